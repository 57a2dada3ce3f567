"""Which build of torch `make run` asks for, with stand-ins for the installers."""

import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("system", "refused", "asked", "warns"),
    [
        ("Linux", "nothing", ["+cpu"], False),
        ("Linux", "+cpu", ["+cpu", " uv", "--torch-backend cpu"], False),
        ("Linux", "cpu", ["+cpu", " uv", "--torch-backend cpu"], True),
        ("Darwin", "nothing", [], False),
    ],
)
def test_the_cpu_build_is_taken_where_it_can_be_had(system, refused, asked, warns, monkeypatch):
    here = Path.cwd()
    (here / "bin").mkdir()
    installer = f'echo "$*" >> {here}/asked; case "$*" in *{refused}*) exit 1; esac'
    for name, script in {"python": installer, "uv": installer, "uname": f"echo {system}"}.items():
        (here / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (here / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(here / "bin"), prepend=":")
    make = ["make", "-C", ROOT, f"VENV={here}", f"{here}/.installed"]
    said = subprocess.run(make, capture_output=True, text=True, check=True).stdout
    lines = Path("asked").read_text().splitlines()
    assert all(part in line for part, line in zip([*asked, "-e ."], lines, strict=True))
    assert ("CUDA" in said) == warns

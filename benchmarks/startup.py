"""What a command spends on starting, beside what importing its libraries alone takes."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from benchmarks.harness import Result, seconds

LIBRARIES = "import h5py, numpy, simpy, typer; from pydantic import BaseModel, Field"
ONE_STEP = "run demo --policy none --set time.end=2025-05-30T00:10 --json --out t.h5 --force"


def measure() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        # An installed twin has its bytecode compiled, whatever this shell says.
        env = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
        env["PYTHONPATH"] = env.get("PYTHONPATH") or os.getcwd()  # noqa: PTH109

        def timed(*words: str) -> float:
            command = [sys.executable, *words]
            return seconds(
                lambda: subprocess.run(
                    command, cwd=folder, env=env, stdout=subprocess.DEVNULL, check=True
                ),
                repeats=6,
            )

        floor = timed("-c", LIBRARIES)
        yield Result("importing numpy, pydantic, h5py, SimPy and typer", floor, "s")
        for name, line, most in (("--help", "--help", 0.5), ("run, of one step", ONE_STEP, 1.6)):
            took = timed("-m", "twin", *line.split())
            what = f"twin {name}, over those imports"
            yield Result(what, took / floor, "x", at_most=most, detail=f"{took:.2f} s")

"""Exports that an earlier release misread. They lie beside the real data, in inputs/."""

import os
import tomllib

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from twin.cli import application
from twin.errors import InputError
from twin.starter import picture


def reads_as(folder, right):
    """The same cells, times and values, in any one unit."""
    read = pd.read_parquet(folder / "clean-demand.parquet").set_index("time")
    known = pd.read_csv(right, index_col="time")
    if pd.Timestamp(known.index[0]).tz:
        assert list(read.index) == list(pd.to_datetime(known.index, utc=True))
    else:
        assert list(read.index.tz_localize(None)) == list(pd.to_datetime(known.index))
    assert sorted(read) == sorted(known)
    read, known = read[known.columns].to_numpy(), known.to_numpy(float)
    np.testing.assert_allclose(read * known.sum() / read.sum(), known, 0.01, known.max() / 1000)


def lies_at(folder, right):
    read = tomllib.loads((folder / "cells.toml").read_text())["cells"]["centres"]
    known = pd.read_csv(right, index_col=0, dtype=str).astype(float)
    np.testing.assert_allclose([read[cell] for cell in known.index], known, 0, 5e-4)


@pytest.mark.parametrize("kind", ["inputs", "inputs/sites"])
def test_each_is_read_rightly_or_stops_with_advice(real_data, tmp_path, monkeypatch, kind):
    inputs = real_data.parent / kind
    if not inputs.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs the exports in {inputs}")
    monkeypatch.chdir(inputs)
    monkeypatch.setattr(picture, "draw", lambda *_: None)
    cases = tomllib.loads((inputs / "cases.toml").read_text())["case"]
    assert cases
    app = application("init")
    for number, case in enumerate(cases):
        out = tmp_path / str(number)
        done = CliRunner().invoke(app, ["init", *case["args"], "--out", str(out)])
        if "centres" in case:
            assert done.exit_code == 0, (case["args"], done.exception)
            lies_at(out, inputs / case["centres"])
        if done.exit_code == 0 and "reads" in case:
            reads_as(out, inputs / case["reads"])
            continue
        assert isinstance(done.exception, InputError | None), case["args"]
        said = " ".join(str(done.exception or done.output).split())
        wanted = case.get("stops" if done.exception else "warns")
        assert wanted, (case["args"], said)
        assert all(words in said for words in wanted), (case["args"], said)

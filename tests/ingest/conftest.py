"""A small city, and ways to save and read it."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.ingest.exports import lengthened, synthetic_town
from twin.demand.read import read_demand
from twin.errors import InputError
from twin.ingest.options import ReadOptions
from twin.settings import parse_duration


@pytest.fixture
def wide():
    """Three days of three cells, by the hour. Days past the 12th settle the order of dates."""
    values = (np.random.default_rng(0).random((72, 3)) * 3000).round(2)
    times = pd.date_range("2024-03-11", periods=72, freq="h", name="time")
    return pd.DataFrame(values, times, ["Centre", "North 2", "North 10"])


@pytest.fixture
def town():
    return synthetic_town()


@pytest.fixture
def long(wide):
    return lengthened(wide)


@pytest.fixture
def read():
    """Read a path, or text, bytes or a frame saved as CSV."""

    def read(content, zone=None, step=None, **options):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=content.index.name is not None)
        if isinstance(content, str):
            content = content.encode()
        if isinstance(content, bytes):
            Path("export.csv").write_bytes(content)
            content = Path("export.csv")
        return read_demand(content, ReadOptions(**options), zone, step)

    return read


@pytest.fixture
def same(wide):
    """Check a reading against the city, on the local clock."""

    def same(demand, expected=wide, rtol=0):
        assert demand.names == tuple(expected.columns)
        start = demand.timeline.local(demand.timeline.origin).replace(tzinfo=None)
        assert start == expected.index[0]
        assert demand.timeline.step == (expected.index[1] - expected.index[0]).total_seconds() * 1e3
        np.testing.assert_allclose(demand.values, expected.to_numpy(), rtol)
        assert demand.values.flags.c_contiguous

    return same


@pytest.fixture
def follow(read):
    """Expect a stop that offers `flag`, and read again with the flags offered from there on."""

    def follow(content, flag, **options):
        with pytest.raises(InputError, match=re.escape(flag)) as stop:
            read(content, **options)
        advice = re.sub(r" \(\w+\.\w+\)", "", str(stop.value))
        one = r"--[a-z-]+(?: '(?:[^']|'\\'')*'| (?!and|for|to)[\w:-]+)?"
        offered = re.match(rf"{one}(?:(?: and)? {one})*", advice[advice.index(flag) :])[0]
        for part in re.findall(one, offered):
            key, *value = shlex.split(part.removeprefix("--"))
            if key == "where":
                options["where"] = dict([value[0].split("=", 1)])
            elif key == "step":
                options["step"] = parse_duration(value[0])
            else:
                options[key.removeprefix("no-").replace("-", "_")] = (
                    value[0] if value else not key.startswith("no-")
                )
        return read(content, **options)

    return follow

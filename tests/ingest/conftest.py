"""A small city, and ways to save and read it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from twin.demand.read import read_demand
from twin.ingest.options import ReadOptions


@pytest.fixture
def wide():
    """Three days of three cells, by the hour. Days past the 12th settle the order of dates."""
    values = (np.random.default_rng(0).random((72, 3)) * 3000).round(2)
    times = pd.date_range("2024-03-11", periods=72, freq="h", name="time")
    return pd.DataFrame(values, times, ["Centre", "North 2", "North 10"])


@pytest.fixture
def long(wide):
    return wide.stack().rename_axis(["time", "cell"]).rename("traffic").reset_index()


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

    def same(demand, expected=wide):
        assert demand.names == tuple(expected.columns)
        start = demand.timeline.local(demand.timeline.origin).replace(tzinfo=None)
        assert start == expected.index[0]
        assert demand.timeline.step == (expected.index[1] - expected.index[0]).total_seconds() * 1e3
        np.testing.assert_array_equal(demand.values, expected.to_numpy())
        assert demand.values.flags.c_contiguous

    return same

"""A DataFrame reads as the file of it would."""

import numpy as np
import pandas as pd
import pytest

from twin.demand.read import read_demand
from twin.errors import InputError
from twin.ingest.locations import read_cells
from twin.ingest.options import ReadOptions

SHAPES = {
    "wide": lambda wide, long: wide,
    "unnamed index": lambda wide, long: wide.rename_axis(None),
    "time column": lambda wide, long: wide.reset_index(),
    "time twice": lambda wide, long: wide.assign(time=wide.index),
    "periods": lambda wide, long: wide.to_period("h"),
    "text times": lambda wide, long: wide.set_axis(wide.index.astype(str)),
    "epoch index": lambda wide, long: wide.set_axis(wide.index.as_unit("s").asi8),
    "objects": lambda wide, long: wide.astype(object),
    "nullable": lambda wide, long: wide.convert_dtypes(),
    "arrow": lambda wide, long: wide.convert_dtypes(dtype_backend="pyarrow"),
    "turned": lambda wide, long: wide.T,
    "long": lambda wide, long: long,
    "shuffled": lambda wide, long: long.sample(frac=1, random_state=0),
    "categories": lambda wide, long: long.astype({"cell": "category"}),
    "time index": lambda wide, long: long.set_index("time"),
    "two indexes": lambda wide, long: long.set_index(["cell", "time"]),
    "stacked": lambda wide, long: wide.rename_axis(None).stack(),
    "pivoted": lambda wide, long: long.pivot(index="time", columns="cell"),
}


def read(frame, zone=None, **options):
    return read_demand(frame, ReadOptions(**options), zone, None)


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(wide, long, same, shape):
    frame = SHAPES[shape](wide, long)
    before = frame.copy()
    same(read(frame))
    assert frame.equals(before)


def test_numbers_and_pairs_as_names(wide, same):
    same(read(pd.DataFrame(wide.to_numpy(), wide.index)), wide.set_axis(["0", "1", "2"], axis=1))
    pairs = pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)])
    same(read(wide.set_axis(pairs, axis=1)), wide.set_axis(["a/1", "a/2", "b/1"], axis=1))


def test_the_zone_of_the_index_is_the_citys(wide, same):
    demand = read(wide.tz_localize("Asia/Tokyo"))
    same(demand)
    assert demand.timeline.zone == "Asia/Tokyo"


def test_the_same_repairs_and_errors_as_a_file(wide, same):
    holed = wide.astype(object)
    holed.iloc[5, 1], holed.iloc[6, 1] = "n/a", np.nan
    wide.iloc[5:7, 1] = wide.iloc[4, 1]
    same(demand := read(holed), wide)
    assert demand.counts["filled"] == 2
    holed.iloc[5, 1] = "much"
    with pytest.raises(InputError, match="frame, row 6, column 'North 2': 'much' is not a number"):
        read(holed)


@pytest.mark.parametrize("wrong", [None, 3, [1, 2], np.ones((9, 2)), pd.DataFrame()])
def test_other_things_are_refused(wrong):
    with pytest.raises(InputError, match=r"a path or a pandas DataFrame|empty"):
        read(wrong)


def test_cells():
    cells = pd.DataFrame({"lat": [45.5, 45.6], "lon": [9.2, 9.3]}, ["a", "b"])
    for frame in (cells, cells.rename_axis("name").reset_index()):
        assert read_cells(frame, ["b", "a"]).centres.tolist() == [[45.6, 9.3], [45.5, 9.2]]
    assert read_cells(cells.set_axis([17, 4]), None).names == ("17", "4")
    assert read_cells({"a": (45.5, 9.2)}, ["a"]).centres.tolist() == [[45.5, 9.2]]

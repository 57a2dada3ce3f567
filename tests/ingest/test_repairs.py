import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twin.demand.read import DemandTable
from twin.errors import InputError
from twin.ingest.options import ReadOptions
from twin.ingest.repair.gaps import close_gaps
from twin.model import HOUR, Timeline, limits


@pytest.mark.parametrize("mark", [np.nan, "NIL", "#N/A", "-", -1, -9999, 4294967295])
def test_blanks_and_sentinels_take_the_reading_before(wide, read, same, mark):
    marked = wide.astype(object)
    marked.iloc[5:7, 1], wide.iloc[5:7, 1] = mark, wide.iloc[4, 1]
    demand = read(marked)
    same(demand, wide)
    assert demand.counts["filled"] == 2


def test_other_negative_values_are_refused(wide, read):
    wide.iloc[5, 1] = -3.5
    with pytest.raises(InputError, match=r"'North 2' at 2024-03-11T05:00.*--missing -3\.5"):
        read(wide)
    assert read(wide, missing=-3.5).values[5, 1] == wide.iloc[4, 1]


def test_missing_steps(wide, read, same):
    holed = wide.drop(wide.index[10:13])
    same(read(holed), holed.reindex(wide.index).ffill())
    same(read(holed, gaps="zero"), holed.reindex(wide.index).fillna(0))
    same(read(holed, max_gap="2h"), wide[13:])
    with pytest.raises(InputError, match="no reading for 2024-03-11 10:00"):
        read(holed, gaps="refuse")


def test_a_first_step_is_never_filled_from_the_second(wide, read, same):
    wide.iloc[0, 0] = np.nan
    same(read(wide), wide[1:])


def test_a_long_gap_is_reported_and_left(wide, read, same):
    holed = wide.drop(wide.index[20:30])
    demand = read(holed)
    same(demand, wide[30:])
    assert "not filled: 2024-03-11 20:00 to 2024-03-12 06:00 (10 steps)" in " ".join(demand.notes)
    same(read(holed, until="2024-03-12"), wide[:20])
    same(read(holed, long_gaps="zero"), holed.reindex(wide.index).fillna(0))


def test_one_cells_long_gap_costs_the_cell_or_the_time(wide, read, same):
    early, middle = wide.copy(), wide.copy()
    early.iloc[:8, 0] = middle.iloc[28:48, 0] = np.nan
    same(read(early), wide[8:])
    same(read(early, long_gaps="drop"), wide.iloc[:, 1:])
    same(read(middle), wide.iloc[:, 1:])
    same(read(middle, long_gaps="cut"), wide[:28])


def test_an_export_without_its_zeros_is_not_carried_over(wide, read, same):
    wide[wide.index.hour.isin([2, 3, 4])] = 0
    sparse = wide[wide.Centre > 0]
    with pytest.raises(InputError, match=r"same hours are missing every day.*--gaps zero"):
        read(sparse)
    same(read(sparse, gaps="zero"), wide)


@given(st.lists(st.integers(0, 119), max_size=25), st.integers(1, 39))
def test_no_value_comes_from_the_future(holes, now):
    def filled(values):
        values.ravel()[holes] = np.nan
        table = DemandTable(("a", "b", "c"), Timeline(0, HOUR, "UTC"), values, None, [])
        closed = close_gaps(table, ReadOptions(gaps="carry"))
        assert not np.isnan(closed.values).any()
        return closed.values[: max(0, now - closed.timeline.origin // HOUR)]

    values = np.arange(120.0).reshape(40, 3)
    other = np.where(np.arange(40)[:, None] < now, values, 1000)
    np.testing.assert_array_equal(filled(values), filled(other))


def test_duplicates(wide, long, read, same):
    copies = read(pd.concat([long, long]))
    same(copies)
    assert copies.counts == {"duplicates": len(long)}
    again = pd.concat([long, long[:1].assign(traffic=10.0)])
    first = wide.iloc[0, 0]
    rules = {None: (first + 10) / 2, "sum": first + 10, "max": first, "first": first, "last": 10}
    for rule, expected in rules.items():
        assert read(again, duplicates=rule).values[0, 0] == expected
    with pytest.raises(InputError, match=r"several readings.*--duplicates"):
        read(pd.concat([long, long.assign(traffic=1.0)]))


def test_dead_empty_and_quiet_cells(wide, read, same):
    more = wide.assign(Off=0.0, Unbuilt=np.nan)
    demand = read(more)
    same(demand, wide.assign(Off=0.0))
    assert (demand.counts["dead_cells"], demand.counts["empty_cells"]) == (1, 1)
    same(read(more, dead_cells="drop"))
    same(read(wide.assign(Quiet=1.5), busiest=3))


@pytest.mark.parametrize(("header", "rule"), [("Volume (GB)", "sum"), ("Mbps", "mean")])
def test_resampling_knows_sums_from_means(wide, long, read, header, rule):
    demand = read(long[3:].rename(columns={"traffic": header}), step=3 * HOUR)
    np.testing.assert_allclose(demand.values, wide.resample("3h").agg(rule)[1:])
    assert demand.timeline.iso(demand.timeline.origin) == "2024-03-11T03:00:00+00:00"


def test_resampling_asks_when_it_cannot_tell(wide, read):
    with pytest.raises(InputError, match="--resample sum"):
        read(wide, step=2 * HOUR)
    with pytest.raises(InputError, match="multiple of 1h"):
        read(wide, step=HOUR // 2, resample="mean")
    peaks = read(wide, step=2 * HOUR, resample="max")
    np.testing.assert_array_equal(peaks.values, wide.resample("2h").max())


def test_limits(wide, read, monkeypatch):
    with pytest.raises(InputError, match=r"limits are.*--since"):
        read(wide.to_csv() + "2190-01-01 00:00,1,2,3\n")
    monkeypatch.setattr(limits, "CELLS", 2)
    with pytest.raises(InputError, match=r"3 cells.*--busiest"):
        read(wide)


def test_bengaluru(real_data, read):
    packed = read(real_data / "bengaluru" / "station-hourly.csv.zip")
    rows = pd.read_parquet(real_data / "bengaluru" / "station-hourly.parquet")
    september = rows[rows.Date >= "2025-09"].pivot(index=["Date", "Hour"], columns="Station")
    np.testing.assert_array_equal(packed.values, september.Ridership[list(packed.names)])
    assert "not filled: 2025-08-19 00:00 to 2025-09-01 00:00" in " ".join(packed.notes)
    assert "filled" not in packed.counts


def test_a_change_of_step_is_not_taken_for_gaps(wide, read, same):
    mixed = pd.concat([wide[:30].resample("2h").sum(), wide[30:]])
    with pytest.raises(InputError, match=r"2024-03-11 00:00 to 2024-03-12 06:00 are 2h apart"):
        read(mixed)
    same(read(mixed, since="2024-03-12T06:00"), wide[30:])

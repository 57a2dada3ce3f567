import csv
import re
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import twin
from tests.towns import Script, town, when
from twin import Order
from twin.trace.export import export

NAMES = ["</script><b>", "=1+1", "Città 北京"]
DEMAND = np.arange(18.0).reshape(6, 3)


@pytest.fixture
def trace():
    scenario = town(DEMAND, {"time.zone": "Asia/Kolkata"}, names=NAMES)
    twin.run(scenario, Script({1: [Order(0, 2)]}), out="t.h5")
    with twin.open_trace("t.h5") as opened:
        yield opened


def test_plain_h5py_reads_a_finished_trace_with_no_spare_rows(trace):
    with h5py.File("t.h5", locking=False) as file:
        assert (file.attrs["format_version"], file.attrs["status"]) == (3, b"complete")
        assert file["city/names"].asstr()[:].tolist() == NAMES
        assert np.array_equal(file["accounts/demand"], DEMAND)
        assert file["orders"][:].tolist() == [(1, 0, 2, 1, *[trace.timeline.start_of(1)] * 2)]
        assert file["progress"][:].tolist() == [6, len(file["events"]), 1, 0, 0]


def test_tables_hold_the_slice_asked_for(trace):
    rows = trace.table("cells", when(15), when(40), cells=["=1+1"])
    assert list(rows) == [
        "time",
        "cell",
        "demand",
        "operational_units",
        "utility",
        "excess",
        "penalty",
    ]
    assert rows["demand"].tolist() == [4, 7, 10]
    assert rows["time"][0].isoformat() == "2025-01-06T05:40:00+05:30"
    (trip,) = trace.table("units", when(20), when(30)).itertuples(index=False)
    assert trip == (
        0,
        "transit",
        pd.Timestamp(when(20)),
        pd.Timestamp(when(30)),
        NAMES[0],
        NAMES[2],
    )
    assert trace.table("steps")["profit"].mean() == pytest.approx(trace.summary().mean_profit)
    for table in ("cells", "units", "events", "orders", "steps"):
        assert trace.table(table, "2030-01-01").empty


def test_export_keeps_names_as_text_and_times_with_their_offset(trace):
    for name in ("cells.csv", "cells.parquet"):
        assert export(trace, "cells", Path(name), trace.steps) == 18
    with Path("cells.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["cell"] for row in rows[:3]] == [NAMES[0], "'=1+1", NAMES[2]]
    assert (rows[0]["time"], rows[0]["utility"]) == ("2025-01-06T05:30:00+05:30", "-1.0")
    assert pd.read_parquet("cells.parquet")["cell"][:3].tolist() == NAMES


def test_an_existing_trace_is_replaced_only_when_asked(trace):
    before = Path("t.h5").read_bytes()
    with pytest.raises(twin.InputError, match="--force"):
        twin.run(town(DEMAND), "none", out="t.h5")
    assert Path("t.h5").read_bytes() == before
    twin.run(town(DEMAND), "none", out="t.h5", force=True)
    assert twin.replay("t.h5").policy == "none"


def test_foreign_newer_and_cut_files_get_a_clear_message(trace):
    whole = Path("t.h5").read_bytes()
    Path("text.h5").write_text("time,cell\n")
    Path("cut.h5").write_bytes(whole[: len(whole) // 2])
    Path("newer.h5").write_bytes(whole)
    with h5py.File("newer.h5", "r+") as newer, h5py.File("foreign.h5", "w") as foreign:
        newer.attrs["format_version"] = 99
        foreign["x"] = [1]
    messages = {"text": "not an HDF5", "cut": "damaged", "newer": "Upgrade", "foreign": "no trace"}
    for name, message in (messages | {"absent": "no such"}).items():
        with pytest.raises(twin.InputError, match=f"{name}.h5.*{message}"):
            twin.replay(f"{name}.h5")


def test_damage_anywhere_is_harmless_or_reported(trace):
    whole, expected = Path("t.h5").read_bytes(), trace.summary().mean_profit
    reported = 0
    for offset in range(0, len(whole), 211):
        Path("bad.h5").write_bytes(whole[:offset] + b"\xa5" * 64 + whole[offset + 64 :])
        try:
            assert twin.replay("bad.h5").mean_profit == expected
        except twin.TwinError:
            reported += 1
    assert reported > 10


def test_plain_h5py_may_open_a_trace_before_or_after_twin(trace):
    with h5py.File("t.h5") as file:
        assert twin.replay("t.h5").steps == len(file["accounts/cost"]) == len(trace.steps)


def test_the_times_that_an_error_offers_are_accepted(trace):
    with pytest.raises(twin.InputError) as refusal:
        trace.step_at(when(60))
    offered = re.search(r"from (\S+) to (\S+),", str(refusal.value)).groups()
    assert list(map(trace.step_at, offered)) == [0, 5]


@pytest.mark.parametrize("name", ["x.png", "x.HTML", "x.csv", "x.json", "x.toml"])
def test_a_trace_is_not_written_under_another_formats_name(name):
    with pytest.raises(twin.InputError, match=r"Name it x\.h5"):
        twin.run(town(DEMAND), "none", out=name, force=True)
    assert not Path(name).exists()

"""Plans and real fleets' logs: read, played in place of a policy, and followed live."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import twin
from tests.live.city import City, answer, command, published
from twin.ingest.schedule import read_schedule
from twin.live.advise import advise
from twin.model import MINUTE

HEADER = "time,truck,state,cell,destination,until,km"
PER_KM = {"costs.per_km": 3, "cells.file": "centres.csv"}
QUICK_CREW = (
    "00:00,0,serving,Harbour,,,",
    "01:07,0,packing up,Harbour,,,",
    "01:12,0,driving,Harbour,Stadium,,8.5",
    "01:30,0,setting up,Stadium,,,",
    "02:02,0,serving,Stadium,,,",
    "00:00,1,idle,Old Town,,,",
)


@pytest.fixture(autouse=True)
def city():
    """A truck packs up in 15 minutes, drives anywhere in 24, and sets up in 30."""
    Path("centres.csv").write_text(
        "cell,lat,lon\nHarbour,45,9\nOld Town,45.01,9\nStadium,45.02,9\n"
    )
    return City(steps=4)


def log(*rows, name="log.csv"):
    Path(name).write_text("\n".join([HEADER, *(f"2025-03-03 {row}" for row in rows), ""]))
    return name


def read(name, overrides=()):
    return read_schedule(Path(name), twin.Simulation("whole.toml", overrides=overrides).briefing())


def day_of(trace, unit=0):
    """A truck's changes of mode, but for those that last no time."""
    with twin.open_trace(trace) as run:
        events = run.table("events").query("unit == @unit and kind in @twin.model.MODES")
    last = events.drop_duplicates("time", keep="last")
    found = [(f"{one.time:%H:%M}", one.kind, one.cell) for one in last.itertuples()]
    return [one for n, one in enumerate(found) if not n or one[1:] != found[n - 1][1:]]


def test_a_log_is_played_at_its_own_minutes_and_with_its_kilometres():
    run = twin.run("whole.toml", log(*QUICK_CREW), overrides=PER_KM)
    assert [one[:2] for one in day_of(run)] == [
        ("00:00", "operational"),
        ("01:07", "packup"),
        ("01:12", "transit"),
        ("01:30", "setup"),
        ("02:02", "operational"),
    ]
    free = twin.run("whole.toml", "log.csv", overrides=PER_KM | {"costs.per_km": 0})
    assert 4 * (free.mean_profit - run.mean_profit) == pytest.approx(3 * 8.5)
    packing, driving = (one for one in run.warnings if "quicker" in one)
    assert all(fact in packing for fact in ("fleet.packup", "line 3", "5 min", "15 min"))
    assert all(fact in driving for fact in ("line 4", "18 min", "24 min"))
    assert any("costs.per_km" in one for one in free.warnings)


def test_a_truck_that_is_found_elsewhere_drives_there():
    run = twin.run("whole.toml", log("00:00,0,serving,Harbour,,,", "02:09,0,serving,Stadium,,,"))
    assert [one[0] for one in day_of(run)] == ["00:00", "01:00", "01:15", "01:39", "02:09"]
    assert sum("line 3" in one and "no drive" in one for one in run.warnings) == 1
    assert sum("truck 1" in one for one in run.warnings) == 1


@pytest.mark.parametrize("cell", ["Harbour", "Stadium"])
def test_a_drives_one_cell_may_be_either_of_its_ends(cell):
    rows = "00:00,0,idle,Harbour,,,", f"01:00,0,driving,{cell},,,", "01:24,0,idle,Stadium,,,"
    _, drive, _ = read(log(*rows)).log
    assert (drive.cell, drive.destination, drive.until - drive.time) == (0, 2, 24 * MINUTE)


def test_a_stage_that_ends_before_the_next_row_leaves_no_truck_serving_early():
    rows = "00:00,0,driving,Harbour,Stadium,00:20,", "01:30,0,serving,Stadium,,02:00,"
    assert [one[:2] for one in day_of(twin.run("whole.toml", log(*rows)))] == [
        ("00:00", "transit"),
        ("00:20", "setup"),
        ("01:30", "operational"),
        ("02:00", "idle"),
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["00:00,7,idle,Harbour,,,"], "line 2.*no truck '7'"),
        (["00:00,0,serving,Harbour,,02:00,", "01:00,0,serving,Stadium,,,"], "line 3.*line 2"),
        (["01:00,0,serving,Harbour,,,", "01:00,0,serving,Stadium,,,"], "line 3.*line 2"),
        (["01:00,0,driving,Harbour,Stadium,01:40,", "01:20,0,idle,Harbour,,,"], "line 3.*line 2"),
        (["01:00,0,driving,Harbour,Stadium,2025-03-03 00:40,"], "line 2.*before"),
        (["00:00,0,driving,Harbour,Stadium,,-3"], "line 2.*'km'"),
    ],
)
def test_a_wrong_log_is_refused_with_its_row(rows, message):
    with pytest.raises(twin.InputError, match=message):
        read(log(*rows))


@pytest.mark.parametrize(
    "text",
    [
        "unit,cell,serve,at\n1,Stadium,True,2025-03-03T01:05Z\n1,Harbour,False,2025-03-03T03:00Z\n",
        "Plan\n\nTruck;Start;To;Serve\nTruck 1;03.03.2025 03:00;harbour;no\n"
        "1;03.03.2025 01:05;Stadium;\n",
        "date,time,truck,cell,serve\n3/3/25,1:05 AM,1,Stadium,yes\n3/3/25,3:00 AM,1,Harbour,no\n",
        "truck,at,cell,serve\n1,01:05,Stadium,y\n1,03:00,Harbour,n\n",
    ],
)
@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
def test_plans_in_several_forms(city, text, name):
    Path("plan.csv").write_text(text)
    if name != "plan.csv":
        rows = [line.replace(";", ",").split(",") for line in text.splitlines()]
        pd.DataFrame([(row + [""] * 5)[:5] for row in rows]).to_excel(
            name, header=False, index=False
        )
    plan, start = read(name), city.start.timestamp() * 1000
    found = [((at - start) / MINUTE, *order) for at, order in plan.by_truck()[1]]
    assert found == [(65, 1, 2, True), (180, 1, 0, False)] and not plan.warnings


def test_a_plan_that_is_too_tight_or_for_another_day_is_doubted():
    rows = ["truck,at,cell", "0,2025-04-03 01:00,Harbour", "0,2025-04-03 02:00,Stadium"]
    Path("plan.csv").write_text("\n".join([*rows, "0,2025-04-03 03:00,Harbour"]))
    tight, elsewhen = read("plan.csv").warnings
    assert "line 4" in tight and "9 min" in tight and "2025-04-03" in elsewhen
    Path("plan.csv").write_text("\n".join([*rows, "0,2025-04-03 02:00,Harbour"]))
    with pytest.raises(twin.InputError, match=r"line 4.*line 3"):
        read("plan.csv")


def test_trucks_go_by_their_names(city):
    text = Path("city.toml").read_text().replace("size = 2\n", "")
    types = (
        '[fleet.types.lorry]\nnames = ["AB 123"]\n[fleet.types.van]\nnames = ["V-7"]\nsize = 0.5'
    )
    Path("city.toml").write_text(text + types)
    Path("fleet.csv").write_text("truck,state,cell\nv7,serving,Stadium\nab123,broken,Harbour\n")
    advice = advise("city.toml", fleet="fleet.csv")
    assert [truck.mode for truck in advice.seen.units] == ["broken", "operational"]
    assert {order["truck"] for order in advice.orders} == {"V-7"}
    assert "\nV-7: " in command("advise", "city.toml", "--fleet", "fleet.csv")
    Path("fleet.csv").write_text("truck,state,cell\nV-1,serving,Stadium\n")
    with pytest.raises(twin.InputError, match=r"line 2.*'V-1'.*'V-7'"):
        advise("city.toml", fleet="fleet.csv")


def follow(city, steps):
    sets = [word for key, value in PER_KM.items() for word in ("--set", f"{key}={value}")]
    feed = ("--follow", "whole.csv", "--fleet", "log.csv", "--until", city.time(steps))
    return answer("live", "city.toml", "--out", "out", *feed, *sets)


@pytest.mark.parametrize("stops", [[4], [1, 2, 4]])
def test_live_plays_a_log_as_a_run_does(city, stops):
    run = twin.run("whole.toml", log(*QUICK_CREW), overrides=PER_KM)
    summaries = [follow(city, steps) for steps in stops]
    assert summaries[-1]["mean_profit"] == pytest.approx(run.mean_profit)
    assert [day_of("out/trace.h5", n) for n in (0, 1)] == [day_of(run, n) for n in (0, 1)]
    assert twin.replay("out/trace.h5").steps == 4
    assert any(order["change"] for order in published())
    assert any("quicker" in note for note in summaries[0]["notes"])


def test_live_pays_once_for_a_drive_that_a_table_reports_again_and_again(city):
    rows = [
        "00:00,0,idle,Harbour,,,",
        "00:50,0,driving,Stadium,,02:30,",
        "01:50,0,driving,Stadium,,02:30,",
    ]
    for steps, row in enumerate([*rows, "02:40,0,idle,Stadium,,,"], 1):
        log(row, "00:00,1,idle,Harbour,,,")
        paid = steps * follow(city, steps)["cost_parts"]["distance"]
    assert paid == pytest.approx(3 * np.radians(0.02) * 6371.0088)


def test_a_schedule_that_ends_early_or_serves_with_no_bay_says_so():
    Path("plan.csv").write_text("truck,cell,at,serve,until\n0,office-1,2025-05-29 08:00,yes,\n")
    Path("log.csv").write_text("time,truck,state,cell\n2025-05-29 08:00,0,serving,office-1\n")
    keys = {"time.start": "2025-05-29", "cells.bays": {"office-1": 0}}
    for name in ("plan.csv", "log.csv"):
        said = " ".join(twin.run("demo", name, overrides=keys).warnings)
        assert all(fact in said for fact in ("line 2", "no bay", "2025-05-29T08:00", "time.end"))


def test_times_with_no_dates_that_pass_midnight_get_a_warning():
    Path("plan.csv").write_text("truck,cell,at\n0,Stadium,22:00\n0,Harbour,01:00\n")
    assert any("dates" in warning for warning in read("plan.csv").warnings)

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import twin
from twin import InputError
from twin.model import HOUR
from twin.scenario import SCENARIOS, load_scenario


def write(text, name="s.toml", parent="demo"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(f'extends = "{parent}"\n{text}')
    return name


@pytest.mark.parametrize("name", SCENARIOS.bundled())
def test_bundled_scenarios_load_and_survive_a_trip_through_json(name, request):
    if "milan" in SCENARIOS.locate(name).read_text():
        request.getfixturevalue("real_data")
    scenario = load_scenario(name)
    assert scenario.changed({"description": scenario.spec.description}).spec == scenario.spec


def test_extends_and_set_merge_key_by_key():
    write("[fleet]\nsize = 5\n[resources.memory.fixed]\noffice-2 = 40", "base/parent.toml")
    child = write("[costs]\nidle = 2", parent="base/parent.toml")
    changes = ["fleet.start=[office-1,station-1]", "surges.0.factor=9"]
    changes.append("surges+={cells=office-1, start=2025-05-30T01:00, duration=1h30m, add=1}")
    world = load_scenario(child, changes).world()
    assert world.homes == (0, 2, 0, 2, 0)
    assert world.economics.fixed[:5, 1].tolist() == [66, 66, 66, 40, 66]
    assert world.economics.costs[:3] == (2, 10, 50)
    assert [(s.factor, s.end - s.start) for s in world.disturbances.surges] == [
        (1, 1.5 * HOUR),
        (9, 2 * HOUR),
    ]


@pytest.mark.parametrize(
    "start",
    [
        "2025-05-30T06:00:00",
        '"2025-05-30 06:00"',
        "2025-05-30T04:00:00Z",
        '"2025-05-30T06:00+02:00"',
    ],
)
def test_a_time_without_offset_is_in_the_scenarios_zone(start):
    world = load_scenario(write(f"[time]\nstart = {start}")).world()
    assert world.timeline.iso(world.start) == "2025-05-30T06:00:00+02:00"


SURGE = "[[surges]]\nstart = 2025-05-30T10:00:00\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[fleet]\nsise = 2", "fleet.sise: unknown key. Did you mean 'size'"),
        ("[flet]\nsize = 2", "flet: unknown key. Did you mean 'fleet'"),
        ("size = 2", "size: unknown key. Did you mean 'fleet.size'"),
        ("fleet = 2", r"fleet: should be a table"),
        ("[fleet]\nsize = -1", "fleet.size: -1 should be greater than or equal to 0"),
        ("[fleet]\nsize = true", "fleet.size: True should be a valid integer"),
        ("[fleet]\nsize = 100000", "fleet.size: 100000 should be less than or equal to 500"),
        ('[fleet]\nstart = "ofice-1"', "fleet.start: .*Did you mean 'office-1'"),
        ("[resources.cpu]\nfixed = 7", "resources.cpu.fixed: 7 at office-1 is below the base of 8"),
        (
            "[resources.cpu]\nbase = 17",
            "resources.cpu.fixed: 16 at office-1 is below the base of 17",
        ),
        ("[resources.cpu]\nfixed = [20, 20]", "resources.cpu.fixed: has 2 values for 8 cells"),
        (
            "[resources.cpu]\nfixed = { nowhere = 20 }",
            "resources.cpu.fixed.nowhere: there is no cell",
        ),
        (
            "[resources.cpu]\nfixed = { office-1 = -2 }",
            "resources.cpu.fixed.office-1: -2 should be",
        ),
        ("[resources.cpu]\nfixed = nan", "resources.cpu.fixed: nan should be"),
        ("[time]\nend = 2026-01-01", "time.end: .* is outside the data"),
        ("[time]\nstart = 2025-05-30T00:05:00", "time.start: .* falls inside a step"),
        ("[time]\nend = 2025-05-29", "time.end: should be after time.start"),
        ("[time]\nstart = 2025-03-30T02:30:00", "time.start: .*clock change"),
        ('[time]\nzone = "Europe/Roma"', "time.zone: .*Did you mean 'Europe/Rome'"),
        ('[time]\nmode = "fluid"', "time.mode: 'fluid' should be 'slotted' or 'continuous'"),
        ('[time]\nstep = "1s"', "past the limits"),
        (
            SURGE + "duration = 3\nfactor = 2",
            "surges.0.duration: '3' should be a duration with its unit",
        ),
        (SURGE + 'duration = "3h"\nfactor = -2', "surges.0.factor: -2 should be"),
        (
            SURGE + 'duration = "3h"\nfacter = 2',
            "surges.0.facter: unknown key. Did you mean 'factor'",
        ),
        (SURGE + 'duration = "3h"', "surges.0: needs one of factor, add"),
        (SURGE + 'duration = "3h"\nadd = 1\ncells = ["x"]', "surges.0: there is no cell 'x'"),
        ("[outages]\nloss = 1", r"outages: .*\[\[outages\]\]"),
        (
            '[[random_surges]]\nper_day = 1e9\nduration = "1h"\nadd = 1',
            "random_surges.0: would draw over",
        ),
        ("[fleet\nsize = 2", r"not valid TOML.*line 2"),
    ],
)
def test_a_mistake_gets_its_file_its_key_and_a_fix(text, message):
    with pytest.raises(InputError, match=f"^s.toml: .*{message}"):
        load_scenario(write(text))


def test_a_mistake_is_blamed_on_the_file_or_flag_that_made_it():
    write("[costs]\nidel = 1", "parent.toml")
    with pytest.raises(InputError, match=r"^parent\.toml: costs\.idel"):
        load_scenario(write("[costs]\ntransit = 1", parent="parent.toml"))
    with pytest.raises(InputError, match=r"^--set fleet\.size=two: fleet\.size"):
        load_scenario("demo", ["fleet.size=two"])
    with pytest.raises(InputError, match="leads back to this file"):
        load_scenario(write("", parent="s.toml"))
    with pytest.raises(InputError, match="Did you mean 'milan'"):
        load_scenario("milano")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("path", [r'"tables\new.csv"', r'"tables\\new.csv"', r"'tables\new.csv'"])
def test_files_saved_on_windows_load_with_paths_from_their_own_folder(encoding, path):
    Path("city/tables").mkdir(parents=True)
    hours = [f"2025-05-{day}T{hour:02}:00,{hour},2" for day in (29, 30) for hour in range(24)]
    Path("city/tables/new.csv").write_text("\n".join(["time,office-3,station-2", *hours]))
    lines = ['extends = "demo"  # città', "[demand]", f"file = {path}", "[time]", 'step = "1h"']
    lines += ["train_end = 2025-05-30", "[travel]", 'time = "5min"']
    Path("city/scenario.toml").write_bytes("\r\n".join(lines).encode(encoding))
    scenario = load_scenario("city")
    assert (scenario.name, scenario.city.demand[:3, 0].tolist()) == ("city", [0, 1, 2])


def test_another_code_page_is_harmless_in_a_comment_and_refused_in_a_value():
    Path("s.toml").write_bytes('extends = "demo"  # città'.encode("cp1252"))
    assert load_scenario("s.toml").name == "s"
    Path("s.toml").write_bytes('extends = "demo"\nfleet.start = "città"'.encode("cp1252"))
    with pytest.raises(InputError, match=r"'citt.' is not UTF-8"):
        load_scenario("s.toml")


@pytest.mark.parametrize(
    ("encoding", "line"),
    [
        ("cp932", 'fleet.start = "ソ"'),  # its second byte is a backslash
        ("cp932", 'fleet.start = "表参道"'),
        ("cp932", "resources.cpu.fixed.東京 = 20"),
        ("cp949", 'fleet.start = "서울"'),
        ("cp949", 'description = "홍"  # 서울'),  # the value passes for UTF-8
        ("euc_jp", 'description = "東京"'),
        ("iso2022_jp", 'description = "東京"'),
        ("utf-16-le", ""),
    ],
)
def test_a_file_in_another_code_page_is_told_to_be_saved_as_utf_8(encoding, line):
    Path("s.toml").write_bytes(f'extends = "demo"\n{line}\n'.encode(encoding))
    with pytest.raises(InputError, match="Save the file as UTF-8"):
        load_scenario("s.toml")


def test_numpy_and_pandas_values_are_as_good_as_pythons():
    changes = {
        "fleet.size": np.int64(2),
        "fleet.setup": pd.Timedelta(minutes=5),
        "fleet.packup": np.timedelta64(120 * 10**9, "ns"),
        "fleet.start": np.array(["office-1", "office-2"]),
        "time.start": np.datetime64("2025-05-30T06:00", "ns"),
        "time.end": pd.Timestamp("2025-05-30 08:00", tz="Europe/Rome"),
        "costs.idle": np.float32(0.5),
        "resources.cpu.fixed": pd.Series({"office-1": 20}),
        "surges.0.announced": np.True_,
    }
    typed = ["fleet.size=2", "fleet.setup=5min", "fleet.packup=2min", "costs.idle=0.5"]
    typed += ["fleet.start=[office-1,office-2]", "time.start=2025-05-30T06:00:00"]
    typed += ["time.end=2025-05-30T08:00:00+02:00", "resources.cpu.fixed.office-1=20"]
    typed += ["surges.0.announced=true"]
    assert load_scenario("demo", changes).to_json() == load_scenario("demo", typed).to_json()


@pytest.mark.parametrize(
    "change",
    [
        "time.start=2026-01-01",
        "time.start=2020-01-01",
        "time.start=2025-05-31",
        "time.start=2025-05-30T23:55:00",
        "time.start=2025-05-01T00:05:00",
        "time.end=2026-01-01",
        "time.end=2020-01-01",
        "time.end=2025-05-30T00:05:00",
        "time.end=2025-05-29",
    ],
)
def test_every_time_that_an_error_offers_is_accepted(change):
    with pytest.raises(InputError) as caught:
        load_scenario("demo", [change])
    advice = re.split("Choose|Try|should be", str(caught.value))[1]
    offered = re.findall(r"\d{4}-\S+\d", advice)
    assert offered
    for time in offered:
        assert load_scenario("demo", [f"{change.partition('=')[0]}={time}"]).world().steps


@pytest.mark.parametrize("name", ["export.csv", "export.parquet", "exports"])
def test_demand_given_as_a_scenario_is_pointed_to_init(name):
    Path("export.csv").write_text("time,a\n2025-01-01,1\n")
    Path("export.parquet").write_bytes(b"PAR1\0\nx=" + bytes(11_000_000))
    Path("exports").mkdir()
    with pytest.raises(InputError, match=f"twin init {name} --out"):
        load_scenario(name)


@pytest.mark.parametrize(
    ("change", "meant"),
    [
        ("horizon=3", "policy.horizon"),
        ("epsilon=0.1", "policy.risk.epsilon"),
        ("risk.epsilon=0.1", "policy.risk.epsilon"),
        ("policy.fleet.size=2", "fleet.size"),
        ("setup=3min", "fleet.setup"),
        ("per_demand=3", "resources.NAME.per_demand"),
        ("policy=joint", "--policy"),
    ],
)
def test_a_key_in_the_wrong_place_is_pointed_to_the_right_one(change, meant):
    with pytest.raises(InputError, match=f"[' ]{meant}"):
        twin.run("demo", "uranus", overrides=[change])


def test_a_policy_and_a_scenario_in_each_others_place_are_told_apart():
    with pytest.raises(InputError, match="'joint' is a policy"):
        twin.run("joint", "none")
    with pytest.raises(InputError, match="'demo' is a scenario"):
        twin.run("demo", "demo")


def test_training_never_reaches_into_the_run():
    world = load_scenario("demo", ["time.start=2025-05-10"]).world()
    assert world.train_end == world.tune_end == world.steps.start == len(world.briefing().history)


def test_random_surges_follow_their_rate_and_ranges_and_have_their_own_stream():
    source = {
        "per_day": 20,
        "factor": [2, 4],
        "duration": ["1h", "2h"],
        "cells": ["office-1", "office-2"],
    }
    scenario = load_scenario(
        "demo", {"time.start": "2025-05-01", "surges": [], "random_surges": [source]}
    )
    surges = scenario.world(3).disturbances.surges
    assert len(surges) == pytest.approx(600, abs=3 * 600**0.5)
    assert np.mean([surge.factor for surge in surges]) == pytest.approx(3, abs=0.1)
    assert all(HOUR <= surge.end - surge.start <= 2 * HOUR for surge in surges[:-5])
    assert {int(surge.cells[0]) for surge in surges} == {0, 3}
    failing = scenario.changed(
        {"random_breakdowns": {"time_to_failure": "1d", "time_to_repair": "1h"}}
    )

    def starts(world):
        return [surge.start for surge in world.disturbances.surges]

    assert starts(failing.world(3)) == starts(scenario.world(3)) != starts(scenario.world(4))


def test_a_list_by_cell_is_read_in_sorted_order_and_says_so(caplog):
    hours = "".join(f"2025-01-06T0{hour}:00,{hour},4\n" for hour in range(9))
    Path("d.csv").write_text("time,south,north\n" + hours)
    keys = {
        "time": {"start": "2025-01-06T01:00"},
        "demand": {"file": "d.csv"},
        "travel": {"time": "5min"},
        "resources": {"load": {"fixed": [7, 9], "unit": 1, "per_demand": 1}},
        "economics": {"penalty": 1, "utility_floor": 1},
        "costs": {"operational": 1, "transit": 1},
        "fleet": {"size": 1},
    }
    world = load_scenario(keys).world()
    assert (world.cells.names, world.economics.capacity(0).tolist()) == (("north", "south"), [7, 9])
    assert re.search(r"resources\.load\.fixed .*north = 7\b.*south = 9\b", caplog.text)
    caplog.clear()
    load_scenario(keys, {"cells.names": ["south", "north"]})
    assert "fixed" not in caplog.text
    load_scenario(load_scenario(keys), {"economics.penalty": [3, 4]})
    assert "north = 3" in caplog.text
    with pytest.raises(InputError, match="'north', 'south'"):
        load_scenario(keys, {"resources.load.fixed": [1, 2, 3]})

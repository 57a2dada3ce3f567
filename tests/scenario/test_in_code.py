import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import twin
from twin import InputError
from twin.scenario import Scenario, load_history, load_scenario

PLACES = {"north": (45.48, 9.19), "south": (45.45, 9.19), "west": (45.46, 9.16)}


@pytest.fixture
def wide():
    times = pd.date_range("2025-03-03", periods=24 * 9, freq="h", name="time")
    rhythm = 2 + np.sin(np.arange(len(times))[:, None] * np.pi / 12 + [0, 2, 4])
    demand = rhythm * np.random.default_rng(0).uniform(80, 120, rhythm.shape)
    return pd.DataFrame(demand.round(1), times, list(PLACES))


def profit(scenario, **more):
    return twin.run(scenario, "reactive", **more).mean_profit


def test_a_dict_is_read_as_a_file_would_be():
    keys = {"extends": "demo", "fleet": {"size": np.int64(2)}}
    assert profit(keys) == profit("demo", overrides=["fleet.size=2"])
    assert keys == {"extends": "demo", "fleet": {"size": 2}}
    assert profit(load_scenario("demo").to_json()) == profit("demo")
    with pytest.raises(InputError, match=r"fleet.sise: unknown key. Did you mean 'size'"):
        load_scenario({"extends": "demo", "fleet": {"sise": 2}})


def test_a_frame_wide_or_long_gives_what_init_gives_for_its_file(wide):
    wide.to_csv("export.csv")
    Path("sites.csv").write_text(
        "name,lat,lon\n" + "".join(f"{name},{a},{b}\n" for name, (a, b) in PLACES.items())
    )
    twin.init("export.csv", "city", cells="sites.csv")
    long = wide.reset_index().melt("time", var_name="cell", value_name="demand")
    for frame in (wide, long):
        scenario = Scenario.from_frame(frame, PLACES)
        assert profit(scenario) == pytest.approx(profit("city"), rel=1e-4)
        assert "assumed prices" in scenario.labels.tags


def test_a_frames_scenario_needs_the_frame_no_more(wide):
    scenario = pickle.loads(pickle.dumps(load_scenario(wide, {"fleet.size": 1})))
    expected = profit(scenario, out="run.h5")
    wide[:] = 0
    assert twin.replay("run.h5").mean_profit == expected
    assert profit(scenario.save("elsewhere/saved.toml")) == expected
    coarse = scenario.changed({"time.step": "2h"})
    assert coarse.city.demand[0] == pytest.approx(scenario.city.demand[:2].mean(axis=0))
    assert coarse.world().economics.costs.operational == 100


def test_a_dict_can_hold_its_demand_as_a_frame(wide):
    keys = load_scenario(wide).to_json() | {"demand": wide}
    assert profit(keys) == profit(wide)
    assert profit(load_scenario(keys).save("saved.toml")) == profit(wide)


def test_a_dict_with_little_but_a_frame_gets_the_assumptions_of_init(wide):
    keys = {"demand": wide, "cells": {"centres": PLACES}, "fleet": {"size": 1}}
    scenario = load_scenario(keys | {"time": {"zone": "Asia/Tokyo"}})
    expected = Scenario.from_frame(wide, PLACES, {"fleet.size": 1}, zone="Asia/Tokyo")
    assert scenario.to_json() == expected.to_json()
    assert scenario.spec.travel.time is None


def test_a_history_is_whole_wherever_the_run_lies():
    for changes in ({"time.start": "2025-07-01"}, {"time.end": "2025-05-30T01:00"}):
        assert len(load_history("demo", changes).city.demand) == 30 * 144


def test_a_scenario_is_not_made_by_its_name_alone():
    with pytest.raises(InputError, match="load_scenario"):
        Scenario("demo")


def test_overrides_that_say_how_to_read_a_frame_reach_the_reader(wide):
    changes = {"time.zone": "Asia/Tokyo", "time.step": "3h", "demand.resample": "max"}
    scenario = load_scenario(wide.tz_localize("UTC"), changes)
    assert scenario.city.demand[0].tolist() == wide[:3].max().tolist()
    assert scenario.city.timeline.zone == "Asia/Tokyo"


@pytest.mark.parametrize("wrong", [3, None, ["demo"], np.ones((9, 2)), b"demo"])
def test_anything_else_is_told_what_is_accepted(wrong):
    with pytest.raises(InputError, match=r"a dict of its keys, a pandas DataFrame"):
        load_scenario(wrong)
    with pytest.raises(InputError, match="Give a pandas DataFrame"):
        Scenario.from_frame(wrong)

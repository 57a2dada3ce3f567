from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import twin
from tests.towns import START, Script, moment, town, watched, when
from twin.model import Bursts
from twin.runs import LiveSimulation

BURSTY = {"bursts": {"length": "2min", "peak": 1.5}, "time.mode": "continuous"}


@given(st.integers(0, 10**6), st.integers(2, 12), st.booleans())
def test_a_step_keeps_its_mean_and_its_peak_and_can_be_drawn_alone(seed, count, sampled):
    random = np.random.default_rng(seed)
    demand = random.exponential(5, (30, 3)) * (random.random((30, 3)) < 0.8)
    peaks = random.choice([1, 1.01, 1.5, count - 0.01, count], demand.shape)
    source = {"sample": random.exponential(9, (24, count, 3))} if sampled else {"peaks": peaks}
    bursts = Bursts(count, seed, 6, **source)
    path = bursts.path(demand, range(30))
    assert path.min() >= 0 and path.mean(axis=1) == pytest.approx(demand, rel=1e-12)
    assert sampled or path.max(axis=1) == pytest.approx(demand * peaks)
    assert np.array_equal(bursts.path(demand, range(7, 9), slice(1, 2)), path[7:9, :, 1:2])
    assert (
        not np.array_equal(replace(bursts, seed=seed + 1).path(demand, range(30)), path)
        or count == 2
    )


def test_overloads_begin_and_end_at_their_own_minute_and_a_truck_meets_the_moment():
    surge = {"start": when(13), "duration": "14min", "factor": 1.2, "cells": "b"}
    scenario = town(np.full((4, 2), 9), BURSTY | {"surges": [surge], "fleet.setup": "3min"})
    script = Script({1: [twin.Order(0, "b")]})
    result, world = twin.run(scenario, script, seed=3), scenario.world(3)
    minute = np.arange(40)
    demand = world.bursts.path(world.city.demand, world.steps)[..., 1].ravel().repeat(2)
    demand = demand * np.where((minute >= 13) & (minute < 27), 1.2, 1)
    excess = np.maximum(demand - np.where(minute >= 21, 20, 10), 0)
    cells = result.table("cells", cells=["b"])
    for column, truth in (("demand", demand), ("excess", excess), ("overloaded", excess > 0)):
        assert cells[column].to_numpy() == pytest.approx(truth.reshape(4, 10).mean(axis=1))
    assert script.demands[3][:, 1] == pytest.approx(cells["demand"][:3].to_numpy())
    events = result.table("events", cells=["b"]).query("kind.str.startswith('overload')")
    changes = np.flatnonzero(np.diff(excess > 0, prepend=False))
    assert len(changes) > 2 and [(t - START).seconds // 60 for t in events["time"]] == [*changes]
    assert set(events["kind"][::2]) == {"overload_start"}


def test_every_policy_meets_the_same_bursts_and_controllers_read_only_means():
    scenario = town(np.full((9, 2), 9), BURSTY, history=5)
    runs = [
        twin.run(scenario, policy, seed=1) for policy in ("none", Script({0: [twin.Order(0, 0)]}))
    ]
    first, second = (run.table("cells", cells=["b"])["excess"].tolist() for run in runs)
    assert (
        first == second != twin.run(scenario, "none").table("cells", cells=["b"])["excess"].tolist()
    )
    assert (watched(scenario).demands[-1] == 9).all()
    examples = scenario.world().briefing().bursts
    assert examples.mean(axis=1) == pytest.approx(1) and examples.max(axis=1) == pytest.approx(1.5)


def test_a_live_run_with_bursts_replays_and_resumes():
    scenario, readings = town(np.full((2, 2), 5), BURSTY, history=1), [[9, 3], [12, 9], [8, 20]]
    with LiveSimulation.start(scenario, "none") as whole:
        for row in readings:
            whole.decide()
            whole.feed(row)
    LiveSimulation.start(scenario, "none", out="t.h5").close()
    for row in readings:
        with LiveSimulation.resume("t.h5", "none") as live:
            live.decide()
            live.feed(row)
    assert twin.replay("t.h5").excess_demand == whole.summary().excess_demand > 12


def write(name, values, step, start=START):
    times = pd.date_range(start, periods=len(values), freq=step, name="time")
    pd.DataFrame(values, times, [f"c{n}" for n in range(values.shape[1])]).to_csv(name)


def hourly(fine, capacity):
    """A scenario on the hourly means of ten-minute readings, after a week of history."""
    write("hours.csv", fine.reshape(-1, 6, fine.shape[1]).mean(axis=1), "1h")
    write("peaks.csv", fine.reshape(-1, 6, fine.shape[1]).max(axis=1), "1h")
    write("week.csv", fine[:1008], "10min")
    fixed = {f"c{n}": one for n, one in enumerate(capacity)}
    return town(np.ones((3, 2))).to_json() | {
        "time": {"start": when(10080)},
        "demand": {"file": "hours.csv"},
        "travel": {"time": "5min"},
        "resources": {"memory": {"fixed": fixed, "unit": 1, "per_demand": 1}},
    }


@pytest.mark.parametrize(
    ("source", "within"), [({"sample": "week.csv"}, 0.2), ({"peaks": "peaks.csv"}, 0.1)]
)
def test_milans_hours_with_bursts_give_back_its_ten_minute_overloads(real_data, source, within):
    fine = np.array(twin.load_scenario("milan").city.demand[:4320])
    capacity = np.quantile(fine, 0.97, axis=0)
    keys, over = hourly(fine, capacity.tolist()), np.maximum(fine[1008:] - capacity, 0)
    result = twin.run(keys | {"bursts": {"length": "10min", **source}}, "none", out="t.h5")
    assert result.excess_demand == pytest.approx(over.sum() / 6, rel=within)
    assert result.overloaded_time == pytest.approx((over > 0).mean(), rel=within)
    assert twin.run(keys, "none").excess_demand < 0.75 * over.sum() / 6
    Path(*source.values()).unlink()
    assert twin.replay("t.h5").excess_demand == result.excess_demand


@pytest.mark.parametrize(
    ("bursts", "facts"),
    [
        ({"length": "7min", "peak": 1.2}, "bursts.length.*divide.*1h"),
        ({"length": "10ms", "peak": 1.2}, "bursts.length.*150,000"),
        ({"length": "30min", "peak": 2.5}, "bursts.peak.*at most 2"),
        ({"length": "10min", "peak": 0.9}, "bursts.peak.*below its mean"),
        ({"length": "10min"}, "sample, peaks, peak"),
        ({"length": "5min", "sample": "week.csv"}, "week.csv.*every 10min"),
        ({"length": "10min", "sample": "short.csv"}, "short.csv.*too short.*24"),
        ({"length": "10min", "sample": "one.csv"}, "one.csv lacks 1 cell: 'c1'"),
        ({"length": "10min", "peaks": "low.csv"}, "low.csv.*c0 at 2025-01-06T00:00.*below"),
        ({"length": "10min", "peaks": "week.csv"}, "week.csv.*one peak for each step"),
    ],
)
def test_impossible_bursts_are_refused(bursts, facts):
    fine = np.random.default_rng(0).uniform(5, 9, (1200, 2))
    write("short.csv", fine[:60], "10min")
    write("one.csv", fine[:500, :1], "10min")
    write("low.csv", fine[:200] / 2, "1h")
    with pytest.raises(twin.InputError, match=facts):
        twin.load_scenario(hourly(fine, [8, 8]) | {"bursts": bursts})


def test_the_peaks_of_the_run_reach_no_controller():
    fine = np.random.default_rng(0).uniform(5, 9, (1200, 2))
    keys = hourly(fine, [8, 8]) | {"bursts": {"length": "10min", "peaks": "peaks.csv"}}
    calm = twin.Simulation(keys)
    fine[1008::6] *= 9
    hourly(fine, [8, 8])
    wild = twin.Simulation(keys)
    assert np.array_equal(calm.briefing().bursts, wild.briefing().bursts)
    assert calm.imagine().run("none").excess_demand == wild.imagine().run("none").excess_demand
    assert wild.world.start == moment(10080)


def test_a_missing_peak_takes_the_usual_ratio(caplog):
    fine = (
        np.tile([[4.0], [4], [4], [4], [4], [10]], (200, 2)) * np.arange(1, 201).repeat(6)[:, None]
    )
    keys = hourly(fine, [8, 8]) | {"bursts": {"length": "10min", "peaks": "peaks.csv"}}
    pd.read_csv("peaks.csv").drop(180).to_csv("peaks.csv", index=False)
    assert twin.load_scenario(keys).city.peaks == pytest.approx(2)
    assert "lacks 2 peaks" in caplog.text

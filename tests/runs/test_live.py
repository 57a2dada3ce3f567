"""A simulation that is fed its demand as it goes."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twin
from tests.chaos import chaotic_town
from tests.towns import REAL, Restless, Script, contents, moment, town, when
from twin.model import MINUTE, MODES, Blackout
from twin.runs import LiveSimulation, Simulation

NAN = np.nan


def follow(simulation, rows):
    for row in rows:
        while not simulation.waiting:
            simulation.decide()
        simulation.feed(row)
    return simulation


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(0, 7))
def test_fed_the_same_demand_it_does_as_a_run_does_even_across_a_kill(seed, steps):
    calm = {"surges": [], "random_surges": []}
    scenario = chaotic_town(seed, calm, history=seed % 3)
    scenario = replace(scenario, spec=scenario.spec.model_copy(update={"random_breakdowns": None}))
    demand, stop = scenario.city.demand[seed % 3 :], len(scenario.city.demand)
    options = {"stop": stop, "seed": seed, "out": "t.h5", "force": True}
    with LiveSimulation.start(scenario, Restless(seed), **options) as first:
        follow(first, demand[:steps]).decide()
        shutil.copyfile("t.h5", "killed.h5")
    assert twin.replay("killed.h5").steps == steps
    resumed = LiveSimulation.resume("killed.h5", Restless(seed), stop)
    result = follow(resumed, demand[steps:]).summary()
    assert result.complete and twin.replay("killed.h5") == result
    expected = twin.run(scenario, Restless(seed), seed=seed)
    np.testing.assert_equal(contents("killed.h5"), contents(expected))


@pytest.mark.parametrize("seed", range(2))
def test_readings_already_hold_the_surges(seed):
    surges = [
        {"start": when(13), "duration": "45min", "factor": 2.5, "announced": True, "shape": "ramp"},
        {"start": when(20), "duration": "23min", "add": 7, "cells": ["b"]},
    ]
    scenario = town(np.random.default_rng(seed).uniform(0, 9, (8, 3)), REAL | {"surges": surges})
    with twin.run(scenario, "reactive").open_trace() as run:
        live = follow(LiveSimulation.start(scenario, "reactive", stop=8), run.accounts().demand)
        with live.open_trace() as trace:
            assert trace.orders().tolist() == run.orders().tolist()
            for ours, theirs in zip(trace.accounts(), run.accounts(), strict=True):
                np.testing.assert_allclose(ours, theirs)
    assert twin.replay(live).complete


def test_no_surge_or_breakdown_is_made_up():
    chance = {
        "random_surges": [{"per_day": 500, "factor": 2, "duration": "1h"}],
        "random_breakdowns": {"time_to_failure": "1min", "time_to_repair": "1h"},
    }
    live = follow(LiveSimulation.start(town(np.ones((1, 2)), chance), "none"), np.ones((6, 2)))
    assert twin.replay(live).table("events")["kind"].tolist() == ["idle"]


def test_a_finished_run_goes_on_to_a_later_end():
    scenario = town(np.full((6, 2), 12), {"fleet.reinforcements": [{"start": when(30)}]})
    follow(LiveSimulation.start(scenario, "reactive", stop=3, out="t.h5"), np.full((3, 2), 12))
    assert twin.replay("t.h5").complete and LiveSimulation.resume("t.h5", "reactive", 2).done
    follow(LiveSimulation.resume("t.h5", "reactive", 6), np.full((3, 2), 12))
    assert twin.replay("t.h5").complete
    np.testing.assert_equal(contents("t.h5"), contents(twin.run(scenario, "reactive")))


def test_old_readings_stay_readable_and_a_copy_has_its_own():
    rows = np.random.default_rng(0).uniform(0, 9, (300, 2))
    live = follow(LiveSimulation.start(town(np.ones((1, 2))), "none"), rows[:-1])
    other = follow(live.copy(), [[1, 2]])
    assert np.array_equal(follow(live, rows[-1:]).observe().demand, rows)
    assert other.observe().demand.tolist() == [*rows[:-1].tolist(), [1, 2]]


def test_a_feed_that_is_always_late_is_not_held_at_its_first_value():
    live = LiveSimulation.start(town(np.ones((2, 2)), history=1), "none", out="t.h5")
    for step in (1, 2):
        follow(live, [[NAN, 1]]).deliver(step, 0, 5 * step)
    follow(live, [[NAN, 1]]).close()
    result = follow(LiveSimulation.resume("t.h5", "none", 5), [[NAN, 1]]).summary()
    assert result.table("cells", cells=["a"])["demand"].tolist() == [1, 5, 10, 10]


def test_missing_and_late_readings_are_telemetry_faults():
    script = Script()
    live = LiveSimulation.start(town(np.ones((2, 2)), history=1), script, first=2, out="t.h5")
    follow(live, [[2, NAN], [3, -1], [4, NAN]])
    assert live.observe().demand[2:].T.tolist() == [[2, 3, 4], [1, 1, 1]]
    assert live.observe().age.tolist() == [0, 3]
    assert [live.deliver(3, cell, 7) for cell in (0, 1, 1)] == [False, True, False]
    follow(live, [[5, 8]]).close()
    assert script.demands[-1][2:, 1].tolist() == [1, 7, 7]
    assert "3 of 8 readings" in twin.replay("t.h5").warnings[0]
    with twin.open_trace("t.h5") as trace:
        fault = Blackout(moment(20), moment(50), (1,), None)
        assert trace.world.telemetry_faults == (fault,)
    watching = Script()
    LiveSimulation.resume("t.h5", watching).close()
    np.testing.assert_equal(watching.demands, script.demands)


def test_trucks_are_put_where_they_really_are():
    scenario = town(np.zeros((2, 3)), REAL | {"fleet.size": 5}, history=1)
    live = LiveSimulation.start(scenario, "none", out="t.h5")
    states = [
        ("operational", 1, {}),
        ("transit", None, {"destination": 2, "until": moment(12)}),
        ("setup", 2, {}),
        ("packup", 1, {"destination": 0, "serve": False}),
        ("broken", 2, {}),
    ]
    for differs in (True, False):
        for unit, (mode, cell, more) in enumerate(states):
            assert live.correct(unit, mode, cell, **more) == differs
    ready = [one.ready_at and (one.ready_at - moment(0)) / MINUTE for one in live.observe().units]
    assert ready == [0, 15, 3, 9, None]
    follow(live, np.zeros((2, 3)))
    assert [(one.mode, one.cell) for one in live.observe().units] == [
        *(("operational", 1), ("operational", 2), ("operational", 2), ("idle", 0), ("broken", 2))
    ]
    assert live.correct(4, "idle", 0)
    follow(live, np.zeros((1, 3))).close()
    assert twin.replay("t.h5").table("events").query("kind == 'corrected'")["unit"].tolist() == [
        *(0, 1, 2, 3, 4, 4)
    ]
    assert twin.replay(twin.fork("t.h5", "none", when(10))).downtime == pytest.approx(2 / 15)


def meddle(live, seed, steps):
    """Follow a network that loses readings, sends them late and puts trucks anywhere."""
    cells = len(live.world.cells)
    for _ in range(steps):
        random = np.random.default_rng([seed, live.current_step])
        now, (cell, other, back) = live.observe().now, random.integers(cells, size=3).tolist()
        live.deliver(live.current_step - 1 - back, cell, 9)
        for unit in live.observe().units:
            if random.random() < 0.4:
                mode = MODES[random.integers(len(MODES))]
                until = random.choice([None, now - 1, now + 3 * MINUTE, now + 20 * MINUTE])
                live.correct(unit.index, mode, cell, destination=other, until=until)
                assert live.observe().units[unit.index].mode == mode
        follow(live, [np.where(random.random(cells) < 0.3, NAN, random.uniform(0, 22, cells))])
    return live


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(0, 7))
def test_whatever_it_is_told_it_replays_resumes_and_forks(seed, steps):
    def begin(**file):
        return LiveSimulation.start(chaotic_town(seed), Restless(seed), stop=9, seed=seed, **file)

    whole = meddle(begin(), seed, 9).summary()
    meddle(begin(out="t.h5", force=True), seed, steps).close()
    meddle(LiveSimulation.resume("t.h5", Restless(seed), 9), seed, 9 - steps)
    np.testing.assert_equal(contents("t.h5"), contents(whole))
    assert twin.replay("t.h5").mean_profit == whole.mean_profit
    fork = twin.replay(twin.fork("t.h5", "none", when(10 * steps)))
    assert fork.table("cells", end=when(10 * steps)).equals(
        whole.table("cells", end=when(10 * steps))
    )


def test_a_fork_meets_the_real_gaps_and_breakdowns_but_not_the_real_moves():
    live = LiveSimulation.start(town(np.ones((1, 3))), "none", stop=6)
    for mode, row in [("idle", 1), ("operational", NAN), ("broken", 1), ("operational", 1)]:
        follow(live, [[1, 1, row]]).correct(0, mode, 2)
    script = Script()
    fork = twin.replay(twin.fork(follow(live, np.ones((2, 3))), script, when(0)))
    assert [seen.age[2] for seen in script.seen] == [0, 0, 1, 0, 0, 0]
    assert fork.warnings == live.summary().warnings != []
    spells = fork.table("units")[["mode", "cell"]].to_numpy().tolist()
    assert spells == [["idle", "a"], ["broken", "a"], ["idle", "a"]]
    assert fork.downtime == pytest.approx(1 / 6)


def test_a_fork_from_now_runs_on_drawn_demand():
    days = np.random.default_rng(0).uniform(0, 12, (15 * 144, 2))
    concert = {"start": when(9000), "duration": "1h", "factor": 2, "announced": True}
    scenario = town(days, {"surges": [concert]}, history=len(days) - 1)
    live = LiveSimulation.start(scenario, "reactive", stop=len(days) + 1, out="t.h5")
    follow(live, [[1, 2], [3, NAN]])
    with pytest.raises(twin.InputError, match=r"future\.growth=0"):
        twin.fork("t.h5")
    tonight = twin.fork("t.h5", overrides=["future.growth=0", "breakdowns={unit=0}"])
    assert (tonight.steps, tonight.drawn) == (2 + 144, True)
    assert twin.replay(tonight).downtime == pytest.approx(144 / 146)
    hour = Simulation.from_trace("t.h5", overrides={"future.growth": 0, "time.end": when(80)})
    assert hour.run("none").steps == 8

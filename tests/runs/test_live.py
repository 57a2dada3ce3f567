"""A simulation that is fed its demand as it goes."""

import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twin
from tests.chaos import chaotic_town
from tests.runs.test_replay import contents
from tests.sim.test_timed_orders import REAL, moment
from tests.towns import Restless, Script, town, when
from twin.model import MINUTE, Blackout
from twin.model.updates import gaps
from twin.runs import LiveSimulation, Simulation

NAN = np.nan


def follow(simulation, rows):
    for row in rows:
        while not simulation.waiting:
            simulation.decide()
        simulation.feed(row)
    return simulation


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(0, 7))
def test_fed_the_same_demand_it_does_as_a_run_does_even_across_a_kill(seed, steps):
    scenario = chaotic_town(seed, history=seed % 3)
    demand, stop = scenario.city.demand[seed % 3 :], len(scenario.city.demand)
    options = {"stop": stop, "seed": seed, "out": "t.h5", "force": True}
    with LiveSimulation.start(scenario, Restless(seed), **options) as first:
        follow(first, demand[:steps]).decide()
        shutil.copyfile("t.h5", "killed.h5")
    assert twin.replay("killed.h5").steps == steps
    result = follow(LiveSimulation.resume("killed.h5", Restless(seed)), demand[steps:]).summary()
    assert result.complete and twin.replay("killed.h5") == result
    expected = twin.run(scenario, Restless(seed), seed=seed)
    np.testing.assert_equal(contents("killed.h5"), contents(expected))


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
        assert gaps(trace.world.updates, trace.timeline) == (fault,)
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
    assert twin.replay(twin.fork("t.h5", "none", when(10))).downtime == pytest.approx(1 / 5)


def test_a_fork_from_now_runs_on_drawn_demand():
    days = np.random.default_rng(0).uniform(0, 12, (15 * 144, 2))
    live = LiveSimulation.start(town(days, history=len(days) - 1), "reactive", out="t.h5")
    follow(live, [[1, 2], [3, NAN]])
    with pytest.raises(twin.InputError, match=r"future\.growth=0"):
        twin.fork("t.h5")
    tonight = twin.fork("t.h5", overrides=["future.growth=0", "breakdowns={unit=0}"])
    assert (tonight.steps, tonight.drawn) == (2 + 144, True)
    assert twin.replay(tonight).downtime == pytest.approx(144 / 146)
    hour = Simulation.from_trace("t.h5", overrides={"future.growth": 0, "time.end": when(80)})
    assert hour.run("none").steps == 8
    live.close()

import copy
import dataclasses
import json
import pickle
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twin
from tests.chaos import chaotic_town
from tests.towns import EVENING, STEP, Restless, Script, Wanderer, contents, town, when
from twin import Order
from twin.runs import Simulation
from twin.trace import memory

BUSY = np.full((12, 3), 12.0)
seeds = st.integers(0, 10**6)


def drive(simulation, controller, decisions=10**9):
    for _ in range(decisions):
        if simulation.done:
            break
        simulation.step(controller.step(simulation.observe()))
    return simulation


@settings(max_examples=25)
@given(seeds, st.integers(0, 12))
def test_stepping_and_copies_made_at_any_decision_all_give_the_run(seed, decisions):
    scenario, controller = chaotic_town(seed), Restless(seed)
    expected = contents(twin.run(scenario, controller, seed=seed))
    original = drive(Simulation(scenario, seed=seed, wakes=True), controller, decisions)
    drive(original.copy(), Restless(seed + 1))  # must leave no mark
    for one in (copy.deepcopy(original), pickle.loads(pickle.dumps(original)), original):
        np.testing.assert_equal(contents(drive(one, controller)), expected)


@settings(max_examples=25)
@given(seeds, st.integers(0, 7))
def test_a_copy_with_a_new_seed_keeps_the_past_and_replays(seed, decisions):
    controller = Restless(seed)
    original = drive(Simulation(chaotic_town(seed), seed=seed, wakes=True), controller, decisions)
    other, now = original.copy(seed=seed + 1), original.observe().now
    assert other.observe().units == original.observe().units
    again = drive(drive(other, controller, 2).copy(seed=seed + 2), controller)
    assert twin.replay(again) == again.summary()
    with again.open_trace() as new, drive(original, controller).open_trace() as old:
        assert np.array_equal(new.events(end=now), old.events(end=now))


def test_a_new_seed_draws_the_future_at_the_scenarios_rates_and_keeps_what_is_declared():
    keys = {
        "random_surges": [{"per_day": 48, "factor": 2, "duration": "5min"}],
        "random_breakdowns": {"time_to_failure": "1h", "time_to_repair": "1h"},
        "breakdowns": [{"unit": 0, "start": when(200), "duration": "5min"}],
    }
    half = drive(Simulation(town(np.ones((36, 2)), keys)), Script(), 18)
    now, futures = half.observe().now, [half.copy(seed=n).world.disturbances for n in range(200)]
    coming = [sum(surge.start > now for surge in future.surges) for future in futures]
    assert np.mean(coming) == pytest.approx(6, abs=0.6)
    assert np.var(coming) == pytest.approx(6, abs=2)
    for moment, share in ((now + 2 * STEP + 1, 1), (now + 18 * STEP - 1, 0.5)):
        broken = [any(b.start <= moment < b.end for b in one.breakdowns) for one in futures]
        assert np.mean(broken) == pytest.approx(share, abs=0.12 * (share < 1))


def test_a_new_seed_draws_the_delay_of_the_very_next_trip():
    still = Simulation(town(BUSY, {"time.mode": "continuous", "travel.delay": 0.5}))

    def driving(seed):
        return drive(still.copy(seed), Script({0: [Order(0, "b")]})).summary().driving

    assert driving(1) == driving(1) != driving(2)
    assert driving(None) == driving(0)


def test_a_simulation_starts_from_any_step_of_a_trace():
    whole = twin.run(town(BUSY, {"fleet.size": 2}), Wanderer(), out="t.h5")
    for source in ("t.h5", whole):
        resumed = Simulation.from_trace(source, when(55), out="f.h5", force=True)
        assert (resumed.time.isoformat(), resumed.summary().steps) == (when(50), 5)
        assert drive(resumed, Wanderer()).summary().policy == "Wanderer then manual"
        np.testing.assert_equal(contents("f.h5"), contents("t.h5"))
    larger = Simulation.from_trace("t.h5", when(50), overrides={"fleet.size": 3})
    assert len(larger.observe().units) == 3


def test_a_policy_goes_on_as_it_was_after_a_pause_and_in_a_copy():
    expected = contents(twin.run("demo", "joint", overrides=EVENING))
    paused = Simulation("demo", overrides=EVENING, out="t.h5")
    assert paused.run("joint", until="2025-05-30T19:00").steps == 12
    np.testing.assert_equal(contents(paused.copy().run()), expected)
    assert paused.run("joint").policy == "joint"
    np.testing.assert_equal(contents("t.h5"), expected)


class Counter:
    def __init__(self):
        self.calls, self.what_ifs = 0, []

    def step(self, seen):
        self.calls += 1
        return [Order(0, self.calls % 3)] if seen.units[0].free else []


def test_a_what_if_never_touches_the_callers_controller():
    mine, simulation = Counter(), Simulation(town(BUSY))
    mine.simulation = simulation
    simulation.run(mine, until=when(40))
    for _ in range(30):  # copies that it keeps must not be copied in their turn
        mine.what_ifs.append(simulation.copy())
    ahead = contents(mine.what_ifs[-1].run(mine))
    assert mine.calls == 4
    np.testing.assert_equal(contents(simulation.run()), ahead)
    assert mine.calls == 12


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda s: s.step({0: "b"}), "list of twin.Order"),
        (lambda s: s.step([(0, "b")]), "no twin.Order"),
        (lambda s: s.run("none", until=when(-10)), "has passed"),
        (lambda s: s.copy(out=5), "path of a file"),
        (lambda s: s.copy(out="."), "is a folder"),
        (lambda s: s.copy(out="x.png"), "Name it x.h5"),
        (lambda s: s.summary().table(["cells"]), "no table"),
        (lambda s: s.summary().table("cells", cells=3), "no cell '3'"),
        (lambda s: s.open_trace().decision(None), "should be a time"),
    ],
)
def test_mistakes_are_told_what_is_accepted(mistake, message):
    with pytest.raises(twin.InputError, match=message):
        mistake(Simulation(town(BUSY)))


def test_a_policy_that_takes_over_widens_the_trace_under_way():
    with Simulation("demo", overrides=EVENING, out="t.h5") as simulation:
        simulation.run("reactive", until="2025-05-30T18:00")
        simulation.run("joint", until="2025-05-30T19:00")
        simulation.step([])
    with twin.open_trace("t.h5") as trace:
        assert (trace.policy, trace.status) == ("reactive then joint then manual", "interrupted")
        planned = [one.plan is not None for one in trace.decisions_in(trace.steps)]
    assert planned == [False] * 6 + [True] * 6 + [False]
    assert twin.replay("t.h5").steps == 13


def test_refused_orders_change_nothing():
    simulation = Simulation(town(BUSY))
    with pytest.raises(twin.InputError, match="no truck 5"):
        simulation.step([Order(0, "b"), Order(5, "b")])
    with pytest.raises(twin.InputError, match=r"list of twin\.Order"):
        simulation.step(3)
    result = drive(simulation, Script()).summary()
    assert (result.driving, result.complete, len(result.table("orders"))) == (0, True, 0)
    with pytest.raises(twin.TwinError, match="run is over"):
        simulation.step([])


def test_a_result_is_a_summary_and_a_trace_with_no_file():
    result = twin.run(town(BUSY, names=["<b>", "b", "c"]), Wanderer())
    assert not list(Path().iterdir())
    assert isinstance(result, twin.Summary) and result.trace is None
    assert twin.Summary(**json.loads(json.dumps(vars(result)))) == result
    assert dataclasses.asdict(result) == result.to_json()
    for same in (result, pickle.loads(pickle.dumps(result)), twin.replay(result)):
        assert same.table("steps")["profit"].mean() == pytest.approx(result.mean_profit)
    assert twin.fork(result, "none", when(60)).table("orders", when(60)).empty
    assert f"{result.mean_profit:,.2f}" in result._repr_html_()
    assert repr(result).splitlines()[1].split()[3] == f"{result.mean_profit:,.2f}"


def test_a_result_never_shows_another_runs_tables(monkeypatch):
    first = twin.run(town(BUSY), "none", out="t.h5")
    twin.run(town(BUSY), Wanderer(), out="t.h5", force=True)
    with pytest.raises(twin.InputError, match="replaced since"):
        first.table("cells")
    monkeypatch.setattr(memory, "MOST_BYTES", 100)
    large = twin.run(town(BUSY), "none")
    assert large.mean_profit == first.mean_profit
    with pytest.raises(twin.InputError, match=r"not kept.*out="):
        large.table("cells")


@pytest.mark.parametrize("seed", [2.0, np.int64(2), np.float32(2)])
def test_a_whole_seed_of_any_type_is_that_seed(seed):
    scenario = chaotic_town(0, {"time.mode": "continuous", "travel.delay": 0.5})
    twin.run(scenario, Wanderer(), seed=seed, out="t.h5")
    assert twin.replay("t.h5").mean_profit == twin.run(scenario, Wanderer(), seed=2).mean_profit


@pytest.mark.parametrize("seed", [2.5, "2", None, -1, float("nan")])
def test_any_other_seed_is_refused(seed):
    with pytest.raises(twin.InputError, match="whole number"):
        twin.run(town(BUSY), "none", seed=seed)


class Gambler:
    def __init__(self):
        self.first = random.randrange(3)

    def step(self, seen):
        cell = (self.first + random.randrange(3) + np.random.randint(3)) % 3
        return [Order(0, cell)] if seen.units[0].free else []


def test_global_generators_follow_the_seed_and_the_callers_are_left_alone():
    def orders(seed):
        return twin.run(town(BUSY), Gambler, seed=seed).table("orders")["cell"].tolist()

    def draws():
        return random.random(), np.random.random()

    random.seed(7)
    np.random.seed(7)
    states = random.getstate(), np.random.get_state()
    first = orders(1)
    after = draws()
    assert first == orders(1) != orders(2)
    random.setstate(states[0])
    np.random.set_state(states[1])
    assert draws() == after


def test_torch_follows_the_seed_even_if_the_controller_is_first_to_import_it():
    Path("late.py").write_text(
        "class Late:\n"
        "    def step(self, seen): pass\n"
        "    def finish(self):\n"
        "        import torch\n"
        "        print(torch.rand(1).item())\n"
    )
    runs = f"[twin.run('demo', 'late.py', seed=n, overrides={EVENING}) for n in (1, 1, 2)]"
    printed = subprocess.check_output([sys.executable, "-c", f"import twin; {runs}"]).split()
    assert printed[0] == printed[1] != printed[2]

import random

import numpy as np
import pytest

import twin
from tests.towns import town, when
from twin import store
from twin.control import load_policy
from twin.errors import InputError
from twin.gym import training
from twin.gym.actor import act
from twin.gym.training_data import TrainingData
from twin.gym.training_env import StoredFeatures, TrainingEnv, shaped
from twin.paper.design import Design
from twin.sim import Engine

# The crowd swaps between a and b every 12 steps, so no parked unit can follow it.
TIDES = np.tile(np.repeat([[16.0, 2.0], [2.0, 16.0]], 12, axis=0), (8, 1))
BRIEF = {"policy.forecast": {"kind": "persistence"}, "policy.horizon": 2, "policy.a2c.steps": 1}


def tidal(changes=(), demand=TIDES):
    return town(demand, {"time.train_end": when(-960), **dict(changes)}, history=144)


def training_data(scenario):
    policy = load_policy("a2c", {"forecast": {"kind": "persistence"}, "horizon": 2})
    return TrainingData(scenario.world().briefing(), policy.spec, 2, policy.spec.discount, [])


@pytest.fixture
def hasty(monkeypatch):
    monkeypatch.setattr(training, "CHECKPOINTS", 1)
    monkeypatch.setattr(training, "LANES", 2)


def test_it_learns_to_follow_the_crowd():
    learnt = twin.run(tidal(), "a2c", overrides=BRIEF | {"policy.a2c.steps": 12_000})
    assert twin.run(tidal(), "static-fit").violations >= 24
    assert learnt.violations <= 8  # at each swap, one step to see it and one to drive


def test_training_repeats_exactly_and_sees_nothing_of_the_run(hasty):
    other = TIDES.copy()
    other[144:] *= 5
    faults = {
        "surges": [{"cells": ["a"], "start": when(-300), "duration": "9h", "factor": 3.0}],
        "breakdowns": [{"unit": 0, "start": when(0), "duration": "1h"}],
    }
    random.seed(1), np.random.seed(1)
    trained = []
    for scenario in (tidal(), tidal(faults, other)):
        (path,) = twin.train(scenario, "a2c", overrides=BRIEF, force=True)
        trained.append((path, path.read_bytes()))
    assert trained[0] == trained[1]
    assert random.random() == random.Random(1).random()
    assert np.random.random() == np.random.RandomState(1).random()


@pytest.mark.parametrize(
    "change",
    [
        {"economics.penalty": 99},
        {"costs.transit": 3},
        {"resources.memory.fixed": 11},
        {"travel.speed": 5},
        {"time.mode": "continuous"},
        {"time.train_end": when(-950)},
        {"time.tune_end": when(-10)},
        {"policy.discount": 0.9},
        {"policy.a2c.seed": 1},
        {"policy.forecast": {"kind": "persistence", "recalibrate": True}},
    ],
)
def test_an_agent_is_not_used_where_it_was_not_trained(hasty, change):
    of_policy = all(key.startswith("policy.") for key in change)
    scenario, keys = (tidal(), BRIEF | change) if of_policy else (tidal(change), BRIEF)
    assert twin.train(scenario, "a2c", overrides=keys) != twin.train(
        tidal(), "a2c", overrides=BRIEF
    )


def test_it_copes_with_faults_and_with_units_that_join_late(hasty):
    trouble = {
        "time.mode": "continuous",
        "fleet.size": 0,
        "fleet.reinforcements": [{"start": when(30)}, {"start": when(90), "units": 2}],
        "breakdowns": [{"unit": 0, "start": when(45), "duration": "2h"}],
        "outages": [{"cells": ["a"], "start": when(60), "duration": "1h", "loss": 1.0}],
        "telemetry": [{"start": when(100), "duration": "1h"}],
        "order_delays": [{"start": when(150), "duration": "1h", "delay": "15min"}],
    }
    summary = twin.run(tidal(trouble), "a2c", overrides=BRIEF, out="run.h5")
    assert summary.downtime > 0 and twin.replay("run.h5").mean_profit == summary.mean_profit
    with twin.open_trace("run.h5") as trace:
        assert set(trace.orders()["unit"]) == {0, 1, 2}


def test_the_numpy_actor_is_the_one_that_stable_baselines_trained():
    tuning = training_data(tidal())
    features = StoredFeatures(tuning.coming, tuning.world.steps.start, 2)
    model = training._learner(tuning, [TrainingEnv(tuning.world, features, 2, 3)], 3)
    seen = np.random.default_rng(0).normal(size=(50, *model.observation_space.shape))
    expected, _ = model.predict(seen, deterministic=True)
    assert np.array_equal([act(training.actor(model), one, 2) for one in seen], expected)
    assert sum(part.numel() for part in model.policy.parameters()) == pytest.approx(9155, rel=0.03)


def test_the_shaped_reward_worked_out_by_hand():
    engine = Engine(town([[14, 30]]).world())
    engine.advance([twin.Order(0, "a")])
    delay_spared, cost, penalty_spared = 20 - 10 / 6, 5, 400
    expected = (delay_spared - cost) / 20 + 2 * ((1 + penalty_spared / 20) ** 0.5 - 1)
    assert shaped(engine.world.economics, engine.settle().accounts) == pytest.approx(expected)


def test_what_cannot_be_trained_is_refused():
    with pytest.raises(InputError, match=r"earlier time\.train_end"):
        twin.run(tidal({"time.train_end": when(0)}), "a2c", overrides=BRIEF)
    types = {"fleet": {"types": {"van": {"count": 1, "size": 0.5}, "lorry": {"count": 1}}}}
    with pytest.raises(InputError, match=r"fleet\.types"):
        twin.run(tidal(types), "a2c", overrides=BRIEF)
    with pytest.raises(InputError, match="past its limit"):
        twin.run("demo", "a2c", overrides={"demand.synthetic.cells": 100, "fleet.size": 500})


def test_the_agents_of_the_paper_and_the_demo_are_shipped(real_data, monkeypatch):
    monkeypatch.setattr(training, "train", lambda *_: pytest.fail("Rebuild the shipped agents."))
    wanted = [("milan", one.changes) for one in Design().compared() if one.policy == "a2c"]
    used = [twin.train(name, "a2c", overrides=keys)[-1] for name, keys in [*wanted, ("demo", {})]]
    assert set(used) == set(store.SHIPPED.glob("a2c-*"))
    for path in used[:-1]:
        assert store.read(path)["parameters"] == pytest.approx(9155, rel=0.04)

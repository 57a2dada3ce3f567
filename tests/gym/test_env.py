import copy
import subprocess
import sys
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import twin
from tests.towns import town, when
from twin.errors import InputError, TwinError
from twin.gym import Actions, AgentController, Features, MovingEdgeEnv

DEMAND = np.random.default_rng(0).uniform(0, 18, (60, 3))
TROUBLE = {
    "time.mode": "continuous",
    "travel.delay": 0.5,
    "fleet.size": 2,
    "fleet.setup": "3min",
    "fleet.reinforcements": [{"start": when(100)}],
    "surges": [{"cells": ["b"], "start": when(35), "duration": "1h", "factor": 2.0}],
    "breakdowns": [{"unit": 0, "start": when(55), "duration": "45min"}],
    "outages": [{"cells": ["c"], "start": when(120), "duration": "1h", "loss": 1.0}],
    "telemetry": [{"start": when(200), "duration": "30min"}],
}


def troubled(**options):
    return MovingEdgeEnv(town(DEMAND, TROUBLE, history=20), **options)


def episode(env, agent=None, **reset):
    seen, _ = env.reset(**reset)
    env.action_space.seed(0)
    observations, rewards, over = [seen], [], False
    while not over:
        action = agent(seen) if agent else env.action_space.sample()
        seen, reward, terminated, over, _ = env.step(action)
        assert seen in env.observation_space and not terminated
        observations.append(seen)
        rewards.append(reward)
    return np.array(observations), np.array(rewards)


@pytest.mark.parametrize("features", [None, Features("persistence", horizon=3)])
def test_it_passes_check_env(features):
    check_env(troubled(features=features))


def test_gymnasium_makes_it_by_name():
    env = gymnasium.make("twin.gym:MovingEdge-v0", scenario="demo", overrides={"fleet.size": 2})
    assert env.action_space.nvec.tolist() == [9, 9]
    check_env(env.unwrapped)


def test_rewards_are_the_profit_worked_out_by_hand():
    env = MovingEdgeEnv(town([[5, 15]] * 3))
    env.reset()
    driving = -10 / 5 - 20 - 100 * 5 - 2
    serving = -10 / 5 - 10 / 5 - 5
    idling = -10 / 5 - 20 - 100 * 5 - 1
    assert [env.step([choice])[1] for choice in (1, 1, 2)] == [driving, serving, idling]


def test_rewards_add_up_to_the_profit_of_a_trace_that_replays():
    _, rewards = episode(troubled(), seed=3, options={"trace": "episode.h5"})
    summary = twin.replay("episode.h5")
    assert (summary.complete, summary.seed, summary.steps) == (True, 3, 40)
    assert rewards.sum() == pytest.approx(summary.mean_profit * summary.steps, rel=1e-12)


def test_an_abandoned_episode_keeps_its_steps_and_is_not_overwritten():
    env = troubled()
    env.reset(options={"trace": "episode.h5"})
    env.step([1, 1, 1])
    with pytest.raises(InputError, match="already exists"):
        env.reset(options={"trace": "episode.h5"})
    with twin.open_trace("episode.h5") as trace:
        assert (trace.status, len(trace.steps)) == ("interrupted", 1)


def test_the_seed_decides_the_disturbances():
    env = troubled()
    first, again, other, unseeded = (episode(env, seed=seed)[1] for seed in (1, 1, 2, None))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other) and not np.array_equal(other, unseeded)


def test_a_choice_for_a_unit_on_the_road_is_ignored():
    env = MovingEdgeEnv(town([[0, 0, 15]] * 4))  # c is two steps away
    env.reset()
    violations = [env.step([choice])[4]["violations"] for choice in (2, 0, 2, 2)]
    assert violations == [1, 1, 0, 0]


def test_observations_show_nothing_of_the_future():
    changed = DEMAND.copy()
    changed[40:] *= 3
    one, other = (
        episode(MovingEdgeEnv(town(demand, history=20), features=Features("persistence")))[0]
        for demand in (DEMAND, changed)
    )
    assert np.array_equal(one[:21], other[:21]) and not np.array_equal(one[21], other[21])


def test_a_forecaster_that_learns_forgets_the_last_episode():
    features = Features({"kind": "persistence", "recalibrate": True}, horizon=2)
    env = MovingEdgeEnv(town(DEMAND, history=40), features=features)
    assert np.array_equal(episode(env)[0], episode(env)[0])


@pytest.mark.parametrize("resource", [{"per_demand": 0}, {"unit": 0}, {"fixed": 0}])
def test_observations_stay_in_bounds_whatever_the_capacity(resource):
    changes = {f"resources.memory.{key}": value for key, value in resource.items()}
    episode(
        MovingEdgeEnv(town(DEMAND * 1e9, changes, history=55), features=Features("persistence"))
    )


def test_an_agent_earns_as_a_policy_what_it_earned_in_the_environment():
    env = troubled(features=Features("persistence", horizon=2))
    mix = np.random.default_rng(0).normal(size=(3, 4, *env.observation_space.shape))

    def agent(seen):
        return (mix @ seen).argmax(axis=1)

    _, rewards = episode(env, agent, seed=5)
    summary = twin.run(env.scenario, AgentController(agent, env), seed=5)
    assert summary.driving > 0
    assert summary.mean_profit == pytest.approx(rewards.mean(), rel=1e-12)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [(town(DEMAND[:, :2]), "cells"), (town(DEMAND, {"fleet.size": 2}), "has 2 trucks")],
)
def test_an_agent_is_refused_a_scenario_that_it_does_not_fit(scenario, message):
    controller = AgentController(lambda seen: [0], MovingEdgeEnv(town(DEMAND)))
    with pytest.raises(InputError, match=message):
        twin.run(scenario, controller)


@pytest.mark.parametrize("action", [[4], [-1], [0, 0], [0.5], ["a"]])
def test_an_action_outside_the_space_is_refused(action):
    env = MovingEdgeEnv(town(DEMAND))
    env.reset()
    with pytest.raises(InputError, match="not in MultiDiscrete"):
        env.step(action)


def test_a_copy_meets_the_same_future_and_leaves_the_original_and_its_trace_alone():
    features = Features({"kind": "persistence", "recalibrate": True}, horizon=2)
    env, actions = troubled(features=features), np.random.default_rng(0).integers(4, size=(40, 3))
    env.reset(seed=4, options={"trace": "episode.h5"})
    rewards = [env.step(action)[1] for action in actions[:7]]
    same, stray = copy.deepcopy(env), copy.deepcopy(env)
    for action in actions[7:]:
        stray.step(3 - action)
        (seen, reward, *_), (copied, repeated, *_) = env.step(action), same.step(action)
        assert np.array_equal(seen, copied) and reward == repeated
        rewards.append(reward)
    assert twin.replay("episode.h5").mean_profit == pytest.approx(np.mean(rewards))
    assert env.reset()[1]["seed"] == same.reset()[1]["seed"]


def test_frames_show_an_overload_only_while_there_is_one():
    env = gymnasium.make(
        "twin.gym:MovingEdge-v0", scenario=town([[5, 15]] * 3), render_mode="rgb_array"
    )
    env.reset()
    red = []
    for _ in range(2):  # the truck drives, then serves
        env.step([1])
        frame = env.render()
        assert (frame.shape, frame.dtype) == ((480, 640, 3), np.uint8)
        red.append((frame[:430] == (0xD5, 0x5E, 0)).all(axis=2).sum())  # above the legend
    assert red[0] > 100 and red[1] == 0
    assert MovingEdgeEnv(town(DEMAND), render_mode=None).render() is None


def test_masks_worked_out_by_hand():
    limits = {"fleet.size": 2, "cells.bays": {"a": 2, "b": 1, "c": 0}}
    env = MovingEdgeEnv(town(DEMAND, limits | {"fleet.start": ["a"]}))
    _, info = env.reset()
    assert np.array(info["action_mask"]).tolist() == [[1, 1, 0, 1]] * 2
    assert np.array(env.step([1, 3])[4]["action_mask"]).tolist() == [[1, 1, 0, 1], [1, 0, 0, 1]]
    assert env.action_masks().tolist() == [True, True, False, True, True, False, False, True]


@pytest.mark.parametrize("timing", [{}, TROUBLE | {"fleet.packup": "14min"}])
def test_a_choice_is_masked_just_when_the_truck_would_not_get_to_serve(timing):
    limits = {"fleet.size": 1, "cells.bays": {"b": 0}, "fleet.driving_hours": ["00:40", "02:00"]}
    calm = {"breakdowns": [], "fleet.reinforcements": [], "travel.delay": 0.0}
    env = MovingEdgeEnv(town(DEMAND[:24], timing | limits | calm))
    _, info = env.reset()
    env.action_space.seed(0)
    seen = set()
    for _ in range(18):
        for cell, allowed in enumerate(info["action_mask"][0][:-1]):
            trial = copy.deepcopy(env._simulation)
            trial.step(Actions().orders(np.array([cell]), before := trial.observe()))
            for _ in range(5):
                trial.step()
            (truck,) = trial.observe().units
            served = before.units[0].free and (truck.cell, truck.mode) == (cell, "operational")
            assert served == allowed
            seen.add((cell, served))
        info = env.step(env.action_space.sample(info["action_mask"]))[4]
    assert len(seen) == 5


def test_actions_of_ones_own_are_not_masked_by_our_rules():
    class Together(Actions):
        def choices(self, cells, units):
            return [cells]

        def orders(self, action, observation):
            return [twin.Order(unit.index, int(action[0])) for unit in observation.units]

    env = troubled(actions=Together())
    env.reset()
    assert env.action_masks().tolist() == [True] * 3


def test_an_agent_that_takes_masks_is_given_them_in_a_run():
    class Last:
        def predict(self, seen, deterministic, action_masks):
            return np.flatnonzero(action_masks[:-1])[-1:] if action_masks[:-1].any() else [3], None

    env = MovingEdgeEnv(town([[0, 15, 0]] * 4, {"cells.bays": {"c": 0}}))
    assert twin.run(env.scenario, AgentController(Last(), env)).violations == 1


@pytest.mark.parametrize("library", ["gymnasium", "stable-baselines3"])
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_environments_in_other_processes_meet_their_own_seeds(library):
    makers, action = [partial(MovingEdgeEnv, troubled().scenario)] * 2, np.array([2, 1, 0])
    if library == "gymnasium":
        envs = gymnasium.vector.AsyncVectorEnv(makers)
        envs.reset(seed=7)
    else:
        from stable_baselines3.common.vec_env import SubprocVecEnv

        envs = SubprocVecEnv(makers, start_method="fork")
        envs.seed(7)
        envs.reset()
    try:
        rewards = np.array([envs.step(np.array([action] * 2))[1] for _ in range(45)])
    finally:
        envs.close()
    alone = [episode(troubled(), lambda _: action, seed=seed)[1] for seed in (7, 8)]
    np.testing.assert_allclose(rewards[:40].T, alone, rtol=1e-6)
    assert not np.array_equal(*alone) and not np.array_equal(*rewards[41:].T)


@pytest.mark.parametrize(
    "mistake",
    [{"features": "ridge"}, {"actions": Actions}, {"reward": "profit"}, {"render_mode": "human"}],
)
def test_a_mistaken_argument_is_told_what_is_accepted(mistake):
    with pytest.raises(InputError, match=f"{next(iter(mistake))} should be"):
        MovingEdgeEnv(town(DEMAND), **mistake)


def test_misuse_is_explained():
    with pytest.raises(InputError, match=r"fleet\.size"):
        MovingEdgeEnv(town(DEMAND, {"fleet.size": 0}))
    with pytest.raises(InputError, match="ridge"):
        Features("rigde")
    env = MovingEdgeEnv(town(DEMAND[:1]))
    with pytest.raises(InputError, match="Did you mean 'trace'"):
        env.reset(options={"traec": "x.h5"})
    episode(env)
    with pytest.raises(TwinError, match="Call reset"):
        env.step([0])


def test_without_the_extra_it_says_what_to_install():
    code = "import sys; sys.modules['gymnasium'] = None; import twin.gym.a2c; print('fine');"
    code += "from twin.gym import MovingEdgeEnv"
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=twin.paths.PACKAGE.parent
    )
    assert done.stdout == "fine\n" and '".[rl]"' in done.stderr


def test_an_action_that_leaves_a_truck_out_is_refused():
    scenario = town(DEMAND, {"fleet.size": 2})
    with pytest.raises(InputError, match="should have 2 entries"):
        twin.run(scenario, AgentController(lambda seen: [0], MovingEdgeEnv(scenario)))


def test_rewards_and_frames_count_neighbours_and_types():
    """Cell b has 8 too much. Its van takes 5, and cell a takes 3 and is left with 2 spare."""
    types = {"van": {"count": 1, "size": 0.5, "start": "b"}, "lorry": {"count": 1, "start": "a"}}
    keys = {"fleet": {"types": types}, "cells.bays": [0, 1]}
    lending = {"neighbours.within_km": 3, "neighbours.share": 0.5}
    rewards, frames = [], []
    for more in (lending, {}):
        env = MovingEdgeEnv(town([[5, 18]] * 2, keys | more), render_mode="rgb_array")
        assert env.reset()[1]["action_mask"][1].tolist() == [0, 1, 1]
        rewards.append(env.step([1, 2])[1])
        frames.append(env.render())
    assert rewards == pytest.approx([-10 / 2 - 20 - 6, -10 / 5 - 20 - 300 - 6])
    assert (frames[0] != frames[1]).any()

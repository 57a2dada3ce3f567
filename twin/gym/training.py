"""Train stable-baselines3's A2C on a course."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch

from twin import progress, store
from twin.errors import require
from twin.forecast.base import one_thread
from twin.gym.a2c import Course, act, standardised
from twin.gym.actions import Actions
from twin.gym.env import WorldEnv
from twin.gym.features import Features, unit_features
from twin.model import Accounts, Economics, Observation, World
from twin.sim import Engine

PARAMETERS, NARROWEST = 9_155, 12  # the paper's actor and critic together; a layer's least width
LANES, ROLLOUT = 16, 8  # an update learns from this many steps of so many episodes
EPISODE = 48
CHECKPOINTS = 10
STEPS = 150_000
POWER = 0.5
EXTRA = {}


def train(course: Course, units: int) -> store.Weights:
    """The actor of the checkpoint that earns most over the whole course."""
    sb3 = require("stable_baselines3", "rl")
    from stable_baselines3.common.logger import Logger
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    settings, world, coming = course.settings, course.world, course.coming
    # One scale for each cell's means and one for its deviations, so that leads stay comparable.
    by_lead = coming.reshape(len(coming), 2, course.spec.horizon, -1)
    centre, spread = (
        np.broadcast_to(moment(by_lead, axis=(0, 2))[:, None], by_lead.shape[1:]).ravel()
        for moment in (np.mean, np.std)
    )
    scales = {"centre": centre, "spread": np.maximum(spread, 1e-3)}
    features = Rehearsed(standardised(scales, coming), world.steps.start, units)
    episodes, reward = partial(episode, world, units), partial(shaped, world.economics)
    lanes = DummyVecEnv([lambda: WorldEnv(episodes, features, Actions(), reward)] * LANES)
    inputs, outputs = lanes.observation_space.shape[0], units * (len(world.cells) + 1)
    steps = settings.steps or budget(inputs, units)
    rounds = max(1, steps // (CHECKPOINTS * LANES * ROLLOUT)) * LANES * ROLLOUT
    checkpoints = []
    with (
        _private_randomness(),
        one_thread(),
        progress.track(f"Training A2C for a fleet of {units}", CHECKPOINTS) as advance,
    ):
        model = sb3.A2C(
            "MlpPolicy",
            VecNormalize(lanes, norm_obs=False, gamma=course.spec.discount),
            learning_rate=settings.learning_rate,
            n_steps=ROLLOUT,
            gamma=course.spec.discount,
            ent_coef=settings.entropy,
            use_rms_prop=False,
            policy_kwargs={"net_arch": [settings.hidden or width(inputs, outputs)] * 2},
            seed=settings.seed,
            device="cpu",
            **{"normalize_advantage": True, "gae_lambda": 0.9, **EXTRA},
        )
        model.set_logger(Logger(None, []))
        for _ in range(CHECKPOINTS):
            model.learn(rounds, reset_num_timesteps=False)
            agent = actor(model) | scales
            checkpoints.append((mean_profit(agent, world, features, units), agent))
            advance()
    curve = np.array([profit for profit, _ in checkpoints])
    size = np.array(sum(part.numel() for part in model.policy.parameters()))
    return checkpoints[int(curve.argmax())][1] | {"curve": curve, "parameters": size}


class Rehearsed(Features):
    """What `a2c` sees, with the forecasts looked up."""

    def __init__(self, coming: np.ndarray, first: int, units: int) -> None:
        super().__init__()
        self._coming, self._first, self._units = coming, first, units

    def __call__(self, observation: Observation) -> np.ndarray:
        row = min(observation.step - self._first, len(self._coming) - 1)  # the end has no forecast
        return np.concatenate([self._coming[row], unit_features(observation, self._units)])


def episode(course: World, units: int, seed: int) -> World:
    """A random stretch of the course, with units at random cells."""
    draw = np.random.default_rng(seed)
    first = draw.integers(1 - EPISODE, len(course.steps))  # so that the ends come up as often
    steps = course.steps[max(first, 0) : first + EPISODE]
    homes = tuple(draw.integers(len(course.cells), size=units).tolist())
    return replace(course, steps=steps, homes=homes, joins=(steps.start,) * units, seed=seed)


def shaped(economics: Economics, accounts: Accounts) -> float:
    """What the units added to a step's profit, with the penalty's heavy tail drawn in.

    What the step would have earned without units depends on no action, and is only noise.
    """
    demand, scale = accounts.demand[0], economics.utility_floor.mean() or 1.0
    gain = (accounts.utility[0] - economics.utility(demand, 0)).sum() - accounts.cost[0]
    spared = np.maximum(economics.penalty * economics.excess(demand, 0) - accounts.penalty[0], 0)
    return float(gain / scale + (((1 + spared / scale) ** POWER - 1) / POWER).sum())


def width(inputs: int, outputs: int) -> int:
    """Of both layers of actor and critic, so that they come nearest to the paper's size."""
    hidden = np.arange(NARROWEST, 128)
    sizes = 2 * hidden * (inputs + hidden + 2) + (hidden + 1) * (outputs + 1)
    return int(hidden[np.abs(sizes - PARAMETERS).argmin()])


def budget(inputs: int, units: int) -> int:
    """Fewer steps where each costs more, so that training takes about as long anywhere."""
    return int(STEPS / max(1, 0.7 + units / 15 + inputs / 3_000))


def actor(model: Any) -> store.Weights:
    first, _, second, _ = model.policy.mlp_extractor.policy_net
    layers = {"first": first, "second": second, "head": model.policy.action_net}
    return {
        f"{name}.{part}": tensor.numpy().copy()
        for name, layer in layers.items()
        for part, tensor in layer.state_dict().items()
    }


def mean_profit(agent: store.Weights, course: World, features: Features, units: int) -> float:
    engine = Engine(replace(course, homes=(0,) * units, joins=(course.steps.start,) * units))
    while not engine.done:
        observation = engine.observe()
        engine.advance(Actions().orders(act(agent, features(observation), units), observation))
    records = engine.settle()
    assert records
    return float(records.accounts.profit.mean())


@contextmanager
def _private_randomness() -> Iterator[None]:
    """stable-baselines3 seeds the global generators, which are the user's."""
    python, numpy = random.getstate(), np.random.get_state()
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)

"""Train stable-baselines3's A2C on the tuning period."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from twin import progress, store
from twin.errors import require
from twin.forecast.base import one_thread
from twin.gym.actions import Actions
from twin.gym.actor import act, standardised
from twin.gym.training_data import TrainingData
from twin.gym.training_env import StoredFeatures, TrainingEnv, holding_time
from twin.model import World
from twin.runs import Simulation

PARAMETERS, NARROWEST = 9_155, 12  # the paper's actor and critic together; a layer's least width
LANES, ROLLOUT = 64, 2  # an update learns from two actions in each of so many episodes
CHECKPOINTS = 8
STEPS = 280_000  # of the engine, in a small city


def train(data: TrainingData, units: int) -> store.Weights:
    """The actor of the checkpoint that earns most over the whole period."""
    require("stable_baselines3", "rl")
    world, hold = data.world, holding_time(data.world)
    scales = _scales(data.coming, data.horizon)
    features = StoredFeatures(standardised(scales, data.coming), world.steps.start, units)
    lanes = [TrainingEnv(world, features, units, hold) for _ in range(LANES)]
    steps = data.settings.steps or budget(len(world.cells), units, data.horizon)
    updates = max(1, round(steps / (CHECKPOINTS * LANES * ROLLOUT * hold)))
    agents, profits = [], []
    with (
        _private_randomness(),
        one_thread(),
        progress.track(f"Training A2C for a fleet of {units}", CHECKPOINTS) as advance,
    ):
        model = _learner(data, lanes, hold)
        for _ in range(CHECKPOINTS):
            model.learn(updates * LANES * ROLLOUT, reset_num_timesteps=False)
            agents.append(actor(model) | scales)
            profits.append(_mean_profit(agents[-1], world, features, units))
            advance()
    size = sum(part.numel() for part in model.policy.parameters())
    return agents[np.argmax(profits)] | {"profits": np.array(profits), "parameters": np.array(size)}


def width(inputs: int, outputs: int) -> int:
    """Of both layers of actor and critic, so that they come nearest to the paper's size."""
    hidden = np.arange(NARROWEST, 128)
    sizes = 2 * hidden * (inputs + hidden + 2) + (hidden + 1) * (outputs + 1)
    return int(hidden[np.abs(sizes - PARAMETERS).argmin()])


def budget(cells: int, units: int, horizon: int) -> int:
    """Fewer steps where each costs more, so that training takes about as long anywhere."""
    return int(STEPS / max(1, 0.5 + cells / 50 + units / 12 + cells * horizon / 5_000))


def actor(model: Any) -> store.Weights:
    first, _, second, _ = model.policy.mlp_extractor.policy_net
    layers = {"first": first, "second": second, "head": model.policy.action_net}
    return {
        f"{name}.{part}": tensor.numpy().copy()
        for name, layer in layers.items()
        for part, tensor in layer.state_dict().items()
    }


def _learner(data: TrainingData, lanes: list[TrainingEnv], hold: int) -> Any:
    from stable_baselines3 import A2C
    from stable_baselines3.common.logger import Logger
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    settings, gamma = data.settings, data.discount**hold
    envs: Any = DummyVecEnv([lanes.pop] * len(lanes))
    hidden = settings.hidden or width(envs.observation_space.shape[0], envs.action_space.nvec.sum())
    model = A2C(
        "MlpPolicy",
        VecNormalize(envs, norm_obs=False, gamma=gamma),  # observations come standardised
        learning_rate=settings.learning_rate,
        n_steps=ROLLOUT,
        gamma=gamma,
        gae_lambda=0.9,
        ent_coef=settings.entropy,
        use_rms_prop=False,
        normalize_advantage=True,
        policy_kwargs={"net_arch": [hidden] * 2},
        seed=settings.seed,
        device="cpu",
    )
    model.set_logger(Logger(None, []))  # the default one makes a folder
    return model


def _scales(coming: np.ndarray, horizon: int) -> store.Weights:
    """One for each cell's means and one for its deviations, so that leads stay comparable."""
    by_lead = coming.reshape(len(coming), 2, horizon, -1)
    centre, spread = by_lead.mean(axis=(0, 2)), np.maximum(by_lead.std(axis=(0, 2)), 1e-3)
    scales = {"centre": centre, "spread": spread}
    return {name: scale.repeat(horizon, axis=0).ravel() for name, scale in scales.items()}


def _mean_profit(agent: store.Weights, world: World, features: StoredFeatures, units: int) -> float:
    """As in a run: deciding at every step, and scored on the raw profit."""
    fleet = replace(world, homes=(0,) * units, joins=(world.steps.start,) * units)
    simulation = Simulation.of(fleet)
    while not simulation.done:
        observation = simulation.observe()
        simulation.step(Actions().orders(act(agent, features(observation), units), observation))
    return simulation.summary().mean_profit


@contextmanager
def _private_randomness() -> Iterator[None]:
    """stable-baselines3 seeds the global generators, which are the user's."""
    import torch

    python, numpy = random.getstate(), np.random.get_state()
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)

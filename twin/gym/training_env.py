"""The environment as `a2c` practises in it: short episodes, held orders and a shaped reward."""

from dataclasses import replace
from functools import partial

import numpy as np

from twin.gym.actions import Actions
from twin.gym.env import WorldEnv
from twin.gym.features import Features, unit_features
from twin.model import Accounts, Economics, Observation, Order, World
from twin.runs import Simulation

ACTIONS = 12  # in an episode
LONGEST_HOLD = 12  # steps


class StoredFeatures(Features):
    """What `a2c` sees, with the forecasts looked up."""

    def __init__(self, coming: np.ndarray, first: int, units: int) -> None:
        super().__init__()
        self._coming, self._first, self._units = coming, first, units

    def __call__(self, observation: Observation) -> np.ndarray:
        row = min(observation.step - self._first, len(self._coming) - 1)  # the end has no forecast
        return np.concatenate([self._coming[row], unit_features(observation, self._units)])


class TrainingEnv(WorldEnv):
    """An action holds for `hold` steps.

    Else an exploring truck drives on as soon as it arrives, and never learns what serving pays.
    """

    def __init__(self, period: World, features: StoredFeatures, units: int, hold: int) -> None:
        draw = partial(episode, period, units, ACTIONS * hold)
        super().__init__(draw, features, Actions(), partial(shaped, period.economics))
        self._hold = hold

    def _advance(self, simulation: Simulation, orders: list[Order]) -> None:
        for held in range(self._hold):
            if not simulation.done:
                simulation.step([] if held else orders)


def holding_time(period: World) -> int:
    """Steps enough for nine trips in ten, and to serve for two more."""
    trips = np.quantile(period.moves().steps, 0.9, method="higher")
    return int(min(trips + 2, LONGEST_HOLD))


def episode(period: World, units: int, length: int, seed: int) -> World:
    """A random stretch of the period, with trucks at random cells."""
    draw = np.random.default_rng(seed)
    first = int(draw.integers(1 - length, len(period.steps)))  # so that the ends come up as often
    steps = period.steps[max(first, 0) : first + length]
    homes = tuple(draw.integers(len(period.cells), size=units).tolist())
    return replace(period, steps=steps, homes=homes, joins=(steps.start,) * units, seed=seed)


def shaped(economics: Economics, accounts: Accounts) -> float:
    """What the trucks added to the profit, with a root drawing in the penalty's heavy tail.

    What would have been earned without trucks depends on no action, so it is only noise.
    """
    alone, scale = economics.serve(accounts.demand, 0), economics.utility_floor.mean() or 1.0
    gain = (accounts.utility - alone.utility).sum() - accounts.cost.sum()
    spared = np.maximum(economics.penalty * alone.excess - accounts.penalty, 0)
    return float(gain / scale + 2 * (np.sqrt(1 + spared / scale) - 1).sum())

"""Risk measures. They differ in the demand on which they charge the penalty."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from twin.model import Assessment, Economics, Forecast


class Risk(Protocol):
    """From a forecast to a value table. It may also have `start(briefing)`."""

    def assess(
        self, forecast: Forecast, economics: Economics, units: int
    ) -> Assessment | np.ndarray:
        """What each cell is worth at each lead with up to `units` trucks serving it.

        Or just the demand `[lead, cell]` on which to charge the penalty.
        """


class Measure(Protocol):
    """A risk measure that always gives the whole value table."""

    def assess(self, forecast: Forecast, economics: Economics, units: int) -> Assessment: ...


class Paths(NamedTuple):
    """What one of twin's own measures plans for. Utility is the mean over `demand`."""

    demand: np.ndarray  # [sample, lead, cell]
    charged: np.ndarray | None  # the same, if overloads are charged on other paths than those
    guarded: np.ndarray  # [lead, cell]


class ByPaths(ABC):
    """A measure that picks paths of demand, so that a planner can also value them with lending."""

    @abstractmethod
    def paths(self, forecast: Forecast) -> Paths: ...

    def assess(self, forecast: Forecast, economics: Economics, units: int) -> Assessment:
        demand, charged, guarded = self.paths(forecast)
        demand = np.asfortranarray(demand, dtype=float)  # numpy's inner loop is over samples
        charged = demand if charged is None else charged
        return Assessment(value_table(demand, charged, economics, units), guarded)


class Expected(ByPaths):
    def paths(self, forecast: Forecast) -> Paths:
        return Paths(forecast.samples, None, forecast.mean)


class Point(ByPaths):
    def paths(self, forecast: Forecast) -> Paths:
        return Paths(forecast.mean[None], None, forecast.mean)


@dataclass(frozen=True)
class Guarded(ByPaths):
    """Expected utility, less the penalty on one high demand for each lead and cell."""

    guard: Callable[[Forecast], np.ndarray]

    def paths(self, forecast: Forecast) -> Paths:
        guarded = self.guard(forecast)
        return Paths(forecast.samples, guarded[None], guarded)


def closed_form(mean: np.ndarray, sigma: np.ndarray, epsilon: float) -> np.ndarray:
    """The worst-case CVaR of demand: the optimum of the SDP, without solving it."""
    return mean + sigma * math.sqrt((1 - epsilon) / epsilon)


def sample_cvar(samples: np.ndarray, epsilon: float) -> np.ndarray:
    """The mean of the top `epsilon` of axis 0. The sample on the tail's edge counts in part."""
    tail = epsilon * len(samples)
    weights = np.clip(tail - np.arange(math.ceil(tail)), 0, 1) / tail
    return np.tensordot(weights, np.sort(samples, axis=0)[::-1][: len(weights)], axes=1)


def value_table(
    demand: np.ndarray, charged: np.ndarray, economics: Economics, units: int
) -> np.ndarray:
    """Mean utility over `demand` less the mean charge over `charged`, both `[sample, lead, cell]`.

    Once a cell loses less than serving costs, beyond what no truck can save, no further truck can
    pay there. Its values stay level from then on, and the table ends when all cells' do.
    """
    price = max(economics.costs.operational - economics.costs.idle, 0)
    columns, least = [], np.zeros(demand.shape[1:]) + economics.least_charge(charged.mean(axis=0))
    column, cells = np.empty(demand.shape[1:]), np.arange(demand.shape[2])
    for serving in range(units + 1):
        value = economics.utility(demand, serving).sum(axis=0) / len(demand)
        value -= economics.charge(charged, serving).sum(axis=0) / len(charged)
        column[:, cells] = value
        columns.append(column.copy())
        wanting = (value + least[:, cells]).min(axis=0) < -price
        if not wanting.any():
            break
        if not wanting.all():
            cells, economics = cells[wanting], economics.select(wanting)
            demand, charged = demand[..., wanting], charged[..., wanting]
    return np.stack(columns, axis=-1)

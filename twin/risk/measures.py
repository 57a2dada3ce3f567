"""Risk measures. They differ in the demand on which they charge the penalty."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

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


class Expected:
    def assess(self, forecast: Forecast, economics: Economics, units: int) -> Assessment:
        samples = _by_sample(forecast)
        return Assessment(value_table(samples, samples, economics, units), forecast.mean)


class Point:
    def assess(self, forecast: Forecast, economics: Economics, units: int) -> Assessment:
        certain = forecast.mean[None]
        return Assessment(value_table(certain, certain, economics, units), forecast.mean)


@dataclass(frozen=True)
class Guarded:
    """Expected utility, less the penalty on one high demand for each lead and cell."""

    guard: Callable[[Forecast], np.ndarray]

    def assess(self, forecast: Forecast, economics: Economics, units: int) -> Assessment:
        guarded = self.guard(forecast)
        values = value_table(_by_sample(forecast), guarded[None], economics, units)
        return Assessment(values, guarded)


def _by_sample(forecast: Forecast) -> np.ndarray:
    """The samples, laid out so that numpy's inner loops run over them and not over a few cells."""
    return np.asfortranarray(forecast.samples, dtype=float)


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

    No value is above zero. So once a cell loses less than serving costs, no further truck can pay
    there: its values stay level from then on, and the table ends when all cells' do.
    """
    price = max(economics.costs.operational - economics.costs.idle, 0)
    columns = []
    column, cells = np.empty(demand.shape[1:]), np.arange(demand.shape[2])
    for serving in range(units + 1):
        value = economics.utility(demand, serving).sum(axis=0) / len(demand)
        value -= economics.charge(charged, serving).sum(axis=0) / len(charged)
        column[:, cells] = value
        columns.append(column.copy())
        wanting = value.min(axis=0) < -price
        if not wanting.any():
            break
        if not wanting.all():
            cells, economics = cells[wanting], economics.select(wanting)
            demand, charged = demand[..., wanting], charged[..., wanting]
    return np.stack(columns, axis=-1)

"""What passes between the parts of a controller: forecast, value table and plan."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from twin.model.economics import Costs
from twin.model.fleet import OPERATIONAL, Order, UnitState


@dataclass(frozen=True, eq=False)
class Forecast:
    """Equally likely demands, `samples[sample, lead, cell]`. Lead 0 is the coming step."""

    samples: np.ndarray

    @cached_property
    def mean(self) -> np.ndarray:
        return self.samples.mean(axis=0, dtype=float)

    @cached_property
    def sigma(self) -> np.ndarray:
        return self.samples.std(axis=0, dtype=float)

    def quantiles(self, *levels: float) -> np.ndarray:
        """`[level, lead, cell]`. Sorted sample i of n stands at level (i + 0.5) / n."""
        ranked = np.sort(self.samples, axis=0)
        place = np.clip(np.array(levels) * len(ranked) - 0.5, 0, len(ranked) - 1)
        below, above = ranked[np.floor(place).astype(int)], ranked[np.ceil(place).astype(int)]
        return below + (place % 1)[:, None, None] * (above - below)


class Assessment(NamedTuple):
    """A risk measure's view of a forecast."""

    values: np.ndarray
    """The value table `[lead, cell, units serving]`: utility less penalty, before unit costs.

    It may stop short of the fleet's size. Units past its end add nothing to a cell's value.
    """
    guarded: np.ndarray
    """`[lead, cell]`: the demand that the measure guards against, kept for explanations."""


@dataclass(frozen=True, eq=False)
class Dispatch:
    """All that a planner knows."""

    values: np.ndarray  # the value table
    costs: Costs
    travel: np.ndarray  # [from, to] in whole steps: 0 on the diagonal, else at least 1
    cell: np.ndarray  # [unit]: where it is, or will be when ready
    ready_in: np.ndarray  # [unit]: the first lead it can be planned for; may be past the horizon
    discount: float = 1.0


class Plan(NamedTuple):
    """Each unit's `mode[unit, lead]` and `cell[unit, lead]`.

    A mode is IDLE, TRANSIT or OPERATIONAL. In transit, the cell is the destination. Before a unit
    is ready it counts as in transit.
    """

    cell: np.ndarray
    mode: np.ndarray

    def order(self, unit: UnitState, travel: np.ndarray, lead: int = 0) -> Order:
        """A free unit's order at `lead`. A trip's also names what the unit does on arrival."""
        cell, modes = int(self.cell[unit.index, lead]), self.mode[unit.index]
        arrival = min(lead + travel[unit.cell, cell], len(modes) - 1)
        return Order(unit.index, cell, bool(modes[arrival] == OPERATIONAL))


class Reasoning(NamedTuple):
    """What lay behind an epoch's orders, for the trace."""

    seconds: tuple[float, float, float]  # spent on forecast, risk and plan
    forecast: Forecast
    assessment: Assessment | None = None
    plan: Plan | None = None

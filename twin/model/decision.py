"""What passes between the parts of a controller: forecast, value table and plan."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from twin.model.economics import Costs
from twin.model.fleet import OPERATIONAL, Order, UnitState


@dataclass(frozen=True)
class Grid:
    """How a controller divides the time ahead: into leads to forecast, and slots to plan.

    Both count from the start of the coming step. Slots are equal, and each lies inside one lead.
    """

    step: int
    leads: tuple[int, ...]
    """Their edges, in steps. Far leads may span several steps."""
    slots: tuple[int, ...]
    """Their edges, in milliseconds."""
    discount: float = 1.0
    """A gain counts this much less for each step ahead."""
    timed: bool = False
    """Whether plans follow a truck's real life, or take whole steps from order to service."""

    @classmethod
    def of_steps(cls, step: int, horizon: int, discount: float = 1.0) -> Self:
        """The paper's grid, on which a lead and a slot are both one step."""
        leads = tuple(range(horizon + 1))
        return cls(step, leads, tuple(lead * step for lead in leads), discount)

    @property
    def slot(self) -> int:
        """A slot's length."""
        return self.slots[1]

    @cached_property
    def ahead(self) -> np.ndarray:
        """`[lead]`: the step in its middle, whose forecast stands for it."""
        return (np.add(self.leads[:-1], self.leads[1:]) - 1) // 2

    @cached_property
    def lead_of(self) -> np.ndarray:
        """`[slot]`."""
        return np.searchsorted(np.multiply(self.leads, self.step), self.slots[:-1], "right") - 1

    @cached_property
    def shares(self) -> np.ndarray:
        """`[slot]`: its length in steps."""
        return np.diff(self.slots) / self.step

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, table: dict[str, Any]) -> Self:
        edges: dict[str, Any] = {key: tuple(table[key]) for key in ("leads", "slots")}
        return cls(**table | edges)


@dataclass(frozen=True, eq=False)
class Forecast:
    """Equally likely demands, `samples[sample, lead, cell]`. Lead 0 is the coming step."""

    samples: np.ndarray

    @cached_property
    def mean(self) -> np.ndarray:
        """`[lead, cell]`."""
        return self.samples.mean(axis=0, dtype=float)

    @cached_property
    def sigma(self) -> np.ndarray:
        """`[lead, cell]`: the standard deviation."""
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
    """The value table `[lead, cell, trucks serving]`: utility less penalty, before truck costs.

    It may stop short of the fleet's size. Trucks past its end add nothing to a cell's value.
    """
    guarded: np.ndarray
    """`[lead, cell]`: the demand that the measure guards against, kept for explanations."""


@dataclass(frozen=True, eq=False)
class Dispatch:
    """All that a planner knows. It counts time in slots, which are steps unless it is `timed`."""

    values: np.ndarray
    """`[slot, cell, trucks serving]`: the value table."""
    costs: Costs
    travel: np.ndarray
    """`[from, to]` in whole slots: 0 on the diagonal, else at least 1."""
    cell: np.ndarray
    """`[truck]`: where it is, or will be when ready."""
    ready_in: np.ndarray
    """`[truck]`: the first slot it can be planned for, which may be past the horizon."""
    discount: float | np.ndarray = 1.0
    """How much less each slot counts than the one before, or else each slot's weight."""
    setup: int = 0
    packup: int = 0
    serving: np.ndarray | bool = False
    """`[truck]`: whether it is set up when ready."""
    fares: np.ndarray | None = None
    """`[from, to]`: what a trip costs beyond its time. It has its first slot's weight."""
    may_drive: np.ndarray | None = None
    """`[slot]`: whether a trip may start."""
    bays: np.ndarray | None = None
    """`[cell]`: how many trucks can serve at once. The value table is level from there on."""

    @cached_property
    def weights(self) -> np.ndarray:
        """`[slot]`: how much its values and costs count."""
        if isinstance(self.discount, np.ndarray):
            return self.discount
        return self.discount ** np.arange(len(self.values))


class Plan(NamedTuple):
    """Each truck's `cell[truck, slot]` and `mode[truck, slot]`, a place in `MODES`.

    In transit, the cell is the destination. Before a truck is ready it counts as in transit.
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
    fallback: str | None = None  # "greedy" or "work limit", if the plan may not be the best
    gains: np.ndarray | None = None
    """`[type, slot, cell, 2]`: what the last planned truck of a type adds there, and what one more
    would. Without it, they are read from the value table."""

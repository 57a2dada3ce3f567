"""A scenario's targets, and the one check of them that every study makes."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from twin.scenario import Scenario
from twin.scenario.per_cell import per_cell
from twin.words import listed

ROUNDING = 1e-12


def meets(reached: Any, target: Any) -> Any:
    """A run exactly on its target meets it, however the division rounded."""
    return reached >= target - ROUNDING


def target_text(target: float) -> str:
    return f"{100 * target:.10g}%"


class Verdict(NamedTuple):
    meets_target: bool
    """Whether every target is met."""
    shortfall: float
    missed: str
    """The targets that are not, in words."""
    worst_cell: str | None
    """The furthest below its own target, or else the most overloaded. None if none ever is."""
    worst_cell_availability: float


@dataclass(frozen=True, eq=False)
class Targets:
    """Methods take `overloaded[..., cell]`, a share of steps, and `on_time[...]`, of demand."""

    cells: tuple[str, ...]
    availability: float
    on_time: float | None = None
    cell_availability: np.ndarray | None = None  # [cell]

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        keys, real = scenario.spec.targets, slice(scenario.city.cells.with_demand)
        each = per_cell(keys.cell_availability, scenario.city, ("targets", "cell_availability"), 0)
        names, asked = scenario.city.cells.names[real], each[real] if each.any() else None
        return cls(names, keys.availability, keys.on_time or None, asked)

    def __str__(self) -> str:
        goals = [f"{target_text(self.availability)} availability"]
        if (each := self.cell_availability) is not None:
            same = each.min() == each.max()
            goals.append(
                f"{target_text(each[0])} in every cell" if same else "each cell's own level"
            )
        if self.on_time is not None:
            goals.append(f"{target_text(self.on_time)} on time")
        return listed(goals)

    @property
    def several(self) -> bool:
        """Whether more than the city's availability must be met."""
        return self.on_time is not None or self.cell_availability is not None

    @property
    def levels(self) -> np.ndarray:
        """`[check]`: the city's availability, its share on time, and each cell's availability."""
        each = self.cell_availability
        each = np.zeros(len(self.cells)) if each is None else each
        return np.array([self.availability, self.on_time or 0, *each])

    def reached(self, overloaded: np.ndarray, on_time: Any = None) -> np.ndarray:
        """`[..., check]`, in the order of `levels`."""
        if self.on_time is None:
            on_time = 1.0
        elif on_time is None:
            raise TypeError("the share on time is a target, so it must be given")
        each = 1 - np.asarray(overloaded)[..., : len(self.cells)]
        city = np.stack(np.broadcast_arrays(each.mean(axis=-1), on_time), axis=-1)
        return np.concatenate([city, each], axis=-1)

    def shortfall(self, overloaded: np.ndarray, on_time: Any = None) -> np.ndarray:
        """`[...]`: the gaps to all the targets together, so 0 if every one is met."""
        return self._gaps(overloaded, on_time).sum(axis=-1)

    def judge(self, overloaded: np.ndarray, on_time: float | None = None) -> Verdict:
        """For one run, or for the means of several."""
        gaps, each = self._gaps(overloaded, on_time), self.reached(overloaded, on_time)[2:]
        worst = int(np.lexsort((each, -gaps[2:]))[0])
        kinds = {"availability": gaps[0], "cell availability": gaps[2:].sum(), "on time": gaps[1]}
        return Verdict(
            meets_target=not gaps.any(),
            shortfall=float(gaps.sum()),
            missed=", ".join(kind for kind, gap in kinds.items() if gap),
            worst_cell=self.cells[worst] if each[worst] < 1 else None,
            worst_cell_availability=float(each[worst]),
        )

    def _gaps(self, overloaded: np.ndarray, on_time: Any) -> np.ndarray:
        reached, levels = self.reached(overloaded, on_time), self.levels
        return np.where(meets(reached, levels), 0, levels - reached).round(12)


NO_VERDICT = Verdict(False, math.nan, "", None, math.nan)
"""Of a case whose runs all failed."""

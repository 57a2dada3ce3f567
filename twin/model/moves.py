"""How long a move takes and what it costs. The engine, planners, bound and reports all ask here."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from twin.model.fleet import TruckType
from twin.model.timing import Timing, whole_steps


class Move(NamedTuple):
    """Its stages in milliseconds, and their cost with the distance's. Numbers, or arrays."""

    packup: Any
    drive: Any
    setup: Any
    cost: Any

    @property
    def duration(self) -> Any:
        return self.packup + self.drive + self.setup


@dataclass(frozen=True, eq=False)
class Moves:
    """The moves of one type of truck, on the roads as they are at one time."""

    type: TruckType
    driving: np.ndarray
    """`[from, to]`: the expected milliseconds, or `NO_ROAD`."""
    timing: Timing
    step: int

    @property
    def fares(self) -> np.ndarray | None:
        """`[from, to]`: what a trip's distance costs, if it has a price."""
        return self.type.fares

    @cached_property
    def steps(self) -> np.ndarray:
        """`[from, to]`: whole steps from an order to a serving truck until it serves again."""
        steps = whole_steps(self.driving + self.type.packup + self.type.setup, self.step)
        steps.flags.writeable = False
        return steps

    def move(self, origin: Any, destination: Any, packs: Any = True, serve: Any = True) -> Move:
        """For a truck that `packs` up first, and is to `serve` or else idle. Arguments broadcast.

        A truck that serves and is to serve where it is has nothing to do.
        """
        kind, costs = self.type, self.type.costs
        works = 1 - (origin == destination) * packs * serve
        packup, setup = kind.packup * packs * works, kind.setup * serve * works
        drive = self.driving[origin, destination]
        cost = (packup * costs.packup + drive * costs.transit + setup * costs.setup) / self.step
        fare = 0 if kind.fares is None else kind.fares[origin, destination]
        return Move(packup, drive, setup, cost + fare)

    def may_leave(self, moment: Any, packs: Any = False) -> Any:
        """Whether a truck that acts at `moment` would start to drive within the driving hours."""
        if hours := self.timing.driving_hours:
            return hours.allows(moment + self.type.packup * packs)
        return np.ones(np.broadcast(moment, packs).shape, dtype=bool)

"""Where each truck stands and when, under orders whose moves take their expected time."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from twin.model import MODES, Mode, Observation, UnitState


@dataclass(frozen=True)
class Stay:
    """A move and the stay that it leads to. Times are moments."""

    unit: int
    origin: int
    cell: int
    serve: bool
    at: int
    """When the crew begins: to pack up, or else to drive, or else to set up."""
    leaves: int
    arrives: int
    ready: int
    """When it is serving, or parked."""
    until: int
    """Its next move, or the end."""
    cost: float
    """Of the move."""


class Stays:
    """Each working truck's first stay is the one that it is in, or is on its way to."""

    def __init__(self, seen: Observation, end: int) -> None:
        self._seen, self._end = seen, end
        self.of: dict[int, list[Stay]] = {
            unit.index: [self._first(unit, unit.ready_at)]
            for unit in seen.units
            if unit.ready_at is not None
        }

    def add(self, truck: int, cell: int, serve: bool, at: int) -> None:
        own = self.of[truck]
        own[-1:] = self.moved(own[-1], cell, serve, at)

    def moved(self, last: Stay, cell: int, serve: bool, at: int) -> tuple[Stay, Stay]:
        """A stay as a move ends it, and the stay that follows."""
        moves = self._seen.moves(last.unit)
        move = moves.move(last.cell, cell, last.serve, serve)
        delay = round(move.drive * moves.timing.delay)
        leaves = at + int(move.packup)
        arrives = leaves + int(move.drive) + delay
        ready = arrives + int(move.setup)
        cost = float(move.cost + delay * moves.type.costs.transit / moves.step)
        after = Stay(last.unit, last.cell, cell, serve, at, leaves, arrives, ready, self._end, cost)
        return replace(last, until=at), after

    @property
    def moves(self) -> list[Stay]:
        """Those that orders lead to, by time."""
        made = (stay for own in self.of.values() for stay in own[1:])
        return sorted(made, key=lambda stay: (stay.at, stay.unit))

    def states(self, now: int) -> tuple[UnitState, ...]:
        """The trucks at a moment after their last orders."""
        units = list(self._seen.units)
        for unit, (*_, stay) in self.of.items():
            steps = max(-((now - stay.ready) // self._seen.timeline.step), 0)
            mode = Mode.TRANSIT if steps else Mode.OPERATIONAL if stay.serve else Mode.IDLE
            ready = max(stay.ready, now)
            units[unit] = UnitState(unit, mode, stay.cell, steps, ready, stay.serve, crew=steps > 0)
        return tuple(units)

    def serving(self, moments: np.ndarray) -> np.ndarray:
        """`[moment, cell]`: the sum of the sizes that serve at each of these rising moments."""
        serving = np.zeros((len(moments), len(self._seen.cells)))
        for stay in self._serving():
            during = slice(*moments.searchsorted([stay.ready, stay.until]))
            serving[during, stay.cell] += self._seen.fleet.type_of(stay.unit).size
        return serving

    def changes(self) -> list[int]:
        """The moments at which some truck begins or ceases to serve."""
        return [moment for stay in self._serving() for moment in (stay.ready, stay.until)]

    def cost(self, end: int) -> float:
        """Of running the trucks until `end`. A move that begins before then counts whole."""
        seen, total = self._seen, 0.0
        for unit in seen.units:
            costs = seen.fleet.type_of(unit.index).costs
            busy = min(end if unit.ready_at is None else unit.ready_at, end) - seen.now
            total += costs[MODES.index(unit.mode)] * busy / seen.timeline.step
            for stay in (stay for stay in self.of.get(unit.index, ()) if stay.at < end):
                steps = max(min(stay.until, end) - stay.ready, 0) / seen.timeline.step
                total += stay.cost + steps * (costs.operational if stay.serve else costs.idle)
        return total

    def _serving(self) -> Iterable[Stay]:
        return (stay for own in self.of.values() for stay in own if stay.serve)

    def _first(self, unit: UnitState, ready: int) -> Stay:
        now, cell = self._seen.now, unit.cell
        return Stay(unit.index, cell, cell, unit.serves, now, now, ready, ready, self._end, 0.0)

"""Surges and faults, begun and ended on time."""

import math
from bisect import bisect_right
from typing import Any

import numpy as np

from twin.model import Surge, World
from twin.model.disturbances import intact
from twin.sim.agenda import Agenda, Part
from twin.sim.ledger import Ledger
from twin.sim.roads import Roads
from twin.sim.truck import Truck

FAULTS = {
    "outage": "outages",
    "jam": "jams",
    "closure": "detours",
    "blackout": "blackouts",
    "lag": "lags",
}
"""The name of each kind in events, and in `Disturbances`."""


class Playback(Part):
    """Plays a world's disturbances. Only those under way are on the agenda, so copies are small."""

    def __init__(
        self, agenda: Agenda, world: World, ledger: Ledger, roads: Roads, trucks: list[Truck]
    ) -> None:
        self._agenda, self._ledger, self._roads, self._trucks = agenda, ledger, roads, trucks
        self.announced: tuple[Surge, ...] = ()
        self._surging: dict[int, tuple[Surge, np.ndarray]] = {}  # with its present strength
        self._faults: dict[tuple[str, int], Any] = {}  # those under way, by kind and number
        self.load(world, after=-math.inf)

    def load(self, world: World, after: float) -> None:
        """From now on, begin what begins in this world `after` a moment."""
        happen, start_of = world.disturbances, world.timeline.start_of
        starts: list[tuple[int, str, int, Any]] = [
            (start_of(step), "join", unit, None) for unit, step in enumerate(world.joins)
        ]
        starts += [(one.known_at, "surge", n, one) for n, one in enumerate(happen.surges)]
        for kind, field in ({"breakdown": "breakdowns"} | FAULTS).items():
            starts += [(one.start, kind, n, one) for n, one in enumerate(getattr(happen, field))]
        self._city, self._starts = world.city, tuple(sorted(starts, key=lambda start: start[0]))
        self._move_to(bisect_right(self._starts, after, key=lambda start: start[0]))

    def begin_due(self) -> None:
        while self.next_moment <= self._agenda.now:
            _, kind, number, one = self._starts[self._next]
            self._move_to(self._next + 1)
            if kind == "join":
                self._trucks[number].join()
            elif kind == "breakdown":
                self._trucks[one.unit].break_down(until=one.end)
            elif kind == "surge":
                self._reveal(number, one)
            else:
                self._switch(kind, number, one)
                self._agenda.book(one.end, self._switch, kind, number, None)

    def under_way(self, kind: str) -> list[Any]:
        return [fault for (its, _), fault in self._faults.items() if its == kind]

    def _move_to(self, place: int) -> None:
        self._next = place
        self.next_moment = self._starts[place][0] if place < len(self._starts) else math.inf

    def _reveal(self, number: int, surge: Surge) -> None:
        if surge.announced_at is None:
            self._surge(number, surge, 0)
            return
        self.announced += (surge,)
        self._ledger.log("surge_announced", value=number)
        self._agenda.alerts.add("surge")
        self._agenda.book(surge.start, self._surge, number, surge, 0)

    def _surge(self, number: int, surge: Surge, piece: int) -> None:
        if piece == 0:
            self._ledger.log("surge_start", value=number)
        if piece < len(surge.strength):
            self._surging[number] = surge, surge.strength[piece]
            self._update_demand()
            self._agenda.book(int(surge.moments[piece + 1]), self._surge, number, surge, piece + 1)
        else:
            del self._surging[number]
            self._update_demand()
            self._ledger.log("surge_end", value=number)

    def _switch(self, kind: str, number: int, fault: Any) -> None:
        """Begin a fault or, given None, end it."""
        if fault is None:
            del self._faults[kind, number]
        else:
            self._ledger.log(f"{kind}_start", value=number)
            self._faults[kind, number] = fault
        if kind == "outage":
            self._update_capacity()
        elif kind in ("jam", "closure"):
            self._update_roads()
        if fault is None:
            self._ledger.log(f"{kind}_end", value=number)
        elif kind == "outage":
            self._agenda.alerts.add("outage")

    def _update_demand(self) -> None:
        ledger, cells = self._ledger, len(self._city.cells)
        factor, added = np.ones(cells), np.zeros(cells)
        for surge, strength in self._surging.values():
            surge.apply(strength, factor, added)
        ledger.cut()
        old_factor, old_added = ledger.surge or (1, 0)
        self._log_changes("demand_factor", old_factor, factor)
        self._log_changes("demand_added", old_added, added)
        ledger.surge = (factor, added) if self._surging else None

    def _update_capacity(self) -> None:
        left = intact(self.under_way("outage"), self._agenda.now, len(self._city.cells))
        self._ledger.cut()
        self._log_changes("capacity_intact", self._ledger.intact, left)
        self._ledger.intact = left

    def _update_roads(self) -> None:
        travel = [self._city, *self.under_way("closure")][-1].travel
        slowdown = math.prod((jam.factor for jam in self.under_way("jam")), start=1.0)
        self._roads.change(travel, slowdown)

    def _log_changes(self, kind: str, old: np.ndarray | int, new: np.ndarray) -> None:
        for cell in np.flatnonzero(old != new):
            self._ledger.log(kind, cell=int(cell), value=new[cell])

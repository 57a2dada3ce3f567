"""Surges and faults, begun and ended on time."""

import math
from bisect import bisect_right
from typing import Any

import numpy as np

from twin.model import NEVER, Blackout, Outage, Surge, Update, World
from twin.model.disturbances import cut_off, intact
from twin.model.updates import site_outage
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
        self._expected: tuple[Outage, ...] = ()  # announced, and yet to begin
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
            faults = enumerate(getattr(happen, field))
            starts += [(getattr(one, "known_at", one.start), kind, n, one) for n, one in faults]
        self._city, self._starts = world.city, tuple(sorted(starts, key=lambda start: start[0]))
        self._move_to(bisect_right(self._starts, after, key=lambda start: start[0]))

    def amend(self, world: World) -> None:
        """Let all that is under way end as it does in this world, which numbers it as before."""
        now, happen = self._agenda.now, world.disturbances
        for (kind, number), old in self._faults.items():
            if kind in FAULTS and (new := getattr(happen, FAULTS[kind])[number]).end != old.end:
                self._faults[kind, number] = new
                self._agenda.book(new.end, self._end, kind, number, new)
        for number, (surge, strength) in self._surging.items():
            if (cut := happen.surges[number]) is not surge:
                self._surging[number] = cut, strength
                self._agenda.book(cut.end, self._surge, number, cut, len(cut.strength))
        for one in happen.breakdowns:
            if one.start <= now < one.end:
                self._trucks[one.unit].expect_repair(one.end)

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
            elif one.start > self._agenda.now:
                self._announce(number, one)
            else:
                self._begin(kind, number, one)

    @property
    def outages(self) -> tuple[Outage, ...]:
        """Those that the operator knows of. One that came unannounced has no known end."""
        if not self._faults:
            return self._expected
        now = self.under_way("outage", "site")
        known = [one._replace(end=NEVER) if one.announced_at is None else one for one in now]
        return (*known, *self._expected)

    @property
    def blackouts(self) -> list[Blackout]:
        if not self._faults:
            return []
        cut = [one for one in self.under_way("outage", "site") if one.backhaul]
        return [
            *self.under_way("blackout"),
            *(Blackout(one.start, one.end, one.cells, None) for one in cut),
        ]

    def set_site(self, state: Update) -> bool:
        """Take a site's real state in place of the last, and say whether that changed anything."""
        now, cell, outage = self._agenda.now, state.cell, site_outage(state)
        new = outage if outage.end > now and (outage.loss or outage.backhaul) else None
        old = self._faults.get(("site", cell))
        if (old and old[1:5]) == (new and new[1:5]):
            return False
        if old:
            self._end("site", cell, old)
        if new:
            self._begin("site", cell, new)
        return True

    def under_way(self, *kinds: str) -> list[Any]:
        return [fault for (kind, _), fault in self._faults.items() if kind in kinds]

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
        elif number not in self._surging or self._surging[number][0] is not surge:
            return  # it has been given another end
        if piece < len(surge.strength):
            self._surging[number] = surge, surge.strength[piece]
            self._update_demand()
            self._agenda.book(int(surge.moments[piece + 1]), self._surge, number, surge, piece + 1)
        else:
            del self._surging[number]
            self._update_demand()
            self._ledger.log("surge_end", value=number)

    def _announce(self, number: int, outage: Outage) -> None:
        self._expected += (outage,)
        self._ledger.log("outage_announced", value=number)
        self._agenda.alerts.add("outage")
        self._agenda.book(outage.start, self._begin, "outage", number, outage)

    def _begin(self, kind: str, number: int, fault: Any) -> None:
        if kind == "site":
            self._ledger.log("site_state", cell=number, value=fault.loss)
        else:
            self._ledger.log(f"{kind}_start", value=number)
        if kind == "outage":
            self._expected = tuple(one for one in self._expected if one.start > fault.start)
            self._agenda.alerts.add("outage")
        self._faults[kind, number] = fault
        self._update(kind)
        if fault.end < NEVER:
            self._agenda.book(fault.end, self._end, kind, number, fault)

    def _end(self, kind: str, number: int, fault: Any) -> None:
        if (now := self._faults.get((kind, number))) is None or now[:2] != fault[:2]:
            return  # it has been given another end
        del self._faults[kind, number]
        self._update(kind)
        if kind == "site":
            self._ledger.log("site_state", cell=number)
        else:
            self._ledger.log(f"{kind}_end", value=number)

    def _update(self, kind: str) -> None:
        if kind in ("outage", "site"):
            self._update_capacity()
        elif kind in ("jam", "closure"):
            self._update_roads()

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
        # One that ends at this moment counts until its own turn comes.
        outages = [one._replace(end=NEVER) for one in self.under_way("outage", "site")]
        left, cut = (
            lost(outages, self._agenda.now, len(self._city.cells)) for lost in (intact, cut_off)
        )
        self._ledger.cut()
        self._log_changes("capacity_intact", self._ledger.intact, left)
        self._ledger.intact, self._ledger.cut_off = left, cut

    def _update_roads(self) -> None:
        travel = [self._city, *self.under_way("closure")][-1].travel
        slowdown = math.prod((jam.factor for jam in self.under_way("jam")), start=1.0)
        self._roads.change(travel, slowdown)

    def _log_changes(self, kind: str, old: np.ndarray | int, new: np.ndarray) -> None:
        for cell in np.flatnonzero(old != new):
            self._ledger.log(kind, cell=int(cell), value=new[cell])

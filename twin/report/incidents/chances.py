"""The last decision at which a spare truck could still have been sent to a cell in time."""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from twin.model import DAY, NO_ROAD, Grid, Moves
from twin.report.reading.chronicle import Chronicle
from twin.report.reading.decisions import planned_trip


class Chance(NamedTuple):
    row: int
    moment: int  # of the decision
    unit: int
    place: int  # where the truck was
    packs: bool  # whether it was set up there
    moves: Moves  # its own, on the roads as they were
    ready: int  # when it would have been serving

    def trip(self, cell: int, grid: Grid) -> int:
        """From the order to service, as a policy with this grid reckons it."""
        if cell == self.place:
            return self.ready - self.moment
        return int(planned_trip(self.moves, grid, self.place, cell, self.packs))


class LastChances:
    def __init__(self, run: Chronicle) -> None:
        self._run, world = run, run.world
        moments, happen = run.edges[:-1], world.disturbances
        detour, self._lag = np.zeros((2, len(moments)), dtype=np.int64)
        slowdown = np.ones(len(moments))

        def during(fault: tuple) -> slice:
            return slice(*moments.searchsorted(fault[:2]))

        for number, closure in enumerate(happen.detours, 1):
            detour[during(closure)] = number
        for jam in happen.jams:
            slowdown[during(jam)] *= jam.factor
        for lag in happen.lags:
            self._lag[during(lag)] = np.maximum(self._lag[during(lag)], lag.delay)
        self._roads, self._road_of = np.unique([detour, slowdown], axis=1, return_inverse=True)
        self._moves = lru_cache(maxsize=16)(self._measure)
        types = [world.fleet.type_of(unit) for unit in range(len(world.homes))]
        self._like = np.array([types.index(one) for one in types], dtype=int)
        """`[unit]`: the first truck of its type."""
        roads = world.moves().driving
        ends = np.unravel_index(np.where(roads < NO_ROAD, roads, 0).argmax(), roads.shape)
        self._usual = int(world.moves().move(*ends).duration) + 2 * world.timeline.step

    def last(self, cell: int, before: int, *, limits: bool = False) -> Chance | None:
        """The last chance to have had one more truck serving just `before` a moment.

        A truck is spare if it works and no other cell would be overloaded without it, from the
        decision until then. With `limits`, it keeps to the fleet's hours and waits for a crew.
        """
        run, fleet = self._run, self._run.fleet
        stop, reach = run.row_at(before - 1) + 1, self._usual
        there = fleet.serves[stop - 1] == cell
        while True:
            rows = slice(max(run.row_at(before - reach), 0), stop)
            needs = run.needed_for[rows]
            tied = (needs >= 0) & (needs != cell) & (fleet.post[rows] != cell)
            tied |= fleet.broken[rows] | ~fleet.present[rows] | there
            spare = ~np.logical_or.accumulate(tied[::-1])[::-1]
            if not spare[-1].any():
                return None
            drive, leaves, ready = self._journeys(rows, cell, crews=limits)
            able = spare & fleet.free[rows] & run.decides[rows, None] & (ready < before)
            for barred in self._barred(cell, before, drive, leaves).values() if limits else ():
                able &= ~barred
            if len(found := np.flatnonzero(able.any(axis=1))):
                last = int(found[-1])
                row, unit = (
                    rows.start + last,
                    int(np.where(able[last], ready[last], before).argmin()),
                )
                truck = unit, int(fleet.place[row, unit]), bool(fleet.deployed[row, unit])
                moves = self._moves(self._road_of[row], self._like[unit])
                return Chance(row, int(run.edges[row]), *truck, moves, int(ready[last, unit]))
            if not rows.start or not (spare[0] & (drive[0] < NO_ROAD)).any():
                return None
            reach *= 4  # one was spare all this while, but never free at the right time

    def obstacle(self, chance: Chance, cell: int, before: int) -> str:
        """Which of the fleet's limits stood in the way of a chance."""
        drive, leaves, _ = self._journeys(slice(chance.row, chance.row + 1), cell, crews=False)
        barred = self._barred(cell, before, drive, leaves)
        causes = [cause for cause, trucks in barred.items() if trucks[0, chance.unit]]
        return causes[0] if causes else "no_crew"

    def _barred(
        self, cell: int, before: int, drive: np.ndarray, leaves: np.ndarray
    ) -> dict[str, np.ndarray]:
        """By cause, `[row, unit]`."""
        world, found = self._run.world, {}
        if hours := world.timing.driving_hours:
            found["outside_driving_hours"] = (drive > 0) & ~hours.allows(leaves)
        if hours := world.fleet.home_hours:
            bound = np.zeros(drive.shape, dtype=bool)
            for unit, home in enumerate(world.fleet.homes):
                if home is not None and home != cell:
                    moves = self._moves(
                        self._road_of[self._run.row_at(before - 1)], self._like[unit]
                    )
                    back = before - 1 + min(moves.move(cell, home, serve=False).duration, DAY)
                    due = hours.allows(np.array([before - 1, back])).any()
                    bound[:, unit] = due | hours.allows(leaves[:, unit])
            found["home_hours"] = bound
        return found

    def _journeys(
        self, rows: slice, cell: int, *, crews: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`[row, unit]`: if sent then, how long it would drive, when it would leave, and serve."""
        run = self._run
        place, deployed = run.fleet.place[rows], run.fleet.deployed[rows]
        roads, moments = self._road_of[rows, None], run.edges[rows, None]
        packup, drive, whole = np.empty((3, *place.shape), dtype=np.int64)
        for road, like in product(set(roads.flat), set(self._like)):
            these = (roads == road) & (self._like == like)
            move = self._moves(road, like).move(place[these], cell, deployed[these])
            packup[these], drive[these], whole[these] = move.packup, move.drive, move.duration
        acts = moments + self._lag[rows, None] * ~(deployed & (place == cell))
        if crews and (count := run.world.fleet.crews) is not None and count < place.shape[1]:
            done = np.where(run.fleet.underway[rows], run.moves.end[run.fleet.move[rows]], 0)
            latest = -np.sort(-done, axis=1)  # a crew is free once only so many others are at work
            free = np.where(
                done >= latest[:, [count - 1]], latest[:, [count]], latest[:, [count - 1]]
            )
            acts = np.where(whole > 0, np.maximum(acts, np.minimum(free, run.edges[-1])), acts)
        return drive, acts + packup, acts + whole

    def _measure(self, road: int, unit: int) -> Moves:
        world, (detour, slowdown) = self._run.world, self._roads[:, road]
        travel = (world.disturbances.detours[int(detour) - 1] if detour else world.city).travel
        return world.moves(unit, np.where(travel < NO_ROAD, travel * slowdown, NO_ROAD))

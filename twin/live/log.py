"""A fleet's log as it grows: which of its stages a live run has yet to play."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from operator import attrgetter

from twin.ingest import fleet_log
from twin.ingest.fleet import FleetTable, TruckRow
from twin.ingest.records import Tell
from twin.model import DAY, MODES, Update, World
from twin.model.updates import LOGGED, RELEASED

TIME = attrgetter("time")


class GrowingLog:
    def __init__(self, world: World, tell: Tell) -> None:
        self._world, self._tell = world, tell
        self.last: dict[int, TruckRow] = {}
        """For each truck that follows the log, the last stage played."""
        self._table: FleetTable | None = None
        self._stages: dict[int, list[TruckRow]] = {}
        self._quiet_until = 0

    def note(self, played: Iterable[Update]) -> None:
        for one in played:
            if one.kind == RELEASED:
                self.last.pop(one.unit, None)
            elif one.kind == LOGGED:
                cell, to, until = (
                    n if n >= 0 else None for n in (one.cell, one.destination, one.until)
                )
                km = one.value if one.value >= 0 else None
                stage = MODES[one.mode], cell, to, bool(one.serve), until, one.time, km
                self.last[one.unit] = TruckRow(one.unit, *stage)

    def due(self, table: FleetTable, trucks: int, now: int, until: int) -> list[Update]:
        """What is dated before `until` and not yet played, for the first so many trucks."""
        if table is not self._table:
            self._read(table, now)
        found = [Update(now, RELEASED, -1, unit=n) for n in self.last if n not in self._stages]
        for unit, stages in self._stages.items():
            if unit >= trucks:
                continue
            if last := self.last.get(unit):
                first = bisect_right(stages, TIME(last), key=TIME)
                was = stages[max(first - 1, 0)]
                edited = first and (was.mode, was.goal) != (last.mode, last.goal)
                stages = stages[first - bool(edited) :]
            elif now == self._world.start or TIME(stages[0]) < now:
                stages = fleet_log.since(stages, now)
            found += map(fleet_log.as_update, stages[: bisect_left(stages, until, key=TIME)])
        return sorted(found, key=TIME)

    def _read(self, table: FleetTable, now: int) -> None:
        """A table may hold only each truck's latest row, which then follows the last one played."""
        self._stages = {}
        for unit, own in fleet_log.by_truck(table.since(self._world.start)).items():
            if all(row.time is not None for row in own):
                last = self.last.get(unit)
                before = [last._replace(until=None)] if last and TIME(last) < own[0].time else []
                self._stages[unit] = fleet_log.stages([*before, *own], self._world)
        self._table = table
        if now >= self._quiet_until:
            for remark in fleet_log.disagreements(self._stages.values(), self._world):
                self._tell(remark)
                self._quiet_until = now + DAY  # as the counts in it change with every row

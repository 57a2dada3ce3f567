"""The tables of the real trucks' and sites' states, as a live run reads them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Generic, TypeVar

from twin.errors import InputError
from twin.ingest.fleet import FleetTable, TruckRow
from twin.ingest.records import Scene, Tell
from twin.ingest.site_states import SiteRow, SiteTable
from twin.live import fleet, sites
from twin.live.log import GrowingLog
from twin.model import HOUR, Mode, Observation, Update, World
from twin.model.updates import RELEASED

T = TypeVar("T")


class Watched(Generic[T]):
    """A table that is read again whenever its file changes."""

    def __init__(
        self, path: Path, read: Callable[[Path, Scene, int, Tell], T], scene: Scene, tell: Tell
    ) -> None:
        self.path, self._read = path, lambda now: read(path, scene, now, tell)
        self._held: tuple[object, T] | None = None

    def at(self, now: int) -> T:
        """Also read every few hours, since a time of day alone means the one nearest to now."""
        file = self.path.stat() if self.path.exists() else None
        stamp = file and (file.st_ino, file.st_size, file.st_mtime_ns, now // (6 * HOUR))
        if self._held is None or stamp != self._held[0]:
            self._held = stamp, self._read(now)
        return self._held[1]


class Tables:
    """A wrong table stops a run at its start. Later it is only told of, as it may be put right."""

    def __init__(
        self, trucks: Path | None, states: Path | None, world: World, now: int, tell: Tell
    ) -> None:
        self._tell, self._dated, self.log = tell, False, GrowingLog(world, tell)
        self._fleet = Watched(trucks, FleetTable, world, tell) if trucks else None
        self._sites = Watched(states, SiteTable, world, tell) if states else None
        if self._sites:
            self._sites.at(now)
        if self._fleet:
            self._fleet.at(now).since(world.start)

    @property
    def logged(self) -> bool:
        """Whether the fleet's table was a log when it was last read."""
        return self._dated or bool(self.log.last)

    def trucks(self, seen: Observation, now: int) -> list[TruckRow]:
        """The states that hold at once: the undated ones, and a breakdown since the step began."""
        rows: list[TruckRow] = []
        with self._unless_wrong():
            if self._fleet:
                table = self._fleet.at(now)
                rows = [row for row in table.latest(now) if row.unit < len(seen.units)]
                self._dated = table.dated
                old = fleet.age(self._fleet.path, [row.time for row in rows], now)
                for doubt in (*old, *fleet.doubts(rows, seen, now)):
                    self._tell(doubt)
        return [r for r in rows if r.time is None or (r.time > seen.now and r.mode == Mode.BROKEN)]

    def stages(self, seen: Observation, until: int) -> list[Update]:
        """What the log has before `until` that is not yet played."""
        if self._fleet is None:
            return [Update(seen.now, RELEASED, -1, unit=unit) for unit in self.log.last]
        with self._unless_wrong():
            return self.log.due(self._fleet.at(seen.now), len(seen.units), seen.now, until)
        return []

    @contextmanager
    def _unless_wrong(self) -> Iterator[None]:
        try:
            yield
        except (InputError, OSError) as error:
            self._tell(f"{error} Until then, twin goes on without that table.")

    def sites(self, seen: Observation, now: int) -> list[SiteRow]:
        """Those that are impaired, and as up, any other that twin has had so."""
        with self._unless_wrong():
            rows = self._sites.at(now).latest(now) if self._sites else []
            for doubt in sites.overdue(rows, seen, now):
                self._tell(doubt)
            impaired = {row.cell: row for row in sites.in_force(rows, now)}
            others = {cell for outage in seen.outages for cell in outage.cells} - set(impaired)
            others -= set(range(seen.cells.with_demand, len(seen.cells)))
            return [*impaired.values(), *(SiteRow(cell, 0.0) for cell in sorted(others))]
        return []

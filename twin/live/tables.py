"""The tables of the real trucks' and sites' states, as a live run reads them."""

from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

from twin.errors import InputError
from twin.ingest.fleet import FleetTable, TruckRow
from twin.ingest.records import Scene, Tell
from twin.ingest.site_states import SiteRow, SiteTable
from twin.live import fleet, sites
from twin.model import HOUR, Observation, World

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
        self._tell = tell
        self._fleet = trucks and Watched(trucks, FleetTable, world, tell)
        self._sites = states and Watched(states, SiteTable, world, tell)
        for table in filter(None, (self._fleet, self._sites)):
            table.at(now).latest(now)

    def trucks(self, seen: Observation, now: int) -> list[TruckRow]:
        if self._fleet is None:
            return []
        try:
            rows = [row for row in self._fleet.at(now).latest(now) if row.unit < len(seen.units)]
            old = fleet.age(self._fleet.path, [row.time for row in rows], now)
            for doubt in (*old, *fleet.doubts(rows, seen, now)):
                self._tell(doubt)
        except (InputError, OSError) as error:
            self._tell(f"{error} Until then, the trucks are taken to follow the advice.")
            return []
        return rows

    def sites(self, seen: Observation, now: int) -> list[SiteRow]:
        """Those that are impaired, and as up, any other that twin has had so."""
        try:
            rows = self._sites.at(now).latest(now) if self._sites else []
        except (InputError, OSError) as error:
            self._tell(f"{error} Until then, the sites are taken to stay as they are.")
            return []
        for doubt in sites.overdue(rows, seen, now):
            self._tell(doubt)
        impaired = {row.cell: row for row in sites.in_force(rows, now)}
        others = {cell for outage in seen.outages for cell in outage.cells} - set(impaired)
        return [*impaired.values(), *(SiteRow(cell, 0.0) for cell in sorted(others))]

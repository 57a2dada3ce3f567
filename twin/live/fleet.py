"""The table of where each truck really is, and what it is doing."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from twin.errors import InputError, suggest
from twin.ingest import words
from twin.ingest.options import ReadOptions
from twin.ingest.read import read_tables
from twin.ingest.table import Column, Table
from twin.ingest.values.times import read_times
from twin.ingest.values.zones import wall_offsets
from twin.live.names import CellNames
from twin.live.notes import Notes
from twin.model import DAY, Mode, World
from twin.runs import LiveSimulation

MOST_BYTES = 5_000_000
HEADERS = {
    "truck": "truck unit vehicle truckid unitid vehicleid trucknumber truckno id",
    "state": "state mode status doing activity",
    "cell": "cell location site place where position at from cellid cellname",
    "destination": "destination to heading target",
    "until": "until eta arrival arrives",
    "ready_at": "readyat ready",
    "serve": "serve serves",
    "time": "time updated asof timestamp",
}
STATES = {
    Mode.OPERATIONAL: "serving operational deployed active inservice",
    Mode.IDLE: "idle waiting parked standby available",
    Mode.TRANSIT: "driving transit intransit enroute moving travelling traveling",
    Mode.SETUP: "settingup setup",
    Mode.PACKUP: "packingup packup packing",
    Mode.BROKEN: "broken brokendown down failed repair maintenance outofservice",
}
MODE_OF = {word: mode for mode, spellings in STATES.items() for word in spellings.split()}
ANSWERS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(
    ("no", "n", "false", "0"), False
)
BLANKS = ("", "-", "n/a", "na", "nan", "nat", "none", "null")


class RealTruck(NamedTuple):
    unit: int
    mode: Mode
    cell: int | None  # where it is, or set out from
    destination: int | None
    serve: bool | None  # once it is there
    until: int | None  # when its present mode ends

    @property
    def busy(self) -> bool:
        return self.mode in (Mode.TRANSIT, Mode.SETUP, Mode.PACKUP)


def put(simulation: LiveSimulation, truck: RealTruck) -> bool:
    """Correct the simulation, and say whether it had the truck otherwise."""
    believed, serve = simulation.observe().units[truck.unit], truck.serve
    if serve is None:
        serve = believed.serves or believed.free or believed.cell != truck.destination
    return simulation.correct(
        truck.unit,
        truck.mode,
        truck.cell,
        destination=truck.destination,
        serve=serve,
        until=truck.until,
    )


class FleetFile:
    def __init__(self, path: Path, world: World, notes: Notes) -> None:
        self.path, self._world, self._notes = path, world, notes
        self._names = CellNames(world.cells.names, notes)
        self._stamp: object = None
        self._tables: list[Table] = []

    def read(self, now: int) -> list[RealTruck]:
        """Each listed truck's state. If rows are dated, a truck's latest up to `now` holds."""
        table = self._table()
        if table is None:
            return []
        columns = self._columns(table)
        dates = self._moments(table, columns.get("time"), now)
        ends = {key: self._moments(table, columns.get(key), now) for key in ("until", "ready_at")}
        rows: dict[int, int] = {}
        for row in np.argsort(dates, kind="stable").tolist():
            unit = self._unit(table, row, columns["truck"])
            if unit in rows and "time" not in columns:
                raise InputError(
                    f"{table.place(row)}: truck {unit} is listed again. Keep one row for it, "
                    "or date the rows in a column 'time'."
                )
            if not dates[row] > now:
                rows[unit] = row
        return [self._truck(table, row, unit, columns, ends) for unit, row in sorted(rows.items())]

    def _table(self) -> Table | None:
        status = self.path.stat() if self.path.exists() else None
        if status and status.st_size > MOST_BYTES:
            raise InputError(
                f"{self.path} is past the limit of {MOST_BYTES / 1e6:g} MB for a fleet table. "
                "Keep the latest rows."
            )
        stamp = status and (status.st_ino, status.st_size, status.st_mtime_ns)
        if stamp is None or stamp != self._stamp:
            self._tables, self._stamp = _under_header(self.path), stamp
        return self._tables[0] if self._tables else None

    def _columns(self, table: Table) -> dict[str, Column]:
        found = _roles(table)
        used = {id(column) for column in found.values()}
        if spare := [c.name for c in table.columns if id(c) not in used and c.name]:
            self._notes.once(f"{self.path}: left out the columns {words.listed(spare)}.")
        return found

    def _unit(self, table: Table, row: int, column: Column) -> int:
        text, trucks = column.at(row), len(self._world.homes)
        number = re.fullmatch(r"(?:[^\W\d]+[ #_.-]*|#)?(\d{1,9})(?:[.,]0+)?", text)
        if not number or int(number[1]) >= trucks:
            raise InputError(
                f"{table.place(row, column)}: there is no truck {words.quote(text)}. The scenario "
                f"has {words.count(trucks, 'truck')}, numbered from 0 (fleet.size)."
            )
        return int(number[1])

    def _truck(
        self,
        table: Table,
        row: int,
        unit: int,
        columns: dict[str, Column],
        ends: dict[str, np.ndarray],
    ) -> RealTruck:
        state = columns["state"].at(row)
        if (mode := MODE_OF.get(words.squash(state))) is None:
            raise InputError(
                f"{table.place(row, columns['state'])}: {words.quote(state)} is no state. "
                "Write serving, idle, driving, setting up, packing up or broken."
            )
        cell, destination = (
            self._cell(table, row, columns.get(k)) for k in ("cell", "destination")
        )
        if mode == Mode.TRANSIT and destination is None:
            cell, destination = None, cell
        if (destination if mode == Mode.TRANSIT else cell) is None and mode != Mode.BROKEN:
            raise InputError(f"{table.place(row)}: truck {unit} has no cell. Say where it is.")
        answer = columns["serve"].at(row).lower() if "serve" in columns else ""
        if (serve := ANSWERS.get(answer)) is None and answer not in BLANKS:
            raise InputError(f"{table.place(row, columns['serve'])}: write yes or no.")
        until = ends["until"][row]
        if np.isnan(until) and mode in (Mode.TRANSIT, Mode.SETUP):
            sets_up = mode == Mode.TRANSIT and serve is not False
            until = ends["ready_at"][row] - self._world.timing.setup * sets_up
        return RealTruck(
            unit, mode, cell, destination, serve, None if np.isnan(until) else int(until)
        )

    def _cell(self, table: Table, row: int, column: Column | None) -> int | None:
        if column is None or not (name := column.at(row)):
            return None
        if (cell := self._names.find(name)) is None and name.lower() not in BLANKS:
            raise InputError(
                f"{table.place(row, column)}: the scenario has no cell {words.quote(name)}. "
                f"{suggest(name, self._names.names)}"
            )
        return cell

    def _moments(self, table: Table, column: Column | None, now: int) -> np.ndarray:
        """NaN where blank. A time of day alone is the one nearest to now."""
        moments, zone = np.full(len(table), np.nan), self._world.timeline.zone
        given = [text.lower() not in BLANKS for text in column.texts()] if column else []
        if column is None or not any(given):
            return moments
        if times := read_times(column.take(np.flatnonzero(given)), None, named=True):
            if times.doubt:
                raise InputError(
                    f"{table.source}, column {words.quote(column.name)}: it is not clear which is "
                    "the day and which the month. Write dates as in 2025-05-30 17:40."
                )
            wall = times.wall
            if not times.dated:
                local = now + self._world.timeline.local(now).utcoffset().total_seconds() * 1000  # type: ignore[union-attr]
                wall = local + (wall - local + DAY / 2) % DAY - DAY / 2
            own = wall_offsets(np.nan_to_num(wall), zone)
            moments[given] = wall - np.where(np.isnan(times.offset), own, times.offset)
        for row in np.flatnonzero(np.isnan(moments) & given)[:1]:
            raise InputError(
                f"{table.place(row, column)}: {words.quote(column.at(row))} is no time. "
                "Write it as 17:40, or as 2025-05-30 17:40 in every row."
            )
        return moments


def _roles(table: Table) -> dict[str, Column]:
    headed = {words.squash(column.name): column for column in reversed(table.columns)}
    roles = {
        role: next((headed[name] for name in names.split() if name in headed), None)
        for role, names in HEADERS.items()
    }
    return {role: column for role, column in roles.items() if column is not None}


def _under_header(path: Path) -> list[Table]:
    """The table that has the needed columns, or none if it has no rows yet.

    It holds words and hardly any numbers, so its header is known by its names alone.
    """
    for table in read_tables(path, ReadOptions(header_row=0)):
        for row in range(-1, min(len(table), 50)):
            names = [column.at(row) if row >= 0 else column.name for column in table.columns]
            named = [replace(c, name=name) for c, name in zip(table.columns, names, strict=True)]
            body = replace(table, columns=named).keep(np.arange(len(table)) > row)
            if {"truck", "state", "cell"} <= _roles(body).keys():
                return [body] if len(body) else []
    raise InputError(
        f"{path} needs the columns truck, state and cell, as in the row 0,serving,Harbour."
    )

"""A table that people keep by hand, such as the trucks' states or a plan.

It holds words and hardly any numbers, so its header is known by its names alone.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.cell_names import CellNames
from twin.ingest.options import ReadOptions
from twin.ingest.read import read_tables
from twin.ingest.table import Column, Table
from twin.ingest.values.times import Times, read_times
from twin.ingest.values.zones import utc_offsets, wall_offsets
from twin.model import DAY, HOUR, Briefing, World
from twin.words import quote, quoted

MOST_BYTES = 5_000_000
CLOSE = 2 * DAY
YES_OR_NO = {True: "yes y true 1", False: "no n false 0"}
Scene = World | Briefing
Tell = Callable[[str], None]
T = TypeVar("T")


class KeptTable:
    """Its columns go by their roles. `headers` gives each role's spellings, the best first."""

    def __init__(
        self, path: Path, headers: Mapping[str, str], needed: str, scene: Scene, tell: Tell
    ) -> None:
        if (found := find_table(path, headers, needed)) is None:
            raise InputError(f"{path} needs the columns {quoted(needed.split())}.")
        self.table, self.columns = found
        self._timeline, self._names = scene.timeline, CellNames(scene.cells.names)
        self._tell = tell
        used = set(self.columns.values())
        if spare := [one.name for one in self.table.columns if one not in used and one.name]:
            tell(f"{path}: left out the columns {quoted(spare)}.")

    def __len__(self) -> int:
        return len(self.table)

    def fault(self, row: int, role: str | None, problem: str) -> InputError:
        return self.table.fault(row, self.columns.get(role or ""), problem)

    def text(self, row: int, role: str) -> str:
        """Empty where it is blank, or has no such column."""
        text = self.columns[role].at(row) if role in self.columns else ""
        return "" if text.lower() in words.BLANKS else text

    def choice(self, row: int, role: str, spellings: Mapping[T, str], wrong: str) -> T | None:
        if not (text := self.text(row, role)):
            return None
        for meaning, known in spellings.items():
            if words.squash(text) in known.split():
                return meaning
        raise self.fault(row, role, f"{quote(text)} {wrong}")

    def yes(self, row: int, role: str) -> bool | None:
        return self.choice(row, role, YES_OR_NO, "is no answer. Write yes or no.")

    def cell(self, row: int, role: str) -> int | None:
        if (column := self.columns.get(role)) is None:
            return None
        found = self._names.find(unguarded(column.at(row)))
        return self._names.at(self.table, row, column) if found is None else found

    def moments(
        self, role: str, now: int, begun: np.ndarray | None = None, back: float = DAY / 2
    ) -> np.ndarray:
        """NaN where blank.

        A time of day alone is that on the row's date, or else the first from about `begun[row]`,
        or else the first from `back` before now.
        """
        moments, zone = np.full(len(self), np.nan), self._timeline.zone
        given = np.array([bool(self.text(row, role)) for row in range(len(self))], dtype=bool)
        rows = np.flatnonzero(given)
        if times := self._times(role, rows, now):
            if not times.dated and begun is None and (days := self._times("date", rows, now)):
                times = days.at(times)
            wall = times.wall
            if not times.dated:
                if begun is None and not back and (np.diff(wall) < -DAY / 2).any():
                    self._tell(
                        f"{self.table.source}: its times have no dates, so all are taken to lie in "
                        "the run's first 24 hours. If some are of the next day, add the dates."
                    )
                soonest = (moments if begun is None else begun)[rows] - HOUR
                soonest = np.nan_to_num(soonest, nan=now - back)
                local = soonest + utc_offsets(soonest, zone)
                wall = local + (wall - local) % DAY
            own = wall_offsets(np.nan_to_num(wall), zone)
            moments[rows] = wall - np.where(np.isnan(times.offset), own, times.offset)
            twice = own - utc_offsets(np.nan_to_num(wall) - own + HOUR, zone) == HOUR
            for row in rows[twice & np.isnan(times.offset)][:1].tolist():
                self._tell(
                    f"{self.table.place(row)}: the clocks show {self.text(row, role)} twice that "
                    "night, and twin takes the first. Give such times an offset, as in 02:30+01:00."
                )
        for row in np.flatnonzero(np.isnan(moments) & given)[:1].tolist():
            fix = "Write it as 17:40, or as 2025-05-30 17:40 in every row."
            raise self.fault(row, role, f"{quote(self.text(row, role))} is no time. {fix}")
        return moments

    def _times(self, role: str, rows: np.ndarray, now: int) -> Times | None:
        """Of 05/06 and 06/05, the date meant is the one close to now."""
        if role not in self.columns or not len(rows):
            return None
        column = self.columns[role].take(rows)
        if (times := read_times(column, None, named=True)) is None or not times.doubt:
            return times
        readings = (read_times(column, order, named=True) for order in ("dmy", "mdy", "ymd"))
        close = [one for one in readings if one and (abs(one.wall - now) < CLOSE).any()]
        if close and all(np.array_equal(one.wall, close[0].wall, equal_nan=True) for one in close):
            return close[0]
        raise InputError(
            f"{self.table.source}, column {quote(column.name)}: it is not clear which is "
            "the day and which the month. Write dates as in 2025-05-30 17:40."
        )


def unguarded(text: str) -> str:
    """Without the quote with which twin keeps a spreadsheet from running a name as a formula."""
    return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text


def find_table(
    path: Path, headers: Mapping[str, str], needed: str
) -> tuple[Table, dict[str, Column]] | None:
    """The first table with the `needed` roles, and the column in each role."""
    if path.is_file() and path.stat().st_size > MOST_BYTES:
        raise InputError(
            f"{path} is past the limit of {MOST_BYTES / 1e6:g} MB. Keep the rows that matter."
        )
    for table in read_tables(path, ReadOptions(header_row=0)):
        for row in range(-1, min(len(table), 50)):
            names = [column.at(row) if row >= 0 else column.name for column in table.columns]
            places = {words.squash(name): n for n, name in reversed(list(enumerate(names)))}
            roles = {
                role: places[name]
                for role, spellings in headers.items()
                for name in reversed(spellings.split())
                if name in places
            }
            if set(needed.split()) <= roles.keys():
                named = [replace(c, name=n) for c, n in zip(table.columns, names, strict=True)]
                body = replace(table, columns=named).keep(np.arange(len(table)) > row)
                return body, {role: body.columns[place] for role, place in roles.items()}
    return None

"""The table of where each truck really is, and what it is doing."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from twin.errors import suggest
from twin.ingest.cell_names import CellNames
from twin.ingest.records import KeptTable, Scene, Tell, unguarded
from twin.ingest.values.times import plain_number
from twin.ingest.words import fold
from twin.model import DAY, Fleet, Mode
from twin.words import DOING, counted, quote

HEADERS = {
    "truck": "truck unit vehicle truckid unitid vehicleid trucknumber truckno plate "
    "registration truckname name id",
    "state": "state mode status doing activity",
    "cell": "cell location site place where position at from cellid cellname",
    "destination": "destination to heading target",
    "until": "until eta arrival arrives end endtime",
    "ready_at": "readyat ready",
    "serve": "serve serves",
    "time": "time updated asof timestamp datetime since start starttime date",
    "date": "date day",
    "km": "km distance distancekm kilometres kilometers miles",
}
STATES = {
    Mode.OPERATIONAL: "serving operational deployed active inservice",
    Mode.IDLE: "idle waiting parked standby available",
    Mode.TRANSIT: "driving transit intransit enroute moving travelling traveling",
    Mode.SETUP: "settingup setup",
    Mode.PACKUP: "packingup packup packing",
    Mode.BROKEN: "broken brokendown down failed repair maintenance outofservice",
}
KM = {"km": 1.0, "m": 0.001, "mi": 1.609344, "miles": 1.609344}
LONGEST_KM = 2000  # past which it is an odometer's reading, or metres
NO_STATE = "is no state. Write serving, idle, driving, setting up, packing up or broken."


class TruckRow(NamedTuple):
    unit: int
    mode: Mode
    cell: int | None  # where it is, or set out from
    destination: int | None
    serve: bool | None  # once it is there
    until: int | None  # when its present mode ends
    time: int | None = None  # when that began, if the row is dated
    km: float | None = None  # of its drive
    place: str = ""  # of the row in its file

    @property
    def busy(self) -> bool:
        return self.mode in (Mode.TRANSIT, Mode.SETUP, Mode.PACKUP)

    @property
    def goal(self) -> int | None:
        """Where it is as its present mode ends."""
        return self.destination if self.mode == Mode.TRANSIT else self.cell

    def doing(self, names: Sequence[str]) -> str:
        return "broken" if self.goal is None else f"{DOING[self.mode]} {names[self.goal]}"


class FleetTable:
    """With a column of times it is a log, in which a truck has many rows."""

    def __init__(
        self, path: Path, scene: Scene, now: int, tell: Tell, back: float = DAY / 2
    ) -> None:
        records = self._records = KeptTable(path, HEADERS, "truck state cell", scene, tell)
        self._scene, self._times = scene, records.moments("time", now, back=back)
        self._ends = {key: records.moments(key, now, self._times) for key in ("until", "ready_at")}
        self._units = trucks_in(records, scene.fleet)
        self._order = np.argsort(self._times, kind="stable")
        self._row = cache(self._read)
        self.dated = "time" in records.columns
        for row, unit in enumerate(() if self.dated else self._units):
            if unit in self._units[:row]:
                fix = "Keep one row for it, or date the rows in a column 'time'."
                raise records.fault(row, None, f"{scene.fleet.name(unit)} is listed again. {fix}")

    def latest(self, now: int) -> list[TruckRow]:
        """Each listed truck's state. If rows are dated, a truck's latest up to `now` holds."""
        due = self._order[~(self._times[self._order] > now)].tolist()
        rows = {self._units[row]: row for row in due}
        return [self._row(rows[unit]) for unit in sorted(rows)]

    def after(self, moment: int) -> list[TruckRow]:
        """The rows that are dated later, in order of time."""
        return list(map(self._row, self._order[self._times[self._order] > moment].tolist()))

    def since(self, moment: int) -> list[TruckRow]:
        return self.latest(moment) + self.after(moment)

    def rows(self) -> list[TruckRow]:
        return list(map(self._row, self._order.tolist()))

    def _read(self, row: int) -> TruckRow:
        records, unit = self._records, self._units[row]
        if (mode := records.choice(row, "state", STATES, NO_STATE)) is None:
            raise records.fault(row, "state", f"a blank {NO_STATE}")
        cell, destination = records.cell(row, "cell"), records.cell(row, "destination")
        if mode == Mode.TRANSIT and destination is None:
            cell, destination = None, cell
        if cell is None and mode not in (Mode.TRANSIT, Mode.PACKUP):
            cell = destination
        if (destination if mode == Mode.TRANSIT else cell) is None and mode != Mode.BROKEN:
            name = self._scene.fleet.name(unit)
            raise records.fault(row, None, f"{name} has no cell. Say where it is.")
        serve, ends = records.yes(row, "serve"), self._ends["until"][row]
        if np.isnan(ends) and mode in (Mode.TRANSIT, Mode.SETUP):
            sets_up = mode == Mode.TRANSIT and serve is not False
            setup = self._scene.moves(unit).move(0, 0, False, sets_up).setup
            ends = self._ends["ready_at"][row] - setup
        until, time = (None if np.isnan(one) else int(one) for one in (ends, self._times[row]))
        place = records.table.place(row)
        return TruckRow(unit, mode, cell, destination, serve, until, time, self._km(row), place)

    def _km(self, row: int) -> float | None:
        records = self._records
        if not (text := records.text(row, "km")):
            return None
        number, unit = re.sub(r"\s*[^\W\d]+$", "", text), records.columns["km"].name
        said = fold(f"{unit} {text.removeprefix(number)}").split()
        km = plain_number(number) * next((KM[word] for word in reversed(said) if word in KM), 1)
        if not 0 <= km <= LONGEST_KM:
            fix = f"Write the length of that drive in km, from 0 to {LONGEST_KM:,}."
            raise records.fault(row, "km", f"{quote(text)} is no distance. {fix}")
        return km


def trucks_in(records: KeptTable, fleet: Fleet) -> list[int]:
    """Each row's truck, by its name or its number."""
    column, count = records.columns["truck"], len(fleet.trucks)
    names = [fleet.name(unit) for unit in range(count)]
    named = [truck.name for truck in fleet.trucks if truck.name]
    spellings = CellNames(names), CellNames([fold(name).replace(" ", "") for name in names])
    # Beside plates, "V-2" is an unknown plate and not the third truck.
    prefix = r"(?:truck|unit|vehicle)" if named else r"[^\W\d]+"
    numbered = re.compile(rf"(?:{prefix}[ #_.-]*|#)?(\d{{1,9}})(?:[.,]0+)?", re.IGNORECASE)

    @cache
    def find(text: str) -> int | None:
        for known, spelt in zip(
            spellings, (unguarded(text), fold(text).replace(" ", "")), strict=True
        ):
            if (unit := known.find(spelt)) is not None:
                return unit
        number = None if any(map(str.isdigit, named)) else numbered.fullmatch(text)
        return int(number[1]) if number and int(number[1]) < count else None

    units = []
    for row, text in enumerate(column.texts()):
        if (unit := find(text)) is None:
            numbers = f"The scenario has {counted(count, 'truck')}, numbered from 0."
            hint = suggest(text, names) if named else numbers
            raise records.fault(row, "truck", f"there is no truck {quote(text)}. {hint}")
        units.append(unit)
    return units

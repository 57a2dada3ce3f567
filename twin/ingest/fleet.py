"""The table of where each truck really is, and what it is doing."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from twin.ingest.records import Records, Scene, Tell
from twin.model import Mode
from twin.words import counted, quote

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
NO_STATE = "is no state. Write serving, idle, driving, setting up, packing up or broken."


class TruckRow(NamedTuple):
    unit: int
    mode: Mode
    cell: int | None  # where it is, or set out from
    destination: int | None
    serve: bool | None  # once it is there
    until: int | None  # when its present mode ends
    time: int | None = None  # when that began, if the row is dated
    place: str = ""  # of the row in its file

    @property
    def busy(self) -> bool:
        return self.mode in (Mode.TRANSIT, Mode.SETUP, Mode.PACKUP)


class FleetTable:
    def __init__(self, path: Path, scene: Scene, now: int, tell: Tell) -> None:
        records = self._records = Records(path, HEADERS, "truck state cell", scene, tell)
        self._scene, self._times = scene, records.moments("time", now)
        self._ends = {
            role: records.moments(role, now, self._times) for role in ("until", "ready_at")
        }
        self._units = [truck_in(records, row, scene) for row in range(len(records))]
        for row, unit in enumerate(self._units if "time" not in records.columns else ()):
            if unit in self._units[:row]:
                fix = "Keep one row for it, or date the rows in a column 'time'."
                raise records.fault(row, None, f"{scene.fleet.name(unit)} is listed again. {fix}")

    def latest(self, now: int) -> list[TruckRow]:
        """Each listed truck's state. If rows are dated, a truck's latest up to `now` holds."""
        order = np.argsort(self._times, kind="stable").tolist()
        rows = {self._units[row]: row for row in order if not self._times[row] > now}
        return [self._row(rows[unit]) for unit in sorted(rows)]

    def after(self, moment: int) -> list[TruckRow]:
        """The rows that are dated later, in order of time."""
        order = np.argsort(self._times, kind="stable")
        return [self._row(row) for row in order[self._times[order] > moment].tolist()]

    def _row(self, row: int) -> TruckRow:
        records, unit = self._records, self._units[row]
        if (mode := records.choice(row, "state", STATES, NO_STATE)) is None:
            raise records.fault(row, "state", f"a blank {NO_STATE}")
        cell, destination = records.cell(row, "cell"), records.cell(row, "destination")
        if mode == Mode.TRANSIT and destination is None:
            cell, destination = None, cell
        if (destination if mode == Mode.TRANSIT else cell) is None and mode != Mode.BROKEN:
            name = self._scene.fleet.name(unit)
            raise records.fault(row, None, f"{name} has no cell. Say where it is.")
        serve, until = records.yes(row, "serve"), self._ends["until"][row]
        if np.isnan(until) and mode in (Mode.TRANSIT, Mode.SETUP):
            sets_up = mode == Mode.TRANSIT and serve is not False
            setup = self._scene.moves(unit).move(0, 0, False, sets_up).setup
            until = self._ends["ready_at"][row] - setup
        until, time = (None if np.isnan(one) else int(one) for one in (until, self._times[row]))
        return TruckRow(unit, mode, cell, destination, serve, until, time, records.table.place(row))


def truck_in(records: Records, row: int, scene: Scene) -> int:
    text, trucks = records.columns["truck"].at(row), len(scene.fleet.trucks)
    number = re.fullmatch(r"(?:[^\W\d]+[ #_.-]*|#)?(\d{1,9})(?:[.,]0+)?", text)
    if not number or int(number[1]) >= trucks:
        known = f"The scenario has {counted(trucks, 'truck')}, numbered from 0 (fleet.size)."
        raise records.fault(row, "truck", f"there is no truck {quote(text)}. {known}")
    return int(number[1])

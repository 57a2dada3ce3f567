"""The table of which sites are down, or have lost part of their servers."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from twin.ingest.records import KeptTable, Scene, Tell
from twin.ingest.values.times import plain_number
from twin.model import HOUR
from twin.words import quote

HEADERS = {
    "cell": "cell site cellid cellname siteid sitename name location id",
    "state": "state status",
    "loss": "loss lost capacitylost capacityloss",
    "backhaul": "backhaul",
    "until": "until eta end",
    "time": "time updated asof timestamp since start date",
    "date": "date day",
}
STATES = {  # by the share of capacity that is lost, unless the row gives it
    0.0: "up ok online onair normal restored",
    0.5: "degraded partial impaired",
    1.0: "down offline offair out outage dead failed",
}
BACKHAUL = {False: STATES[0], True: STATES[1]}
NO_STATE = "is no state. Write up, down or degraded."


class SiteRow(NamedTuple):
    cell: int
    loss: float  # the share of its fixed capacity
    until: int | None = None  # when it is expected back
    cut_off: bool = False  # whether its backhaul is down
    time: int | None = None  # when that became true, if the row is dated
    place: str = ""  # of the row in its file

    @property
    def impaired(self) -> bool:
        return bool(self.loss) or self.cut_off


class SiteTable:
    def __init__(self, path: Path, scene: Scene, now: int, tell: Tell) -> None:
        records = self._records = KeptTable(path, HEADERS, "cell state", scene, tell)
        self._tell, self.rows = tell, list[SiteRow]()
        times = records.moments("time", now)
        ends, listed = records.moments("until", now, times, back=3 * HOUR), set()
        for row in np.argsort(times, kind="stable").tolist():
            if (cell := records.cell(row, "cell")) is None:
                raise records.fault(row, "cell", "it is blank. Name the site.")
            if cell >= scene.cells.with_demand:
                raise records.fault(row, "cell", "that is a depot, with no servers. Leave it out.")
            if cell in listed and np.isnan(times[row]):
                fix = "Keep one row for it, or date the rows in a column 'time'."
                name = quote(scene.cells.names[cell])
                raise records.fault(row, None, f"{name} is listed again. {fix}")
            if ends[row] < times[row]:
                raise records.fault(row, "until", "that is before the row's time. Correct one.")
            listed.add(cell)
            until, time = (None if np.isnan(one[row]) else int(one[row]) for one in (ends, times))
            cut_off = records.choice(row, "backhaul", BACKHAUL, "is neither up nor down.")
            place = records.table.place(row)
            self.rows.append(SiteRow(cell, self._loss(row), until, bool(cut_off), time, place))

    def latest(self, now: int) -> list[SiteRow]:
        """Each listed site's state. If rows are dated, a site's latest up to `now` holds."""
        rows = {row.cell: row for row in self.rows if row.time is None or row.time <= now}
        return [rows[cell] for cell in sorted(rows)]

    def after(self, moment: int) -> list[SiteRow]:
        return [row for row in self.rows if row.time is not None and row.time > moment]

    def _loss(self, row: int) -> float:
        records = self._records
        if (usual := records.choice(row, "state", STATES, NO_STATE)) is None:
            raise records.fault(row, "state", f"a blank {NO_STATE}")
        if not (text := records.text(row, "loss")):
            if 0 < usual < 1:
                place = records.table.place(row)
                self._tell(f"{place} gives no loss, so half of the site's capacity is taken off.")
            return usual
        percent = "%" in text + records.columns["loss"].name
        loss = plain_number(text.replace("%", "").strip()) / (100 if percent else 1)
        if not 0 <= loss <= 1:
            fix = "Write the share of capacity that is lost, as 0.4 or 40%."
            raise records.fault(row, "loss", f"{quote(text)} is not from 0 to 1. {fix}")
        if bool(loss) != bool(usual):
            state = quote(records.text(row, "state"))
            raise records.fault(row, "loss", f"a site that is {state} cannot have lost {text}.")
        return loss

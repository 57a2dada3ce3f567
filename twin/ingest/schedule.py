"""A plan, or a real fleet's log, to play in place of a policy."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import cast

import numpy as np

from twin.errors import InputError
from twin.ingest import fleet, fleet_log
from twin.ingest.records import KeptTable, Tell, find_table
from twin.model import DAY, MINUTE, Briefing, Order
from twin.model.schedule import Schedule
from twin.words import clock, counted, duration, listed

HEADERS = {
    "truck": fleet.HEADERS["truck"],
    "cell": "cell to destination site location cellid cellname",
    "at": "at time start starttime when datetime departure depart date",
    "date": "date day",
    "serve": "serve serves",
}
FOR_READERS = ("from", "leaves", "arrives", "ready", "until", "gain", "reason")  # of plan.csv


def read_schedule(path: Path, briefing: Briefing) -> Schedule:
    """A table with a column of states is a log, and any other is a plan."""
    said: list[str] = []
    start = briefing.timeline.start_of(len(briefing.history))
    if find_table(path, fleet.HEADERS, "truck state cell"):
        schedule, times = _log(path, briefing, start, said.append)
    elif find_table(path, HEADERS, "truck cell at"):
        schedule, times = _plan(path, briefing, start, said.append)
    else:
        raise InputError(
            f"{path} is neither a plan, with the columns truck, cell and at, nor a log, with the "
            "columns time, truck, state and cell."
        )
    if not times:
        said.append(f"{path} has no rows, so no truck moves.")
    elif max(times) < start - DAY or min(times) > start + DAY:
        first, last, begins = map(briefing.timeline.iso, (min(times), max(times), start))
        said.append(
            f"{path} runs from {first} to {last}, but the run starts at {begins}. "
            "Set time.start and time.end to its period."
        )
    return replace(schedule, warnings=tuple(said), ends=max(times, default=None))


def _log(path: Path, briefing: Briefing, start: int, tell: Tell) -> tuple[Schedule, list[int]]:
    rows = fleet.FleetTable(path, briefing, start, tell, back=0).rows()
    trucks, done = fleet_log.by_truck(rows), []
    for own in trucks.values():
        fleet_log.refuse_overlaps(own, briefing)
        done.append(fleet_log.stages(own, briefing))
    for remark in fleet_log.disagreements(done, briefing):
        tell(remark)
    if absent := [briefing.fleet.name(n) for n in range(briefing.units) if n not in trucks]:
        tell(f"{path} has no row of {listed(absent)}. Such a truck stays idle at its fleet.start.")
    played = (fleet_log.as_update(one) for own in done for one in fleet_log.since(own, start))
    log = tuple(sorted(played, key=lambda update: update.time))
    return Schedule(log=log), [one for row in rows for one in (row.time, row.until) if one]


def _plan(path: Path, briefing: Briefing, start: int, tell: Tell) -> tuple[Schedule, list[int]]:
    headers = HEADERS | {name: name for name in FOR_READERS}
    records = KeptTable(path, headers, "truck cell at", briefing, tell)
    units, times = fleet.trucks_in(records, briefing.fleet), records.moments("at", start, back=0)
    orders: dict[int, Order] = {}
    bays = briefing.economics.bays
    for row in np.lexsort((times, np.array(units))).tolist():
        if (cell := records.cell(row, "cell")) is None:
            raise records.fault(row, "cell", "it is blank. Say where the truck is to go.")
        if np.isnan(times[row]):
            raise records.fault(row, "at", "it is blank. Say when the truck is to start.")
        serve = bool(bays[cell]) if (said := records.yes(row, "serve")) is None else said
        orders[row] = Order(units[row], cell, serve, int(times[row]))
    if tight := list(_too_soon(orders, records, briefing)):
        tell(f"{tight[0]} In all, {counted(len(tight), 'move')} will so start late.")
    if barred := [row for row, one in orders.items() if one.serve and not bays[one.cell]]:
        tell(
            f"{records.table.place(barred[0])}: that cell has no bay, so the move is not made. "
            f"In all, {counted(len(barred), 'move')} will so lapse."
        )
    if "until" in records.columns and "ready" not in records.columns:  # twin did not write it
        tell(
            f"{path}: a plan's 'until' is not read, and a truck stays until its next row. Add a "
            "row with serve = no, or a column 'state' to play the table as a log."
        )
    return Schedule.of(orders.values()), times.astype(int).tolist()


def _too_soon(orders: dict[int, Order], records: KeptTable, briefing: Briefing) -> Iterator[str]:
    """`orders` are by truck, then by time. Two for one truck and moment are refused."""
    before: Order | None = None
    for (earlier, last), (row, order) in pairwise(orders.items()):
        if last.unit == order.unit:
            name, at = briefing.fleet.name(order.unit), cast(int, order.at)
            if last.at == at:
                other = records.table.place(earlier).rpartition(", ")[2]
                problem = f"{name} has another move at that time, in {other}. Keep one."
                raise records.fault(row, None, problem)
            if before:
                move = briefing.moves(last.unit).move(
                    before.cell, last.cell, before.serve, last.serve
                )
                if (late := last.at + move.duration - at) > MINUTE:
                    yield (
                        f"{records.table.place(row)}: at {clock(briefing.timeline, at)}, {name} "
                        f"still needs {duration(late)} for its move before."
                    )
        before = last if last.unit == order.unit else None

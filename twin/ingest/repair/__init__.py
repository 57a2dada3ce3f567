"""From readings to demand on equal steps, with cells in the natural order of their names."""

from dataclasses import replace

import numpy as np

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.options import ReadOptions, moment_of, setting
from twin.ingest.readings import DemandTable, Readings
from twin.ingest.repair.clock_changes import infer_zone, to_utc
from twin.ingest.repair.counters import from_counters
from twin.ingest.repair.events import add_up, event_step, with_quiet_ends
from twin.ingest.repair.gaps import close_gaps
from twin.ingest.repair.points import Points
from twin.ingest.repair.totals import find_totals
from twin.model import DAY, Timeline, limits
from twin.settings import format_duration
from twin.words import counted


def repair(
    readings: Readings, options: ReadOptions, zone: str | None, step: int | None
) -> DemandTable:
    """`step` serves a log of events, which has none of its own."""
    demand = on_steps(readings, options, zone or infer_zone(readings, options), step)
    if readings.events and not (options.since or options.until):
        demand = with_quiet_ends(demand)
    if options.counter:
        demand = from_counters(demand)
    totals = {} if options.totals == "keep" or demand.origin.clean else find_totals(demand)
    if names := demand.names:
        order = sorted(range(len(names)), key=lambda cell: words.natural(names[cell]))
        demand = demand.part(cells=np.array(order))
    demand = _live_cells(demand, totals, options)
    return replace(close_gaps(demand, options), recorded=demand)


def on_steps(readings: Readings, options: ReadOptions, zone: str, step: int | None) -> DemandTable:
    """Every cell, in the file's order, with NaN in its gaps."""
    points = Points(
        readings, to_utc(readings, options.file_zone or readings.zone or zone, options), zone
    )
    if readings.events:
        step = event_step(readings, options.file_step or step)
    else:
        step = readings.step or options.file_step or points.find_step()
        _to_starts(points, readings, options, step)
        readings.origin.settled["file_step"] = format_duration(step)
    for key, when, side in (("since", options.since, 1), ("until", options.until, -1)):
        if when is not None:
            points.keep(side * (points.moments - moment_of(when, zone, key) + 0.5) > 0)
    if np.isnan(points.values).all():
        limited = f" between {setting('since')} and --until" * bool(options.since or options.until)
        raise InputError(f"{readings.source} has no readings{limited}. Check the export.")
    points.blank_sentinels(options.missing)
    origin, slots = points.snap(step, options.file_step is not None, readings.events)
    names = None if readings.bare else tuple(readings.names)
    values = (
        add_up(points, slots, readings, options)
        if readings.events
        else points.table(slots, options)
    )
    return DemandTable(
        names,
        Timeline(origin, step, zone),
        values,
        readings.centres,
        readings.notes,
        readings.quantity,
        readings.counts,
        zoneless=zone == "UTC"
        and not (options.file_zone or readings.zone)
        and np.isnan(readings.offsets).all().item(),
        source=readings.source,
        unit=readings.unit,
        origin=readings.origin,
    )


def _to_starts(points: Points, readings: Readings, options: ReadOptions, step: int) -> None:
    """Move times that mark the end of their step to its start."""
    given = options.stamps or ("start" if readings.origin.clean or readings.counted else None)
    short = 0 if given == "start" else points.short_of_end(step)
    # A running counter is read at an instant, whatever the header calls it.
    if given == "end" or (given is None and (readings.ends or short) and not options.counter):
        points.moments, length = points.moments + short - step, format_duration(step)
        note = f"Each time marks the end of its step, so it starts {length} earlier (--stamps)."
        readings.notes.append(note)
        readings.origin.settled["stamps"] = "end"
    elif given is None and step < DAY and not options.counter:
        first, last = (readings.times.min() - step, readings.times.max())
        if first % DAY == last % DAY == 0 and last - first >= 2 * DAY:
            readings.warn(
                "the times start one step after a midnight and end on a midnight, as if each "
                "marked the end of its step. If so, give --stamps end."
            )


def _live_cells(demand: DemandTable, totals: dict[str, str], options: ReadOptions) -> DemandTable:
    """Without totals, cells that never report and, if asked, dead or quiet ones."""
    present = ~np.isnan(demand.values)
    total = np.nansum(demand.values, axis=0)
    keep, dead = np.ones(len(total), dtype=bool), total == 0
    if dead.all():
        raise InputError(
            f"{demand.source}: every reading is zero or missing. Check {setting('value_column')}."
        )

    def leave_out(cells: np.ndarray, key: str, why: str) -> None:
        cells = np.flatnonzero(cells & keep)
        keep[cells], many = False, counted(len(cells), "cell")
        demand.repaired(key, len(cells), f"Left out {many} {why}: {demand.named(cells)}.")

    if demand.names is None:  # known by their places, so none can go
        demand.values[:, ~present.any(axis=0)] = 0
    else:
        for why in dict.fromkeys(totals.values()):
            leave_out(np.array([totals.get(name) == why for name in demand.names]), "totals", why)
        leave_out(~present.any(axis=0), "empty_cells", "without any reading")
        if options.dead_cells == "drop":
            leave_out(dead, "dead_cells", "whose demand is always zero (--dead-cells)")
        if options.busiest:
            mean = np.where(keep, total / np.maximum(present.sum(axis=0), 1), -1)
            place = np.argsort(np.argsort(-mean, kind="stable"))
            leave_out(place >= options.busiest, "quiet_cells", "with less demand (--busiest)")
    kept = np.flatnonzero(dead & keep)
    note = f"Kept {counted(len(kept), 'dead cell')}, whose demand is always zero"
    demand.repaired("dead_cells", len(kept), f"{note}: {demand.named(kept)} (--dead-cells).")
    if keep.sum() > limits.CELLS:
        raise InputError(
            f"{demand.source} has {keep.sum():,} cells, and the limit is {limits.CELLS:,}. "
            f"Keep those with most demand, as in {setting('busiest', '200')}."
        )
    return demand if keep.all() else demand.part(cells=np.flatnonzero(keep))

"""From readings to demand on equal steps, with cells in the natural order of their names."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.options import ReadOptions, setting
from twin.ingest.readings import DemandTable, Readings
from twin.ingest.repair.clock_changes import infer_zone, to_utc
from twin.ingest.repair.gaps import close_gaps
from twin.ingest.repair.grid import Grid
from twin.model import Timeline, limits, to_moment
from twin.settings import format_duration


def repair(readings: Readings, options: ReadOptions, zone: str | None) -> DemandTable:
    demand = _on_steps(readings, options, zone or infer_zone(readings, options))
    if names := demand.names:
        order = sorted(range(len(names)), key=lambda cell: words.natural(names[cell]))
        demand = demand.part(cells=np.array(order))
    demand = _live_cells(demand, options)
    return replace(close_gaps(demand, options), recorded=demand)


def _on_steps(readings: Readings, options: ReadOptions, zone: str) -> DemandTable:
    grid = Grid(readings, to_utc(readings, options.file_zone or zone, options), zone)
    step = readings.step or options.file_step or grid.find_step()
    if options.stamps == "end" or (options.stamps is None and readings.ends):
        grid.moments, length = grid.moments - step, format_duration(step)
        note = f"Each time marks the end of its step, so it starts {length} earlier (--stamps)."
        readings.notes.append(note)
    for key, when, side in (("since", options.since, 1), ("until", options.until, -1)):
        if when is not None:
            grid.keep(side * (grid.moments - _moment(when, zone, key) + 0.5) > 0)
    if np.isnan(grid.values).all():
        limited = f" between {setting('since')} and --until" * bool(options.since or options.until)
        raise InputError(f"{readings.source} has no readings{limited}. Check the export.")
    grid.blank_sentinels(options.missing)
    origin, slots = grid.snap(step, forced=options.file_step is not None)
    names = None if readings.bare else tuple(readings.names)
    table = names, Timeline(origin, step, zone), grid.table(slots, options), readings.centres
    zoneless = zone == "UTC" and not options.file_zone and np.isnan(readings.offsets).all().item()
    return DemandTable(*table, grid.notes, readings.quantity, grid.counts, zoneless, grid.source)


def _moment(when: datetime, zone: str, key: str) -> int:
    try:
        return to_moment(when, zone)
    except ValueError as error:
        raise InputError(f"{setting(key)}: {error}.") from None


def _live_cells(demand: DemandTable, options: ReadOptions) -> DemandTable:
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
        keep[cells], counted = False, words.count(len(cells), "cell")
        demand.repaired(key, len(cells), f"Left out {counted} {why}: {demand.named(cells)}.")

    if demand.names is None:  # known by their places, so none can go
        demand.values[:, ~present.any(axis=0)] = 0
    else:
        totals = np.array([name in words.TOTAL for name in demand.names])
        if total[~totals].any():
            leave_out(totals, "totals", "named as a total of the others")
        leave_out(~present.any(axis=0), "empty_cells", "without any reading")
        if options.dead_cells == "drop":
            leave_out(dead, "dead_cells", "whose demand is always zero (--dead-cells)")
        if options.busiest:
            mean = np.where(keep, total / np.maximum(present.sum(axis=0), 1), -1)
            place = np.argsort(np.argsort(-mean, kind="stable"))
            leave_out(place >= options.busiest, "quiet_cells", "with less demand (--busiest)")
    kept = np.flatnonzero(dead & keep)
    note = f"Kept {words.count(len(kept), 'dead cell')}, whose demand is always zero"
    demand.repaired("dead_cells", len(kept), f"{note}: {demand.named(kept)} (--dead-cells).")
    if keep.sum() > limits.CELLS:
        raise InputError(
            f"{demand.source} has {keep.sum():,} cells, and the limit is {limits.CELLS:,}. "
            f"Keep those with most demand, as in {setting('busiest', '200')}."
        )
    return demand if keep.all() else demand.part(cells=np.flatnonzero(keep))

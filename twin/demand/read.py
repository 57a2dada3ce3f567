"""Demand from the files that people have."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from twin.demand import words
from twin.demand.arrays import array_readings, read_npy
from twin.demand.gaps import close_gaps, named, part
from twin.demand.grid import Grid
from twin.demand.options import ReadOptions, setting
from twin.demand.readings import DemandTable, Readings
from twin.demand.resample import resample
from twin.demand.zones import infer_zone, to_utc
from twin.errors import InputError
from twin.model import Timeline, limits, to_moment
from twin.settings import format_duration

__all__ = ["DemandTable", "read_demand"]


def read_demand(
    path: Path,
    options: ReadOptions,
    zone: str | None,
    step: int | None,
    located: Sequence[str] = (),
) -> DemandTable:
    """The demand in a file or folder, with cells in the natural order of their names.

    `zone` is the city's, or None for what the file tells. `step` is the wanted one in
    milliseconds, or None for the file's own. `located` are the names in a cells file: they name
    the cells of a bare array, and choose between columns that could each name the cells.
    """
    readings = _readings(path, options, step, located)
    counts: dict[str, int] = {}
    zone = zone or infer_zone(readings, options)
    demand = _on_steps(readings, options, zone, counts)
    if demand.names is not None:
        order = sorted(range(len(demand.names)), key=lambda c: words.natural(readings.names[c]))
        demand = part(demand, cells=np.array(order))
    demand = close_gaps(_live_cells(demand, options, readings.source), options, readings.source)
    if step is not None:
        demand = resample(demand, step, options.resample, readings.source)
    _notice_counters(demand)
    return replace(demand, values=np.ascontiguousarray(demand.values) + 0.0)  # no negative zero


def _readings(
    path: Path, options: ReadOptions, step: int | None, located: Sequence[str]
) -> Readings:
    head = b""
    if path.is_file():
        try:
            with path.open("rb") as stream:
                head = stream.read(520)
        except OSError as error:
            raise InputError(f"{path}: cannot read it ({error.strerror}).") from None
    if head.startswith(b"\x93NUMPY"):
        return array_readings(read_npy(path), str(path), options, step, located)

    # The bundled Milan array needs none of these, and pyarrow is slow to load.
    from twin.demand import layout, sheets, telecom
    from twin.demand.tables import files

    with files.reading(path):
        if b"\x89HDF" in (head[:4], head[512:516]):
            from twin.demand.hdf5 import read_hdf5

            return read_hdf5(path, options, step, located)
        if options.layout is None and (raw := telecom.raw_files(path)):
            return telecom.read_telecom(path, raw, options)
    table = sheets.demand_sheet(files.read_tables(path, options), options, str(path))
    return layout.readings_of(table, options, located)


def _on_steps(
    readings: Readings, options: ReadOptions, zone: str, counts: dict[str, int]
) -> DemandTable:
    grid = Grid(
        readings, to_utc(readings, options.file_zone or zone, options, counts), zone, counts
    )
    step = readings.step or options.file_step or grid.find_step()
    if options.stamps == "end" or (options.stamps is None and readings.ends):
        grid.moments = grid.moments - step
        readings.notes.append(
            f"Each time marks the end of its step, so it starts {format_duration(step)} earlier "
            "(--stamps)."
        )
    for key, when, side in (("since", options.since, 1), ("until", options.until, -1)):
        if when is not None:
            grid.keep(side * (grid.moments - _moment(when, zone, key) + 0.5) > 0)
    if np.isnan(grid.values).all():
        limited = f" between {setting('since')} and --until" * bool(options.since or options.until)
        raise InputError(f"{readings.source} has no readings{limited}. Check the export.")
    grid.blank_sentinels(options.missing)
    origin, slots = grid.snap(step, forced=options.file_step is not None)
    return DemandTable(
        None if readings.bare else tuple(readings.names),
        Timeline(origin, step, zone),
        grid.table(slots, options),
        readings.centres,
        readings.notes,
        readings.quantity,
        counts,
        zoneless=zone == "UTC"
        and not options.file_zone
        and np.isnan(readings.offsets).all().item(),
    )


def _moment(when: datetime, zone: str, key: str) -> int:
    try:
        return to_moment(when, zone)
    except ValueError as error:
        raise InputError(f"{setting(key)}: {error}.") from None


def _live_cells(demand: DemandTable, options: ReadOptions, source: str) -> DemandTable:
    """Without totals, cells that never report and, if asked, dead or quiet ones."""
    present = ~np.isnan(demand.values)
    total = np.nansum(demand.values, axis=0)
    keep, dead = np.ones(len(total), dtype=bool), total == 0
    if dead.all():
        raise InputError(
            f"{source}: every reading is zero or missing. Check {setting('value_column')}."
        )

    def leave_out(cells: np.ndarray, key: str, why: str) -> None:
        if (cells := np.flatnonzero(cells & keep)).size:
            keep[cells] = False
            demand.counts[key] = len(cells)
            demand.notes.append(
                f"Left out {words.count(len(cells), 'cell')} {why}: {named(demand, cells)}."
            )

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
    if (kept := np.flatnonzero(dead & keep)).size:
        demand.counts["dead_cells"] = len(kept)
        demand.notes.append(
            f"Kept {words.count(len(kept), 'dead cell')}, whose demand is always zero: "
            f"{named(demand, kept)} (--dead-cells)."
        )
    if keep.sum() > limits.CELLS:
        raise InputError(
            f"{source} has {keep.sum():,} cells, and the limit is {limits.CELLS:,}. "
            f"Keep those with most demand, as in {setting('busiest', '200')}."
        )
    return demand if keep.all() else part(demand, cells=np.flatnonzero(keep))


def _notice_counters(demand: DemandTable) -> None:
    changes = np.diff(demand.values[:2000], axis=0)
    if len(changes) >= 48 and (changes > 0).sum() > 50 * (changes < 0).sum() + changes.size / 2:
        demand.notes.append(
            "The values almost never fall, like running totals. They are used as they are; "
            "if they are totals, export the amount in each step instead."
        )

"""From a log of events to demand in steps."""

from dataclasses import replace

import numpy as np

from twin.errors import InputError
from twin.ingest.options import ReadOptions
from twin.ingest.readings import DemandTable, Readings, runs
from twin.ingest.repair.points import Points
from twin.ingest.values.units import merging_rule
from twin.model import DAY

UNLIKELY = 9  # events: where so many are usual, none come once in 8,000 times


def event_step(readings: Readings, step: int | None) -> int:
    if step is None:
        raise InputError(
            f"{readings.source} has rows at irregular times, like a log of events. Say in what "
            "steps to add them up, as in --step 1h (time.step)."
        )
    return step


def add_up(
    points: Points, slots: np.ndarray, readings: Readings, options: ReadOptions
) -> np.ndarray:
    """A step without events has no demand. Samples of a level are averaged, and leave gaps."""
    shape, given = (int(slots.max()) + 1, len(points.names)), ~np.isnan(points.values)
    places, values = (slots * shape[1] + points.cells)[given], points.values[given]
    rule = (
        options.duplicates
        or options.resample
        or merging_rule(readings.quantity, readings.unit)
        or "sum"
    )
    table: np.ndarray = np.bincount(places, values, shape[0] * shape[1])
    if rule != "sum":
        events = np.bincount(places, minlength=table.size)
        table /= np.where(events, events, np.nan)
    if rule == "max":
        np.maximum.at(table, places, values)
    points.counts["events"] = len(values)
    points.notes.append(
        f"Each step holds the {rule} of its rows, of which there are {len(values):,} (--resample)."
    )
    return table.reshape(shape)


def with_quiet_ends(demand: DemandTable) -> DemandTable:
    """Whole days, if the hours before the first event and after the last are usually quiet."""
    timeline, day, steps = demand.timeline, demand.timeline.steps_per_day, len(demand.values)
    if DAY % timeline.step or steps < 2 * day or np.isnan(demand.values).any():
        return demand
    total = demand.values.sum(axis=1)
    slots = timeline.wall_clock(0, steps) % DAY // timeline.step
    events = total * demand.counts["events"] / (total.sum() or 1)
    usual = np.bincount(slots, events, day) / np.maximum(np.bincount(slots, minlength=day), 1)
    before, after = (
        len(e) * (e.sum() < UNLIKELY) for e in (usual[: slots[0]], usual[slots[-1] + 1 :])
    )
    for first, stop in runs(total == 0):
        if stop - first >= day / 4 and usual[slots[first:stop]].sum() > 3 * UNLIKELY:
            demand.warn(
                f"the log has no event in {demand.span(first, stop)}, which counts as no demand. "
                "If it is a hole in the log, take one side with --since or --until."
            )
            break
    values = np.pad(demand.values, ((before, after), (0, 0)))
    return replace(
        demand, values=values, timeline=replace(timeline, origin=timeline.start_of(-int(before)))
    )

"""Series that go with the demand and are known ahead, such as a weather forecast."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from twin import progress
from twin.errors import InputError
from twin.ingest import words
from twin.ingest.layout.time_columns import times_down
from twin.ingest.options import ReadOptions
from twin.ingest.read import read_tables
from twin.ingest.table import Column, Table
from twin.ingest.values.numbers import is_numeric, read_numbers
from twin.ingest.values.times import Times
from twin.ingest.values.zones import wall_offsets
from twin.model import DAY, HOUR, Timeline, limits
from twin.words import quote, quoted

MOST_SERIES = 50
MISSING = (-99.9, -999, -999.9, -9999, -9999.9)  # as weather services write it
DateOrder = Literal["dmy", "mdy", "ymd"] | None
_OF_TIME = (
    words.TIME,
    words.ZONE,
    words.HOUR_OF_DAY,
    words.MINUTE_OF_HOUR,
    words.SLOT,
    words.YEAR,
    words.MONTH,
    words.DAY_OF_MONTH,
)


def read_series(
    path: Path, timeline: Timeline, names: Sequence[str] | None, date_order: DateOrder
) -> dict[str, np.ndarray]:
    """`[step]` from step 0 to the file's end, for the columns `names` or else all with numbers.

    A step has the mean of its rows. One with none has the row before it, for as long as rows
    usually last, and then NaN.
    """
    table, times, spent = _timed_table(path, date_order)
    free = [c for c in table.columns if c not in spent and c.name not in words.ROW_NUMBER]
    if names:
        columns = [table.column(name, "demand.covariates.columns") for name in names]
    else:
        columns = [column for column in free if is_numeric(column) and column.name != "column 1"]
        if left := [c.name for c in free if c not in columns and c.sample and not is_numeric(c)]:
            progress.warn(f"{path}: left out the columns {quoted(left)}, which hold no numbers.")
    if not 0 < len(columns) <= MOST_SERIES:
        raise InputError(
            f"{path} has {len(columns)} columns of numbers beside its times. Give it 1 to "
            f"{MOST_SERIES}, or choose some with demand.covariates.columns."
        )
    names = names or [column.name for column in columns]
    if len(set(names)) < len(names):
        raise InputError(f"{path}: two columns have the same name. Rename one.")
    moments, values = _moments(table, times, timeline.zone), read_numbers(table, columns).values
    if (marked := np.isin(values, MISSING)).any():
        progress.warn(
            f"{path}: took {marked.sum():,} values such as {values[marked][0]:g} as missing."
        )
        values = np.where(marked, np.nan, values)
    if times.ends and len(distinct := np.unique(moments)) > 1:
        moments = moments - np.median(np.diff(distinct))
    order = np.argsort(moments, kind="stable")
    moments, values = moments[order], values[order]
    series = [_by_step(moments, column, timeline) for column in values.T]
    return dict(zip(names, series, strict=True))


def _timed_table(path: Path, order: DateOrder) -> tuple[Table, Times, list[Column]]:
    for table in read_tables(path, ReadOptions()):
        # Else a temperature beside a date could pass for its hour.
        plain = [c for c in table.columns[1:] if not any(c.name in known for known in _OF_TIME)]
        others = [c for c in table.columns if c not in plain or not is_numeric(c)]
        times, spent = times_down(replace(table, columns=others), ReadOptions(date_order=order))
        if times and times.doubt:
            raise InputError(
                f"{table.source}: it is not clear which is the day and which the month. Write "
                "times as in 2025-05-30 17:00, or set demand.covariates.date_order."
            )
        if times:
            return table, times, [*spent, *times.columns]
    raise InputError(f"{path} needs a column of times, such as 2025-05-30 17:00.")


def _moments(table: Table, times: Times, zone: str) -> np.ndarray:
    column = times.columns[0]
    for row in np.flatnonzero(np.isnan(times.wall))[:1].tolist():
        problem = f"{quote(column.at(row))} is no time. Write it as 2025-05-30 17:00."
        raise table.fault(row, column, problem)
    local = wall_offsets(times.wall, times.zone or zone)
    moments = times.wall - np.where(np.isnan(times.offset), local, times.offset)
    again = np.ones(len(moments), bool)
    again[np.unique(moments, return_index=True)[1]] = False
    # The second of an hour that the clocks repeat has the offset that follows it.
    later = times.wall - wall_offsets(times.wall + 2 * HOUR, times.zone or zone)
    moments = np.where(again & np.isnan(times.offset), later, moments)
    if len(np.unique(moments)) < 0.9 * len(moments):
        problem = "this time came before. Keep one row for each time, and a column for each series."
        raise table.fault(int(again.argmax()), column, problem)
    return moments


def _by_step(moments: np.ndarray, values: np.ndarray, timeline: Timeline) -> np.ndarray:
    distinct = np.unique(moments)
    lasts = float(np.median(np.diff(distinct))) if len(distinct) > 1 else timeline.step
    stop = int(np.clip(timeline.step_at(int(distinct[-1] + lasts) - 1) + 1, 0, limits.STEPS))
    starts = timeline.origin + timeline.step * np.arange(stop)
    latest = moments.searchsorted(starts, "right") - 1
    slack = HOUR * (lasts >= DAY)  # a day may have 25 hours
    held = np.where(
        (latest >= 0) & (starts - moments[latest] < lasts + slack), values[latest], np.nan
    )
    steps = ((moments - timeline.origin) // timeline.step).astype(int)
    inside = (steps >= 0) & (steps < stop) & np.isfinite(values)
    total, count = (np.bincount(steps[inside], each, stop) for each in (values[inside], None))
    return np.where(count > 0, total / np.maximum(count, 1), held)

"""From a table to its readings, whether it is long, wide, a log or has times for columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.layout.cell_columns import cell_columns, combined, name_cells
from twin.ingest.layout.events import is_log, log_amounts, log_cells
from twin.ingest.layout.rows import data_rows, filled_down, filtered, without_footer
from twin.ingest.layout.time_columns import counted_times, times_across, times_down
from twin.ingest.layout.value_columns import (
    cell_centres,
    cell_labels,
    check_not_kpis,
    holds_units,
    one_kpi,
    unit_columns,
    value_columns,
    wide_columns,
)
from twin.ingest.options import ReadOptions, setting
from twin.ingest.readings import LEFT_OUT, Origin, Readings
from twin.ingest.table import SHEET, Column, Table
from twin.ingest.values.names import peak_of, rank
from twin.ingest.values.numbers import is_numeric, read_numbers
from twin.ingest.values.quantities import Quantities, headed_units, read_quantities
from twin.ingest.values.times import Times, numbers_in
from twin.ingest.values.units import split_unit
from twin.model import MINUTE
from twin.words import argument, counted, quote, quoted

MOST_UNPLACED = 0.1  # of a log's events may lack a cell


@dataclass(frozen=True)
class Roles:
    """The part that each column plays."""

    down: Times | None  # the time of each row
    across: Times | None  # the time, or time of day, of each of `values`
    keys: list[Column]  # which name each row's cell; without any, `values` are cells or times
    values: list[Column]
    free: list[Column]  # all but the times
    events: bool = False
    counted: bool = False
    peak: str = ""  # the header, or the KPI, of the values' peaks

    @property
    def times(self) -> Times:
        times = self.down or self.across
        assert times is not None
        return times

    @property
    def wide(self) -> bool:
        return not (self.keys or self.across or self.events)


def table_readings(table: Table, options: ReadOptions, located: Sequence[str]) -> Readings:
    table = filtered(filled_down(table), options)
    # Which rows are readings shows only once their times and cells are known.
    while isinstance(layout := _lay_out(table, options, located), np.ndarray):
        table = table.keep(layout)
    down, across, keys = layout.down, layout.across, layout.keys
    names, cells, centres, labels = ["cell"], np.zeros((1, 1), dtype=int), None, {}
    if keys:
        names, cells = name_cells(table, keys, None if layout.events else _numbered(table, down))
        centres = cell_centres(table, [c for c in layout.free if c not in keys], cells)
        labels = cell_labels(layout.free, keys, names, cells)
        cells = cells[:, None]
    wide = layout.wide
    # What twin wrote itself is taken as it is, so that no later rule changes a stored scenario.
    clean = wide and options.missing == [] and bool(options.time_column and options.layout)
    clean = clean and all(column.typed for column in layout.values)
    beside = unit_columns(layout.free, layout.values)
    if clean:
        values, unit = read_numbers(table, layout.values).values, ""
    elif layout.values:
        values, unit = read_quantities(table, layout.values, options.decimal, beside)
    else:
        values, unit = Quantities(np.ones((len(table), 1)), "")
    quantity = ""
    if wide:
        names = [c.name for c in layout.values] if clean else _without_units(layout.values)
        cells = np.arange(len(names))[None]
    elif across is None:
        values, quantity = _added(values), " + ".join(column.name for column in layout.values)

    times = layout.times
    wall, offsets, days = _times(table, layout)
    told = _understood(table, layout, names, quantity, [*beside.values()], centres is not None)
    return Readings(
        table.source,
        names,
        cells,
        wall,
        offsets,
        values,
        table.notes if clean else [*told, *table.notes],
        quantity,
        times.zone or next((column.zone for column in times.columns if column.zone), None),
        ends=(across or times).ends and not layout.events,
        centres=centres,
        counted=layout.counted,
        unit=unit,
        days=days,
        events=layout.events,
        origin=replace(
            _origin(table, layout, names, options),
            labels=labels,
            peak=layout.peak,
            settled=_settled(layout),
            clean=clean,
        ),
    )


def _lay_out(table: Table, options: ReadOptions, located: Sequence[str]) -> Roles | np.ndarray:
    """The layout, or else the rows to keep before trying again."""
    down, spent = times_down(table, options)
    if down is not None and not (keep := data_rows(table, down)).all():
        return keep
    free = [column for column in table.columns if column not in spent]
    across, headed = times_across(table, down, free, options) or (None, [])
    counted = across is None and down is None
    if across is None or (down and not across.dated):
        down = down or _counted(table, options)
        free = [column for column in free if column not in down.columns]
    else:
        down = None
        if not (keep := without_footer(table, headed)).all():
            return keep
    wanted = options.value_column or [table.demand] * bool(table.demand)
    chosen = headed or table.columns_called(wanted)
    filters = [table.column(name, "where") for name in options.where]
    others = [column for column in free if column not in chosen and not holds_units(column)]
    keys = [table.column(name, "cell_column") for name in options.cell_column]

    if (
        down
        and not (across or counted or table.demand)
        and is_log(table, down, others + chosen, options)
    ):
        keys = keys or log_cells(table, others, located)
        if not (placed := _placed(table, keys)).all():
            return placed
        others = [column for column in others if column not in keys + filters]
        chosen = [table.column(name, "value_column") for name in wanted]
        chosen = chosen or ([] if options.count else log_amounts(table, others))
        return Roles(down, None, keys, chosen, free, events=True)

    if not keys and options.layout != "wide":
        required = options.layout == "long" or (across is not None and across.dated)
        keys = cell_columns(table, others, _numbered(table, down), options, located, required)
        if required and not keys and len(table) > 1:
            raise InputError(
                f"{table.source}: found no column of cells. Name it with {setting('cell_column')}."
            )
    others = [column for column in others if column not in keys + filters]
    peak = ""
    if across is None and keys:
        chosen = [table.column(name, "value_column") for name in wanted]
        chosen = chosen or value_columns(table, others, combined(_numbered(table, None), keys))
        if len(chosen) == 1:
            peak = peak_of(chosen[0].name, [c.name for c in others if is_numeric(c)]) or ""
    elif across is None and down:
        chosen, peak = one_kpi(
            table, chosen or wide_columns(table, others, down.wall, options), options
        )
        if not (options.layout or wanted):
            check_not_kpis(table, chosen)
        if len(chosen) == 1 and len(filters) == 1 and not options.layout:
            keys = [c for c in filters if rank(c) < 3 or chosen[0].name in words.LOAD]
    return Roles(down, across, keys, chosen, free, counted=counted, peak=peak)


def _numbered(table: Table, times: Times | None) -> np.ndarray:
    """A number for each row, equal for those of one time."""
    when = np.zeros(len(table)) if times is None else times.wall - np.nan_to_num(times.offset)
    # To the second if the step is under a minute, so that rounding never joins two steps.
    finest = MINUTE if len(np.unique(when)) < 1.5 * (np.ptp(when) / MINUTE + 1) else 1000
    return np.unique(np.round(when / finest), return_inverse=True)[1]


def _placed(table: Table, keys: list[Column]) -> np.ndarray:
    """The events that have a cell, if those are nearly all."""
    keep = np.ones(len(table), dtype=bool)
    for key in keys[-1:]:
        blanks = [code for code, label in enumerate(key.labels) if label.lower() in words.BLANKS]
        keep = ~np.isin(key.codes, [-1, *blanks])
        first, lost = table.place(int(keep.argmin()), key), counted((~keep).sum(), "event")
        if keep.mean() < 1 - MOST_UNPLACED:
            raise table.fault(
                int(keep.argmin()),
                key,
                f"the cell is missing, in one of {lost}. Fill them in or delete them.",
            )
        if not keep.all():
            table.notes.append(f"Left out {lost} without a cell; the first is at {first}.")
    return keep


def _times(table: Table, layout: Roles) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The clock times, offsets and dates, shaped to broadcast against the values."""
    down, across = layout.down, layout.across
    if across is not None and np.isnan(across.wall).any():
        bad = layout.values[int(np.isnan(across.wall).argmax())].name
        raise InputError(f"{table.source}: the header {quote(bad)} is no time. Correct it.")
    if down and across:
        return down.wall[:, None] + across.wall, down.offset[:, None], down.wall[:, None]
    times, shape = layout.times, (-1, 1) if down else (1, -1)
    days = None if times.days is None else times.days.reshape(shape)
    return times.wall.reshape(shape), times.offset.reshape(shape), days


def _without_units(columns: list[Column]) -> list[str]:
    units = zip(columns, headed_units(columns), strict=True)
    names = [split_unit(c.name)[0] if unit and not c.unit else c.name for c, unit in units]
    return names if all(names) and len(set(names)) == len(names) > 1 else [c.name for c in columns]


def _origin(table: Table, layout: Roles, names: list[str], options: ReadOptions) -> Origin:
    origin, keys = Origin(), layout.keys
    if layout.wide and not (options.layout or options.value_column):
        headed = zip(names, layout.values, strict=True)
        flags = {name: f"--value-column {argument(c.name)}" for name, c in headed}
        origin = Origin(keep_one=flags, keep_all="--layout wide")
    elif len(keys) == 1 and rank(keys[0]) > 1 and not (options.cell_column or layout.events):
        flags = {name: f"--where {argument(f'{keys[0].name}={name}')}" for name in names}
        origin = Origin(keep_one=flags, keep_all=f"--cell-column {argument(keys[0].name)}")
    if table.part is None or layout.down is None or any(key.name == SHEET for key in keys):
        return origin
    firsts = np.full(len(table.parts), np.inf)
    np.minimum.at(firsts, table.part, layout.down.wall)
    pieces = ((table.parts[p][1], firsts[p]) for p in np.argsort(firsts) if firsts[p] < np.inf)
    return replace(origin, pieces=tuple(pieces))


def _settled(layout: Roles) -> dict[str, Any]:
    long = bool(layout.keys) and layout.across is None
    found = {
        "cell_column": [column.name for column in layout.keys],
        "value_column": [column.name for column in layout.values] if long else [],
        "count": layout.events and not layout.values,
        "date_order": layout.times.order,
    }
    return {key: value for key, value in found.items() if value}


def _understood(
    table: Table, layout: Roles, names: list[str], quantity: str, units: list[Column], placed: bool
) -> list[str]:
    keys, across = layout.keys, layout.across
    cells = f"cells from {quoted(c.name for c in keys)}" if keys else "one cell"
    if across is not None:
        shape = f"A column for each {'time' if across.dated else 'time of day'}; {cells}"
    elif layout.wide:
        shape = f"A column for each cell: {quoted(names, 4)}"
    else:
        row = "event" if layout.events else "time and cell"
        demand = quote(quantity) if quantity or not layout.events else "their number"
        shape = f"A row for each {row}; {cells}; demand from {demand}"
    times = layout.times
    told = quoted(column.name for column in times.columns) if layout.down else "the header"
    how = f" ({times.how})" if times.how else ""
    notes = [f"{shape}; times from {told or 'the order of the rows'}{how}."]
    if layout.peak:
        notes.append(f"{quote(layout.peak)} holds peaks, so it is no part of the demand.")
    used = {id(column.data) for column in (*times.columns, *keys, *layout.values, *units)}
    left = [
        column.name or f"column {place}"
        for place, column in enumerate(table.columns, 1)
        if id(column.data) not in used
        and column.name not in (SHEET, layout.peak or None)
        and not (placed and column.name in words.AXIS)
    ]
    return notes + [f"{LEFT_OUT}{quoted(left, None)}."] * bool(left)


def _added(values: np.ndarray) -> np.ndarray:
    """The sum of the columns. A negative part stands for the whole, so that it is noticed."""
    lowest = values.min(axis=1, keepdims=True)
    return np.where(lowest < 0, lowest, values.sum(axis=1, keepdims=True))


def _counted(table: Table, options: ReadOptions) -> Times:
    """Times for a table that only numbers its steps, or not even that."""
    named = [table.column(name, "time_column") for name in options.time_column]
    named += [c for c in table.columns if c.name in words.TIME or words.fold(c.name) == "step"]
    steps = numbers_in(named[0]) if named else np.arange(len(table), dtype=float)
    if np.isnan(steps).any():  # times of day, say: the rows are still in order
        steps = np.arange(len(table), dtype=float)
    distinct = np.unique(steps)
    steps = (steps - distinct[0]) / (np.diff(distinct).min() if len(distinct) > 1 else 1)
    if (times := counted_times(steps, options, options.file_step)) is None:
        raise InputError(
            f"{table.source}: found no dates in {quoted(c.name for c in table.columns)}. "
            f"Name their column with {setting('time_column')}. If rows are just consecutive "
            f"steps, give {setting('first_time', '2024-03-01T00:00')} and "
            f"{setting('file_step', '15min')}."
        )
    return replace(times, columns=tuple(named[:1]))

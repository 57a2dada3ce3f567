"""From a table to its readings, whether it is long, wide or has times for columns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.layout.cell_columns import cell_columns, name_cells
from twin.ingest.layout.time_columns import counted_times, times_across, times_down
from twin.ingest.layout.value_columns import cell_centres, one_kpi, value_columns, wide_columns
from twin.ingest.options import ReadOptions, setting
from twin.ingest.readings import Readings
from twin.ingest.table import Column, Table
from twin.ingest.values.numbers import is_number, read_numbers
from twin.ingest.values.times import Times, numbers_in
from twin.model import MINUTE

FOOTER = 20  # rows


def table_readings(table: Table, options: ReadOptions, located: Sequence[str]) -> Readings:
    table = _filtered(table, options)
    down, spent = times_down(table, options)
    if down is not None and not (keep := _data_rows(table, down)).all():
        table = table.keep(keep)
        down, spent = times_down(table, options)
    spent += [table.column(name, "where") for name in options.where]
    free = [column for column in table.columns if column not in spent]
    across, headed = times_across(table, down, free, options) or (None, [])
    counted = across is None and down is None
    if across is None or (down and not across.dated):
        times = down = down or _counted(table, options)
    else:
        times, down = across, None
        if not (keep := _with_numbers(table, headed)).all():
            return table_readings(table.keep(keep), options, located)
    free = [column for column in free if column not in headed and column not in times.columns]
    when = np.zeros(len(table)) if down is None else down.wall - np.nan_to_num(down.offset)
    when = np.unique(np.round(when / min(MINUTE, _finest(when))), return_inverse=True)[1]

    chosen = table.columns_called(options.value_column)
    keys = [table.column(name, "cell_column") for name in options.cell_column]
    if not keys and options.layout != "wide":
        required = options.layout == "long" or (across is not None and across.dated)
        others = [column for column in free if column not in chosen]
        keys = cell_columns(table, others, when, options, located, required)
        if required and not keys and len(table) > 1:
            raise InputError(
                f"{table.source}: found no column of cells. Name it with {setting('cell_column')}."
            )
    free = [column for column in free if column not in keys]

    names, cells, quantity, centres = ["cell"], np.zeros((1, 1), dtype=int), "", None
    if keys:
        names, cells = name_cells(table, keys, when)
        centres, cells = cell_centres(table, free, cells), cells[:, None]
    cells_from = f"cells from {words.listed(c.name for c in keys)}" if keys else "one cell"
    if across is not None:
        values = read_numbers(table, headed, options.decimal)
        layout = f"A column for each {'time' if across.dated else 'time of day'}; {cells_from}"
    elif keys:
        chosen = [table.column(name, "value_column") for name in options.value_column]
        chosen = chosen or value_columns(table, free, cells[:, 0])
        values = _added(read_numbers(table, chosen, options.decimal))
        quantity = " + ".join(column.name for column in chosen)
        layout = f"A row for each time and cell; {cells_from}; demand from {words.quote(quantity)}"
    else:
        chosen = one_kpi(table, chosen or wide_columns(table, free, times.wall, options), options)
        values = read_numbers(table, chosen, options.decimal)
        names, cells = [column.name for column in chosen], np.arange(len(chosen))[None]
        layout = f"A column for each cell: {words.listed(names, 4)}"
    told = words.listed(column.name for column in times.columns) if down else "the header"
    how = f" ({times.how})" if times.how else ""
    notes = [f"{layout}; times from {told or 'the order of the rows'}{how}.", *table.notes]
    notes = table.notes if options.layout == "wide" and options.time_column else notes

    if down is None:
        wall, offsets = times.wall[None], times.offset[None]
    else:
        wall, offsets = down.wall[:, None], down.offset[:, None]
        wall = wall if across is None else wall + across.wall
    if np.isnan(wall).any():
        bad = headed[int(np.isnan(wall).any(axis=0).argmax())].name
        raise InputError(f"{table.source}: the header {words.quote(bad)} is no time. Correct it.")
    zone = next((column.zone for column in times.columns if column.zone), None)
    readings = Readings(table.source, names, cells, wall, offsets, values, notes, quantity, zone)
    return replace(readings, ends=(across or times).ends, centres=centres, counted=counted)


def _finest(when: np.ndarray) -> float:
    """A second if the step is under a minute, so that rounding never joins two steps."""
    return MINUTE if len(np.unique(when)) < 1.5 * (np.ptp(when) / MINUTE + 1) else 1000


def _added(values: np.ndarray) -> np.ndarray:
    """The sum of the columns. A negative part stands for the whole, so that it is noticed."""
    lowest = values.min(axis=1, keepdims=True)
    return np.where(lowest < 0, lowest, values.sum(axis=1, keepdims=True))


def _filtered(table: Table, options: ReadOptions) -> Table:
    for name, wanted in options.where.items():
        column = table.column(name, "where")
        text = words.tidy(wanted).casefold()
        fitting = [n for n, label in enumerate(column.labels) if label.casefold() == text]
        if not fitting:
            raise InputError(
                f"{table.source}: no row has {words.quote(wanted)} in {words.quote(column.name)} "
                f"for {setting('where')}. It holds {words.listed(sorted(column.labels))}."
            )
        table = table.keep(np.isin(column.codes, fitting))
    return table


def _with_numbers(table: Table, columns: list[Column]) -> np.ndarray:
    """All rows but the last few, if those are empty in these columns."""
    keep = np.ones(len(table), dtype=bool)
    for row in reversed(range(max(1, len(table) - FOOTER), len(table))):
        if any(c.at(row) for c in columns) or len(table.columns[0].at(row).split()) < 3:
            break
        keep[row] = False
    return keep


def _data_rows(table: Table, times: Times) -> np.ndarray:
    """The rows with a time. Others may be totals or remarks, but not readings."""
    keep = ~np.isnan(times.wall)
    odd = np.flatnonzero(~keep)
    last = np.flatnonzero(keep).max(initial=0)
    for row in odd[:2000]:
        cells = [column.at(row) for column in table.columns[:200]]
        written = " ".join(filter(None, (column.at(row) for column in times.columns)))
        total = any(words.fold(text).split(" ")[0] in words.TOTAL for text in cells[:4] if text)
        remark = (
            row > last and not written[:1].isdigit() and 2 * sum(map(bool, cells)) <= len(cells) + 1
        )
        if any(map(is_number, cells)) and not (total or remark):
            problem = f"{words.quote(written)} is not a time" if written else "the time is missing"
            like = " ".join(column.at(last) for column in times.columns)
            raise InputError(
                f"{table.place(row, times.columns[0])}: {problem}. "
                f"Write it like {words.quote(like)}, or delete the row."
            )
    if len(odd):
        table.notes.append(
            f"Skipped {words.count(len(odd), 'row')} of totals or remarks without a time, "
            f"from row {table.lines[odd[0]]}."
        )
    return keep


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
            f"{table.source}: found no dates in {words.listed(c.name for c in table.columns)}. "
            f"Name their column with {setting('time_column')}. If rows are just consecutive "
            f"steps, give {setting('first_time', '2024-03-01T00:00')} and "
            f"{setting('file_step', '15min')}."
        )
    return replace(times, columns=tuple(named[:1]))

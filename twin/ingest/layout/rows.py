"""Which rows of a table are readings, and what their blanks stand for."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.options import ReadOptions, setting
from twin.ingest.table import Column, Table, texts
from twin.ingest.values.names import loose, rank
from twin.ingest.values.numbers import is_number, is_numeric, read_numbers
from twin.ingest.values.stamps import read_stamp
from twin.ingest.values.times import Times, read_times
from twin.words import counted, quote, quoted

FOOTER = 20  # rows
LEADING = 6  # columns that may label groups of rows


def filled_down(table: Table) -> Table:
    """Reports write a date or a name once, on the first of the rows that share it."""
    columns = list(table.columns)
    for place, column in enumerate(columns[:LEADING]):
        columns[place] = column = _with_dates(column)
        if not 0.3 * len(table) < column.data.null_count < len(table):
            continue
        given = column.data.is_valid().to_numpy(zero_copy_only=False)
        blocks = np.diff(np.flatnonzero(given), append=len(table))
        usual = np.median(blocks)
        regular = usual >= 2 and np.isclose(blocks, usual, rtol=0.35).mean() >= 0.6
        times = read_times(column, "dmy")
        labels = times is not None or not is_numeric(column) or rank(column) < 2
        if given[0] and labels and (regular or (times and times.whole_days and usual >= 3)):
            columns[place] = column.take(np.flatnonzero(given).repeat(blocks))
            name = quote(column.name)
            table.notes.append(f"A blank in {name} stands for the entry above it.")
    return replace(table, columns=columns)


def _with_dates(column: Column) -> Column:
    """Times of day under a date in the same column, each with that date put before it."""
    first = None if column.typed or not column.sample else read_stamp(column.sample[0])
    clocks = (stamp and not stamp.date for stamp in map(read_stamp, column.sample))
    if not (first and first.date and 2 * sum(map(bool, clocks)) > len(column.sample)):
        return column
    written, date = column.texts(), ""
    stamps = dict(zip(column.labels, map(read_stamp, column.labels), strict=True))
    for row, text in enumerate(written):
        if stamp := stamps.get(text):
            date = re.sub(r"[ T,]+\d+:\d\d.*", "", text) if stamp.date else date
            written[row] = text if stamp.date else f"{date} {text}"
    return Column(column.name, texts([text or None for text in written]))


def filtered(table: Table, options: ReadOptions) -> Table:
    for name, given in options.where.items():
        column, fitting = table.column(name, "where"), set()
        for wanted in [given] if isinstance(given, str) else given:
            text = words.tidy(wanted).casefold()
            own = [n for n, label in enumerate(column.labels) if label.casefold() == text]
            own = own or [n for n, label in enumerate(column.labels) if loose(label) == loose(text)]
            if not own:
                raise InputError(
                    f"{table.source}: no row has {quote(wanted)} in "
                    f"{quote(column.name)} for {setting('where')}. "
                    f"It holds {quoted(sorted(column.labels))}."
                )
            fitting.update(own)
        if others := [label for n, label in enumerate(column.labels) if n not in fitting]:
            kinds = f"{quote(column.name)} is {quoted(others, None)}"
            table.notes.append(f"Left out the rows whose {kinds} (--where).")
        table = table.keep(np.isin(column.codes, list(fitting)))
    return table


def without_footer(table: Table, columns: list[Column]) -> np.ndarray:
    """All rows but the last few, if those are empty in these columns."""
    keep = np.ones(len(table), dtype=bool)
    for row in reversed(range(max(1, len(table) - FOOTER), len(table))):
        if any(c.at(row) for c in columns) or len(table.columns[0].at(row).split()) < 3:
            break
        keep[row] = False
    return keep


def data_rows(table: Table, times: Times) -> np.ndarray:
    """The rows with a time. Others may be totals or remarks, but not readings."""
    keep = ~np.isnan(times.wall)
    odd, timed = np.flatnonzero(~keep), np.flatnonzero(keep)
    if not len(odd):
        return keep
    sums = _adding_up(table, keep, times)
    labels: dict[str, None] = {}
    for row in odd[:2000]:
        cells = [column.at(row) for column in table.columns[:200]]
        written = " ".join(filter(None, (column.at(row) for column in times.columns)))
        named = any(word in words.TOTAL for text in cells[:4] for word in words.fold(text).split())
        outside = not timed[0] < row < timed[-1]
        worded = bool(written) and not any(map(str.isdigit, written))
        sparse = 2 * sum(map(bool, cells)) <= len(cells) + 1
        remark = outside and (worded or (row > timed[-1] and sparse and not written[:1].isdigit()))
        if any(map(is_number, cells)) and not (named or remark or sums[row]):
            problem = f"{quote(written)} is not a time" if written else "the time is missing"
            like = " ".join(column.at(timed[-1]) for column in times.columns)
            raise table.fault(
                row, times.columns[0], f"{problem}. Write it like {quote(like)}, or delete the row."
            )
        labels[written or next(filter(None, cells), "")] = None
    table.notes.append(
        f"Skipped {counted(len(odd), 'row')} of totals or remarks without a time, "
        f"from row {table.lines[odd[0]]}: {quoted(labels, 4)}."
    )
    return keep


def _adding_up(table: Table, keep: np.ndarray, times: Times) -> np.ndarray:
    """The other rows that hold the sum or mean of the kept rows above, below or in all."""
    found = np.zeros(len(table), dtype=bool)
    numeric = [c for c in table.columns if c not in times.columns and c.sample and is_numeric(c)]
    block = np.cumsum(~keep)  # a row that is not kept opens the block below it
    for column in numeric[-3:]:
        with suppress(InputError):
            values = read_numbers(replace(table, notes=[]), [column]).values[:, 0]
            counted = keep & ~np.isnan(values)
            sums = np.bincount(block[counted], values[counted], block[-1] + 1)
            sizes = np.bincount(block[counted], minlength=block[-1] + 1)
            near = [(sums[at], sizes[at]) for at in (block - 1, block)]
            for total, size in [*near, (sums.sum(), sizes.sum())]:
                for expected in (total, total / np.maximum(size, 1)):
                    found |= (size > 1) & (values > 0) & np.isclose(values, expected, rtol=2e-4)
    return found

"""Logs with a row for each event, such as a request or a session."""

import re
from collections.abc import Sequence

import numpy as np

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.layout.cell_columns import combined, distinct
from twin.ingest.options import ReadOptions, setting
from twin.ingest.readings import WARNING
from twin.ingest.table import SHEET, Column, Table
from twin.ingest.values.names import likeliest_demand, rank
from twin.ingest.values.numbers import is_numeric
from twin.ingest.values.times import Times, numbers_in
from twin.ingest.values.units import read_unit, split_unit
from twin.model import MINUTE
from twin.words import argument, quote, quoted

FEWEST, SAMPLED = 30, 100_000  # rows


def is_log(table: Table, times: Times, free: list[Column], options: ReadOptions) -> bool:
    """Whether no grouping of the rows, by cell say, has them at steady intervals."""
    if options.count:
        return True
    if options.layout == "wide" or options.duplicates not in (None, "sum") or len(table) < FEWEST:
        return False
    numeric = [column for column in free if column.sample and is_numeric(column)]
    gaps = np.diff(times.distinct)
    on_steps = len(gaps) == 0 or (gaps.min() >= MINUTE and not (gaps % gaps.min()).any())
    coarse = len(gaps) == 0 or gaps.min() > MINUTE or (options.gaps and not options.file_step)
    if on_steps and coarse and any(rank(column) == 3 for column in numeric):
        return False
    rows = np.arange(min(len(table), SAMPLED))
    wall, some = times.wall[rows], [column.take(rows) for column in free[:12]]
    labels = [column for column in some if 0 < len(column.labels) <= len(rows) / 3]
    if (
        len(numeric) > 2
        and not any(rank(c) < 3 or not is_numeric(c) for c in labels)
        and len(times.distinct) > 0.9 * len(table)
    ):
        return False  # a column for each cell, polled at odd times
    if numeric:  # rows that are there twice are no sign of a log
        key = combined(np.unique(wall, return_inverse=True)[1], some)
        rows = np.unique(key, return_index=True)[1]
    nothing = np.zeros(len(wall), dtype=np.int64)
    named = [column for column in labels if rank(column) < 3 or not is_numeric(column)]
    groupings = [[], *([column] for column in labels), named]
    return not any(_steady(wall[rows], combined(nothing, by)[rows]) for by in groupings)


def _steady(wall: np.ndarray, groups: np.ndarray) -> bool:
    order = np.lexsort((wall, groups))
    gaps = np.where(np.diff(groups[order]) == 0, np.diff(wall[order]), np.inf)
    at_once = np.diff(np.flatnonzero(np.r_[True, gaps > 0, True]))
    gaps = gaps[(gaps > 0) & (gaps < np.inf)]
    if not len(gaps) or np.bincount(at_once).max() < 0.9 * len(at_once):
        return False
    return bool(np.isclose(gaps, np.median(gaps), rtol=0.25).mean() >= 0.5)


def log_cells(table: Table, free: list[Column], located: Sequence[str]) -> list[Column]:
    """The columns that say where an event took place; none if all took place in one cell."""
    few = [c for c in free if 0 < len(c.labels) <= len(table) / 3]
    known = set(map(words.fold, located))
    if matched := [
        c for c in few if 2 * len(known & set(map(words.fold, c.labels))) > len(c.labels)
    ]:
        return matched[:1]
    cells, sites = ([c for c in few if rank(c) == n][:1] for n in (0, 1))
    nothing = np.zeros(len(table), dtype=np.int64)
    if cells and sites and distinct(nothing, sites + cells) > 1.2 * distinct(nothing, cells):
        return sites + cells
    if cells or sites:
        return cells or sites
    few = [c for c in few if 1 < len(c.labels) <= len(table) / 10 and not _is_amount(c)]
    few = [c for c in few if c.name != SHEET] or [
        c for c in few if not any(map(str.isdigit, c.labels[0]))
    ]
    few = [c for c in few if not is_numeric(c)] or [
        c for c in few if len(c.labels) <= len(table) / 30
    ]
    if len(few) > 1:
        few.sort(
            key=lambda column: (rank(column), len(column.labels) < 3, len(column.labels) > 500)
        )
        raise InputError(
            f"{table.source} is a log of events. Which column is the cell? It may be "
            f"{quoted(f'{c.name} ({c.labels[0]}, ...)' for c in few)}. "
            f"Choose with {setting('cell_column', argument(few[0].name))}."
        )
    return few


def log_amounts(table: Table, free: list[Column]) -> list[Column]:
    """The column of each event's size; none if the events are to be counted."""
    numeric = [column for column in free if column.sample and is_numeric(column)]
    sizes = [c for c in numeric if _is_amount(c)]
    if not sizes and (sizes := list(filter(_may_be_amount, numeric))) and len(sizes) == 1:
        table.notes.append(
            f"{WARNING}took {quote(sizes[0].name)} as the size of each event. "
            "To count the events instead, give --count."
        )
    if len(sizes) > 1:
        names = likeliest_demand([c.name for c in sizes], list(map(numbers_in, sizes)))
        raise InputError(
            f"{table.source} is a log of events. Which column is an event's demand? It may be "
            f"{quoted(names)}. Choose with "
            f"{setting('value_column', argument(names[0]))}; repeat it to add columns up. "
            "To count the events, give --count."
        )
    return sizes


def _is_amount(column: Column) -> bool:
    unit = read_unit(column.unit or split_unit(column.name)[1])
    load = column.name in words.LOAD or bool(unit and unit.kind.startswith("data"))
    return load and is_numeric(column) and not _is_id(column)


def _is_id(column: Column) -> bool:
    return rank(column) < 3 or bool(re.search(r"(\b|_)(?i:id|no|nr)$|[a-z]I[dD]$", column.name))


def _may_be_amount(column: Column) -> bool:
    """Not ids, or codes, which count up or all have as many digits."""
    unit = read_unit(column.unit or split_unit(column.name)[1])
    if _is_id(column) or any(column.name in v for v in (words.QUALITY, words.AXIS, words.CALENDAR)):
        return False
    if (unit and unit.kind == "time") or column.name in words.ROW_NUMBER:
        return False
    values = numbers_in(column)
    if not all(text.isdigit() for text in column.sample):
        return True
    alike = len({len(text) for text in column.labels}) == 1 and len(column.labels[0]) > 2
    return not (alike or (np.diff(values) > 0).mean() > 0.95)

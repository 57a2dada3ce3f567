"""Which columns of a table say what cell a row belongs to."""

from collections.abc import Sequence
from itertools import combinations, islice

import numpy as np

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.options import ReadOptions, setting
from twin.ingest.table import JOINER, SHEET, Column, Table
from twin.ingest.values.names import (
    SCIENTIFIC,
    as_ids,
    leading_zeros,
    likeliest_demand,
    loose,
    rank,
)
from twin.ingest.values.numbers import is_numeric
from twin.words import argument, quote, quoted


def combined(first: np.ndarray, columns: Sequence[Column]) -> np.ndarray:
    """A number for each row, equal where `first` and all the columns are."""
    for column in columns:
        if first.max() > 2**36:
            first = np.unique(first, return_inverse=True)[1]
        first = first * (len(column.labels) + 1) + column.codes + 1
    return first


def distinct(first: np.ndarray, columns: Sequence[Column] = ()) -> int:
    return 1 + int(np.count_nonzero(np.diff(np.sort(combined(first, columns)))))


def cell_columns(
    table: Table,
    free: list[Column],
    when: np.ndarray,
    options: ReadOptions,
    located: Sequence[str],
    required: bool,
) -> list[Column]:
    """The fewest columns that tell apart the rows of one time `when`; none for a wide table."""
    times, known = distinct(when), set(map(words.fold, located))
    # Rows that are only there twice, as where exports overlap, tell no cells apart.
    own = sorted((c for c in free if c.name != SHEET), key=is_numeric)[:6]
    copies = times < len(table) and all(distinct(when, [c]) <= 1.05 * times for c in own)
    repeated = times < 0.7 * len(table) and not copies
    overlap = not copies and times < 0.9 * len(table) and len(own) == 1
    most = len(table) if times == 1 else max(1, len(table) // 2)

    def is_label(column: Column) -> bool:
        if not column.sample or (column.name == SHEET and not (repeated or overlap)):
            return False
        if not is_numeric(column) or column.name == SHEET:
            return len(column.labels) <= most
        # A wide table may have a cell that is called Station.
        constant = len(set(column.sample)) == 1 and column.sample[0] != "0"
        is_id = repeated or required or constant or words.squash(column.name).endswith("id")
        few = constant or required or len(column.labels) <= max(len(table) / 3, len(table) / times)
        return rank(column) < 3 and is_id and few and len(column.labels) <= most

    def preference(columns: Sequence[Column]) -> tuple[object, ...]:
        matched = len(columns) == 1 and not known.isdisjoint(map(words.fold, columns[0].labels))
        by_name = [(is_numeric(c), "name" not in c.name.lower(), c.name) for c in columns]
        sizes = sum(len(column.labels) for column in columns)
        return not matched, sorted(map(rank, columns)), sizes, sorted(by_name)

    labels = [column for column in free if is_label(column)]
    named = [column for column in labels if rank(column) < 3]
    wanted = distinct(when, labels)
    if not (required or wanted > 1.05 * times or any(rank(column) < 2 for column in named)):
        labels = []
    if wanted == times and (repeated or (required and not labels)):
        labels = _numeric_ids(free, when, len(table) / times, required) or labels
        wanted = distinct(when, labels)
    if not labels:
        return []
    choices: list[Sequence[Column]] = [[c] for c in labels if not (named and c.name == SHEET)]
    for size in (2, 3, 4):
        if enough := [columns for columns in choices if distinct(when, columns) == wanted]:
            return _site_first(min(enough, key=preference))
        choices = list(combinations(named[:8], size))

    # Some other column splits the rows of a cell: a technology, a direction, the name of a KPI.
    reach = distinct(when, named)
    subsets = [c for n in (1, 2, 3) for c in combinations(named[:8], n)]
    enough = [c for c in subsets if distinct(when, c) == reach]
    best = min(enough, key=preference, default=[max(labels, key=lambda c: len(c.labels))])
    splitter = max(labels, key=lambda column: distinct(when, [*best, column]))
    if options.duplicates is None and splitter.name != SHEET:
        both = " ".join(f"--cell-column {argument(c.name)}" for c in (*best, splitter))
        kept = argument(f"{splitter.name}={likeliest_demand(splitter.labels)[0]}")
        raise InputError(
            f"{table.source}: a cell has several rows for one time, which differ in "
            f"{quote(splitter.name)} ({quoted(sorted(splitter.labels), 5)}). "
            f"Keep one kind with --where {kept}. If they are parts of the demand, add them up "
            f"with {setting('duplicates', 'sum')}, or make each a cell with {both}."
        )
    return _site_first(best)


def _site_first(columns: Sequence[Column]) -> list[Column]:
    return sorted(columns, key=lambda column: (-rank(column), -len(column.labels), column.name))


def _numeric_ids(free: list[Column], when: np.ndarray, cells: float, last: bool) -> list[Column]:
    """Numbers that recur at every time are ids, whatever their header. Whole ones go first."""
    whole = [c for c in free if c.sample and c.name not in words.AXIS]
    whole.sort(key=lambda column: not all(text.isdigit() for text in column.sample))
    if len(free) < 2 and not last:
        return []
    few = (column for column in whole if len(column.labels) <= 2 * cells + 2)
    return list(islice((c for c in few if distinct(when, [c]) >= 0.9 * len(when)), 1))


def name_cells(
    table: Table, columns: list[Column], when: np.ndarray | None
) -> tuple[list[str], np.ndarray]:
    """The cells' names, and each row's place among them. A log of events has no `when`."""
    key = combined(np.zeros(len(table), dtype=np.int64), columns)
    _, rows, cells, sizes = np.unique(key, True, True, True)
    spelt = [np.array([*as_ids(c.labels), ""], object)[c.codes[rows]] for c in columns]
    names = [JOINER.join(filter(None, parts)) for parts in zip(*spelt, strict=True)]
    if "" in names:
        raise table.fault(
            rows[names.index("")],
            columns[-1],
            "the cell's name is missing. Fill it in or delete the row.",
        )
    if when is not None and distinct(when * len(names) + cells) < 0.98 * len(table):
        for column in columns:
            _check_ids(table, column, when)
    spellings: dict[str, list[int]] = {}
    for place in sorted(range(len(names)), key=lambda place: (-sizes[place], names[place])):
        spellings.setdefault(loose(names[place]) or names[place], []).append(place)
    # Spellings of one name are one cell, unless they report side by side.
    merged, told = np.arange(len(names)), []
    for same in (places for places in spellings.values() if len(places) > 1):
        own = np.isin(cells, same)
        if (
            when is None
            or distinct(when[own] * len(names) + cells[own]) <= 1.02 * distinct(when[own]) + 1
        ):
            merged[same] = max(same, key=lambda place: leading_zeros(names[place]))
            told.append(" and ".join(quote(names[place]) for place in same))
    if told:
        table.notes.append(f"Took as spellings of one cell: {'; '.join(told)}.")
    kept, merged = np.unique(merged, return_inverse=True)
    return [names[place] for place in kept], merged[cells]


def _check_ids(table: Table, column: Column, when: np.ndarray) -> None:
    """Rounded ids still serve, unless the rounding gave several cells the same one."""
    rounded = list(filter(SCIENTIFIC.fullmatch, column.labels))
    if column.exact is not None or (column.typed and column.data.type == "double"):
        numbers = column.data.to_numpy(False) if column.exact is None else column.exact
        rounded += [column.at(row) for row in np.flatnonzero(numbers > 2**53)[:1]]
    if rounded and distinct(when, table.columns) > 1.02 * distinct(when, [column]):
        row = int((column.codes == column.labels.index(rounded[0])).argmax())
        raise table.fault(
            row,
            column,
            f"the id {quote(rounded[0])} was stored as a number "
            "and has lost its last digits, so cells share it. Export this column as text.",
        )

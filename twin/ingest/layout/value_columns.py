"""Which columns of a table hold the demand."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.options import ReadOptions, setting
from twin.ingest.table import SHEET, Column, Table
from twin.ingest.values.names import rank
from twin.ingest.values.numbers import is_numeric
from twin.ingest.values.times import numbers_in
from twin.model import DAY

_KPI_AND_CELL = (
    r"(?P<cell>.+?)[ _.:|/-]+(?P<kpi>.+)",
    r"(?P<cell>.+)[ _.:|/-]+(?P<kpi>[^(].*)",
    r"(?P<kpi>.+?)[ _.:|/-]+(?P<cell>.+)",
    r"(?P<kpi>.+)[ _.:|/-]+(?P<cell>.+)",
)


def _follows(column: Column, groups: np.ndarray) -> bool:
    """Whether the column has one value within each group of rows."""
    some = slice(0, 200_000)
    part = column.take(np.arange(len(groups))[some])
    _, first, inverse = np.unique(groups[some], return_index=True, return_inverse=True)
    return len(first) < len(inverse) and bool((part.codes == part.codes[first][inverse]).all())


def value_columns(table: Table, free: list[Column], cells: np.ndarray) -> list[Column]:
    """The one column of a long table that can be its demand."""
    numeric = [c for c in free if c.sample and is_numeric(c) and c.name != SHEET]
    if not numeric:
        last = [c for c in free if c.sample and c.name != SHEET][-1:]
        example = "".join(f" {words.quote(c.name)} holds {words.quote(c.sample[0])}." for c in last)
        raise InputError(
            f"{table.source}: found no column of numbers beside the times and cells.{example} "
            f"Name the demand's column with {setting('value_column')}."
        )
    varying = [
        c for c in numeric if c.name not in words.CALENDAR and c.name not in words.ROW_NUMBER
    ]
    varying = [c for c in varying if rank(c) == 3 and not words.fold(c.name).endswith(" id")]
    if len(varying) > 1:
        varying = [c for c in varying if c.name in words.LOAD or not _follows(c, cells)] or varying
    varying = varying or numeric
    plain = [column for column in varying if words.squash(column.name) == "demand"]
    loads = [column for column in varying if column.name not in words.QUALITY]
    if len(varying) == 1:
        return varying
    if len(chosen := plain or loads) == 1 and chosen[0].name in words.LOAD:
        table.notes.append(
            f"Took {words.quote(chosen[0].name)} as the demand, and not "
            f"{words.listed(c.name for c in varying if c not in chosen)} (--value-column)."
        )
        return chosen
    varying.sort(key=lambda c: (c.name not in words.LOAD, c.name in words.QUALITY))
    raise InputError(
        f"{table.source}: which column is the demand? It may be "
        f"{words.listed((c.name for c in varying), 30)}. Choose with "
        f"{setting('value_column', words.quote(varying[0].name))}; repeat it to add columns up."
        + (" If each column is a cell, give --layout wide." if not cells.any() else "")
    )


def wide_columns(
    table: Table, free: list[Column], wall: np.ndarray, options: ReadOptions
) -> list[Column]:
    """The columns of a wide table that are cells."""
    sure = options.layout is not None

    def is_cell(column: Column) -> bool:
        if not column.name or not is_numeric(column) or (column.name == SHEET and table.parts):
            return False
        if sure and options.time_column:
            return True
        if column.name in words.CALENDAR and any(_follows(column, by) for by in divmod(wall, DAY)):
            return False
        numbering = column.name in words.ROW_NUMBER or words.fold(column.name) in ("id", "step")
        counts = numbering and len(column.labels) == len(table) and "".join(column.labels).isdigit()
        return not (counts and np.ptp(numbers_in(column)) < 2 * len(table))

    cells = [column for column in free if is_cell(column)]
    if left := [c.name for c in free if c not in cells and c.name != SHEET]:
        table.notes.append(f"Left out the columns {words.listed(left)}, which are not cells.")
    if not cells:
        raise InputError(
            f"{table.source}: found no column of numbers beside the times. "
            f"Check {setting('delimiter')} and {setting('header_row')}."
        )
    name, times = Counter(column.name for column in cells).most_common(1)[0]
    if times > 1:
        raise InputError(
            f"{table.source}: {times} columns are called {words.quote(name)}. Give each cell its "
            f"own name, or say which row has the names with {setting('header_row')}."
        )
    kinds = {(c.name in words.LOAD, c.name in words.QUALITY) for c in cells}
    if not sure and (False, True) in kinds and len(kinds) > 1 and (False, False) not in kinds:
        raise InputError(
            f"{table.source}: the columns {words.listed(c.name for c in cells)} look like KPIs, "
            f"not cells. Choose with {setting('value_column')}, or give --layout wide."
        )
    return cells


def one_kpi(table: Table, columns: list[Column], options: ReadOptions) -> list[Column]:
    """Of wide columns such as "north traffic" and "north users", those of the demand, by cell."""
    for pattern in _KPI_AND_CELL if not (options.layout and options.time_column) else ():
        kpis: dict[str, dict[str, Column]] = {}
        for column in columns:
            parts = re.fullmatch(pattern, column.name)
            kpi, cell = parts.group("kpi", "cell") if parts else ("", column.name)
            kpis.setdefault(kpi.casefold(), {})[cell] = column
        cells = {frozenset(by_cell) for by_cell in kpis.values()}
        known = any(kpi in words.LOAD or kpi in ("dl", "ul") for kpi in kpis)
        if len(kpis) < 2 or len(cells) > 1 or len(cells.pop()) < 2 or not known:
            continue
        wanted = [name.casefold() for name in options.value_column]
        if len(wanted) == 1 and wanted[0] in kpis:
            return [replace(column, name=cell) for cell, column in kpis[wanted[0]].items()]
        if not wanted and options.layout is None:
            raise InputError(
                f"{table.source}: each cell has a column for each of {words.listed(kpis)}. "
                f"Choose one with {setting('value_column')}, or give --layout wide if every "
                "column is a cell."
            )
    return [table.column(name, "value_column") for name in options.value_column] or columns


def cell_centres(table: Table, free: list[Column], cells: np.ndarray) -> np.ndarray | None:
    """The cells' coordinates, if the table repeats them on every row."""
    found = [[c for c in free if c.name in axis] for axis in (words.LATITUDE, words.LONGITUDE)]
    pair = [columns[0] for columns in found if len(columns) == 1]
    if len(pair) < 2 or not all(is_numeric(c) and _follows(c, cells) for c in pair):
        return None
    rows = np.unique(cells, return_index=True)[1]
    centres = np.column_stack([numbers_in(column)[rows] for column in pair])
    return centres if (np.abs(centres) <= (90, 180)).all() and centres.any(axis=1).all() else None

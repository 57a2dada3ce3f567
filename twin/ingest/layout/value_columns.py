"""Which columns of a table hold the demand."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.options import ReadOptions, setting
from twin.ingest.readings import WARNING
from twin.ingest.table import SHEET, Column, Table
from twin.ingest.values.names import likeliest_demand, mean_among, peak_of, rank, statistic
from twin.ingest.values.numbers import is_numeric
from twin.ingest.values.quantities import headed_units
from twin.ingest.values.times import numbers_in
from twin.ingest.values.units import COUNT, are_units, read_unit, split_unit
from twin.model import DAY
from twin.words import argument, quote, quoted

_OF_A_CELL = words.Vocabulary(words.RADIO_CODE, words.NETWORK, "radio|rat|tech(nology)?")
_KPI_AND_CELL = [  # how a header may join the two, with the clearest marks first
    order.format(rf"(?:{mark})")
    for mark in ("/", r" ?[:|] ?| - ", "_", "[ _.:|/-]+")
    for order in (
        "(?P<cell>.+?){}(?P<kpi>.+)",
        "(?P<cell>.+){}(?P<kpi>[^(].*)",
        "(?P<kpi>.+?){}(?P<cell>.+)",
        "(?P<kpi>.+){}(?P<cell>.+)",
    )
]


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
        example = "".join(f" {quote(c.name)} holds {quote(c.sample[0])}." for c in last)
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
        return chosen
    if mean := mean_among([column.name for column in loads or varying]):
        return [column for column in varying if column.name == mean]
    names = _ranked(varying)
    raise InputError(
        f"{table.source}: which column is the demand? It may be "
        f"{quoted(names, 30)}. Choose with "
        f"{setting('value_column', argument(names[0]))}; repeat it to add columns up."
        + (" If each column is a cell, give --layout wide." if not cells.any() else "")
    )


def _sampled(column: Column) -> np.ndarray:
    rows = np.linspace(0, len(column.data) - 1, min(len(column.data), 200)).astype(int)
    return numbers_in(column.take(rows))


def _ranked(columns: list[Column]) -> list[str]:
    return likeliest_demand([column.name for column in columns], list(map(_sampled, columns)))


def unit_columns(free: list[Column], values: list[Column]) -> dict[Column, Column]:
    """For columns of values, the column that holds their units: the only one, or the next."""
    found = [c for c in free if holds_units(c)]
    if len(found) == 1 and not any(split_unit(c.name)[1] for c in values):
        return dict.fromkeys(values, found[0])
    return {
        before: after for before, after in pairwise(free) if after in found and before in values
    }


def holds_units(column: Column) -> bool:
    return not column.typed and rank(column) == 3 and are_units(column.sample)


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
    if not cells:
        raise InputError(
            f"{table.source}: found no column of numbers beside the times. "
            f"Check {setting('delimiter')} and {setting('header_row')}."
        )
    name, times = Counter(column.name for column in cells).most_common(1)[0]
    if times > 1:
        raise InputError(
            f"{table.source}: {times} columns are called {quote(name)}. Give each cell its "
            f"own name, or say which row has the names with {setting('header_row')}."
        )
    if sure:
        return cells
    if 0 < len(other := [c for c in cells if c.name in words.NO_CELL]) < len(cells):
        cells = [column for column in cells if column not in other]
        table.notes.append(
            f"{WARNING}left out {quoted(c.name for c in other)}, as no demand by the header. "
            f"If every column is a cell, give {setting('layout', 'wide')}."
        )
    kinds = [_kind(column, unit) for column, unit in zip(cells, headed_units(cells), strict=True)]
    usual, alike = Counter(kinds).most_common(1)[0]
    if alike < max(3, 0.7 * len(cells)):
        return cells
    # Among cells, a column of something else, such as availability in percent.
    loads = ("", usual) if usual else ("", "data", "data/s")
    return [column for column, own in zip(cells, kinds, strict=True) if own in loads]


def _kind(column: Column, headed: str) -> str:
    """What a column measures, by the unit over it or after its values."""
    after = re.search(r"\D*$", column.sample[0] if column.sample else "")
    unit = read_unit(headed) or read_unit(after[0] if after else "")
    return unit.kind if unit and unit.kind != COUNT else ""


def check_not_kpis(table: Table, cells: list[Column]) -> None:
    """By their headers and units. The numbers are left to `doubts`."""
    kinds = {_kind(c, unit) for c, unit in zip(cells, headed_units(cells), strict=True)} - {""}
    known = (words.LOAD, words.QUALITY, words.DIRECTION)

    def only_kpi(name: str) -> bool:
        parts = words.fold(split_unit(name)[0]).split()
        return all(
            any(part in vocabulary for vocabulary in known) or part == "data" for part in parts
        )

    named = {(c.name in words.LOAD, c.name in words.QUALITY) for c in cells}
    mixed = (False, True) in named and len(named) > 1 and (False, False) not in named
    if len(cells) > 1 and (len(kinds) > 1 or mixed or all(only_kpi(c.name) for c in cells)):
        names = _ranked(cells)
        raise InputError(
            f"{table.source}: the columns {quoted(names)} look like KPIs, not cells. "
            f"Choose with {setting('value_column', argument(names[0]))}."
            + (" If each is a cell, give --layout wide." if len(kinds) < 2 else "")
        )


def one_kpi(table: Table, columns: list[Column], options: ReadOptions) -> tuple[list[Column], str]:
    """Of wide columns such as "north traffic" and "north users", those of the demand, by cell.

    With them goes the KPI that holds their peaks, if any does.
    """
    headers = [column.name for column in columns]
    if (mean := _plain_mean(headers, options)) is not None:
        return [columns[headers.index(mean)]], peak_of(mean, headers) or ""
    for pattern in _KPI_AND_CELL if not (options.layout and options.time_column) else ():
        kpis: dict[str, dict[str, Column]] = {}
        for column in columns:
            parts = re.fullmatch(pattern, column.name)
            kpi, cell = parts.group("kpi", "cell") if parts else ("", column.name)
            kpis.setdefault(kpi, {})[cell] = column
        cells = {frozenset(by_cell) for by_cell in kpis.values()}
        if len(kpis) < 2 or len(cells) > 1 or len(cells.pop()) < 2 or all(map(read_unit, kpis)):
            continue
        wanted = [name.casefold() for name in options.value_column]
        if (mean := _plain_mean(list(kpis), options)) is not None:
            wanted = [mean.casefold()]
        for kpi, by_cell in kpis.items():
            if wanted == [kpi.casefold()]:
                unit = split_unit(kpi)[1]
                own = [replace(c, name=cell, unit=c.unit or unit) for cell, c in by_cell.items()]
                return own, peak_of(kpi, list(kpis)) or ""
        if wanted or options.layout:
            continue
        # Sites and sectors make such pairs too, but no sector is ten times another at every site.
        samples = np.array([[_sampled(own[cell]) for cell in sorted(own)] for own in kpis.values()])
        sizes = np.nansum(samples, axis=2)
        apart = sizes.shape[1] > 2 and (sizes[:, None] > 10 * sizes).all(axis=2).any()
        known = any(k in words.LOAD or k in words.DIRECTION or split_unit(k)[1][1:] for k in kpis)
        if known or (
            apart and sizes.all() and len(kpis) <= sizes.shape[1] and min(map(len, kpis)) > 2
        ):
            likeliest = argument(likeliest_demand(list(kpis), list(samples[:, 0]))[0])
            raise InputError(
                f"{table.source}: each cell has a column for each of {quoted(kpis)}. "
                f"Choose one with {setting('value_column', likeliest)}, or give --layout wide if "
                "every column is a cell."
            )
    return [table.column(name, "value_column") for name in options.value_column] or columns, ""


def _plain_mean(headers: list[str], options: ReadOptions) -> str | None:
    """The mean beside its peak, unless they may be places such as Park and Peak."""
    mean = None if options.layout or options.value_column else mean_among(headers)
    return mean if not mean or statistic(mean)[0] or mean in words.LOAD else None


def cell_centres(table: Table, free: list[Column], cells: np.ndarray) -> np.ndarray | None:
    """The cells' coordinates, if the table repeats them on every row."""
    found = [[c for c in free if c.name in axis] for axis in (words.LATITUDE, words.LONGITUDE)]
    pair = [columns[0] for columns in found if len(columns) == 1]
    if len(pair) < 2 or not all(is_numeric(c) and _follows(c, cells) for c in pair):
        return None
    rows = np.unique(cells, return_index=True)[1]
    centres = np.column_stack([numbers_in(column)[rows] for column in pair])
    return centres if (np.abs(centres) <= (90, 180)).all() and centres.any(axis=1).all() else None


def cell_labels(
    free: list[Column], keys: list[Column], names: list[str], cells: np.ndarray
) -> dict[str, dict[str, str]]:
    """The ids that each cell has on all its rows, such as its site, by their header."""
    rows = np.unique(cells, return_index=True)[1]
    ids = [c for c in free if c not in keys and (rank(c) < 3 or c.name in _OF_A_CELL)]
    columns = keys + [column for column in ids if column.sample and _follows(column, cells)]
    labels = {c.name: dict(zip(names, map(c.at, rows), strict=True)) for c in columns}
    return labels | {
        key.name: dict(zip(names, names, strict=True)) for key in keys if len(keys) == 1
    }

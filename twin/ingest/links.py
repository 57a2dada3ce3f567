"""Which cells are neighbours, from a row for each pair or a row for each cell."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from twin import progress
from twin.errors import InputError
from twin.ingest import words
from twin.ingest.cell_names import CellNames
from twin.ingest.matching import joined, site_and_cell
from twin.ingest.options import ReadOptions
from twin.ingest.read import read_tables
from twin.ingest.sources.maps import read_map
from twin.ingest.table import Column, Table, texts
from twin.ingest.values.numbers import is_numeric, read_numbers
from twin.words import quote, quoted

SEARCHED = 120  # rows, for the header
_SOURCE = words.Vocabulary(
    r"\b(from|origin|src|serving|local|own|home|von|s ?cell)|source|源|服务|本地", whole=False
)
_TARGET = words.Vocabulary(
    r"\b(to|nach)\b|\b(dest|dst|tgt|adj|nbr|n ?cell|remote|nachbar|vicin|vecin|voisin|links)"
    r"|target|neighbo|邻|目标",
    whole=False,
)
_IDS = (words.HOLDS_IDS, words.CELL, words.SITE, _SOURCE, _TARGET)
_OF_THE_ROW = words.Vocabulary("(relation|link|edge|record|object|f)?id")
_MEASURE = words.Vocabulary(
    r"\b(count|priority|weight)\b|^(num|number of|no of|n(?= neighbo))\b", whole=False
)
_NUMBERED = re.compile(r"\d+(st|nd|rd|th)?")
_LENGTH = re.compile(r"(?:[^\d]* )?(\d[\d.,]*(?:[eE][-+]?\d+)?) ?([a-z]*)")
_ORDER = words.Vocabulary(r"\b(dist(ance|anz|anza|ancia)?|km|rank|order)\b|距离", whole=False)


def read_links(path: Path, cell_names: Sequence[str]) -> dict[int, list[int]]:
    """Each cell's neighbours: by a column of distances or ranks, or else in the file's order."""
    names = CellNames(cell_names)
    table = _table(path, names)
    order = next((c for c in table.columns if c.name in _ORDER), None)
    source, targets, used = _ends(table, [c for c in table.columns if c is not order], names)
    if left := [c.name for c in table.columns if c not in (*used, order)]:
        progress.warn(f"{path}: every row is a link. Left out the columns {quoted(left)}.")
    links: dict[int, dict[int, None]] = {}
    for row in range(len(table)) if order is None else _nearest_first(table, order):
        others = [cell for column in targets for cell in _listed(table, row, column, names)]
        if not others and source.at(row) in words.TOTAL:
            continue
        if (cell := names.at(table, row, source)) is not None:
            links.setdefault(cell, {}).update(dict.fromkeys(o for o in others if o != cell))
        elif others:
            raise table.fault(row, source, "the cell is missing. Fill it in or delete the row.")
    if not any(links.values()):
        raise InputError(f"{path} links no two cells. Head two columns 'source' and 'target'.")
    return {cell: list(others) for cell, others in sorted(links.items()) if others}


def _table(path: Path, names: CellNames) -> Table:
    listed = read_map(path)
    sheets = [listed] if listed else read_tables(path, ReadOptions(header_row=0))
    found = [table for sheet in sheets if (table := _under_header(sheet, names))]
    found = [t for t in found if any(c.name in _TARGET for c in t.columns)] or found
    if not found:
        raise InputError(
            f"{path} names none of the scenario's cells, such as {quoted(names.names, 4)}. "
            "Give a row for each link, under the headers 'source' and 'target'."
        )
    if len(found) > 1:
        raise InputError(
            f"{path}: the links may be in {quoted(table.name for table in found)}. "
            "Save the right one as a file of its own."
        )
    return found[0]


def _under_header(table: Table, names: CellNames) -> Table | None:
    """Such a table may hold nothing but words, so its header is told by naming no cell."""
    if table.columns[0].name == "column 1":
        rows = [[c.at(row) for c in table.columns] for row in range(min(len(table), SEARCHED))]
        first = next((n for n, row in enumerate(rows) if _count(row, names)), len(rows))

        def merit(row: int) -> tuple[bool, int]:
            return any(text in _TARGET for text in rows[row]), sum(map(bool, rows[row])) > 1

        if (header := max(reversed(range(first)), key=merit, default=None)) is not None:
            again = [np.array(c.texts()) == c.at(header) for c in table.columns[:2]]
            columns = [replace(c, name=c.at(header) or c.name) for c in table.columns]
            body = (np.arange(len(table)) > header) & ~np.all(again, axis=0)
            table = replace(table, columns=columns).keep(body)
    table = replace(table, columns=[column for column in table.columns if column.sample])
    known = any(_count(c.labels, names) for c in _spellings(table.columns))
    return table if known and len(table.columns) > 1 else None


def _count(texts: Sequence[str], names: CellNames) -> int:
    return sum(names.find(text) is not None for text in texts)


def _spellings(columns: list[Column]) -> dict[Column, tuple[Column, ...]]:
    """Each column, and each site's with a cell's, with the columns that it is made of."""
    return {joined(one): one for one in [*zip(columns), *site_and_cell(columns)]}


def _ends(
    table: Table, columns: list[Column], names: CellNames
) -> tuple[Column, list[Column], list[Column]]:
    """The column of cells, those of their neighbours, and the file's columns that give them."""

    def best(some: list[Column]) -> tuple[Column, Sequence[Column]]:
        def merit(column: Column) -> tuple[object, ...]:
            ids = not is_numeric(column) or any(column.name in known for known in _IDS)
            fit = _count(column.labels, names)
            alone = max(_count(part.labels, names) for part in spellings[column])
            fit *= len(spellings[column]) == 1 or fit > alone
            reused = re.search("(?i)pci|psc|bsic", column.name)  # codes that only look like ids
            return (
                fit > 0,
                ids and not reused and column.name not in _OF_THE_ROW,
                fit,
                -len(column.labels),
            )

        spellings = _spellings(some)
        return (column := max(spellings, key=merit)), spellings[column]

    columns = [c for c in columns if c.name not in _MEASURE]
    far = [c for c in columns if c.name in _TARGET]
    far = [c for c in far if re.sub("(?i)local|本地", "", c.name) not in _SOURCE]
    near = [c for c in columns if c not in far and c.name not in words.ROW_NUMBER]
    near = [c for c in near if c.name != "column 1" or not far] or near  # a frame's index
    if not far:
        near, far = near[:1], near[1:]
    if not (near and far):
        raise InputError(f"{table.source}: head the two columns 'source' and 'target'.")
    source, of_source = best(near)
    target, of_target = best(far)
    # "Neighbour 1" and "Neighbour 2" are one list, while "Target name" and "Target id" are not.
    stem = _NUMBERED.sub("", words.fold(target.name))
    series = [c for c in far if _NUMBERED.sub("", words.fold(c.name)) == stem]
    if not any(column.name in _TARGET for column in far):
        series = [c for c in far if c in series or (_count(c.labels, names) and not is_numeric(c))]
    after = [c for c in columns[columns.index(of_target[-1]) + 1 :] if c not in series]
    unheaded = [c for c in after if re.fullmatch(r"column \d+", c.name)]
    series = series or [target]
    series += [c for c in unheaded if _count(c.labels, names) == len(c.labels)]
    return source, series, [*of_source, *of_target, *series]


def _nearest_first(table: Table, order: Column) -> list[int]:
    found = [_LENGTH.fullmatch(text) for text in order.texts()]
    figures = replace(order, data=texts([one and one[1] for one in found]), exact=None)
    metres = np.array([one is not None and one[2] == "m" for one in found])
    values = read_numbers(table, [figures]).values[:, 0] / np.where(metres, 1000, 1)
    rows: list[int] = np.argsort(values, kind="stable").tolist()
    if rows != sorted(rows):
        progress.note(f"{table.source}: neighbours are ranked by {quote(order.name)}.")
    return rows


def _listed(table: Table, row: int, column: Column, names: CellNames) -> list[int]:
    """The cell in a field, or the cells if it holds a list of them."""
    text = column.at(row)
    if names.find(text) is None:
        for mark in filter(text.__contains__, ";|, "):
            parts = [part.strip(" []'\"") for part in text.split(mark)]
            if _count(parts, names):
                found = (names.at(table, row, column, part) for part in parts)
                return [cell for cell in found if cell is not None]
    return [] if (cell := names.at(table, row, column)) is None else [cell]

"""Where the cells are, from a table or GeoJSON."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations
from typing import TypeAlias

import numpy as np

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.options import ReadOptions, Source, path_of
from twin.ingest.read import read_tables
from twin.ingest.sources.frames import read_frame
from twin.ingest.sources.geojson import read_geojson
from twin.ingest.table import JOINER, Column, Table, texts
from twin.ingest.values.coordinates import read_degrees, split_point
from twin.ingest.values.names import loose, rank
from twin.ingest.values.numbers import is_numeric
from twin.model import Cells
from twin.words import counted, quote, quoted

_AXES = (("latitude", 90, "ns"), ("longitude", 180, "ew"))
Places: TypeAlias = "Source | Mapping[str, Sequence[float]]"
"""A file, a DataFrame, or `{name: (latitude, longitude)}`."""


def read_cells(source: Places, names: Sequence[str] | None) -> Cells:
    """The cells in a file: those called `names` in that order, else all in the file's order."""
    table = cells_table(source)
    if names is None:
        spelt = _own_names(table)
        if "" in spelt:
            raise table.fault(spelt.index(""), None, "the name is missing. Fill it in.")
        names = list(dict.fromkeys(spelt))
        rows = match(names, [spelt], table.source)
    else:
        rows = match(names, list(spellings(table)), table.source)
    axes = _axes(table)
    centres = []
    for name, own in zip(names, rows, strict=True):
        places = np.array([_centre(table, axes, row) for row in own])
        if np.ptp(places, axis=0).max() > 0.01:  # the sectors of a site may differ a little
            raise table.fault(
                own[-1],
                None,
                f"{quote(name)} is also in row "
                f"{table.lines[own[0]]}, at another place. Keep one of them.",
            )
        centres.append(places.mean(axis=0) if np.ptp(places, axis=0).any() else places[0])
    return Cells(tuple(names), np.array(centres))


def cell_names(source: Places) -> list[str]:
    """The names in a cells file, in its order."""
    return list(dict.fromkeys(filter(None, _own_names(cells_table(source)))))


def cells_table(source: Places) -> Table:
    if isinstance(source, Mapping):
        return _from_pairs(source)
    if (path := path_of(source)) is None:
        return read_frame(source, "cells")
    if geojson := read_geojson(path):
        return geojson
    tables = read_tables(path, ReadOptions())
    placed = [t for t in tables if any(c.name in words.LATITUDE for c in t.columns)] or tables
    if len(placed) > 1:
        raise InputError(
            f"{path}: the cells may be in {quoted(t.name for t in placed)}. "
            "Save the right one as a file of its own."
        )
    table = placed[0]
    total = any(column.at(len(table) - 1) in words.TOTAL for column in table.columns[:2])
    return table.keep(np.arange(len(table)) < len(table) - total)


def _from_pairs(places: Mapping[str, Sequence[float]]) -> Table:
    try:
        rows = [(str(name), str(lat), str(lon)) for name, (lat, lon) in places.items()]
        columns = zip(("cell", "lat", "lon"), zip(*rows, strict=True), strict=True)
        return Table.of("the cells", [Column(name, texts(values)) for name, values in columns])
    except (TypeError, ValueError):
        raise InputError("Give the cells as {name: (latitude, longitude)}.") from None


def _label_columns(table: Table) -> list[Column]:
    columns = [c for c in table.columns if c.sample and c.name not in words.AXIS]
    columns = [column for column in columns if not _holds_points(column)]
    if not columns:
        raise InputError(f"{table.source} has no column of names. Add one headed 'cell'.")
    return sorted(columns, key=lambda c: (rank(c), is_numeric(c)))


def _own_names(table: Table) -> list[str]:
    columns = [c for c in _label_columns(table) if rank(c) < 3 or not is_numeric(c)]
    columns = columns or _label_columns(table)
    distinct = (names for names in spellings(table, columns) if len(set(names)) == len(names))
    return next(distinct, columns[0].texts())


def spellings(table: Table, columns: list[Column] | None = None) -> Iterator[list[str]]:
    """Each way in which the rows might be named: by a column, or by a site and a cell."""
    columns = columns or _label_columns(table)
    yield from map(Column.texts, columns)
    for pair in permutations(sorted(columns[:5], key=lambda column: rank(column) != 1), 2):
        yield [JOINER.join(parts) for parts in zip(*map(Column.texts, pair), strict=True)]


def match(names: Sequence[str], candidates: Sequence[list[str]], source: str) -> list[list[int]]:
    """For each name its rows, under the candidate spelling that fits most names."""

    def rows_under(spelt: list[str]) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in names]
        for same in (str, str.casefold, words.fold, loose):
            index: dict[str, list[int]] = {}
            for row, text in enumerate(spelt):
                index.setdefault(same(text), []).append(row)
            taken = {row for rows in found for row in rows}
            for place, name in enumerate(names):
                free = [row for row in index.get(same(name), []) if row not in taken]
                # A site's place will do for each of its cells.
                site = index.get(same(name.rpartition(JOINER)[0]) or "\0", [])
                site = site or index.get(same(name.rpartition("=")[2]), [])  # of a 3GPP name
                found[place] = found[place] or free or (site if same is loose else [])
            if all(found):
                break
        return found

    tried = []
    for spelt in candidates:
        rows = rows_under(spelt)
        if all(len(own) == 1 for own in rows):
            return rows
        tried.append((rows, spelt))
    rows, spelt = max(tried, key=lambda t: (sum(map(bool, t[0])), -sum(map(len, t[0]))))
    if lost := [name for name, own in zip(names, rows, strict=True) if not own]:
        taken = {row for own in rows for row in own}
        spare = {text.casefold(): text for row, text in enumerate(spelt) if row not in taken}
        lines = []
        for name in lost[:20]:
            near = difflib.get_close_matches(name.casefold(), list(spare)[:20_000], 2, 0.5)
            hint = f"nearest: {quoted(spare[n] for n in near)}" if near else "nothing near"
            lines.append(f"\n  {quote(name)} ({hint})")
        raise InputError(
            f"{source} lacks {len(lost):,} of the demand's {counted(len(names), 'cell')}:"
            f"{''.join(lines)}{chr(10) + '  ...' if len(lost) > 20 else ''}\n"
            "Spell them alike in both files, or add them to this one."
        )
    return rows


def _holds_points(column: Column) -> bool:
    return bool(column.sample) and all(map(split_point, column.sample[:5]))


def _axes(table: Table) -> list[Column]:
    """The latitudes and the longitudes, from two columns or from one."""
    axes = []
    for vocabulary in (words.LATITUDE, words.LONGITUDE):
        found = [c for c in table.columns if c.name in vocabulary and c.sample]
        found = [c for c in found if re.search(r"\d", "".join(c.sample)) and rank(c) == 3]
        found = [_with_hemisphere(table, c) for c in found if not _holds_points(c)]
        axes += sorted(found, key=lambda c: (words.fold(c.name)[-1] in "xy", c.name))[:1]
    if len(axes) < 2 and (points := next(filter(_holds_points, table.columns), None)):
        pairs = [split_point(text) or (text, text) for text in points.texts()]
        axes = [Column(points.name, texts(half)) for half in zip(*pairs, strict=True)]
        if re.search(r"(?i)\b(lon|lng).*lat", points.name):
            axes.reverse()
    if len(axes) < 2:
        raise InputError(
            f"{table.source}: found no latitude and longitude among "
            f"{quoted((c.name for c in table.columns), 20)}. Head them 'lat' and 'lon'."
        )
    return axes


def _with_hemisphere(table: Table, column: Column) -> Column:
    """With the N or S, or the E or W, that stands in the next column."""
    for after in table.columns[table.columns.index(column) + 1 :][:1]:
        if set(after.labels) <= set("NS" if column.name in words.LATITUDE else "EW"):
            joined = map(" ".join, zip(column.texts(), after.texts(), strict=True))
            return Column(column.name, texts(list(joined)))
    return column


def _centre(table: Table, axes: list[Column], row: int) -> list[float]:
    angles = [(column, *read_degrees(column.at(row))) for column in axes]
    if angles[0][2] in ("e", "w") and angles[1][2] in ("n", "s"):  # the letters outrank the headers
        angles.reverse()
    for (column, degrees, side), (axis, limit, sides) in zip(angles, _AXES, strict=True):
        if not abs(degrees) <= limit or side not in sides:
            raise table.fault(
                row,
                column,
                f"{quote(column.at(row))} is not a {axis}. Give "
                f"degrees from -{limit} to {limit} (WGS 84), and check that they are not swapped.",
            )
    centre = [degrees for _, degrees, _ in angles]
    if not any(centre):
        raise table.fault(row, None, "0, 0 stands for an unknown place. Give the real one.")
    return centre

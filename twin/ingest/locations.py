"""Where the cells are, from a table or a map."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import TypeAlias

import numpy as np

from twin import progress
from twin.errors import InputError
from twin.ingest import words
from twin.ingest.matching import Labels, Match, joined, match_cells, site_and_cell
from twin.ingest.options import ReadOptions, Source, path_of
from twin.ingest.read import read_tables
from twin.ingest.sources.frames import read_frame
from twin.ingest.sources.maps import read_map
from twin.ingest.table import Column, Table, texts
from twin.ingest.values.coordinates import read_degrees, split_point
from twin.ingest.values.names import rank
from twin.ingest.values.numbers import is_numeric
from twin.model import Cells
from twin.words import quote, quoted

_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated signal"
_ANGLE = re.compile(r"[°'\u2032]|\d[.,]\d|^\d+[NSEW]\d{4}$")
_PARTS = (r"(deg|degrees?|grad|\bd)$", r"(min|minute[sn]?|\bm)$", r"(sec|seconds?|sek|\bs)$")
_AXES = (("latitude", 90, "ns"), ("longitude", 180, "ew"))
Places: TypeAlias = "Source | Mapping[str, Sequence[float]]"
"""A file, a DataFrame, or `{name: (latitude, longitude)}`."""


@dataclass(frozen=True, eq=False)
class SiteList:
    """A list of sites, laid beside the demand's cells."""

    table: Table
    match: Match
    axes: list[Column]
    cells: Cells


def read_cells(source: Places, names: Sequence[str] | None, labels: Labels | None = None) -> Cells:
    """The cells in a file: those called `names` in that order, else all in the file's order."""
    sites = locate(cells_table(source), names, labels or {})
    for doubt in filter(None, [sites.match.doubt, *sites.match.warnings]):
        advice = doubt.partition(". ")[0]  # the rest names a flag of init
        progress.warn(f"{sites.table.source}: {advice}. Matched {sites.match}.")
    return sites.cells


def locate(
    table: Table,
    names: Sequence[str] | None,
    labels: Labels,
    column: str | None = None,
    *,
    placed: bool = True,
) -> SiteList:
    """`labels` are the demand's ids, and `column` is the one that the user chose to match on.

    Unless it must be `placed`, the list may have no coordinates.
    """
    columns, chosen = (
        _label_columns(table),
        table.column(column, "match_column") if column else None,
    )
    if names is None:
        if "" in (spelt := (chosen := _own_names(table)).texts()):
            raise table.fault(spelt.index(""), None, "the name is missing. Fill it in.")
        names = list(dict.fromkeys(spelt))
    match = match_cells(names, labels, columns, table.source, chosen)
    if not (axes := _axes(table)) and not placed:
        return SiteList(table, match, axes, Cells(tuple(names)))
    if not axes:
        raise InputError(
            f"{table.source}: found no latitude and longitude among "
            f"{quoted((c.name for c in table.columns), 20)}. Head them 'lat' and 'lon'."
        )
    centres = []
    for name, own in zip(names, match.rows, strict=True):
        places = np.array([_centre(table, axes, row) for row in own])
        if np.ptp(places, axis=0).max() > 0.01:  # the sectors of a site may differ a little
            other = own[np.abs(places - places[0]).sum(axis=1).argmax()]
            differing = [c.name for c in columns if rank(c) < 3 and c.at(other) != c.at(own[0])]
            raise table.fault(
                other,
                None,
                f"{quote(name)} is also in row {table.lines[own[0]]}, at another place, comparing "
                f"{match}. Keep one of them"
                + "".join(f", or add {quote(by)} to the demand" for by in differing[:1])
                + " and name it with --cell-column too" * bool(differing)
                + ".",
            )
        centres.append(places.mean(axis=0) if np.ptp(places, axis=0).any() else places[0])
    return SiteList(table, match, axes, Cells(tuple(names), np.array(centres)))


def cell_names(table: Table) -> list[str]:
    """The names in a cells file, in its order."""
    return list(dict.fromkeys(filter(None, _own_names(table).texts())))


def cells_table(source: Places) -> Table:
    if isinstance(source, Mapping):
        return _from_pairs(source)
    if (path := path_of(source)) is None:
        return read_frame(source, "cells")
    if features := read_map(path):
        return features
    tables = list(map(_as_opencellid, read_tables(path, ReadOptions())))
    placed = [t for t in tables if any(c.name in words.LATITUDE for c in t.columns)] or tables
    if len(placed) > 1:
        raise InputError(
            f"{path}: the cells may be in {quoted(t.name for t in placed)}. "
            "Save the right one as a file of its own."
        )
    table = placed[0]
    total = any(column.at(len(table) - 1) in words.TOTAL for column in table.columns[:2])
    return table.keep(np.arange(len(table)) < len(table) - total)


def _as_opencellid(table: Table) -> Table:
    """Its files for one country come without their header."""
    first, headers = table.columns[0], _OPENCELLID.split()
    radios = {text.upper() for text in first.sample} <= {
        "GSM",
        "UMTS",
        "LTE",
        "NR",
        "CDMA",
        "NBIOT",
    }
    if first.name != "column 1" or len(table.columns) != len(headers) or not radios:
        return table
    named = zip(table.columns, headers, strict=True)
    return replace(table, columns=[replace(column, name=name) for column, name in named])


def _from_pairs(places: Mapping[str, Sequence[float]]) -> Table:
    try:
        rows = [(str(name), str(lat), str(lon)) for name, (lat, lon) in places.items()]
        columns = zip(("cell", "lat", "lon"), zip(*rows, strict=True), strict=True)
        return Table.of("the cells", [Column(name, texts(values)) for name, values in columns])
    except (TypeError, ValueError):
        raise InputError("Give the cells as {name: (latitude, longitude)}.") from None


def _label_columns(table: Table) -> list[Column]:
    columns = [c for c in table.columns if c.sample and c.name not in words.AXIS]
    columns = [column for column in columns if not (_holds_points(column) or _sides(column))]
    if not columns:
        raise InputError(f"{table.source} has no column of names. Add one headed 'cell'.")
    return sorted(columns, key=lambda c: (rank(c), is_numeric(c)))


def _own_names(table: Table) -> Column:
    columns = [c for c in _label_columns(table) if rank(c) < 3 or not is_numeric(c)]
    columns = columns or _label_columns(table)
    spellings = chain(columns, map(joined, site_and_cell(columns)))
    return next((c for c in spellings if len(set(c.texts())) == len(table)), columns[0])


def _holds_points(column: Column) -> bool:
    return bool(column.sample) and all(map(split_point, column.sample[:5]))


def _sides(column: Column) -> str:
    """ "ns" or "ew" if its values name those hemispheres, whatever its header."""
    sides = {read_degrees(text)[1] if _ANGLE.search(text) else "" for text in column.sample[:5]}
    return next((pair for pair in ("ns", "ew") if sides and sides <= set(pair)), "")


def _axes(table: Table) -> list[Column]:
    """The latitudes and the longitudes, from two columns or from one."""
    axes = []
    for vocabulary in (words.LATITUDE, words.LONGITUDE):
        found = [c for c in table.columns if c.name in vocabulary and c.sample]
        found = [c for c in found if re.search(r"\d", "".join(c.sample)) and rank(c) == 3]
        found = [c for c in found if not _holds_points(c)]
        parts = _in_parts(table, found)
        found = [parts] if parts else [_with_hemisphere(table, c) for c in found]
        found.sort(key=lambda c: (words.fold(c.name)[-1] in "xy", _whole(c), c.name))
        axes += found[:1]
    if len(axes) < 2:
        axes = [c for sides in ("ns", "ew") for c in table.columns if _sides(c) == sides]
        axes = axes if list(map(_sides, axes)) == ["ns", "ew"] else []
    if len(axes) < 2 and (points := next(filter(_holds_points, table.columns), None)):
        pairs = [split_point(text) or (text, text) for text in points.texts()]
        axes = [Column(points.name, texts(half)) for half in zip(*pairs, strict=True)]
        if re.search(r"(?i)\b(lon|lng).*lat", points.name):
            axes.reverse()
    return axes if len(axes) == 2 else []


def _in_parts(table: Table, found: list[Column]) -> Column | None:
    """Degrees, minutes and seconds that each have a column, with any hemisphere after them."""
    parts = [c for part in _PARTS for c in found if re.search(part, words.fold(c.name))]
    if len(parts) < 2 or not _whole(parts[0]):
        return None
    last = max(map(table.columns.index, parts))
    parts += [c for c in table.columns[last + 1 :][:1] if set(c.labels) <= set("NSEW")]
    spelt = map(" ".join, zip(*map(Column.texts, parts), strict=True))
    return Column(parts[0].name, texts(list(spelt)))


def _whole(column: Column) -> bool:
    """Some languages have one word for a longitude and for an antenna's length."""
    return all(re.fullmatch(r"\d+([.,]\d)?", text) for text in column.sample)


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

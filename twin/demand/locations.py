"""Where the cells are, from a table or GeoJSON."""

import difflib
import json
import re
from collections.abc import Iterator, Sequence
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from twin.demand import words
from twin.demand.keys import JOINER, rank
from twin.demand.options import ReadOptions
from twin.demand.tables import Column, Table, is_numeric, read_tables
from twin.demand.tables.files import reading
from twin.demand.tables.table import spell_number, texts
from twin.demand.tables.text import decode
from twin.errors import InputError
from twin.model import Cells

MOST_JSON_BYTES = 200_000_000
_WIDE = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # full-width forms
_DEGREES = re.compile(
    r"([nsew])? ?([-+]?[\d.]+(?:e[-+]?\d+)?) ?[°º]?(?: ?([\d.]+) ?['\u2032\u2019])?"
    r"(?: ?([\d.]+) ?(?:\"|''|\u2033|\u201d))? ?([nsew])?"
)


def read_cells(path: Path, names: Sequence[str] | None) -> Cells:
    """The cells in a file: those called `names` in that order, else all in the file's order."""
    table = cells_table(path)
    if names is None:
        spelt = _own_names(table)
        if "" in spelt:
            raise InputError(f"{table.place(spelt.index(''))}: the name is missing. Fill it in.")
        names = list(dict.fromkeys(spelt))
        rows = match(names, [spelt], str(path))
    else:
        rows = match(names, list(spellings(table)), str(path))
    axes = _axes(table)
    centres = []
    for name, own in zip(names, rows, strict=True):
        places = np.array([_centre(table, axes, row) for row in own])
        if np.ptp(places, axis=0).max() > 0.01:  # the sectors of a site may differ a little
            raise InputError(
                f"{table.place(own[-1])}: {words.quote(name)} is also in row "
                f"{table.lines[own[0]]}, at another place. Keep one of them."
            )
        centres.append(places.mean(axis=0) if np.ptp(places, axis=0).any() else places[0])
    return Cells(tuple(names), np.array(centres))


def cell_names(path: Path) -> list[str]:
    """The names in a cells file, in its order."""
    return list(dict.fromkeys(filter(None, _own_names(cells_table(path)))))


def cells_table(path: Path) -> Table:
    with reading(path):
        if path.is_file() and path.stat().st_size <= MOST_JSON_BYTES:
            data = path.read_bytes()
            if data[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] in (b"{", b"["):
                return _geojson(decode(data, str(path), None, []), str(path))
    tables = read_tables(path, ReadOptions())
    placed = [t for t in tables if any(c.name in words.LATITUDE for c in t.columns)] or tables
    if len(placed) > 1:
        raise InputError(
            f"{path}: the cells may be in {words.listed(t.name for t in placed)}. "
            "Save the right one as a file of its own."
        )
    table = placed[0]
    total = any(column.at(len(table) - 1) in words.TOTAL for column in table.columns[:2])
    return table.keep(np.arange(len(table)) < len(table) - total)


def _texts(column: Column) -> list[str]:
    return [column.labels[code] if code >= 0 else "" for code in column.codes]


def _label_columns(table: Table) -> list[Column]:
    axes = (words.LATITUDE, words.LONGITUDE)
    columns = [c for c in table.columns if c.sample and not any(c.name in axis for axis in axes)]
    return sorted(columns, key=lambda c: (rank(c), is_numeric(c)))


def _own_names(table: Table) -> list[str]:
    columns = [c for c in _label_columns(table) if rank(c) < 3 or not is_numeric(c)]
    if not (columns := columns or _label_columns(table)):
        raise InputError(f"{table.source} has no column of names. Add one headed 'cell'.")
    distinct = (names for names in spellings(table, columns) if len(set(names)) == len(names))
    return next(distinct, _texts(columns[0]))


def spellings(table: Table, columns: list[Column] | None = None) -> Iterator[list[str]]:
    """Each way in which the rows might be named: by a column, or by a site and a cell."""
    columns = columns or _label_columns(table)
    yield from map(_texts, columns)
    for pair in permutations(sorted(columns[:5], key=lambda column: rank(column) != 1), 2):
        yield [JOINER.join(parts) for parts in zip(*map(_texts, pair), strict=True)]


def _loose(name: str) -> str:
    """Without what a spreadsheet does to an id: lost leading zeros, an added decimal."""
    return re.sub(r"\b0+(?=\d)", "", words.fold(re.sub(r"^(\d+)\.0$", r"\1", name)))


def match(names: Sequence[str], candidates: Sequence[list[str]], source: str) -> list[list[int]]:
    """For each name its rows, under the candidate spelling that fits most names."""
    if not candidates:
        raise InputError(f"{source} has no column of names. Add one headed 'cell'.")

    def rows_under(spelt: list[str]) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in names]
        for same in (str, str.casefold, words.fold, _loose):
            index: dict[str, list[int]] = {}
            for row, text in enumerate(spelt):
                index.setdefault(same(text), []).append(row)
            taken = {row for rows in found for row in rows}
            for place, name in enumerate(names):
                free = [row for row in index.get(same(name), []) if row not in taken]
                # A site's place will do for each of its cells.
                site = index.get(same(name.rpartition(JOINER)[0]) or "\0", [])
                found[place] = found[place] or free or (site if same is _loose else [])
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
            hint = f"nearest: {words.listed(spare[n] for n in near)}" if near else "nothing near"
            lines.append(f"\n  {words.quote(name)} ({hint})")
        raise InputError(
            f"{source} lacks {len(lost):,} of the demand's {words.count(len(names), 'cell')}:"
            f"{''.join(lines)}{chr(10) + '  ...' if len(lost) > 20 else ''}\n"
            "Spell them alike in both files, or add them to this one."
        )
    return rows


def _axes(table: Table) -> list[Column]:
    axes = []
    for vocabulary in (words.LATITUDE, words.LONGITUDE):
        found = [c for c in table.columns if c.name in vocabulary and c.sample]
        found = [c for c in found if re.search(r"\d", "".join(c.sample)) and rank(c) == 3]
        axes += sorted(found, key=lambda c: (words.fold(c.name)[-1] in "xy", c.name))[:1]
    if len(axes) < 2:
        raise InputError(
            f"{table.source}: found no latitude and longitude among "
            f"{words.listed((c.name for c in table.columns), 20)}. Head them 'lat' and 'lon'."
        )
    return axes


def _centre(table: Table, axes: list[Column], row: int) -> list[float]:
    centre = []
    for column, axis, limit in zip(axes, ("latitude", "longitude"), (90, 180), strict=True):
        text = column.at(row)
        parts = _DEGREES.fullmatch(
            text.translate(_WIDE).lower().replace(",", ".").replace("\u2212", "-")
        )
        try:
            before, degrees, minutes, seconds, after = parts.groups() if parts else ()
            size = abs(float(degrees)) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
        except ValueError:
            size = np.inf
        if size > limit:
            raise InputError(
                f"{table.place(row, column)}: {words.quote(text)} is not a {axis}. Give degrees "
                f"from -{limit} to {limit} (WGS 84), and check that the two are not swapped."
            )
        centre.append(-size if degrees[0] == "-" or (before or after) in ("s", "w") else size)
    if not any(centre):
        raise InputError(
            f"{table.place(row)}: 0, 0 stands for an unknown place. Give the real one."
        )
    return centre


def _geojson(text: str, source: str) -> Table:
    rows: list[dict[str, Any]] = []
    try:
        document = json.loads(text)
        if isinstance(document, dict):
            document = [document] if document.get("type") == "Feature" else document["features"]
        for feature in document:
            if "geometry" not in feature:  # a plain list of records
                rows.append(dict(feature))
                continue
            row = {"id": feature.get("id")} | (feature.get("properties") or {})
            if feature["geometry"]:
                row = {
                    k: v
                    for k, v in row.items()
                    if k not in words.LATITUDE and k not in words.LONGITUDE
                }
                row["longitude"], row["latitude"] = _middle(feature["geometry"]).tolist()
            rows.append(row)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}: not JSON ({error.msg}). Export it again."
        ) from None
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, RecursionError):
        raise InputError(
            f"{source}, feature {len(rows) + 1}: not a GeoJSON point or polygon. "
            "Export a FeatureCollection with a name and a geometry for each cell."
        ) from None

    def spell(value: Any) -> str | None:
        return (
            spell_number(value)
            if type(value) in (int, float)
            else value
            if type(value) is str
            else None
        )

    keys = dict.fromkeys(key for row in rows for key in row)
    columns = [Column(key, texts([spell(row.get(key)) for row in rows])) for key in keys]
    return Table(source, columns, np.arange(1, len(rows) + 1))


def _middle(geometry: dict[str, Any]) -> np.ndarray:
    """A point itself, the centroid of polygons, or the mean of other vertices."""
    shape, points = geometry["type"].lower(), geometry["coordinates"]
    if "polygon" not in shape:
        return np.atleast_2d(np.array(points, dtype=float))[:, :2].mean(axis=0)
    rings = [
        np.array(p[0], dtype=float)[:, :2] for p in ([points] if shape == "polygon" else points)
    ]
    area, moment, origin = 0.0, np.zeros(2), rings[0][0]
    for ring in rings:
        here, after = ring - origin, np.roll(ring - origin, -1, axis=0)
        cross = here[:, 0] * after[:, 1] - after[:, 0] * here[:, 1]
        area += abs(cross.sum())
        moment += np.sign(cross.sum()) * cross @ (here + after) / 3
    return origin + moment / area if area else rings[0].mean(axis=0)

"""Travel times between cells, from a square table or a row for each pair."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from twin import progress
from twin.errors import InputError
from twin.ingest import words
from twin.ingest.cell_names import CellNames
from twin.ingest.matching import match
from twin.ingest.options import ReadOptions
from twin.ingest.read import read_tables
from twin.ingest.table import Column, Table
from twin.ingest.values.numbers import is_numeric, read_numbers
from twin.ingest.values.quantities import conversion
from twin.words import quote

_FROM = words.Vocabulary(r"\b(from|origin|source|src|start|von)\b", whole=False)
_TO = words.Vocabulary(r"\b(to|destination|dest|target|dst|end|nach)\b", whole=False)
_DURATION = words.Vocabulary(r"duration|time|dauer|zeit|duree|tiempo|tempo|\beta\b", whole=False)
_UNITS = {  # in minutes; NaN for what is no time
    1: r"\bmin(ute[sn]?|ut[io]s?|s)?\b|分",
    1 / 60: r"\b(s|secs?|seconds?|sek(unden)?|second[ie]s?|segundos)\b|秒",
    1 / 60_000: r"\b(ms|millis(econds)?)\b",
    60: r"\b(h|hrs?|hours|std|stunden|heures|horas|ore)\b|小时",
    np.nan: r"\b(km|kilomet\w+|meters|metres|miles|mi|dist(ance)?s?)\b",
}
_STATED = re.compile(r"(?i)\bin \w+|[(\[]\w+[)\]]|\b(?:seconds|minutes)\b")  # unlike "peak hours"
LONG_TRIP = 300  # minutes: if most take longer, the file is hardly in minutes


def read_matrix(path: Path, names: Sequence[str]) -> np.ndarray:
    """Minutes `[from, to]`. A pair given in one direction only takes as long in the other."""
    table, *others = read_tables(path, ReadOptions())
    if others:
        raise InputError(
            f"{path} has several sheets. Save the travel times as a file of their own."
        )
    if len(table.columns) < 2:
        raise InputError(f"{path}: expected cell names down the first column and along the header.")
    ends = [[c for c in table.columns if c.name in end] for end in (_FROM, _TO)]
    square = set(names) <= {column.name for column in table.columns}
    if all(ends) and ends[0][0] is not ends[1][0] and not square:
        minutes = _from_pairs(table, ends[0][0], ends[1][0], names)
    elif len(table.columns) == 3 and len(table) > 2 and not is_numeric(table.columns[1]):
        minutes = _from_pairs(table, table.columns[0], table.columns[1], names)
    else:
        minutes = _from_square(table, names)
    np.fill_diagonal(minutes, 0)
    minutes = np.where(np.isnan(minutes), minutes.T, minutes)
    if (wrong := ~np.isfinite(minutes) | (minutes < 0)).any():
        start, end = np.argwhere(wrong)[0]
        value = minutes[start, end]
        raise InputError(
            f"{path}: the trip from {quote(names[start])} to {quote(names[end])} "
            f"{'is missing' if np.isnan(value) else f'takes {value:g} minutes'}. "
            "Give every trip a time of zero minutes or more."
        )
    return minutes


def _unit(*headers: str) -> float | None:
    """The minutes in the unit that the first of these to name one gives."""
    for header in headers:
        spaced = words.fold(re.sub(r"(?<=[a-z])(?=[A-Z])|'s\b", " ", header))
        for size, spelt in _UNITS.items():
            if re.search(spelt, spaced):
                return size
    return None


def _minutes(table: Table, columns: list[Column], header: str) -> np.ndarray:
    """A value's own unit counts first, then that of a row of units, `header` or a title."""
    around = " ".join([*table.titles, table.name.replace("_", " ")])
    size = _unit(columns[0].unit, header, *_STATED.findall(around))
    values, suffixes = read_numbers(table, columns, small=not (size and size < 1))
    if size != size and not suffixes:
        raise InputError(f"{table.source} holds distances. Give the travel times, in minutes.")
    if size is None and not suffixes and np.median(values[values > 0].tolist() or 0) > LONG_TRIP:
        progress.warn(
            f"{table.source} names no unit and is read as minutes, so most trips take over "
            f"{LONG_TRIP // 60} hours. If it is in seconds, write 'seconds' in its header."
        )
    sizes = np.full(values.shape, np.nan_to_num(size or 1.0, nan=1))
    for place, units in suffixes.items():
        factors = [conversion(label, "min") for label in units.labels]
        if None in factors:
            raise InputError(
                f"{table.source}, column {quote(columns[place].name)}: "
                f"{quote(units.labels[factors.index(None)])} is no time. Give minutes."
            )
        own = units.by_row(np.array(factors, dtype=float))
        np.copyto(sizes[:, place], own, where=~np.isnan(own))
    return values * sizes


def _one_each(names: Sequence[str], spelt: list[str], source: str) -> list[int]:
    found = match(names, spelt, source)
    for name, rows in zip(names, found, strict=True):
        if len(rows) > 1:
            raise InputError(f"{source} has {quote(name)} {len(rows)} times. Keep one.")
    return [rows[0] for rows in found]


def _from_square(table: Table, names: Sequence[str]) -> np.ndarray:
    if table.columns[0].name == "column 1":  # numbers for names look like a row of data
        table = read_tables(Path(table.source), ReadOptions(header_row=int(table.lines[0])))[0]
    edge = max(table.columns, key=lambda column: not is_numeric(column))
    body = [column for column in table.columns if column is not edge]
    rows = _one_each(names, edge.texts(), f"{table.source}, first column")
    columns = _one_each(names, [column.name for column in body], f"{table.source}, header")
    return _minutes(table, [body[place] for place in columns], edge.name)[rows]


def _from_pairs(table: Table, start: Column, end: Column, names: Sequence[str]) -> np.ndarray:
    numbers = [c for c in table.columns if c not in (start, end) and is_numeric(c)]
    sizes = {c: _unit(c.unit, c.name) for c in numbers if c.name not in words.ROW_NUMBER}
    plain = [
        c
        for c, size in sizes.items()
        if size is None and not re.search(r"\bm$", words.fold(c.name))
    ]
    timed = [c for c, size in sizes.items() if size and size > 0]
    numbers = (
        [c for c in timed if sizes[c] == 1]
        or timed
        or [c for c in plain if c.name in _DURATION]
        or plain
    )
    if len(numbers) != 1:
        raise InputError(f"{table.source}: give the travel times in one column headed 'minutes'.")
    values = _minutes(table, numbers, numbers[0].name)[:, 0]
    spelt = list(dict.fromkeys(start.labels + end.labels))
    found = match(names, spelt, table.source)
    cell_of = {spelt[row]: cell for cell, rows in enumerate(found) for row in rows}
    known = CellNames(names)
    cell_of = {text: cell for text in spelt if (cell := known.find(text)) is not None} | cell_of
    starts, ends = (np.array([cell_of.get(text, -1) for text in c.texts()]) for c in (start, end))
    rows = np.flatnonzero((starts >= 0) & (ends >= 0) & ~np.isnan(values))
    minutes = np.full((len(names), len(names)), np.nan)
    minutes[starts[rows], ends[rows]] = values[rows]
    if (clash := minutes[starts[rows], ends[rows]] != values[rows]).any():
        raise table.fault(
            rows[clash.argmax()], None, "this trip is given again with another time. Keep one."
        )
    return minutes

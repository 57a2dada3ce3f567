"""Find the header among title rows, rows of units and empty rows."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.options import setting
from twin.ingest.table import Table
from twin.ingest.values import FIGURES, kind

SEARCHED = 120  # rows
COMPARED = 60  # columns
_KNOWN = (words.CELL, words.SITE, words.LABEL, words.TIME, words.LATITUDE, words.LONGITUDE)


def with_header(grid: Table, header_row: int | None) -> Table:
    """The rows under the header, in columns that it names."""
    fields, grid = grid.fields, replace(grid, headed=True, fields=None)
    filled = np.zeros(len(grid), dtype=bool)
    for column in grid.columns:
        filled |= column.data.is_valid().to_numpy(zero_copy_only=False)
    if fields is not None:
        comment = pc.match_substring_regex(grid.columns[0].data, r"^(#\s|//)").fill_null(False)
        filled &= ~comment.to_numpy(zero_copy_only=False) | (fields == np.median(fields))
    grid, fields = grid.keep(filled), None if fields is None else fields[filled]
    if not len(grid):
        return replace(grid, columns=[])
    if header_row is None:
        header, first = _find(grid)
    elif header_row == 0:
        header, first = None, 0
    elif header_row in grid.lines:
        header = int(np.searchsorted(grid.lines, header_row))
        first = header + 1
    else:
        raise InputError(
            f"{grid.source}: row {header_row} is empty. Check {setting('header_row')}."
        )

    body = np.arange(len(grid)) >= first
    names = [f"column {place + 1}" for place in range(len(grid.columns))]
    if header is None:
        grid.notes.append(
            "Found no header, so columns are called 'column 1', 'column 2' and so on."
        )
    else:
        names = [column.at(header) for column in grid.columns]
        names[0] = names[0].removeprefix("# ")
        body &= ~_repeats(grid, header)
        if fields is not None:
            _check_lengths(grid, body & (fields > fields[header]), int(fields[header]))
        if first > 1:
            grid.notes.append(
                f"The header is row {grid.lines[header]}; skipped "
                f"{words.count(first - 1, 'row')} of titles or units (--header-row)."
            )
    table = grid.keep(body)
    named = (replace(c, name=name) for c, name in zip(table.columns, names, strict=True))
    return replace(table, columns=[c for c in named if c.name or c.data.null_count < len(table)])


def _find(grid: Table) -> tuple[int | None, int]:
    """The header, if there is one, and the first row of data."""
    head = [column.data[:SEARCHED].to_pylist() for column in grid.columns[:COMPARED]]
    rows = [[words.tidy(text or "") for text in row] for row in zip(*head, strict=True)]
    kinds = [[kind(text) for text in row] for row in rows]
    # What each column holds further down, where the titles have surely ended.
    widths = [sum(map(bool, row)) for row in rows]
    full = [row for row, width in zip(kinds, widths, strict=True) if 2 * width > max(widths)]
    late = full[len(full) // 2 :] if len(full) > 1 else kinds[-1:]
    usual = {}
    for place, below in enumerate(zip(*late, strict=True)):
        if counts := Counter(k for k in below if k != "blank"):
            usual[place] = counts.most_common(1)[0][0]
    figures = {place: held for place, held in usual.items() if held in FIGURES}
    lead = min(usual, default=0)
    lead_always = all(row[lead] != "blank" for row in late)

    def misfits(row: int) -> int:
        odd = sum(kinds[row][place] not in (held, "blank") for place, held in figures.items())
        return odd + (lead_always and kinds[row][lead] == "blank")

    def covers(row: int) -> bool:
        return sum(bool(rows[row][place]) for place in usual) >= 0.6 * len(usual)

    def known(row: int) -> int:
        return sum(any(text in known for known in _KNOWN) for text in rows[row] if text)

    def merit(row: int) -> tuple[int, int]:
        named = {rows[row][place] for place in usual if rows[row][place][:1] not in "(["}
        return len(named) + known(row) + misfits(row), row

    if not figures:
        best = max(filter(covers, range(min(len(rows), 10))), key=known, default=0)
        return (best, best + 1) if known(best) else (None, 0)
    fits = [covers(row) and not misfits(row) for row in range(len(rows))]
    # Cells named by numbers, or hours, make a header that looks like data but for one word.
    names_columns = [
        any(rows[row][p] in words.CELL or rows[row][p] in words.SITE for p in usual)
        and rows[row][lead] != rows[-1][lead]
        and not any(fits[:row])
        and sum(kinds[row][p] == "number" for p in usual) > 2
        for row in range(len(rows))
    ]
    start = next((r for r, fit in enumerate(fits) if fit and not names_columns[r]), len(rows))
    header = max(filter(covers, range(start)), key=merit, default=None)
    if header is None:
        return None, next((r for r in range(start) if not misfits(r)), start)
    first = header + 1
    while first < start and not any(kinds[first][p] == held for p, held in figures.items()):
        first += 1
    return header, first


def _repeats(grid: Table, header: int) -> np.ndarray:
    """Rows that repeat the header, as where files were joined end to end."""
    same = np.ones(len(grid), dtype=bool)
    for column in grid.columns:
        if (name := column.at(header)) and same.sum() > 1:
            text = pc.utf8_ltrim(column.data, "\ufeff")
            equal = pc.or_(pc.equal(text, name), pc.equal(text, column.data[header]))
            same &= equal.fill_null(False).to_numpy(zero_copy_only=False)
    return same


def _check_lengths(grid: Table, longer: np.ndarray, width: int) -> None:
    for column in grid.columns[width:]:
        spilt = longer & column.data.is_valid().to_numpy(zero_copy_only=False)
        if spilt.any():
            raise InputError(
                f"{grid.place(int(spilt.argmax()))} has more fields than the header's {width}. "
                f"Put quotes around values that contain {words.quote(grid.delimiter or '')}, "
                "or name the extra columns."
            )

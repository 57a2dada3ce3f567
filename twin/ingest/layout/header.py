"""Find the header, which may take several rows, among titles, units and empty rows."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.options import setting
from twin.ingest.table import JOINER, Table
from twin.ingest.values import FIGURES, kind
from twin.ingest.values.units import are_units, read_unit, split_unit
from twin.words import counted, quote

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
        header, start, figures = _find(grid)
    elif header_row == 0:
        header, start, figures = None, 0, {}
    elif header_row in grid.lines:
        header = int(np.searchsorted(grid.lines, header_row))
        start, figures = header + 1, {}
    else:
        raise InputError(
            f"{grid.source}: row {header_row} is empty. Check {setting('header_row')}."
        )

    if header is None:
        grid.notes.append(
            "Found no header, so columns are called 'column 1', 'column 2' and so on."
        )
        table = grid.keep(np.arange(len(grid)) >= start)
        named = [replace(c, name=f"column {place}") for place, c in enumerate(table.columns, 1)]
        return replace(table, columns=named)

    near = range(max(0, header - 2), min(start, header + 4)) if header_row is None else [header]
    rows = {row: [column.at(row) for column in grid.columns] for row in near}
    names, units, used = _names(grid, rows, header, start)
    names[0] = names[0].removeprefix("# ")
    first = max(used) + 1
    while first < start and not any(kind(grid.columns[p].at(first)) == figures[p] for p in figures):
        first += 1
    body = np.arange(len(grid)) >= first
    for row in used:
        body &= ~_repeats(grid, row)
    if len(used) == 1:
        _refuse_reordering(grid, header, body)
    if fields is not None:
        _check_lengths(grid, body & (fields > fields[used].max()), int(fields[used].max()))
    if first > 1:
        lines = " and ".join(str(grid.lines[row]) for row in used)
        skipped = f"; skipped {counted(first - len(used), 'row')} of titles" * (first > len(used))
        grid.notes.append(f"The header is row {lines}{skipped} (--header-row).")
    above = range(min(min(used), SEARCHED))
    titles = tuple(" ".join(column.at(row) for column in grid.columns[:8]) for row in above)
    table = grid.keep(body)
    named = [
        replace(column, name=name, unit=unit)
        for column, name, unit in zip(table.columns, names, units, strict=True)
        if name or column.data.null_count < len(table)
    ]
    return replace(table, columns=named, titles=titles)


def _refuse_reordering(grid: Table, header: int, body: np.ndarray) -> None:
    """Taken for a remark, a header in another order would swap the cells from there on."""
    lead = grid.columns[0].data
    again = pc.equal(lead, lead[header]).fill_null(False).to_numpy(zero_copy_only=False)
    for row in np.flatnonzero(body & again)[:SEARCHED]:
        heads, own = ([column.at(place) for column in grid.columns] for place in (header, row))
        known = [(text, head) for text, head in zip(own, heads, strict=True) if text in heads]
        moved = any(text and text != head and kind(text) != "time" for text, head in known)
        if moved and kind(own[0]) == "word" and 2 * len(known) > len(own):
            raise InputError(
                f"{grid.place(row)}: the header comes again with its columns in another order. "
                "Save each part as a file of its own."
            )


def _names(
    grid: Table, rows: dict[int, list[str]], header: int, start: int
) -> tuple[list[str], list[str], list[int]]:
    """Each column's name and unit, and the rows that give them. `rows` are near the header."""
    names, units, used = rows.pop(header), [""] * len(grid.columns), [header]
    if not rows or start >= len(grid):
        return names, units, used
    numeric = [
        place
        for place, column in enumerate(grid.columns)
        if kind(column.at(start)) in ("number", "blank")
        and column.data[start:].null_count < len(grid) - start
    ]
    levels = {header: names}
    for row in sorted(rows, key=lambda row: (abs(row - header), row)):
        spelt = [split_unit(text)[1] or text for text in rows[row]]
        distinct = len({names[place] for place in numeric if names[place] or not place})
        if row > header and not any(units) and are_units(spelt[place] for place in numeric):
            units, used = [text if read_unit(text) else "" for text in spelt], [*used, row]
        if distinct < len(numeric) and len({rows[row][place] for place in numeric} - {""}) > 1:
            joined = _joined(
                [texts for _, texts in sorted((levels | {row: rows[row]}).items())], numeric
            )
            if len({joined[place] for place in numeric}) > distinct:
                names, levels[row], used = joined, rows[row], [*used, row]
    # The time's header may stand in a row below, beside the units or by itself.
    for row in (row for row in rows if row > header):
        labels = [
            text if kind(text) == "word" and p not in numeric else ""
            for p, text in enumerate(rows[row])
        ]
        names = [name or label for name, label in zip(names, labels, strict=True)]
    return names, units, sorted(set(used))


def _joined(levels: list[list[str]], numeric: list[int]) -> list[str]:
    """A site over its sectors, or a date over its hours, spans the blanks to its right."""
    spanned = [list(level) for level in levels]
    for level in spanned[:-1]:
        for before, place in pairwise(numeric):
            level[place] = level[place] or level[before]
    of_numbers, names = set(numeric), []
    for place, parts in enumerate(zip(*spanned, strict=True)):
        filled = list(filter(None, parts))
        joiner = " " if filled and kind(filled[0]) == "time" else JOINER
        names.append(joiner.join(filled if place in of_numbers else filled[-1:]))
    return names


def _find(grid: Table) -> tuple[int | None, int, dict[int, str]]:
    """The header if there is one, the first row that is surely data, and its kinds of figure."""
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

    def merit(row: int) -> tuple[bool, int, int]:
        named = {rows[row][place] for place in usual if rows[row][place][:1] not in "(["}
        units = are_units(rows[row][place] for place, held in figures.items() if held == "number")
        return not units, len(named) + known(row) + misfits(row), row

    if not figures:
        best = max(filter(covers, range(min(len(rows), 10))), key=known, default=0)
        return (best, best + 1, {}) if known(best) else (None, 0, {})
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
        start = next((r for r in range(start) if not misfits(r)), start)
    return header, start, figures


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
            raise grid.fault(
                int(spilt.argmax()),
                None,
                f"the line has more fields than the header's {width}. "
                f"Put quotes around values that contain {quote(grid.delimiter or '')}, "
                "or name the extra columns.",
            )

"""Delimited text."""

import csv
import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from twin.errors import InputError
from twin.ingest.options import ReadOptions
from twin.ingest.sources.encodings import decode
from twin.ingest.table import Column, LineError, Table, texts
from twin.ingest.values import FIGURES, kind
from twin.ingest.values.coordinates import split_point

MOST_COLUMNS = 50_000


def read_text(data: bytes, source: str, options: ReadOptions) -> Table:
    """Every line as a row of unnamed columns."""
    notes: list[str] = []
    text = decode(data, source, options.encoding, notes)
    if "\r" in text:
        text = re.sub("\r+\n?", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    if re.match(r"\s*(<[?!a-zA-Z]+[ >]|\{\s*\"|\[\s*[\[{]|%PDF)", text):
        raise InputError(f"{source} is not a table of rows and columns. Export it as CSV or XLSX.")
    if text.startswith("```"):  # copied from a page with its code fence
        text = re.sub(r"(?m)^```.*", "", text)
    delimiter = options.delimiter
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    lines = [line for line in text[:2_000_000].split("\n", 300)[:300] if line.strip()]
    if delimiter is None:
        delimiter = max("\t;,|", key=lambda mark: _fitness(lines, mark))
        if not _fitness(lines, delimiter)[0] and _fitness(lines, " ")[1] >= 2 * len(lines[-20:]):
            delimiter = " "
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$|(?<= ) +", "", text)
    elif ' "' in text or '\xa0"' in text:
        text = re.sub(rf'(?m)(^|{re.escape(delimiter)})[ \xa0]+"', r'\1"', text)
    widths = Counter(map(len, _split(lines, delimiter)))
    width = widths.most_common(1)[0][0] if widths else 1
    columns, fields = _parse(text, source, delimiter, width)
    table = Table.of(source, columns, delimiter=delimiter, notes=notes, headed=False, fields=fields)
    if len(fields) < text.count("\n"):
        _check_quotes(table, delimiter)
    return table


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    try:
        return [next(csv.reader([s], delimiter=delimiter, skipinitialspace=True)) for s in lines]
    except csv.Error:  # an enormous field
        return [line.split(delimiter) for line in lines]


def _fitness(lines: list[str], delimiter: str) -> tuple[bool, int, int]:
    """The right delimiter splits most lines, and leaves whole numbers and dates."""
    rows = _split(lines[-20:], delimiter)
    split = sum(len(row) > 1 for row in rows)
    fields = [field for row in rows for field in row[:50]]
    figures = sum(kind(field) in FIGURES or bool(split_point(field)) for field in fields)
    return 2 * split >= len(rows) > 0, figures, split


def _parse(text: str, source: str, delimiter: str, width: int) -> tuple[list[Column], np.ndarray]:
    ragged: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    _check_width(width, source)
    names = [str(place) for place in range(width)]
    data = (text if text.endswith("\n") else text + "\n").encode()
    parsed = arrow_csv.read_csv(
        pa.BufferReader(data),
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
        arrow_csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    arrays = [column.combine_chunks() for column in parsed.columns]
    fields = np.full(len(parsed) + len(ragged), width)
    if ragged:
        rows = _split(list(ragged.values()), delimiter)
        fields[list(ragged)] = [len(row) for row in rows]
        _check_width(int(fields.max()), source)
        if fields.max() * len(fields) > 20 * len(data) + 1_000_000:
            line = int(fields.argmax()) + 1
            raise LineError(f"{source}, line {line}: far too many fields.", line)
        order = np.argsort(np.argsort(fields != width, kind="stable"))
        arrays += [pa.nulls(len(parsed), pa.string())] * (fields.max() - width)
        for place, array in enumerate(arrays):
            rest = texts([row[place] if place < len(row) else None for row in rows])
            arrays[place] = pa.concat_arrays([array, rest]).take(order)
    trimmed = map(pc.utf8_trim_whitespace, arrays)
    return [Column("", pc.if_else(pc.equal(a, ""), None, a)) for a in trimmed], fields


def _check_width(width: int, source: str) -> None:
    if width > MOST_COLUMNS:
        raise InputError(
            f"{source} has {width:,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Export it with a row for each time and cell."
        )


def _check_quotes(table: Table, delimiter: str) -> None:
    """A quotation mark left open swallows the rows after it."""
    row_like = rf"\n[^\n]*\d[^\n]*{re.escape(delimiter)}[^\n]*\d"
    for column in table.columns:
        if (row := pc.index(pc.match_substring_regex(column.data, row_like), True).as_py()) >= 0:
            raise table.fault(
                row,
                None,
                "a quotation mark opens here and is not closed on this line. "
                "Close it or remove it.",
            )

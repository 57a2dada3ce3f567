"""Delimited text in any encoding."""

import codecs
import csv
import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from twin.errors import InputError
from twin.ingest.options import ReadOptions, setting
from twin.ingest.table import Column, Table, texts
from twin.ingest.values import FIGURES, kind
from twin.ingest.words import quote

MOST_COLUMNS = 50_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY = re.compile("[\udc80-\udcff]")  # bytes that are not UTF-8
_LATIN = ["cp1252", "cp1250", "cp1254", "cp1257", "cp850", "mac_roman"]
_SCRIPTS = ["gb18030", "cp1251", "big5", "cp932", "cp949", "cp1253", "cp1255", "cp1256", "cp874"]


def decode(data: bytes, source: str, encoding: str | None, notes: list[str]) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    head = data[:4096]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding is not None or b"\0" in head:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{source}, line {line}: not {encoding or 'readable'} text. Save it as CSV in "
                f"UTF-8, or name its encoding with {setting('encoding')}."
            ) from None
        text = _decode_legacy(data, source, notes)
    text = text.rstrip("\0\x1a")
    if "\0" in text and re.search(r"[\x01-\x08\x0e-\x19]", text[:10_000]):
        raise InputError(f"{source} is not a table. Export it as CSV, XLSX or Parquet.")
    return text.replace("\0", "")  # fixed-width fields are padded with it


def _decode_legacy(data: bytes, source: str, notes: list[str]) -> str:
    from charset_normalizer import from_bytes

    mixed = data.decode("utf-8", "surrogateescape")
    head = mixed[:2_000_000]
    strays = len(_STRAY.findall(head))
    if 3 * strays < len(re.findall(r"[^\0-\x7f]", head)) - strays:
        notes.append("Read as UTF-8, with a few stray bytes taken as cp1252 (--encoding).")
        return _STRAY.sub(lambda b: bytes([ord(b[0]) & 255]).decode("cp1252", "replace"), mixed)
    # Only the words with unusual bytes say anything about the code page.
    start = max(0, next(re.finditer(rb"[\x80-\xff]", data)).start() - 100)
    fields = dict.fromkeys(
        re.split(rb"[\r\n\t,;\"]", data[start : start + 2_000_000])[:-1] or [data]
    )
    odd = [field for field in fields if not field.isascii()][:300]
    sample = b" ".join(odd)
    high = len(re.findall(rb"[\x80-\xff]", sample))
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{2,}", sample)))
    in_words = sum(map(len, re.findall(rb"(?<=[a-z])[\x80-\xff]{2}(?=[a-z])", sample)))
    usual = _SCRIPTS if in_runs - in_words > 0.6 * high else _LATIN
    guesses = from_bytes(sample, cp_isolation=usual, threshold=0.5)
    ranked = [match.encoding for match in guesses]
    # A few names are too little for statistics, so the commonest page wins wherever it fits.
    if usual is _LATIN and not re.search(
        rb"[a-z][\x80-\x99\x9b-\x9f\xa5\xb3\xb9\xbf][a-z]", sample
    ):
        ranked.insert(0, "cp1252")
    elif usual is _SCRIPTS and re.fullmatch(
        rb"(?:[\0-\x7f]|[\xa1-\xa3\xb0-\xd7][\xa1-\xfe])*", sample
    ):
        ranked.insert(0, "gb18030")
    for encoding in [*ranked, *usual, *_LATIN]:
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        example = odd[-1].decode(encoding, "replace").strip() if odd else ""
        notes.append(
            f"Assumed the encoding {encoding}, in which the file says {quote(example)}; "
            "if that looks wrong, give --encoding."
        )
        return text
    raise InputError(f"{source}: unknown encoding. Name it with {setting('encoding')}.")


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
    figures = sum(kind(field) in FIGURES for row in rows for field in row[:50])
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
            raise InputError(f"{source}, line {fields.argmax() + 1}: far too many fields.")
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
            raise InputError(
                f"{table.place(row)}: a quotation mark opens here and is not closed on this line. "
                "Close it or remove it."
            )

"""Files that know the types of their values: workbooks and Parquet."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from twin.errors import InputError
from twin.ingest.table import Column, Table, spell_number, texts
from twin.model import limits

MOST_SHEET_CELLS = 30_000_000
MOST_BINARY_BYTES = 2_000_000_000  # of Parquet and HDF5, unpacked


def read_workbook(data: bytes, source: str) -> Iterator[Table]:
    """Each sheet as rows of unnamed columns."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_extent(data, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            rows = sheet.to_python(skip_empty_area=False)
            for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
                for row in rows[top + 1 : bottom + 1] if left < len(rows[0]) else ():
                    if not isinstance(rows[top][left], float) or left < 3:  # a label, not a value
                        row[left] = rows[top][left]
            columns = [_sheet_column(cells) for cells in zip(*rows, strict=True)]
            yield Table.of(f"{source}, sheet '{name}'", columns, name=name, headed=False)
    except CalamineError as error:
        raise InputError(
            f"{source}: cannot open this workbook ({error}). "
            "Save it again as XLSX or CSV, without a password."
        ) from None


def _check_extent(data: bytes, source: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray far cell could exhaust memory."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                continue
            cells = archive.read(member)
            letters = set(re.findall(rb'<c r="([A-Z]{1,3})[0-9]+"[^>/]*>', cells)) or {b"A"}
            last = re.search(
                rb"[A-Z]([0-9]+)", cells[max(0, cells.rfind(b'<c r="', 0, cells.rfind(b"</c>"))) :]
            )
            width = max(sum((c - 64) * 26**i for i, c in enumerate(reversed(w))) for w in letters)
            if last and width * int(last[1]) > MOST_SHEET_CELLS:
                raise InputError(
                    f"{source}: a sheet spans {int(last[1]):,} rows and {width:,} columns, and the "
                    f"limit is {MOST_SHEET_CELLS:,} cells. Clear stray cells, or save it as CSV."
                )


def _sheet_column(cells: tuple[Any, ...]) -> Column:
    exact = np.array([cell if type(cell) in (int, float) else np.nan for cell in cells], float)
    data = texts([_spell(cell) or None for cell in cells])
    return Column("", data, None if np.isnan(exact).all() else exact)


def _spell(cell: Any) -> str:
    if type(cell) in (int, float):
        return spell_number(cell)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell).strip()


def read_parquet(data: bytes, source: str) -> Table:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        unpacked = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        check_size(about.num_rows * about.num_columns, unpacked, source)
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{source}: damaged Parquet file ({error}). Export it again.") from None
    columns = [
        typed_column(name, column.combine_chunks())
        for name, column in zip(table.column_names, table.columns, strict=True)
        if not pa.types.is_nested(column.type)
    ]
    return Table.of(source, columns)


def check_size(values: int, unpacked: int, source: str) -> None:
    if values > limits.CELL_STEPS or unpacked > MOST_BINARY_BYTES:
        raise InputError(
            f"{source} is past the limit of {limits.CELL_STEPS:,} values or "
            f"{MOST_BINARY_BYTES / 1e9:g} GB unpacked. Export fewer cells, columns or days."
        )


def typed_column(name: str, array: pa.Array) -> Column:
    """Numbers stay numbers, and everything else becomes the text that a CSV file would hold."""
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_integer(array.type):
        return Column(name, array)
    if pa.types.is_floating(array.type) or pa.types.is_decimal(array.type):
        return Column(name, pc.cast(array, pa.float64()))
    if array.type in (pa.string(), pa.large_string(), pa.null()):
        return Column(name, pc.cast(array, pa.string()))
    zone = getattr(array.type, "tz", None)
    if pa.types.is_timestamp(array.type) or pa.types.is_duration(array.type):
        unit = pa.timestamp("us", zone) if pa.types.is_timestamp(array.type) else pa.duration("us")
        array = pc.cast(array, unit, safe=False)
    encoded = array.dictionary_encode()
    spelt = [
        value.decode(errors="replace") if isinstance(value, bytes) else _spell(value)
        for value in encoded.dictionary.to_pylist()
    ]
    return Column(
        name, texts(spelt).take(encoded.indices), zone=None if zone and zone[0] in "+-" else zone
    )

"""Several sheets or files as one table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from twin.ingest.table import SHEET, Column, Table, texts
from twin.ingest.values.names import leading_zeros, loose
from twin.ingest.values.quantities import headed_units
from twin.ingest.values.units import split_unit


def header_keys(table: Table) -> list[str]:
    """The headers without their units or leading zeros, unless those tell two of them apart."""
    keys = [loose(_without_unit(column)) for column in table.columns]
    return keys if len(set(keys)) == len(keys) else [c.name.casefold() for c in table.columns]


def _without_unit(column: Column) -> str:
    name, unit = split_unit(column.name)
    return name if name and len(unit) > 1 else column.name


def stack(tables: Sequence[Table], source: str) -> Table:
    """The rows of all the tables, with columns matched by name."""
    by_name: dict[tuple[str, int], dict[int, Column]] = {}
    for index, table in enumerate(tables):
        for column, header in zip(table.columns, header_keys(table), strict=True):
            key = (header, 0)
            while index in by_name.setdefault(key, {}):
                key = (key[0], key[1] + 1)
            by_name[key][index] = column
    lengths = [len(table) for table in tables]
    columns = [_joined(pieces, lengths) for pieces in by_name.values()]
    part = np.repeat(np.arange(len(tables)), lengths)
    if (SHEET, 0) not in by_name:
        columns.append(Column(SHEET, texts([table.name for table in tables]).take(part)))
    return replace(
        tables[0],
        source=source,
        columns=columns,
        lines=np.concatenate([table.lines for table in tables]),
        notes=list(dict.fromkeys(note for table in tables for note in table.notes)),
        parts=tuple((table.source, table.name) for table in tables),
        part=part,
    )


def _joined(pieces: dict[int, Column], lengths: list[int]) -> Column:
    units = {index: headed_units([piece])[0] for index, piece in pieces.items()}
    if len(set(units.values())) > 1:  # each value takes its header's along
        pieces = {index: _with_unit(piece, units[index]) for index, piece in pieces.items()}
    first = max(pieces.values(), key=lambda piece: leading_zeros(piece.name))
    alike = len({piece.data.type for piece in pieces.values()}) == 1
    kind = first.data.type if alike else pa.string()
    data, exact = [], np.full(sum(lengths), np.nan)
    for index, length in enumerate(lengths):
        piece, start = pieces.get(index), sum(lengths[:index])
        data.append(pa.nulls(length, kind) if piece is None else pc.cast(piece.data, kind))
        if piece is not None and piece.exact is not None:
            exact[start : start + length] = piece.exact
        elif piece is not None and piece.typed and not alike:
            exact[start : start + length] = piece.data.to_numpy(zero_copy_only=False)
    return replace(
        first, data=pa.concat_arrays(data), exact=None if np.isnan(exact).all() else exact
    )


def _with_unit(column: Column, unit: str) -> Column:
    text = pc.replace_substring_regex(pc.cast(column.data, pa.string()), r"(\d)$", rf"\1 {unit}")
    return Column(_without_unit(column), text)

"""Write tables for other tools: CSV or Parquet, by the file's ending."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from twin import paths
from twin.errors import InputError

FORMULA = r"^(\s*[=+\-@]|[\t\r])"


def write_table(pieces: pd.DataFrame | Iterable[pd.DataFrame], path: Path) -> int:
    """Write a table, whole or piece by piece, and count its rows."""
    frames = [pieces] if isinstance(pieces, pd.DataFrame) else pieces
    write = {".csv": _csv, ".parquet": _parquet, ".pq": _parquet}.get(path.suffix.lower())
    if write is None:
        raise InputError(f"{path}: the name should end in .csv or .parquet.")
    with paths.replacing(path) as scratch:
        return write(frames, scratch)


def _parquet(frames: Iterable[pd.DataFrame], path: Path) -> int:
    tables = (pa.Table.from_pandas(frame, preserve_index=False) for frame in frames)
    first = next(tables)
    rows = len(first)
    with pq.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)
            rows += len(table)
    return rows


def _csv(frames: Iterable[pd.DataFrame], path: Path) -> int:
    rows = 0
    with path.open("w", encoding="utf-8", newline="") as file:
        for frame in frames:
            texts = pd.DataFrame({name: _for_csv(frame[name]) for name in frame})
            header = not file.tell() and [re.sub(FORMULA, r"'\1", str(name)) for name in frame]
            texts.to_csv(file, index=False, header=header, lineterminator="\n")
            rows += len(frame)
    return rows


def _for_csv(column: pd.Series) -> pd.Series:
    """Times become ISO 8601. A leading quote keeps a spreadsheet from running text as a formula."""
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        codes, times = pd.factorize(column)
        # One precision for the whole column, or pandas would not parse it back.
        precision = "milliseconds" if times.microsecond.any() else "seconds"
        texts = [time.isoformat(timespec=precision) for time in times]
        return pd.Series(np.array([*texts, ""], dtype=object)[codes], index=column.index)
    if pd.api.types.is_string_dtype(column.dtype):
        return column.astype("string").str.replace(FORMULA, r"'\1", regex=True)
    return column

"""A pandas DataFrame, as the table that a Parquet file of it would hold."""

from typing import TYPE_CHECKING, Any

import pyarrow as pa

from twin.errors import InputError
from twin.ingest.sources.typed import check_size, typed_column
from twin.ingest.table import JOINER, Column, Table, spell_number, texts

if TYPE_CHECKING:
    import pandas as pd


def read_frame(frame: object, what: str) -> Table:
    """The index gives the first columns, unless it only numbers the rows."""
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame("demand" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"The {what} should be a path or a pandas DataFrame, not {type(frame).__name__}."
        )
    source, index = f"the {what} frame", frame.index
    if frame.empty:
        raise InputError(f"{source} is empty. Check how it was made.")
    check_size(frame.size, 0, source)
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    numbers = index.names == [None] and index.dtype.kind in "iu" and index.max() < 10**8
    if numbers and what == "demand" and not isinstance(frame.columns, pd.DatetimeIndex):
        levels = []  # left over from filtering or sorting; where rows are cells, they may be ids
    levels = [level for level in levels if level.name is None or level.name not in frame.columns]
    headers = frame.columns
    if isinstance(headers, pd.MultiIndex):  # pivot leaves a level that only names the values
        same = [n for n in range(headers.nlevels) if headers.get_level_values(n).nunique() == 1]
        headers = headers.droplevel(same[: headers.nlevels - 1])
    columns = [_column(level.name, level) for level in levels]
    columns += [_column(name, frame.iloc[:, place]) for place, name in enumerate(headers)]
    return Table.of(source, columns)


def _column(name: Any, values: "pd.Index | pd.Series") -> Column:
    import pandas as pd

    if isinstance(values.dtype, pd.PeriodDtype):
        values = pd.PeriodIndex(values).to_timestamp()
    try:
        array = pa.array(values, from_pandas=True)
        array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
        return typed_column(_spell(name), array)
    except (pa.ArrowException, OverflowError):  # numbers among words, or objects of other kinds
        blanks = zip(values, pd.isna(values), strict=True)
        return Column(_spell(name), texts([None if blank else _spell(v) for v, blank in blanks]))


def _spell(label: Any) -> str:
    if isinstance(label, tuple):
        return JOINER.join(filter(None, map(_spell, label)))
    if isinstance(label, float):
        return spell_number(float(label))
    return "" if label is None else str(label).strip()

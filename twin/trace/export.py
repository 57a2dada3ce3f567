"""A trace's tables as files."""

from pathlib import Path

from twin.tables import write_table
from twin.trace.reader import Reader
from twin.trace.tables import BY_STEP, table


def export(trace: Reader, name: str, out: Path, steps: range) -> int:
    """Write one table as CSV or Parquet, and count its rows."""
    pieces = trace.slices(steps) if name in BY_STEP and steps else [steps]
    return write_table((table(trace, name, piece) for piece in pieces), out)

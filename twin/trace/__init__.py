"""The HDF5 record of a run."""

from twin.trace.header import Header, Tenure
from twin.trace.layout import LEVELS, Batch, digest
from twin.trace.reader import Trace, open_trace
from twin.trace.spells import spells
from twin.trace.writer import TraceWriter, refuse_existing

__all__ = [
    "LEVELS",
    "Batch",
    "Header",
    "Tenure",
    "Trace",
    "TraceWriter",
    "digest",
    "open_trace",
    "refuse_existing",
    "spells",
]

"""The HDF5 record of a run."""

from twin.trace.decisions import Decision, decisions_in, orders_given
from twin.trace.header import Header, PolicyPeriod
from twin.trace.layout import LEVELS, Batch
from twin.trace.opening import Trace, TraceLike, open_trace, opened
from twin.trace.result import Result
from twin.trace.spells import spells
from twin.trace.writer import TraceWriter, destination, refuse_existing

Tenure = PolicyPeriod  # its first name, which programs may still import

__all__ = [
    "LEVELS",
    "Batch",
    "Decision",
    "Header",
    "PolicyPeriod",
    "Result",
    "Tenure",
    "Trace",
    "TraceLike",
    "TraceWriter",
    "decisions_in",
    "destination",
    "open_trace",
    "opened",
    "orders_given",
    "refuse_existing",
    "spells",
]

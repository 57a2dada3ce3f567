"""A trace that is kept in memory, and the result that gives access to it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from twin.errors import InputError
from twin.model import City, Summary
from twin.trace.header import Header
from twin.trace.layout import COUNTERS, Batch, Series, padded
from twin.trace.opening import Trace
from twin.trace.reader import When
from twin.trace.writer import lay_out

if TYPE_CHECKING:
    import pandas as pd

MOST_BYTES = 500_000_000
NOT_KEPT = (
    f"This run's tables were not kept in memory, which takes up to {MOST_BYTES // 10**6} MB of "
    'them. Run it with out="trace.h5".'
)


class History:
    """The batches of a run so far. Copies share them, so a long past costs nothing to copy."""

    def __init__(self) -> None:
        self._batches: list[Batch] = []  # shared; only the first `_length` are this history's
        self._length = self._bytes = 0

    def __iter__(self) -> Iterator[Batch]:
        return iter(self._batches[: self._length])

    def extended(self, batch: Batch) -> "History | None":
        """With one more batch; None if that makes it too large to keep."""
        longer = History()
        longer._bytes = self._bytes + sum(rows.nbytes for rows in batch.rows().values())
        if longer._bytes > MOST_BYTES:
            return None
        taken = len(self._batches) > self._length  # by a copy that went on first
        longer._batches = self._batches[: self._length] if taken else self._batches
        longer._batches.append(batch)
        longer._length = self._length + 1
        return longer


@dataclass(frozen=True, eq=False)
class InMemory:
    """Opens a history as a trace. Its HDF5 image is built on first use."""

    header: Header
    city: City
    history: History
    status: str

    def __call__(self) -> Trace:
        return Trace(f"{self.header.name} under {self.header.policy}", self._image)

    @cached_property
    def _image(self) -> bytes:
        batches = [(batch.rows(), batch.counts()) for batch in self.history]
        counts = [sum(added[kind] for _, added in batches) for kind in COUNTERS]

        def blocks(name: str, one: Series) -> list[np.ndarray]:
            parts = [padded(rows.get(name), added[one.counter], one) for rows, added in batches]
            return [np.concatenate(parts)] if parts else []

        lay_out(raw := BytesIO(), self.header, self.city, blocks, counts, counts, self.status)
        return raw.getvalue()


@dataclass
class OnDisk:
    """Opens a finished file, unless something else has been written there since."""

    path: Path
    _stamp: tuple[int, int] = field(init=False)

    def __post_init__(self) -> None:
        self.path = self.path.absolute()
        self._stamp = self._now()

    def __call__(self) -> Trace:
        if self.path.is_file() and self._now() != self._stamp:
            raise InputError(f"{self.path} has been replaced since this run. Run it again.")
        return Trace(self.path)

    def _now(self) -> tuple[int, int]:
        found = self.path.stat()
        return found.st_ino, found.st_mtime_ns


class Result(Summary):
    """A run's summary, which also gives its tables, and goes wherever a trace does."""

    __slots__ = ("_open",)
    _open: Callable[[], Trace] | None

    @classmethod
    def of(cls, summary: Summary, source: Callable[[], Trace] | None) -> Self:
        result = cls(**vars(summary))
        result._open = source  # type: ignore[misc]
        return result

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Summary) and all(
            getattr(self, one.name) == getattr(other, one.name) for one in fields(Summary)
        )

    __hash__ = Summary.__hash__

    def open_trace(self) -> Trace:
        """The run's trace, from its file if it has one."""
        if source := getattr(self, "_open", None):
            return source()
        if self.trace:
            return Trace(self.trace)
        raise InputError(NOT_KEPT)

    def table(
        self, name: str, start: When = None, end: When = None, cells: Sequence[str] | None = None
    ) -> "pd.DataFrame":
        """`cells`, `units`, `events`, `orders`, `wakes`, `steps` or `forecasts`, for a span."""
        with self.open_trace() as trace:
            return trace.table(name, start, end, cells)

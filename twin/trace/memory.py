"""A trace that is kept in memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO

import numpy as np

from twin.model import City
from twin.trace.header import Header
from twin.trace.layout import COUNTERS, Batch, Series, padded
from twin.trace.opening import Trace
from twin.trace.writer import lay_out

MOST_BYTES = 500_000_000


class Batches:
    """The batches of a run so far. Copies share them, so a long past costs nothing to copy."""

    def __init__(self) -> None:
        self._batches: list[Batch] = []  # shared; only the first `_length` are this history's
        self._length = self._bytes = 0

    def __iter__(self) -> Iterator[Batch]:
        return iter(self._batches[: self._length])

    def extended(self, batch: Batch) -> "Batches | None":
        """With one more batch; None if that makes it too large to keep."""
        longer = Batches()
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
    history: Batches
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

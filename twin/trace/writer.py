"""Write a trace so that it is a valid, closed HDF5 file at every moment.

HDF5 is at risk only while its own structures change, so they never change in place. The file is
laid out with spare rows and closed. Rows go straight into that space, and then `/progress` counts
them in one small write. To grow or to finish, a new file is built aside and renamed over the old.
"""

import math
import os
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import BinaryIO, Self

import h5py
import numpy as np

from twin import paths
from twin.errors import InputError, TwinError
from twin.model import City
from twin.trace.header import Header, text
from twin.trace.layout import STEPS, Batch, padded, series

FIRST_STEPS, FIRST_ROWS = 256, 4096
GROWTH = 4
COPY_BYTES = 1 << 23


class TraceWriter:
    """Use it in a `with` block: leaving the block records how the run ended."""

    def __init__(self, path: Path, header: Header, city: City, *, overwrite: bool = False) -> None:
        self.path, self._header, self._city = path, header, city
        self._series = series(len(city.cells), header.units, header.horizon)
        self._counts = [0, 0, 0]
        self._room = [min(FIRST_STEPS, len(header.steps)), FIRST_ROWS, FIRST_ROWS]
        self._offsets: dict[str, int] = {}
        self._file: BinaryIO | None = None
        self._claim = not overwrite
        if not overwrite:
            refuse_existing(path)
        self._rebuild(self._room, "running")

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        try:
            if error is None:
                self._rebuild(self._counts, "complete")
            else:
                # On a full disk there is no room to say more, and "running" is true enough.
                with suppress(TwinError):
                    failed = isinstance(error, Exception)
                    self._rebuild(self._counts, "failed" if failed else "interrupted", str(error))
        finally:
            if self._file:
                self._file.close()

    def write(self, batch: Batch) -> None:
        records = batch.records
        rows = {f"accounts/{name}": part for name, part in records.accounts._asdict().items()}
        rows |= batch.decisions | {"events": records.events, "orders": records.orders}
        added = (len(records.steps), len(records.events), len(records.orders))
        counts = [count + more for count, more in zip(self._counts, added, strict=True)]
        if any(count > room for count, room in zip(counts, self._room, strict=True)):
            room = [
                max(GROWTH * count, room) for count, room in zip(counts, self._room, strict=True)
            ]
            room[STEPS] = min(room[STEPS], len(self._header.steps))
            self._rebuild(room, "running")
        try:
            for name, one in self._series.items():
                block = padded(rows.get(name), added[one.counter], one)
                self._put(self._offsets[name] + self._bytes(name), block.tobytes())
            self._put(self._offsets["progress"], np.array(counts, dtype="<i8").tobytes())
        except OSError as error:
            raise self._failure(error) from error
        self._counts = counts

    def _bytes(self, name: str) -> int:
        one = self._series[name]
        return self._counts[one.counter] * math.prod(one.row) * one.dtype.itemsize

    def _put(self, offset: int, data: bytes) -> None:
        assert self._file
        self._file.seek(offset)
        left = memoryview(data)
        while left:
            left = left[self._file.write(left) :]

    def _rebuild(self, room: list[int], status: str, error: str = "") -> None:
        try:
            with paths.replacing(self.path) as scratch:
                offsets = self._lay_out(scratch, room, status, error)
                with scratch.open("r+b") as new:
                    self._copy_rows(new, offsets)
                if self._claim:
                    _claim(scratch, self.path)
                if self._file and os.name == "nt":  # Windows cannot replace an open file
                    self._file.close()
        except (OSError, RuntimeError) as failure:  # h5py raises both
            raise self._failure(failure) from failure
        old, file = self._file, self.path.open("r+b", buffering=0)
        self._file, self._offsets, self._room, self._claim = file, offsets, room, False
        if old:
            old.close()

    def _lay_out(self, path: Path, room: list[int], status: str, error: str) -> dict[str, int]:
        """Create every dataset with its space reserved but untouched, and say where each begins."""
        reserved = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        reserved.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        offsets = {}
        with path.open("r+b") as raw, h5py.File(raw, "w") as file:
            self._header.write(file, self._city)
            file.attrs.update(status=text(status), error=text(error[:2000]))
            counts = file.create_dataset("progress", data=self._counts, dtype="<i8")
            offsets["progress"] = counts.id.get_offset()
            for name, one in self._series.items():
                shape = (room[one.counter], *one.row)
                data = file.create_dataset(name, shape, one.dtype, dcpl=reserved, fill_time="never")
                offsets[name] = data.id.get_offset() or 0
        return offsets

    def _copy_rows(self, new: BinaryIO, offsets: dict[str, int]) -> None:
        for name in self._series if self._file else ():
            assert self._file
            self._file.seek(self._offsets[name])
            new.seek(offsets[name])
            for left in range(self._bytes(name), 0, -COPY_BYTES):
                new.write(self._file.read(min(left, COPY_BYTES)))

    def _failure(self, error: Exception) -> TwinError:
        why = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        kept = f" It holds the first {self._counts[STEPS]:,} steps." if self._file else ""
        return TwinError(f"{self.path}: cannot write the trace ({why}).{kept}")


def refuse_existing(path: Path) -> None:
    if path.is_file():
        raise InputError(
            f"{path} already exists. Choose another --out, or replace it with --force."
        )


def _claim(scratch: Path, path: Path) -> None:
    """Take the name in one step, in case another run has taken it since we looked."""
    try:
        os.link(scratch, path)
    except OSError:  # or the file system has no links
        refuse_existing(path)

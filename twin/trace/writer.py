"""Write a trace so that it is a valid, closed HDF5 file at every moment.

HDF5 is at risk only while its own structures change, so they never change in place. The file is
laid out with spare rows and closed. Rows go straight into that space, and then `/progress` counts
them in one small write. To grow or to finish, a new file is built aside and renamed over the old.
"""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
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
from twin.trace.layout import COUNTERS, STEPS, Batch, Series, padded
from twin.trace.reader import Reader

FIRST_STEPS, FIRST_ROWS = 256, 4096
FIRST_BYTES = 1 << 23  # more steps get room at first if they fit in this
GROWTH = 4
COPY_BYTES, CHUNK_BYTES = 1 << 20, 1 << 18
OTHER_FORMATS = {
    f".{suffix}": instead
    for suffixes, instead in {
        "png jpg jpeg svg pdf gif webp": "`twin run` then draws the picture beside it.",
        "html htm": "`twin report` then makes the page.",
        "csv tsv parquet xlsx xls npy npz": "`twin export` then writes its tables.",
        "json jsonl txt md log": "Add --json to print the summary.",
        "toml py": "That name could be a scenario's or a policy's.",
    }.items()
    for suffix in suffixes.split()
}


class TraceWriter:
    """Use it in a `with` block, or `close` it, to record how the run ended."""

    def __init__(
        self,
        path: Path,
        header: Header,
        city: City,
        *,
        overwrite: bool = False,
        past: Reader | None = None,
        draft: bool = False,
    ) -> None:
        """With a `past`, it begins with that trace's rows, and may take the place of its file.

        A `draft` has a hidden name until `publish`, and is deleted if it is closed before that.
        """
        self.path, self._header, self._city = path, header, city
        self._counts = [0 for _ in COUNTERS]
        each = sum(
            _row_bytes(one)
            for one in header.series(len(city.cells)).values()
            if one.counter == STEPS
        )
        self._room = [
            min(max(FIRST_STEPS, FIRST_BYTES // each), len(header.steps)),
            FIRST_ROWS,
            FIRST_ROWS,
            0,
            0,
        ]
        self._past = past
        if past:
            self._counts = list(past.counts)
            self._room = list(map(max, self._room, self._counts))
        self._series: dict[str, Series] = {}
        self._offsets: dict[str, int] = {}
        self._file: BinaryIO | None = None
        self._claim = not overwrite
        destination(path, force=overwrite)
        self.target = path.absolute()  # a controller may change the working folder
        self._draft = (
            self.target.with_name(f".{path.name}.{os.urandom(4).hex()}") if draft else None
        )
        self._rebuild(self._room, "running")
        self._past = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close(error)

    def close(self, error: BaseException | None = None) -> None:
        """Finish the file, as complete, or as stopped by an error."""
        try:
            if self._draft:
                self._draft.unlink(missing_ok=True)
            elif error is None:
                self._rebuild(self._counts, "complete")
            else:
                # On a full disk there is no room to say more, and "running" is true enough.
                with suppress(TwinError):
                    failed = isinstance(error, Exception)
                    self._rebuild(self._counts, "failed" if failed else "interrupted", str(error))
        finally:
            if self._file:
                self._file.close()

    def publish(self) -> None:
        """Give a draft its real name."""
        if draft := self._draft:
            self._draft = None
            try:
                self._rebuild(self._room, "running")
            except BaseException:
                self._draft = draft
                raise
            draft.unlink()

    def revise(self, header: Header) -> None:
        """Go on under another header, as when another policy takes over."""
        if header != self._header:
            self._header = header
            self._rebuild(self._room, "running")

    def write(self, batch: Batch) -> None:
        rows, added = batch.rows(), batch.counts()
        counts = [count + more for count, more in zip(self._counts, added, strict=True)]
        if any(count > room for count, room in zip(counts, self._room, strict=True)):
            room = [
                max(GROWTH * count, room) for count, room in zip(counts, self._room, strict=True)
            ]
            room[STEPS] = min(room[STEPS], len(self._header.steps))
            self._rebuild(room, "running")
        try:
            for name, one in self._series.items():
                if added[one.counter]:
                    block = padded(rows.get(name), added[one.counter], one)
                    written = self._counts[one.counter] * _row_bytes(one)
                    self._put(self._offsets[name] + written, block.tobytes())
            self._put(self._offsets["progress"], np.array(counts, dtype="<i8").tobytes())
        except OSError as error:
            raise self._failure(error) from error
        self._counts = counts

    def _put(self, offset: int, data: bytes) -> None:
        assert self._file
        self._file.seek(offset)
        left = memoryview(data)
        while left:
            left = left[self._file.write(left) :]

    def _rebuild(self, room: list[int], status: str, error: str = "") -> None:
        header, city, counts = self._header, self._city, self._counts
        target, claim = self._draft or self.target, self._claim and not self._draft
        try:
            with paths.replacing(target) as scratch:
                with scratch.open("r+b") as raw:
                    offsets = lay_out(raw, header, city, self._written, counts, room, status, error)
                if claim:
                    _claim(scratch, self.target)
                if self._file and os.name == "nt":  # Windows cannot replace an open file
                    self._file.close()
        except (OSError, RuntimeError) as failure:  # h5py raises both
            raise self._failure(failure) from failure
        old, file = self._file, target.open("r+b", buffering=0)
        self._file, self._offsets, self._room = file, offsets, room
        self._claim &= not claim
        self._series = header.series(len(city.cells))
        if old:
            old.close()

    def _written(self, name: str, like: Series) -> Iterator[np.ndarray]:
        """The rows of a series so far, in blocks."""
        one, count = self._series.get(name), self._counts[like.counter]
        most = max(1, COPY_BYTES // max(_row_bytes(like), 1))
        for first in range(0, count, most):
            size, block = min(most, count - first), None
            if self._past:
                block = self._past.stored_rows(name, first, first + size)
            elif one and self._file:
                self._file.seek(self._offsets[name] + first * _row_bytes(one))
                data = self._file.read(size * _row_bytes(one))
                block = np.frombuffer(data, one.dtype).reshape(size, *one.row)
            yield padded(block, size, like)

    def _failure(self, error: Exception) -> TwinError:
        why = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        kept = f" It holds the first {self._counts[STEPS]:,} steps."
        kept = kept if self._file and not self._draft else ""
        return TwinError(f"{self.path}: cannot write the trace ({why}).{kept}")


def lay_out(
    raw: BinaryIO,
    header: Header,
    city: City,
    blocks: Callable[[str, Series], Iterable[np.ndarray]],
    counts: Sequence[int],
    room: Sequence[int],
    status: str,
    error: str = "",
) -> dict[str, int]:
    """Write a whole file, with `counts` rows and `room` for more. Say where each series begins."""
    reserved = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    reserved.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    with h5py.File(raw, "w") as file:
        header.write(file, city)
        file.attrs.update(status=text(status), error=text(error[:2000]))
        offsets = {"progress": file.create_dataset("progress", None, "<i8", counts).id.get_offset()}
        for name, one in header.series(len(city.cells)).items():
            shape, storage = (room[one.counter], *one.row), {"dcpl": reserved, "fill_time": "never"}
            if one.packed and status != "running" and 0 not in shape:
                rows = min(shape[0], max(1, CHUNK_BYTES // _row_bytes(one)))
                storage = {"chunks": (rows, *one.row), "compression": "gzip", "compression_opts": 1}
            data, first = file.create_dataset(name, shape, one.dtype, **storage), 0
            offsets[name] = data.id.get_offset() or 0
            for block in blocks(name, one):
                if block.size:
                    data[first : first + len(block)] = block
                first += len(block)
    return offsets


def _row_bytes(one: Series) -> int:
    return math.prod(one.row) * one.dtype.itemsize


def destination(out: object, *, force: bool, source: Reader | None = None) -> Path | None:
    """Where a run is to write its trace, if anywhere. A fork must leave its `source` alone."""
    if out is None or (isinstance(out, str) and not out):
        return None
    path = paths.as_path("out", out)
    if (suffix := path.suffix.lower()) in OTHER_FORMATS:
        raise InputError(
            f"{path}: a run writes its trace, an HDF5 file. Name it {path.with_suffix('.h5')}. "
            f"{OTHER_FORMATS[suffix]}"
        )
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'trace.h5'}.")
    if source and not source.image and path.exists() and path.samefile(source.path):
        raise InputError(f"{path} is the trace being forked. Choose another --out.")
    if not force:
        refuse_existing(path)
    return path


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

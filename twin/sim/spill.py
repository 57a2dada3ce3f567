"""Tables in temporary files. Every row can be read, but only those in use take up memory."""

import mmap
from tempfile import TemporaryFile

import numpy as np


def spilled(table: np.ndarray, rows: int) -> np.ndarray:
    """The table with zeros added up to so many rows, which take no room until they are written."""
    with TemporaryFile() as file:
        file.truncate(rows * table.shape[1] * table.itemsize)
        longer = np.ndarray((rows, table.shape[1]), table.dtype, mmap.mmap(file.fileno(), 0))
    longer[: len(table)] = table
    return longer


def is_spilled(table: np.ndarray) -> bool:
    return isinstance(table.base, mmap.mmap)


def release(table: np.ndarray) -> None:
    """Leave a spilled table's rows to its file until they are next read."""
    if isinstance(table.base, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        table.base.madvise(mmap.MADV_DONTNEED)

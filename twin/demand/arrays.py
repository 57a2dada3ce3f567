"""NPY and HDF5 files. Nothing in them is ever unpickled."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from twin.demand import words
from twin.demand.options import ReadOptions, setting
from twin.demand.readings import Readings, wall_time
from twin.errors import InputError
from twin.model import limits

if TYPE_CHECKING:
    from h5py import Dataset


def read_npy(path: Path) -> np.ndarray:
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, SyntaxError) as error:
        raise InputError(
            f"{path}: not a whole NPY array of numbers ({error}). "
            "Save it with numpy.save(path, array.astype(float))."
        ) from None


def check_array(array: "np.ndarray | Dataset", source: str) -> None:
    if array.dtype.kind not in "iuf" or not 1 <= array.ndim <= 2 or not array.size:
        raise InputError(
            f"{source} holds {array.dtype} of shape {array.shape}. "
            "Save numbers with a row for each step and a column for each cell."
        )
    if array.size > limits.CELL_STEPS:
        raise InputError(
            f"{source} holds {array.size:,} values, and the limit is {limits.CELL_STEPS:,}. "
            "Save fewer cells or steps."
        )


def array_readings(
    array: np.ndarray,
    source: str,
    options: ReadOptions,
    step: int | None,
    located: Sequence[str],
    names: Sequence[str] | None = None,
) -> Readings:
    """An array without times. Its cells are called `names`, else `located`, in that order."""
    check_array(array, source)
    step = options.file_step or step
    if options.first_time is None or step is None:
        raise InputError(
            f"{source} is an array of shape {array.shape} without times. Say when it starts and "
            f"how long a step is, as in {setting('first_time', '2024-03-01T00:00')} and "
            f"{setting('file_step', '10min')}."
        )
    values = np.array(array, dtype=float).reshape(len(array), -1)
    (rows, columns), known = values.shape, len(names or located)
    if options.rows is not None:
        by_cell = options.rows == "cells"
    elif rows != columns and known in values.shape:
        by_cell = known == rows
    elif max(values.shape) >= 3 * min(values.shape):
        by_cell = rows < columns
    else:
        raise InputError(
            f"{source}: are the rows of this {rows} x {columns} array steps or cells? "
            f"Give {setting('rows', 'steps')} or --rows cells."
        )
    values = values.T if by_cell else values
    steps, cells = values.shape
    if known not in (0, cells):
        raise InputError(
            f"{source} has {words.count(cells, 'cell')} without names, but {known:,} names are "
            f"given for them. List one for each, in the array's order, or check {setting('rows')}."
        )
    wall, offset = wall_time(options.first_time)
    return Readings(
        source,
        list(names or located or (f"cell-{n + 1}" for n in range(cells))),
        np.arange(cells)[None],
        wall + np.arange(steps, dtype=float)[:, None] * step,
        np.full((1, 1), offset),
        values,
        [f"An array with a row for each {'cell' if by_cell else 'step'} (--rows)."],
        step=step,
        bare=not known,
        counted=True,
    )

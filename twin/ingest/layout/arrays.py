"""Which side of an array is time, and what its cells are called."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.layout.time_columns import counted_times, times_down
from twin.ingest.options import ReadOptions, setting
from twin.ingest.readings import Readings
from twin.ingest.table import Array, Table
from twin.ingest.values.names import numbered, rank
from twin.ingest.values.times import read_times
from twin.words import counted


def array_readings(
    array: Array, options: ReadOptions, step: int | None, located: Sequence[str]
) -> Readings:
    source, values, beside = array
    times = sorted(
        (c for c in beside if read_times(c, "dmy")), key=lambda c: c.name not in words.TIME
    )
    cells = sum(values.shape) - len(times[0].data) if times else None
    labels = [
        c.texts()
        for c in beside
        if c not in times[:1]
        and cells in (None, len(c.data))
        and len(c.labels) == len(c.data)
        and (not c.typed or rank(replace(c, name=c.name.rstrip("s"))) < 3)
    ]
    names = labels[0] if labels else list(located) if cells in (None, len(located)) else []
    if times:
        by_cell = options.rows == "cells" or len(values) != len(times[0].data)
        when = times_down(Table.of(source, times[:1]), options)[0]
    else:
        by_cell, when = _by_cell(array, options, len(names)), None
    values = np.array(values.T if by_cell else values, dtype=float)
    steps, cells = values.shape
    if len(names) not in (0, cells):
        raise InputError(
            f"{source} has {counted(cells, 'cell')} without names, but {len(names):,} names "
            "are given for them. List one for each, in the array's order, or check "
            f"{setting('rows')}."
        )
    step = None if when else options.file_step or step
    when = when or counted_times(np.arange(steps), options, step)
    if when is None:
        raise InputError(
            f"{source} is an array of shape {array.values.shape} without times. Say when it "
            f"starts and how long a step is: {setting('first_time', '2024-03-01T00:00')} and "
            f"{setting('file_step', '10min')}."
        )
    notes = [f"An array with a row for each {'cell' if by_cell else 'step'} (--rows)."]
    grid = np.arange(cells)[None], when.wall[:, None], when.offset[:, None], values
    names, bare = names or numbered(cells), not names
    return Readings(source, names, *grid, notes, step=step, bare=bare, counted=step is not None)


def _by_cell(array: Array, options: ReadOptions, known: int) -> bool:
    rows, columns = array.values.shape
    if options.rows is not None:
        return options.rows == "cells"
    if rows != columns and known in (rows, columns):
        return known == rows
    if max(rows, columns) >= 3 * min(rows, columns):
        return rows < columns
    raise InputError(
        f"{array.source}: are the rows of this {rows} x {columns} array steps or cells? "
        f"Give {setting('rows', 'steps')} or --rows cells."
    )

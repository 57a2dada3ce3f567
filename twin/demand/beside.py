"""Readings that stand beside the demand, for `[bursts]`: finer ones, or each step's peak."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from twin.demand.read import read_demand
from twin.errors import InputError
from twin.ingest.cell_names import CellNames
from twin.ingest.options import ReadOptions, Source
from twin.ingest.readings import DemandTable
from twin.words import counted, quote, quoted

CLEAN = b"twin.time_column"  # in the metadata of a Parquet file that `init` wrote
ROUNDING = 0.01  # by which an export's peak may lie below its mean
_UNFILLED: dict[str, Any] = {"gaps": "zero", "long_gaps": "zero"}  # no peak is made up
_OF_THE_CLOCK = {"date_order", "file_zone", "stamps", "repeated_hour"}
_OF_THE_DEMAND = {"since", "until", "first_time", "file_step", "resample", "busiest", "export"}


def read_beside(
    path: Path, like: ReadOptions, zone: str, names: Sequence[str], unit: str | None, *, peaks: bool
) -> DemandTable:
    """With a column for each of `names`. It is read `like` the demand's export, if that fits it.

    For `peaks`, a column of them counts before a column of means.
    """
    own = like.model_dump(
        exclude_defaults=True, include=set(ReadOptions.model_fields) - _OF_THE_DEMAND
    )
    if like.layout == "wide" and like.missing == []:  # which say nothing of the user's files
        own = {key: value for key, value in own.items() if key == "date_order"}
    clock = {key: value for key, value in own.items() if key in _OF_THE_CLOCK}
    tries = [own, clock] if own != clock else [own]
    with suppress(OSError, pa.ArrowException):
        if time := (parquet.read_schema(path).metadata or {}).get(CLEAN):
            tries = [{"layout": "wide", "time_column": [time.decode()], "missing": []}]

    def read(keys: dict[str, Any]) -> DemandTable:
        keys = keys | (_UNFILLED if peaks else {})
        options = ReadOptions.model_validate(keys | {"totals": "keep", "dead_cells": "keep"})
        table = read_demand(path, options, zone, None, names, unit)
        if peaks and (header := table.origin.peak):
            table = read_demand(path, _for_peaks(options, header), zone, None, names, unit)
        return table

    try:
        table = read(tries[0])
    except InputError:
        if len(tries) == 1:
            raise
        table = read(tries[1])
    return _in_order(table, names)


def _for_peaks(options: ReadOptions, header: str) -> ReadOptions:
    changes = {"value_column": [header], "resample": "max", "busiest": None, "totals": "keep"}
    return options.model_copy(update=changes | {"dead_cells": "keep"})


def _in_order(table: DemandTable, names: Sequence[str]) -> DemandTable:
    cells = CellNames(names).columns(table.names or names, table.source, required=False)
    columns = {cell: column for column, cell in enumerate(cells[: table.values.shape[1]].tolist())}
    if lacking := [name for cell, name in enumerate(names) if cell not in columns]:
        raise InputError(
            f"{table.source} lacks {counted(len(lacking), 'cell')}: {quoted(lacking)}. Add each."
        )
    order = np.array([columns[cell] for cell in range(len(names))])
    return replace(table.part(cells=order), names=tuple(names))


def peaks_beside(source: Source, options: ReadOptions, demand: DemandTable) -> np.ndarray | None:
    """`[step, cell]`, from the column that the demand's own export has beside its means."""
    timeline, header, means = demand.timeline, demand.origin.peak, demand.values
    options = _for_peaks(options, header).model_copy(update=_UNFILLED | {"counter": False})
    try:
        zone = None if demand.zoneless else timeline.zone
        table = read_demand(source, options, zone, timeline.step, demand.names or (), demand.unit)
        table = _in_order(table, demand.names or ()) if means.shape[1] > 1 else table
    except InputError as error:
        demand.warn(f"the peaks in {quote(header)} are not kept. {error}")
        return None
    rows = np.arange(len(means)) + (timeline.origin - table.timeline.origin) // timeline.step
    inside = (rows >= 0) & (rows < len(table.values))
    peaks = table.values[rows.clip(0, len(table.values) - 1)] * inside[:, None]
    if demand.finer is not None and demand.merged == "sum":
        peaks *= demand.finer.shape[1]
    low = np.count_nonzero(peaks < means * (1 - ROUNDING))
    if low > 0.1 * means.size:
        demand.warn(
            f"{quote(header)} is missing or below the demand in {low / means.size:.0%} of the "
            "steps, so it is not kept as their peak."
        )
        return None
    told = f"{quote(header)} is missing or below the demand {counted(low, 'time')}"
    demand.repaired("peaks", low, f"{told}; there the demand stands for its peak.")
    return np.maximum(peaks, means)

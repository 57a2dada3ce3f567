"""HDF5 files: an array beside its times and names, a table, or a frame saved by pandas."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pyarrow as pa

from twin.demand import words
from twin.demand.arrays import array_readings, check_array
from twin.demand.layout import readings_of
from twin.demand.options import ReadOptions, setting
from twin.demand.readings import Readings
from twin.demand.sheets import matching
from twin.demand.tables import Column, Table
from twin.demand.tables.typed import check_size, typed_column
from twin.demand.times import read_times
from twin.errors import InputError


def read_hdf5(
    path: Path, options: ReadOptions, step: int | None, located: Sequence[str]
) -> Readings:
    with h5py.File(path, "r") as file:
        found = _tables(file)
        names = matching(list(found), options.sheet, str(path)) if options.sheet else list(found)
        if len(names) != 1:
            raise InputError(
                f"{path}: which dataset holds the demand? It may be {words.listed(names, 20)}. "
                f"Choose with {setting('sheet', words.quote(names[0]))}."
                if names
                else f"{path} has no table or array. Save the demand as a dataset [step, cell]."
            )
        item, source = found[names[0]], f"{path}, {words.quote(names[0])}"
        if isinstance(item, h5py.Group):
            columns = _frame(item, source) if "axis1" in item else _side_by_side(item, source)
        elif item.dtype.names:
            if any(name.startswith("values_block") for name in item.dtype.names):
                raise _pickled(source)
            check_size(item.size * len(item.dtype.names), 0, source)
            columns = [_column(name, item[name]) for name in item.dtype.names]
        else:
            return _array(item, source, options, step, located)
    return readings_of(_table(source, columns), options, located)


def _table(source: str, columns: list[Column]) -> Table:
    return Table(source, columns, np.arange(1, len(columns[0].data) + 1))


def _pickled(source: str) -> InputError:
    return InputError(
        f"{source}: pandas saved this table's names or text as pickles, which twin never loads. "
        "Save it with to_parquet instead."
    )


def _datasets(group: h5py.Group) -> dict[str, h5py.Dataset]:
    """Those stored in this file: links and external storage could lead anywhere."""
    own = {n: group[n] for n in group if isinstance(group.get(n, getlink=True), h5py.HardLink)}
    return {
        name: item
        for name, item in own.items()
        if isinstance(item, h5py.Dataset) and item.size and not (item.external or item.is_virtual)
    }


def _tables(file: h5py.File) -> dict[str, h5py.Dataset | h5py.Group]:
    groups = [file]
    file.visititems(lambda _, item: groups.append(item) if isinstance(item, h5py.Group) else None)
    found: dict[str, h5py.Dataset | h5py.Group] = {}
    for group in groups:
        datasets = _datasets(group).values()
        check_size(0, max((d.nbytes for d in datasets), default=0), file.filename)
        whole = [d for d in datasets if d.ndim > 1 or (d.ndim and d.dtype.names)]
        # A list of coordinates is no candidate beside a longer array.
        whole = [d for d in whole if d.shape[1:] != (2,) or d.size == max(w.size for w in whole)]
        if "axis1" in group or (not whole and sum(d.ndim == 1 for d in datasets) > 1):
            found[group.name.strip("/") or "/"] = group
        elif "/_i_" not in group.name:  # the indexes of PyTables
            found |= {d.name.strip("/"): d for d in whole or datasets if d.ndim}
    return found


def _column(name: str, values: np.ndarray) -> Column:
    if values.ndim != 1 or values.dtype.kind not in "iufSOUMb":
        return Column(name, pa.nulls(len(values), pa.string()))
    if values.dtype.kind in "SO":
        spelt = [v.decode(errors="replace") if isinstance(v, bytes) else None for v in values]
        return Column(name, pa.array(spelt, pa.string()))
    return typed_column(name, pa.array(values.astype(values.dtype.newbyteorder("="))))


def _side_by_side(group: h5py.Group, source: str) -> list[Column]:
    datasets = {name: d for name, d in _datasets(group).items() if d.ndim == 1}
    check_size(sum(dataset.size for dataset in datasets.values()), 0, source)
    rows = max(map(len, datasets.values()))
    return [
        _column(name, dataset[()]) for name, dataset in datasets.items() if len(dataset) == rows
    ]


def _frame(group: h5py.Group, source: str) -> list[Column]:
    datasets = _datasets(group)
    check_size(sum(dataset.size for dataset in datasets.values()), 0, source)
    blocks = [name.removesuffix("_values") for name in datasets if name.endswith("_values")]
    if "axis1" not in datasets or any(datasets[f"{b}_values"].dtype.kind == "O" for b in blocks):
        raise _pickled(source)
    index = datasets["axis1"]
    columns = [_column("index", index[()])]
    if b"datetime" in bytes(index.attrs.get("kind", b"")) and "tz" not in index.attrs:
        unit = bytes(index.attrs["kind"]).decode().partition("[")[2].strip("]") or "ns"
        columns = [_column("time", index[()].astype(f"datetime64[{unit}]"))]
    for block in blocks:
        names = _column("", datasets[f"{block}_items"][()])
        values = datasets[f"{block}_values"][()]
        columns += [_column(names.at(n), values[:, n]) for n in range(values.shape[1])]
    return columns


def _array(
    dataset: h5py.Dataset,
    source: str,
    options: ReadOptions,
    step: int | None,
    located: Sequence[str],
) -> Readings:
    check_array(dataset, source)
    values = dataset[()].reshape(len(dataset), -1)
    beside = {
        name: other[()]
        for name, other in (_datasets(dataset.file) | _datasets(dataset.parent)).items()
        if other.ndim == 1 and len(other) in values.shape and other != dataset
    }
    for holder in (dataset.parent, dataset):
        lists = {name: np.asarray(value) for name, value in holder.attrs.items()}
        beside |= {
            name: np.char.encode(value.astype(str)) if value.dtype.kind in "OU" else value
            for name, value in lists.items()
            if value.ndim == 1 and len(value) in values.shape
        }
    columns = [_column(name, array) for name, array in beside.items()]
    times = [c for c in columns if read_times(c, "dmy")]
    times.sort(key=lambda column: column.name not in words.TIME)
    cells = sum(values.shape) - len(times[0].data) if times else None
    labels = [
        c
        for c in columns
        if c not in times[:1]
        and cells in (None, len(c.data))
        and len(c.labels) == len(c.data)
        and (
            not c.typed
            or any(c.name.rstrip("s") in v for v in (words.CELL, words.SITE, words.LABEL))
        )
    ]
    names = [labels[0].at(row) for row in range(len(labels[0].data))] if labels else None
    if cells is None:
        return array_readings(values, source, options, step, located, names)
    if options.rows == "cells" or len(values) != len(times[0].data):
        values = values.T
    bare = names is None and len(located) != cells
    names = names or (list(located) if not bare else [f"cell-{n + 1}" for n in range(cells)])
    table = _table(source, [times[0], *map(_column, names, values.T)])
    wide = {"layout": "wide", "time_column": [times[0].name], "value_column": names}
    return replace(readings_of(table, options.model_copy(update=wide), ()), bare=bare)

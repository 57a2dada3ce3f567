"""NPY and HDF5: arrays, tables and frames saved by pandas. Nothing is ever unpickled."""

from pathlib import Path

import h5py
import numpy as np
import pyarrow as pa

from twin.errors import InputError
from twin.ingest.options import ReadOptions, matching, setting
from twin.ingest.sources.typed import check_size, typed_column
from twin.ingest.table import Array, Column, Table
from twin.model import limits
from twin.words import argument, quote, quoted


def read_npy(path: Path) -> Array:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, SyntaxError) as error:
        raise InputError(
            f"{path}: not a whole NPY array of numbers ({error}). "
            "Save it with numpy.save(path, array.astype(float))."
        ) from None
    return Array(str(path), _numbers(array, str(path)), [])


def _numbers(array: np.ndarray | h5py.Dataset, source: str) -> np.ndarray:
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
    return array[()].reshape(len(array), -1)


def read_hdf5(path: Path, options: ReadOptions) -> Table | Array:
    with h5py.File(path, "r") as file:
        found = _tables(file)
        names = matching(list(found), options.sheet, str(path)) if options.sheet else list(found)
        if len(names) != 1:
            raise InputError(
                f"{path}: which dataset holds the demand? It may be {quoted(names, 20)}. "
                f"Choose with {setting('sheet', argument(names[0]))}."
                if names
                else f"{path} has no table or array. Save the demand as a dataset [step, cell]."
            )
        item, source = found[names[0]], f"{path}, {quote(names[0])}"
        if isinstance(item, h5py.Group):
            columns = _frame(item, source) if "axis1" in item else _side_by_side(item, source)
        elif item.dtype.names:
            if any(name.startswith("values_block") for name in item.dtype.names):
                raise _pickled(source)
            check_size(item.size * len(item.dtype.names), 0, source)
            columns = [_column(name, item[name]) for name in item.dtype.names]
        else:
            return _array(item, source)
    return Table.of(source, columns)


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
    return [_column(name, data[()]) for name, data in datasets.items() if len(data) == rows]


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
        columns += map(_column, names.texts(), values.T)
    return columns


def _array(dataset: h5py.Dataset, source: str) -> Array:
    values = _numbers(dataset, source)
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
    return Array(source, values, [_column(name, array) for name, array in beside.items()])

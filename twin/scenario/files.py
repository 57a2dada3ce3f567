"""Scenario files: what sets them apart from policy files, and how one is written."""

from __future__ import annotations

import os
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from twin import paths
from twin.ingest.options import ReadOptions
from twin.model import Cells
from twin.scenario.city import read_table
from twin.scenario.schema import ScenarioSpec
from twin.settings import Dialect

if TYPE_CHECKING:
    import pandas as pd

SCENARIOS = Dialect(
    "scenario",
    "scenarios",
    paths=dict.fromkeys(
        [
            *[("demand", "file"), ("cells", "file"), ("travel", "matrix"), ("travel", "graph")],
            *[("neighbours", "links"), ("bursts", "sample"), ("bursts", "peaks")],
            *[("calendar", "days"), ("demand", "covariates", "file")],
        ],
        "",
    ),
    alternatives={
        ("demand",): ("file", "dataset", "synthetic", "frame"),
        ("cells",): ("file", "centres"),
        ("travel",): ("matrix", "graph", "time"),
        ("neighbours",): ("within_km", "links"),
        ("bursts",): ("sample", "peaks", "peak"),
    },
    other_files="If it holds demand, make a scenario of it first: twin init {path} --out my-city",
    replaces={("fleet", "types"): ("size", "names"), ("fleet", "names"): ("size",)},
)
SCENARIOS.register(ScenarioSpec)


def save(spec: ScenarioSpec, frame: pd.DataFrame | None, path: Path) -> Path:
    keys = spec.model_dump(mode="json", exclude_defaults=True)
    if spec.demand.frame:
        keys["demand"] = _save_frame(
            spec, frame, keys["demand"], path.with_name(f"{path.stem}-demand.parquet")
        )
    for *tables, key in (map(str, path_key) for path_key in SCENARIOS.paths):
        table = reduce(lambda outer, name: outer.get(name, {}), tables, keys)
        if isinstance(table.get(key), str):
            table[key] = _seen_from(path.parent, table[key])
    with paths.replacing(path) as scratch:
        scratch.write_text(tomli_w.dumps(keys), "utf-8")
    return path


def _save_frame(
    spec: ScenarioSpec, frame: pd.DataFrame | None, keys: dict[str, Any], path: Path
) -> dict[str, Any]:
    """Returns the keys of `[demand]` that read the saved file."""
    from pyarrow import parquet

    from twin.demand.exports import clean_table

    table = read_table(spec, frame)
    arrow, reading = clean_table(table, Cells(table.names or ()))
    with paths.replacing(path) as scratch:
        parquet.write_table(arrow, scratch)
    spent = {*ReadOptions.model_fields, "frame"} - {"resample"}
    return {k: v for k, v in keys.items() if k not in spent} | reading | {"file": str(path)}


def _seen_from(folder: Path, file: str) -> str:
    try:
        return Path(os.path.relpath(Path(file).resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file

"""Demand given in Python, as a DataFrame."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from twin import progress
from twin.errors import InputError
from twin.ingest.options import ReadOptions
from twin.scenario.files import SCENARIOS
from twin.settings import Document, Override, parse_overrides
from twin.settings.overrides import plain

if TYPE_CHECKING:
    import pandas as pd

LOCATIONS = (("cells", "centres"), ("cells", "file"))


def is_frame(thing: Any) -> bool:
    pandas = sys.modules.get("pandas")  # it is slow to load, and without it there are no frames
    return pandas is not None and isinstance(thing, pandas.DataFrame | pandas.Series)


def without_frame(keys: Mapping[str, Any]) -> tuple[dict[str, Any], pd.DataFrame | None]:
    """A scenario's keys, and apart from them any DataFrame given as `demand` or `demand.frame`."""
    demand: Any = keys.get("demand")
    table = demand if isinstance(demand, Mapping) else {"frame": demand}
    if not is_frame(table.get("frame")):
        return dict(keys), None
    return {**keys, "demand": {**table, "frame": True}}, table["frame"].copy()


def as_overrides(keys: dict[str, Any]) -> list[Override]:
    """What `without_frame` left, key by key, so that those for the reader can be picked out."""
    changes: dict[str, Any] = {}
    for name, table in keys.items():
        inner = isinstance(table, Mapping)
        changes |= {f"{name}.{key}": table[key] for key in table} if inner else {name: table}
    del changes["demand.frame"]
    return parse_overrides(changes)


def drafted(
    demand: Any, cells: Any, overrides: list[Override], options: dict[str, Any]
) -> tuple[Document, pd.DataFrame]:
    """The scenario that `init` would write for this demand, overridden, and the clean demand."""
    from twin.demand.exports import clean_table, read_export
    from twin.scenario.draft import Draft

    if not is_frame(demand):
        raise InputError(
            f"Cannot take {type(demand).__name__} as demand. Give a pandas DataFrame with times, "
            "and a column for each cell or a column of cell names. For a file, use twin.init."
        )
    for_reader = [one for one in overrides if _is_for_reader(one.key)]
    options = plain(options) | {one.key[1]: one.value for one in for_reader}
    if cells is None:  # else the draft would assume one time for every trip
        cells = next((one.value for one in overrides if one.key in LOCATIONS), None)
    export = read_export(demand, cells, **options)
    table, places, draft = export.demand, export.cells, Draft.of(export, files=False)
    for note in (*table.notes, *draft.assumptions):
        progress.warn(note)
    clean, reading = clean_table(table, places)
    keys = draft.keys()
    keys["demand"] |= reading | {"frame": True}
    document = Document.of(SCENARIOS, keys, "the frame's scenario")
    return document.overridden(o for o in overrides if o not in for_reader), clean.to_pandas()


def _is_for_reader(key: tuple[str, ...]) -> bool:
    reading = len(key) == 2 and key[0] == "demand" and key[1] in ReadOptions.model_fields
    return reading or key in (("time", "zone"), ("time", "step"))

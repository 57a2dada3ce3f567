"""A user's demand together with its cells, as `init` and `Scenario.from_frame` take them."""

import re
import time
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pydantic import ValidationError

from twin.demand.beside import CLEAN, peaks_beside
from twin.demand.read import read_demand
from twin.errors import InputError
from twin.ingest.doubts.places import check_places
from twin.ingest.equipment import Equipment, equipment_columns, read_equipment
from twin.ingest.locations import Places, cell_names, cells_table, locate
from twin.ingest.options import ReadOptions, Source, moment_of
from twin.ingest.readings import DemandTable
from twin.ingest.table import Table
from twin.ingest.values.names import numbered
from twin.ingest.values.zones import utc_offsets
from twin.model import DAY, Cells, limits
from twin.settings import Length, Zone, format_duration, problems_in
from twin.words import counted, quoted

# The options that describe an export, rather than what to take from this one.
_OF_THE_EXPORT = set(ReadOptions.model_fields) - {
    *("since", "until", "first_time", "file_step", "busiest", "dead_cells", "max_gap", "long_gaps")
}


class InitOptions(ReadOptions):
    zone: Zone | None = None
    step: Length | None = None
    unit: str | None = None
    label: str | None = None  # what Prometheus calls a cell_column
    match_column: str | None = None  # of the list of sites
    site_column: dict[str, str] = {}  # which of its columns holds the capacity, and so on


class Exported(NamedTuple):
    demand: DemandTable
    cells: Cells
    equipment: Equipment
    peaks: np.ndarray | None  # [step, cell], if they stand beside the means


def read_export(source: Source, cells: "Places | None" = None, **options: Any) -> Exported:
    """`options` are `zone`, `step`, `unit`, those for the list of sites, and the reader's keys."""
    chosen = _checked(options)
    if chosen.label:
        chosen = chosen.model_copy(update={"cell_column": [chosen.label, *chosen.cell_column]})
    if cells is None and (chosen.match_column or chosen.site_column):
        raise InputError("--match-column and --site-column name columns of --cells. Give that too.")
    listed = None if cells is None else cells_table(cells)
    located = [] if listed is None else cell_names(listed)
    demand = read_demand(source, chosen, chosen.zone, chosen.step, located, chosen.unit)
    demand.origin.settled.update(chosen.model_dump(exclude_defaults=True, include=_OF_THE_EXPORT))
    places = Cells(demand.names or tuple(numbered(demand.values.shape[1])), demand.centres)
    equipment = Equipment()
    if listed is not None:
        places, equipment = _with_sites(demand, places, listed, chosen)
    check_places(demand, places)
    peaks = peaks_beside(source, chosen, demand) if demand.origin.peak else None
    return Exported(demand, places, equipment, peaks)


def sample_times(**options: Any) -> tuple[int, int, int]:
    """The first and last moment to ask Prometheus for, and the step. A sample closes its step."""
    chosen = _checked(options)
    if not (chosen.label and chosen.since and chosen.step):
        lacking = [f"--{key}" for key in ("label", "since", "step") if not getattr(chosen, key)]
        raise InputError(
            f"--prometheus needs {' and '.join(lacking)}, as in --label cell --since 2025-03-01 "
            "--step 1h."
        )
    if chosen.counter:
        raise InputError(
            "With --prometheus, take the rise of a counter in the query instead of --counter, as "
            f"in increase(bytes_total[{format_duration(chosen.step)}])."
        )
    zone, step, now = chosen.zone or "UTC", chosen.step, int(time.time() * 1000)
    since = moment_of(chosen.since, zone, "since")
    until = min(now, moment_of(chosen.until, zone, "until")) if chosen.until else now
    start = since + int(-(since + utc_offsets(np.array([since]), zone)[0]) % min(step, DAY))
    if (steps := (until - start) // step) < 1:
        end = "--until" if until < now else "now"
        raise InputError(f"No whole step lies between --since and {end}. Give an earlier --since.")
    if steps > limits.STEPS:
        raise InputError(
            f"--since is {steps:,} steps of {format_duration(step)} back, and the limit is "
            f"{limits.STEPS:,}. Give a later --since or a longer --step."
        )
    return start + step, start + steps * step, step


def clean_table(table: DemandTable, cells: Cells) -> tuple[pa.Table, dict[str, Any]]:
    """The demand as repaired, and the keys of `[demand]` that read it back just as it is.

    Times without a zone stay so, to follow `time.zone`.
    """
    header = "time"
    while header in cells.names:
        header += "_"
    moments = table.timeline.origin + np.arange(len(table.values)) * table.timeline.step
    times = pa.array(moments, pa.timestamp("ms", None if table.zoneless else "UTC"))
    keys = {"layout": "wide", "time_column": header, "missing": []}
    columns, mark = [times, *table.values.T], {CLEAN: header}
    return pa.table(columns, [header, *cells.names], metadata=mark), keys


def _checked(options: dict[str, Any]) -> InitOptions:
    try:
        return InitOptions.model_validate(options)
    except ValidationError as error:
        found = problems_in(error, InitOptions, options)
        lines = (
            f"--{str(one.key[0]).replace('_', '-')}{str(one).removeprefix(str(one.key[0]))}"
            for one in found
        )
        raise InputError("\n".join(lines)) from None


def _with_sites(
    demand: DemandTable, cells: Cells, listed: Table, chosen: InitOptions
) -> tuple[Cells, Equipment]:
    placed = not equipment_columns(listed, chosen.site_column)
    sites = locate(listed, cells.names, demand.origin.labels, chosen.match_column, placed=placed)
    match = sites.match
    if match.doubt:
        raise InputError(f"{listed.source}: {match.doubt}")
    spare = len(listed) - len({row for rows in match.rows for row in rows})
    demand.notes.append(
        f"Found the cells in the list of sites by matching {match} (--match-column)"
        + (f"; it has {counted(spare, 'row')} more." if spare else ".")
    )
    for warning in match.warnings:
        demand.warn(warning)
    if not sites.axes and cells.centres is None:
        demand.warn("the list of sites has no columns 'lat' and 'lon', so it places no cell.")
    equipment = read_equipment(listed, match.rows, chosen.site_column, demand)
    used = {column.name for column in (*sites.axes, *equipment.used)}
    used |= {part for _, c in match.pairs for part in (c.name, *re.split("/| x 256 . ", c.name))}
    if left := [c.name for c in listed.columns if c.name and c.sample and c.name not in used]:
        demand.notes.append(f"Of the list of sites, left out the columns {quoted(left, None)}.")
    return sites.cells if sites.axes else cells, equipment

"""From an export to a folder with a scenario, which needs nothing outside it."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet
from pydantic import ValidationError

from twin import paths
from twin.demand.read import DemandTable, read_demand
from twin.errors import InputError
from twin.ingest import words
from twin.ingest.locations import cell_names, read_cells
from twin.ingest.options import ReadOptions
from twin.ingest.values.names import numbered
from twin.model import Cells, great_circle_km
from twin.settings import Length, Zone, format_duration
from twin.settings.complaints import complaints
from twin.starter import picture, sizing, text

FILES = ("scenario.toml", "cells.toml", "clean-demand.parquet", "demand.png", "init-notes.md")
FEWEST_STEPS = 3
FAR_KM = 200


class InitOptions(ReadOptions):
    zone: Zone | None = None
    step: Length | None = None


@dataclass(frozen=True)
class Starter:
    """What `init` wrote, and what it made of the data."""

    scenario: Path
    picture: Path
    cells: int
    steps: int
    step: str
    zone: str
    first: str  # when the data starts
    start: str  # when the run does
    end: str
    units: int
    repairs: dict[str, int]
    notes: list[str]  # on reading the files
    assumptions: list[str]  # in the scenario

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"scenario": str(self.scenario), "picture": str(self.picture)}


def init(
    demand: str | Path,
    out: str | Path,
    *,
    cells: str | Path | None = None,
    force: bool = False,
    **options: Any,
) -> Starter:
    """Write `out/scenario.toml` for a demand file or folder, with a clean copy and a picture.

    `options` are `zone`, `step` and the reader's keys. `force` replaces an earlier scenario.
    """
    source, folder, chosen = Path(demand), Path(out), _checked(options)
    cells_file = None if cells is None else Path(cells)
    scenario, by_cell, clean, drawing, notes = written = [folder / name for name in FILES]
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    for path in filter(Path.exists, written):
        if path.resolve() in (source.resolve(), cells_file and cells_file.resolve()):
            raise InputError(
                f"{path} is an input, and init would replace it. Choose another --out."
            )
        if not force:
            raise InputError(f"{path} exists. Choose another --out, or replace it with --force.")

    located = cell_names(cells_file) if cells_file else []
    table = read_demand(source, chosen, chosen.zone, chosen.step, located)
    city, timeline, steps = _locate(table, cells_file, located), table.timeline, len(table.values)
    if steps < FEWEST_STEPS:
        raise InputError(f"{source} has only {steps} usable steps. Export a week or more.")
    split = sizing.split(timeline, (steps, len(city)))
    if not (history := table.values[: split.start]).any():
        raise InputError(
            f"{source}: demand is zero until {timeline.iso(timeline.start_of(split.start))}, "
            "which leaves nothing to learn from. Skip the empty part with --since."
        )
    sized, speed = sizing.size(history, timeline.step), _speed(city)

    starter = Starter(
        scenario,
        drawing,
        len(city),
        steps,
        format_duration(timeline.step),
        timeline.zone,
        first=timeline.iso(timeline.origin),
        start=timeline.iso(timeline.start_of(split.start)),
        end=timeline.iso(timeline.start_of(steps)),
        units=sized.fleet,
        repairs=table.counts,
        notes=table.notes,
        assumptions=_assumptions(table, split, sized, speed),
    )
    picture.draw(drawing, table, city, sized, split.start)
    time_column = _save_demand(clean, table, city)
    _write(by_cell, text.cells_toml(city, sized))
    told = [f"Read from {source.name}.", *starter.notes, *starter.assumptions, ""]
    _write(notes, "\n".join(f"- {line}" if line else "" for line in told))
    files = {"cells_file": by_cell.name, "demand_file": clean.name, "time_column": time_column}
    _write(scenario, text.scenario_toml(city, timeline, steps, split, sized, speed, **files))
    return starter


def _checked(options: dict[str, Any]) -> InitOptions:
    try:
        return InitOptions.model_validate(options)
    except ValidationError as error:
        found = complaints(error, InitOptions, options)
        lines = (
            f"--{str(one.key[0]).replace('_', '-')}{str(one).removeprefix(str(one.key[0]))}"
            for one in found
        )
        raise InputError("\n".join(lines)) from None


def _locate(table: DemandTable, file: Path | None, located: list[str]) -> Cells:
    names = table.names or tuple(numbered(table.values.shape[1]))
    cells = Cells(names, table.centres) if file is None else read_cells(file, names)
    if file and len(located) > len(names):
        unused = words.count(len(located) - len(names), "cell")
        table.notes.append(f"{file.name} has {unused} more than the demand; they are left out.")
    if cells.centres is not None:
        away = great_circle_km(cells.centres, np.median(cells.centres, axis=0))
        if len(far := np.flatnonzero(away > FAR_KM)):
            table.notes.append(
                f"Check the location of {words.listed(names[cell] for cell in far)}: "
                f"up to {away.max():,.0f} km from the other cells."
            )
    return cells


def _speed(cells: Cells) -> float | None:
    """In km/h. Trips across a centre are slower than those across a city or a region."""
    if cells.centres is None:
        return None
    km = np.median(great_circle_km(cells.centres, np.median(cells.centres, axis=0)))
    return 15 if km < 3 else 25 if km < 25 else 60


def _assumptions(
    table: DemandTable, split: sizing.Split, sized: sizing.Sizing, speed: float | None
) -> list[str]:
    found = [
        f"Each cell's capacity covers about {sized.quantile:.0%} of its steps before the run; "
        f"without units, {sized.overloaded:.1%} of those cell-steps are overloaded.",
        f"{words.count(sized.fleet, 'unit')}, each carrying {sized.unit / sized.per_demand:,.4g} "
        f"of demand. An average overload costs about as much as "
        f"{sizing.OVERLOAD // sizing.OPERATIONAL} steps of serving.",
        f"The cells have no locations, so every trip takes {text.TRIP}; give --cells for real ones."
        if speed is None
        else f"Units drive at {speed:g} km/h in straight lines.",
    ]
    if not split.enough_for_lstm:
        found.append("The history is too short for the LSTM policies, such as uranus.")
    elif len(table.values) < 14 * table.timeline.steps_per_day:
        found.append("With under two weeks of data, forecasts cannot learn the weekly rhythm.")
    return found


def _save_demand(path: Path, table: DemandTable, cells: Cells) -> str:
    """Returns the header of its times. Those without a zone stay so, to follow `time.zone`."""
    header = "time"
    while header in cells.names:
        header += "_"
    moments = table.timeline.origin + np.arange(len(table.values)) * table.timeline.step
    times = pa.array(moments, pa.timestamp("ms", None if table.zoneless else "UTC"))
    with paths.replacing(path) as scratch:
        parquet.write_table(pa.table([times, *table.values.T], [header, *cells.names]), scratch)
    return header


def _write(path: Path, content: str) -> None:
    with paths.replacing(path) as scratch:
        scratch.write_text(content, encoding="utf-8", errors="replace")

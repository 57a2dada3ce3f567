"""From an export to a folder with a scenario, which needs nothing outside it."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pyarrow import parquet

from twin import paths
from twin.demand.exports import clean_table, read_export
from twin.demand.read import DemandTable
from twin.errors import InputError
from twin.ingest import words
from twin.ingest.locations import Places
from twin.ingest.options import Source, path_of
from twin.model import Cells, great_circle_km
from twin.settings import format_duration
from twin.starter import picture, sizing, text

FILES = ("scenario.toml", "cells.toml", "clean-demand.parquet", "demand.png", "init-notes.md")
FEWEST_STEPS = 3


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
    demand: Source,
    out: str | Path,
    *,
    cells: "Places | None" = None,
    force: bool = False,
    **options: Any,
) -> Starter:
    """Write `out/scenario.toml` for a demand file, folder or DataFrame, with a clean copy of it.

    `options` are `zone`, `step` and the reader's keys. `force` replaces an earlier scenario.
    """
    folder, inputs = Path(out), [path_of(demand), path_of(cells)]
    scenario, by_cell, clean, drawing, notes = written = [folder / name for name in FILES]
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    for path in filter(Path.exists, written):
        if path.resolve() in [given.resolve() for given in inputs if given]:
            raise InputError(
                f"{path} is an input, and init would replace it. Choose another --out."
            )
        if not force:
            raise InputError(f"{path} exists. Choose another --out, or replace it with --force.")

    table, city = read_export(demand, cells, **options)
    source, timeline, steps = table.source, table.timeline, len(table.values)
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
    saved, keys = clean_table(table, city)
    with paths.replacing(clean) as scratch:
        parquet.write_table(saved, scratch)
    time_column = keys["time_column"]
    _write(by_cell, text.cells_toml(city, sized))
    told = [
        f"Read from {inputs[0].name if inputs[0] else 'a DataFrame'}.",
        *starter.notes,
        *starter.assumptions,
        "",
    ]
    _write(notes, "\n".join(f"- {line}" if line else "" for line in told))
    files = {"cells_file": by_cell.name, "demand_file": clean.name, "time_column": time_column}
    _write(scenario, text.scenario_toml(city, timeline, steps, split, sized, speed, **files))
    return starter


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


def _write(path: Path, content: str) -> None:
    with paths.replacing(path) as scratch:
        scratch.write_text(content, encoding="utf-8", errors="replace")

"""From an export to a folder with a scenario, which needs nothing outside it."""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from pyarrow import parquet

from twin import paths
from twin.demand.exports import clean_table, read_export
from twin.errors import InputError
from twin.ingest.locations import Places
from twin.ingest.options import Source, path_of
from twin.ingest.readings import DemandTable
from twin.model import Cells
from twin.scenario.draft import Draft
from twin.scenario.offers import BURSTS_FILE
from twin.settings import format_duration
from twin.starter import picture

FILES = ("scenario.toml", "cells.toml", "clean-demand.parquet", "demand.png", "init-notes.md")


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
    unit: str | None = None  # of demand, if it is known
    warnings: list[str] = field(default_factory=list)  # the notes on what may be misread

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

    `options` are `zone`, `step`, `unit`, `match_column`, `site_column` and the reader's keys.
    `force` replaces earlier files.
    """
    folder, inputs = paths.as_path("out", out), [path_of(demand), path_of(cells)]
    scenario, by_cell, clean, drawing, notes = written = [folder / name for name in FILES]
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    for path in written:
        _check_free(path, inputs, force)

    exported = read_export(demand, cells, **options)
    table, city, draft = exported.demand, exported.cells, Draft.of(exported, files=True)
    if draft.kept:
        _check_free(folder / BURSTS_FILE, inputs, force)
    timeline, steps, split, sized = table.timeline, draft.steps, draft.split, draft.sizing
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
        assumptions=draft.assumptions,
        unit=table.unit or None,
        warnings=table.warnings,
    )
    picture.draw(drawing, table, city, sized, split.start)
    keys = _save(clean, table, city)
    if kept := draft.kept:
        step = kept.length if kept.key == "sample" else timeline.step
        own = replace(timeline, origin=timeline.start_of(kept.first), step=step)
        _save(folder / BURSTS_FILE, replace(table, timeline=own, values=kept.values), city)
    _write(by_cell, draft.cells_toml())
    read = f"Read from {inputs[0].name if inputs[0] else table.source}."
    told = [read, *starter.notes, *starter.assumptions, ""]
    _write(notes, "\n".join(f"- {line}" if line else "" for line in told))
    files = {
        "cells_file": by_cell.name,
        "demand_file": clean.name,
        "time_column": keys["time_column"],
    }
    export = dict(sorted(table.origin.settled.items())) if inputs[0] else {}
    _write(scenario, draft.scenario_toml(**files, export=export))
    return starter


def _check_free(path: Path, inputs: list[Path | None], force: bool) -> None:
    if path.exists() and path.resolve() in [given.resolve() for given in inputs if given]:
        raise InputError(f"{path} is an input, and init would replace it. Choose another --out.")
    if path.exists() and not force:
        raise InputError(f"{path} exists. Choose another --out, or replace it with --force.")


def _save(path: Path, table: DemandTable, cells: Cells) -> dict[str, Any]:
    saved, keys = clean_table(table, cells)
    with paths.replacing(path) as scratch:
        parquet.write_table(saved, scratch)
    return keys


def _write(path: Path, content: str) -> None:
    with paths.replacing(path) as scratch:
        scratch.write_text(content, encoding="utf-8", errors="replace")

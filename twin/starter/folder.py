"""From an export to a folder with a scenario, which needs nothing outside it."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pyarrow import parquet

from twin import paths
from twin.demand.exports import clean_table, read_export
from twin.errors import InputError
from twin.ingest.locations import Places
from twin.ingest.options import Source, path_of
from twin.scenario.draft import Draft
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

    `options` are `zone`, `step`, `unit` and the reader's keys. `force` replaces earlier files.
    """
    folder, inputs = paths.as_path("out", out), [path_of(demand), path_of(cells)]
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
    draft = Draft.of(city, table.timeline, table.values, table.unit or None, table.source)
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
    saved, keys = clean_table(table, city)
    with paths.replacing(clean) as scratch:
        parquet.write_table(saved, scratch)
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


def _write(path: Path, content: str) -> None:
    with paths.replacing(path) as scratch:
        scratch.write_text(content, encoding="utf-8", errors="replace")

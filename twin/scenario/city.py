"""Read what a scenario names: demand, cells and roads."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from twin import progress
from twin.demand import milan
from twin.demand.synthetic import synthetic_city
from twin.errors import suggest
from twin.model import DAY, MINUTE, Cells, City, Timeline, great_circle_km, limits, to_moment
from twin.scenario.bursts import read_peaks, read_sample
from twin.scenario.calendar import read_calendar, read_covariates
from twin.scenario.neighbours import read_links
from twin.scenario.period import run_steps
from twin.scenario.roads import read_roads
from twin.scenario.schema import CellsSpec, ScenarioSpec, SyntheticSpec, TimeSpec
from twin.settings import SettingError, at, format_duration

if TYPE_CHECKING:
    import pandas as pd

    from twin.ingest.matching import Labels
    from twin.ingest.readings import DemandTable

LARGEST_DEMAND = 1e30  # traces keep forecasts in single precision
FARTHEST_DEPOT = 200  # km; beyond that, a slip is likelier


def city_keys(spec: ScenarioSpec) -> tuple[object, ...]:
    """All that `read_city` goes by."""
    time = spec.time.model_dump(include={"start", "end", "step", "zone"})
    demand = spec.demand.model_dump(exclude={"export"} if spec.demand.file else {"export", "unit"})
    roads = spec.travel.model_dump(exclude={"delay"}), spec.closures
    priced = bool(spec.travel.graph and spec.prices_distance)
    links = spec.neighbours and spec.neighbours.links
    files: list[object] = [links] if isinstance(links, str) else []
    files += [spec.bursts] if spec.bursts and spec.bursts.peak is None else []
    return (
        time,
        demand,
        spec.cells.model_dump(exclude={"bays"}),
        roads,
        priced,
        files,
        spec.depots,
        spec.calendar,
    )


def read_city(spec: ScenarioSpec, frame: pd.DataFrame | None = None, whole: bool = False) -> City:
    """With the demand up to the run's end or, if `whole`, with all of it and a run without end."""
    source, time = spec.demand, spec.time
    known: Cells | None
    labels: Labels = {}
    unit = source.unit
    if source.synthetic:
        known, timeline, demand = _synthetic(source.synthetic, time)
    elif source.dataset:
        known, timeline, demand = _milan(time)
    else:
        table = read_table(spec, frame)
        for note in table.notes:
            progress.warn(note)
        known = None if table.names is None else Cells(table.names, table.centres)
        timeline, demand, labels = table.timeline, table.values, table.origin.labels
        unit = table.unit or unit
    cells, columns = _cells(spec.cells, known, demand.shape[1], labels)
    if whole:
        with at("time", "start"):
            steps = range(timeline.step_at(timeline.moment(time.start)), limits.STEPS)
    else:
        steps = run_steps(spec, timeline, len(demand))
    demand = demand[: steps.stop]
    if columns != list(range(demand.shape[1])) or source.scale != 1:
        demand = np.ascontiguousarray(demand[:, columns] * source.scale)
    if demand.max() > LARGEST_DEMAND:
        raise SettingError(("demand",), f"exceeds {LARGEST_DEMAND:g}. Lower demand.scale")
    if spec.depots:
        cells, demand = (
            _with_depots(cells, spec.depots),
            np.pad(demand, [(0, 0), (0, len(spec.depots))]),
        )
    demand.flags.writeable = False
    stop = len(demand) if whole else steps.stop
    timeline = replace(timeline, calendar=read_calendar(spec.calendar, timeline, stop))
    run = timeline.start_of(steps.start), timeline.start_of(steps.stop)
    travel, detours, km = read_roads(spec, cells, timeline, run)
    synthetic, links = source.synthetic is not None, read_links(spec.neighbours, cells)
    city = City(cells, timeline, demand, travel, detours, synthetic, km=km, links=links)
    city = replace(city, covariates=read_covariates(source.covariates, timeline, range(stop)))
    if spec.bursts and spec.bursts.sample:
        city = replace(city, sample=read_sample(spec, city, steps.start))
    elif spec.bursts and spec.bursts.peaks:
        city = replace(city, peaks=read_peaks(spec, city, steps.start, unit))
    return city


def read_table(spec: ScenarioSpec, frame: pd.DataFrame | None) -> DemandTable:
    """The demand in the scenario's file, or in the DataFrame that it was given."""
    from twin.demand.read import read_demand

    keys = spec.demand
    if keys.frame and frame is None:
        raise SettingError(
            ("demand", "frame"),
            "the demand was a DataFrame, which is not at hand to be read again. Give it in "
            'Python, as {"demand": {"frame": table}}, or name a demand.file',
        )
    unit = keys.unit if keys.scale == 1 else None  # scaled demand is no longer in the file's unit
    source = frame if keys.frame else Path(keys.file or "")
    return read_demand(source, keys, spec.time.zone, spec.time.step, unit=unit)


def _synthetic(spec: SyntheticSpec, time: TimeSpec) -> tuple[Cells, Timeline, np.ndarray]:
    with at("demand", "synthetic", "start"):
        timeline = Timeline(to_moment(spec.start, time.zone), time.step or 10 * MINUTE, time.zone)
    steps = spec.days * DAY // timeline.step
    if steps > limits.STEPS or steps * spec.cells > limits.CELL_STEPS:
        raise SettingError(
            ("demand", "synthetic"),
            f"{steps:,} steps of {spec.cells:,} cells are past the limits of {limits.STEPS:,} "
            f"steps and {limits.CELL_STEPS:,} cell-steps. Use fewer days or a longer time.step",
        )
    cells, demand = synthetic_city(spec.cells, steps, timeline, spec.seed)
    return cells, timeline, demand


def _milan(time: TimeSpec) -> tuple[Cells, Timeline, np.ndarray]:
    step = time.step or milan.STEP
    merged, rest = divmod(step, milan.STEP)
    if rest:
        problem = f"should be a multiple of {format_duration(milan.STEP)}, the step of the data"
        raise SettingError(("time", "step"), problem)
    demand = milan.milan_demand()
    # Means, so that the capacities keep their meaning.
    demand = demand[: len(demand) // merged * merged].reshape(-1, merged, len(milan.NAMES)).mean(1)
    return Cells(milan.NAMES), Timeline(milan.ORIGIN, step, time.zone), demand


def _cells(
    spec: CellsSpec, known: Cells | None, count: int, labels: Labels
) -> tuple[Cells, list[int]]:
    """The cells to simulate, and their columns in the demand table."""
    names = spec.names
    if names and (twice := [name for name, n in Counter(names).items() if n > 1]):
        raise SettingError(("cells", "names"), f"has '{twice[0]}' twice. Remove one")
    if known is None:
        listed = names or list(spec.centres or ()) or (spec.file and _read(spec.file, None).names)
        known = Cells(tuple(listed or (f"cell-{n + 1}" for n in range(count))))
        if len(known) != count:
            raise SettingError(
                ("cells",), f"lists {len(known)} cells, but the demand has {count}. List them all"
            )
    with at("cells", "names"):
        columns = [known.index(name) for name in names] if names else list(range(count))
    names = [known.names[column] for column in columns]
    if spec.file:
        return _read(spec.file, names, labels), columns
    if spec.centres is None:
        return Cells(
            tuple(names), None if known.centres is None else known.centres[columns]
        ), columns
    for name in names:
        if name not in spec.centres:
            problem = f"lacks the cell '{name}'. {suggest(name, spec.centres)}"
            raise SettingError(("cells", "centres"), problem)
    return Cells(tuple(names), np.array([spec.centres[name] for name in names])), columns


def _with_depots(cells: Cells, depots: dict[str, list[float]]) -> Cells:
    for name, point in depots.items():
        if name in cells.names:
            raise SettingError(("depots", name), "is a cell's name. A cell can be a home as it is")
        km = 0 if cells.centres is None else great_circle_km(cells.centres, np.array(point)).min()
        if km > FARTHEST_DEPOT:
            progress.warn(
                f"depots.{name} is {km:,.0f} km from the nearest cell. Is it [latitude, longitude]?"
            )
    centres = None if cells.centres is None else np.vstack([cells.centres, *depots.values()])
    return Cells((*cells.names, *depots), centres, len(depots))


def _read(file: str, names: list[str] | None, labels: Labels | None = None) -> Cells:
    from twin.ingest.locations import read_cells

    return read_cells(Path(file), names, labels)

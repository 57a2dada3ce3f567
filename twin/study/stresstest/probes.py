"""The surge with which a cell's breaking point is sought: when it comes, and in what scenario."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from twin.errors import InputError, suggest
from twin.model import HOUR, NO_ROAD, World
from twin.scenario import SCENARIOS, Scenario, ScenarioSpec
from twin.settings import Document, format_duration, parse_duration, parse_moment, parse_overrides

SHAPES = ("ramp", "step", "spike")
WINDOWS = ("breakdowns", "outages", "closures", "telemetry", "order_delays")
LARGEST = 1e6


@dataclass(frozen=True)
class Probe:
    """An unannounced surge that multiplies one cell's demand. No other surge comes with it."""

    cells: tuple[str, ...] | list[str] | None = None
    """By default all of them."""
    start: str | datetime | None = None
    """By default when the cell is busiest."""
    duration: str | None = None
    """By default two hours, but at least six steps."""
    shape: str = "ramp"
    most: float = 10.0
    """The largest factor tried."""


class Trial(NamedTuple):
    """A short run for one cell: the fleet takes up its positions, and then the surge comes."""

    scenario: Scenario
    changes: dict[str, Any]  # which make that scenario of the user's
    surge: dict[str, Any]  # its keys, all but the factor


def plan_trials(scenario: Scenario, probe: Probe) -> dict[str, Trial]:
    """A trial for each cell of the probe, by name."""
    world, timeline = scenario.world(), scenario.city.timeline
    if probe.shape not in SHAPES:
        raise InputError(f"--probe-shape {probe.shape}: unknown. {suggest(probe.shape, SHAPES)}")
    if not 1 < probe.most <= LARGEST:
        raise InputError(f"--probe-max {probe.most:g}: should be above 1, up to {LARGEST:,.0f}.")
    length, warm_up, trials = _length(probe, world), _warm_up(world), {}
    for name in [probe.cells] if isinstance(probe.cells, str) else probe.cells or world.cells.names:
        try:
            cell = world.cells.index(name)
        except ValueError as error:
            raise InputError(f"--probe-cell {name}: {error}") from None
        start = _start(probe, world, cell, length, warm_up)
        first = max(timeline.step_at(start) - warm_up, world.steps.start)
        stop = timeline.step_at(start + length - 1) + 1
        changes = _calm(scenario, world, first, stop)
        surge = {"cells": [name], "start": timeline.iso(start), "duration": format_duration(length)}
        trials[name] = Trial(shortened(scenario, changes), changes, surge | {"shape": probe.shape})
    return trials


def shortened(scenario: Scenario, changes: dict[str, Any]) -> Scenario:
    """As `Scenario.changed`, for changes that keep to a part of the run. It reads no file."""
    document = Document(SCENARIOS, scenario.name, scenario.to_json())
    spec, city = document.overridden(parse_overrides(changes)).checked(ScenarioSpec), scenario.city
    assert spec.time.end
    start, end = city.timeline.moment(spec.time.start), city.timeline.moment(spec.time.end)
    inside = [one for one in city.detours if one.start < end and one.end > start]
    detours = tuple(one._replace(start=max(one.start, start)) for one in inside)
    return Scenario(scenario.name, spec, replace(city, detours=detours) if city.detours else city)


def _calm(scenario: Scenario, world: World, first: int, stop: int) -> dict[str, Any]:
    """Keep to these steps, with the same trained models and declared faults, and no surges."""
    spec, timeline = scenario.spec, world.timeline
    steps = {"start": first, "end": stop}
    for key in ("train_end", "tune_end"):  # by default they too would move with the start
        if (given := getattr(spec.time, key)) is None or timeline.moment(given) > world.start:
            steps[key] = getattr(world, key)
    changes: dict[str, Any] = {
        f"time.{key}": timeline.iso(timeline.start_of(step)) for key, step in steps.items()
    }
    if spec.random_surges:
        changes["random_surges"] = []
    if spec.random_breakdowns:  # --set cannot remove a table, and a century is as good as never
        changes["random_breakdowns.time_to_failure"] = "36500d"
    for key in WINDOWS:
        for place, fault in enumerate(getattr(spec, key)):
            if fault.start is None and fault.duration:  # it would move with the run's start
                changes[f"{key}.{place}.start"] = timeline.iso(world.start)
    return changes | {"surges": []}


def _length(probe: Probe, world: World) -> int:
    run = world.end - world.start
    if probe.duration is None:
        return min(max(2 * HOUR, 6 * world.timeline.step), run)
    try:
        if not 0 < (length := parse_duration(probe.duration)) <= run:
            raise ValueError(f"should be above 0 and within the run's {format_duration(run)}")
    except ValueError as error:
        raise InputError(f"--probe-duration {probe.duration}: {error}.") from None
    return length


def _warm_up(world: World) -> int:
    """Steps in which a unit can get from its depot to any cell and set up: an hour's at least."""
    travel, timing = world.city.travel, world.timing
    longest = int(travel[travel < NO_ROAD].max()) + timing.setup + timing.packup
    return max(-(-HOUR // world.timeline.step), longest // world.timeline.step + 2)


def _start(probe: Probe, world: World, cell: int, length: int, warm_up: int) -> int:
    timeline = world.timeline
    if probe.start is None:
        demand = world.city.demand[world.steps.start : world.steps.stop, cell]
        totals = np.convolve(demand, np.ones(-(-length // timeline.step)), "valid")
        earliest = min(warm_up, len(totals) - 1)
        return timeline.start_of(world.steps.start + earliest + int(totals[earliest:].argmax()))
    try:
        start = timeline.moment(parse_moment(probe.start))
        if not world.start <= start <= world.end - length:
            span = f"{timeline.iso(world.start)} to {timeline.iso(world.end - length)}"
            raise ValueError(f"the surge should fit in the run. Choose a time from {span}")
    except ValueError as error:
        raise InputError(f"--probe-start {probe.start}: {error}.") from None
    return start

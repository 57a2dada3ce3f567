"""The surge with which a cell's breaking point is sought: when it comes, and in what scenario."""

from dataclasses import dataclass
from datetime import datetime
from numbers import Real
from typing import Any

import numpy as np

from twin.errors import InputError, suggest
from twin.model import HOUR, NO_ROAD, World
from twin.scenario import Scenario
from twin.settings import format_duration, parse_duration, parse_moment

SHAPES = ("ramp", "step", "spike")
PROBES = 6  # whole surges' worth of steps that a search takes, roughly
LARGEST = 1e6


@dataclass(frozen=True)
class Probe:
    """An unannounced surge in one cell's demand, or for as long, the loss of its site."""

    cells: tuple[str, ...] | list[str] | None = None
    """By default all of them."""
    start: str | datetime | None = None
    """By default when the cell is busiest."""
    duration: str | None = None
    """By default two hours, but at least six steps."""
    shape: str = "ramp"
    most: float = 10.0
    """The largest factor tried."""

    def flags(self) -> dict[str, Any]:
        """Those of `twin stress` for what differs from the defaults."""
        flags = {
            "--probe-cell": self.names() or None,
            "--probe-start": self.start,
            "--probe-duration": self.duration,
        }
        flags["--probe-shape"] = self.shape if self.shape != Probe.shape else None
        return flags | {"--probe-max": float(self.most) if self.most != Probe.most else None}

    def names(self) -> list[str]:
        """Of its cells. An empty list stands for all."""
        one = isinstance(self.cells, str | int)
        return [str(name) for name in ([self.cells] if one else self.cells or ())]


def plan_surges(scenario: Scenario, probe: Probe, seed: int) -> list[dict[str, Any]]:
    """The keys of a surge for each cell of the probe, all but its factor."""
    world, timeline = scenario.world(seed), scenario.city.timeline
    if probe.shape not in SHAPES:
        raise InputError(f"--probe-shape {probe.shape}: unknown. {suggest(probe.shape, SHAPES)}")
    if not (isinstance(probe.most, Real) and 1 < float(probe.most) <= LARGEST):
        raise InputError(f"--probe-max {probe.most!r}: should be above 1, up to {LARGEST:,.0f}.")
    length, earliest, surges = _length(probe, world), warm_up(world), []
    for name in dict.fromkeys(probe.names() or world.cells.names[: world.cells.with_demand]):
        try:
            cell = world.cells.with_name(name)
        except ValueError as error:
            raise InputError(f"--probe-cell {name}: {error}") from None
        start = timeline.iso(_start(probe, world, cell, length, earliest))
        duration = format_duration(length)
        surges.append({"cells": [name], "start": start, "duration": duration, "shape": probe.shape})
    return surges


def calming(scenario: Scenario) -> dict[str, Any]:
    """The changes that switch off a scenario's surges, random outages and random breakdowns."""
    drawn = [key for key in ("random_surges", "random_outages") if getattr(scenario.spec, key)]
    changes: dict[str, Any] = {key: [] for key in drawn}
    if scenario.spec.random_breakdowns:  # --set cannot remove a table; a century is as good
        changes["random_breakdowns.time_to_failure"] = "36500d"
    return changes | {"surges": []}


def batches(scenario: Scenario, surges: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    """In order of time, and so many together that their searches outweigh the run up to them."""
    world = scenario.world()
    ordered = sorted(surges, key=lambda surge: world.timeline.moment(parse_moment(surge["start"])))
    length = -(-parse_duration(surges[0]["duration"]) // world.timeline.step)
    together = -(-len(world.steps) // (PROBES * length))
    return [ordered[first : first + together] for first in range(0, len(ordered), together)]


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


def warm_up(world: World) -> int:
    """Steps in which a truck can get from its depot to any cell and set up: an hour's at least."""
    travel, works = world.city.travel, [0]
    for moves in map(world.moves, range(len(world.homes))):
        works.append(
            moves.move(0, 0, serve=False).duration + moves.move(0, 0, packs=False).duration
        )
    longest = int(travel[travel < NO_ROAD].max()) + max(works)
    return max(-(-HOUR // world.timeline.step), longest // world.timeline.step + 2)


def _start(probe: Probe, world: World, cell: int, length: int, earliest: int) -> int:
    timeline = world.timeline
    if probe.start is None:
        demand = world.city.demand[world.steps.start : world.steps.stop, cell]
        totals = np.convolve(demand, np.ones(-(-length // timeline.step)), "valid")
        earliest = min(earliest, len(totals) - 1)
        return timeline.start_of(world.steps.start + earliest + int(totals[earliest:].argmax()))
    try:
        start = timeline.moment(parse_moment(probe.start))
        if not world.start <= start <= world.end - length:
            span = f"{timeline.iso(world.start)} to {timeline.iso(world.end - length)}"
            raise ValueError(f"the surge should fit in the run. Choose a time from {span}")
    except ValueError as error:
        raise InputError(f"--probe-start {probe.start}: {error}.") from None
    return start

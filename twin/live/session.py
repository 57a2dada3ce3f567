"""Start a live run, or resume the one in a folder."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

import numpy as np

from twin.control import Policy
from twin.errors import InputError
from twin.live.feeds.intake import Intake, Source, wall_clock
from twin.live.feeds.retries import Unavailable, patiently
from twin.live.folder import Folder
from twin.live.follow import Follower, Watcher
from twin.live.history import holes_in_words, moment_of, with_depots, with_history
from twin.live.notes import Notes
from twin.live.tables import Tables
from twin.model import Update, limits
from twin.runs import LiveSimulation
from twin.scenario import Scenario
from twin.trace import Result, Trace

UNCOMPARED = (
    *("time", "demand", "cells", "travel"),  # they name files, which may move
    *("description", "assumed", "future", "random_surges", "random_outages", "random_breakdowns"),
)
Opener = Callable[[int], Source]
"""Makes the source, given the first step that will be asked of it."""


def run_live(
    scenario: Scenario,
    policy: Policy,
    open_source: Opener,
    out: Path,
    *,
    fleet: Path | None = None,
    sites: Path | None = None,
    until: str | datetime | None = None,
    wait: int | None = None,
    seed: int = 0,
    notes: Notes,
    watch: Watcher = lambda _: None,
) -> Result:
    """Follow a source up to the step in which `until` falls, or for good."""
    timeline, cells = scenario.city.timeline, scenario.city.cells.with_demand
    first = _first_step(scenario)
    stop = None if until is None else timeline.step_at(moment_of(until, timeline, "--until"))
    if stop is not None and stop <= first:
        soonest = timeline.iso(timeline.start_of(first + 1))
        raise InputError(f"--until should be a step or more after time.start: {soonest} or later.")
    with Folder(out) as folder, ExitStack() as stack:
        updates = _so_far(folder, scenario, first, seed)
        resumed, rows = updates is not None, len(scenario.city.demand)
        source = open_source(first if resumed else min(first, rows))
        try:
            source.check(first, stop or limits.STEPS)
        except Unavailable:
            if not resumed:  # else the address is known to be right
                raise
        if resumed:
            simulation = LiveSimulation.resume(folder.trace, policy, stop=stop)
            notes.tell(f"Resumed {folder.trace} at {simulation.time.isoformat()}.")
        else:
            history = _history(scenario, first, source, notes)
            simulation = LiveSimulation.start(
                history, policy, first=first, stop=stop, seed=seed, out=folder.trace, force=True
            )
        stack.enter_context(simulation)
        tables = Tables(fleet, sites, simulation.world, wall_clock(), notes.once)
        tables.log.note(updates or ())
        if scenario.spec.bursts:
            notes.once(
                "Readings are each step's mean, and the bursts within a step are drawn. So the "
                "overloads, availability, latency, costs and chances are estimates. The demand and "
                "the trucks' times do not rest on the draw."
            )
        for warning in getattr(simulation.in_charge, "warnings", ()):
            notes.once(warning)
        intake = Intake(source, timeline, cells, wait, notes)
        intake.recall(updates or ())
        Follower(simulation, intake, folder, tables, notes).run(watch)
    return simulation.summary()


def _first_step(scenario: Scenario) -> int:
    timeline = scenario.city.timeline
    start = moment_of(scenario.spec.time.start, timeline, "time.start")
    first = timeline.step_at(start)
    if first < 0 or timeline.start_of(first) != start:
        nearest = timeline.iso(timeline.start_of(max(first, 0)))
        raise InputError(f"time.start should be the start of a step of the data. Try {nearest}.")
    if first >= limits.STEPS or first * len(scenario.city.cells) > limits.CELL_STEPS:
        raise InputError("time.start lies too far past the scenario's data. Use newer history.")
    return first


def _history(scenario: Scenario, first: int, source: Source, notes: Notes) -> Scenario:
    """If the scenario's data ends before `time.start`, the source fills what lies between."""
    timeline, demand = scenario.city.timeline, scenario.city.demand[:first]
    if (early := timeline.start_of(first) + source.delay - wall_clock()) > 0:
        notes.tell(f"Waiting for time.start, {timeline.iso(timeline.start_of(first))}.")
        time.sleep(early / 1000)
    if len(demand) < first:
        between = patiently(lambda: source.read(len(demand), first), notes.tell)
        demand = np.concatenate([demand, with_depots(between, scenario.city.cells)])
    if (missing := np.isnan(demand)).any():
        notes.once(f"{holes_in_words(missing, timeline)} Earlier demand stands in for them.")
    return with_history(scenario, demand)


def _so_far(folder: Folder, scenario: Scenario, first: int, seed: int) -> Sequence[Update] | None:
    """What the run in the folder has been told. None if there is none, or it did nothing yet."""
    if not folder.trace.exists():
        return None
    with Trace(folder.trace) as trace:
        if not trace.header.live:
            raise InputError(f"{trace.path} is not the trace of a live run. Choose another --out.")
        if not (trace.steps or folder.orders.stat().st_size):
            return None
        had = _essentials(trace.scenario, trace.steps.start, trace.header.seed)
        for key, value in _essentials(scenario, first, seed).items():
            if value != had[key]:
                raise InputError(
                    f"{folder.path} holds a run whose {key} differs, and a run cannot change as "
                    "it goes. Put that back to resume it, or choose another --out."
                )
        return trace.world.updates


def _essentials(scenario: Scenario, first: int, seed: int) -> dict[str, object]:
    """All that a resumed run takes from its trace, and so would silently not take from here."""
    spec, city = scenario.spec, scenario.city
    return {
        "list of cells": city.cells.names,
        "time.step or time.zone": (city.timeline.step, city.timeline.zone),
        "first time in the history": city.timeline.origin,
        "time.start": first,
        "time.mode": spec.time.mode,
        "demand.scale": spec.demand.scale,
        "cells.bays": spec.cells.bays,
        "[travel]": (city.travel.tobytes(), spec.travel.delay),
        "--seed": seed,
    } | {f"[{key}]": value for key, value in spec if key not in UNCOMPARED}

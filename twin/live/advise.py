"""Advice for one moment."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from time import time

import numpy as np

from twin.control import PolicyLike
from twin.errors import InputError
from twin.ingest.fleet import FleetTable
from twin.ingest.latest import Export
from twin.live.advice import Advice, grid_of
from twin.live.feeds.file import expected_of
from twin.live.fleet import put
from twin.live.history import LevelCheck, load, moment_of, with_history
from twin.live.notes import Notes
from twin.model import DAY, Mode, Observation, Order, limits
from twin.report.explain.orders import change_of
from twin.runs import LiveSimulation
from twin.runs.generators import Generators
from twin.runs.play import decide
from twin.scenario import Scenario, ScenarioLike
from twin.settings import Overrides
from twin.words import clock, duration, listed

OLDEST = 31 * DAY  # of data that advice is still given on
FURTHEST = 3650 * DAY  # past the history, beyond which a reading's date is a mistake
MOST_MISSING = 2_000_000  # readings since the data's end, each of which is simulated


def advise(
    scenario: ScenarioLike,
    policy: PolicyLike = "joint",
    *,
    demand: str | Path | None = None,
    fleet: str | Path | None = None,
    at: str | datetime | None = None,
    overrides: Overrides = (),
    seed: int = 0,
) -> Advice:
    """Where the trucks should go now.

    `demand` is a file of the latest readings, and `fleet` a table of the trucks' states. `at` is a
    time or "now", and by default the end of the data. Nothing after it is looked at.
    """
    notes = Notes(lambda _: None)
    loaded, chosen = load(scenario, policy, overrides)
    readings = loaded.city.demand if demand is None else _latest(loaded, Path(demand), notes)
    timeline = loaded.city.timeline
    now = _now(loaded, len(readings), at, ends=demand is None)
    simulation = _brought_to(timeline.step_at(now), loaded, readings, seed, notes)
    controller = simulation.controller(chosen)
    if now != (start := simulation.observe().now) and not simulation.wakes:
        now = start
        notes.once(
            f"{chosen.name} decides only as a step starts in this scenario, so the advice is "
            f"for {clock(timeline, now)}."
        )
    seen = _with_fleet(simulation, fleet, now, notes)
    with Generators(seed):
        orders = decide(controller, seen)
    simulation.step(orders)  # which refuses impossible ones
    for warning in getattr(controller, "warnings", ()):
        notes.once(warning)
    if at is None and (behind := time() * 1000 - now) > 2 * timeline.step:
        notes.once(
            f"The data ended {duration(behind)} ago by this computer's clock, and the advice is "
            "for that time. Give newer readings with --demand."
        )
    given = sorted((_plain(order, seen) for order in orders), key=lambda order: order.unit)
    why, labels = simulation.reasoning, simulation.summary().labels
    return Advice(
        loaded.name,
        chosen.name,
        labels,
        seen,
        given,
        grid_of(controller, timeline.step),
        why,
        notes.said,
    )


def _latest(scenario: Scenario, path: Path, notes: Notes) -> np.ndarray:
    """The history and the file's readings together, with NaN where neither has one."""
    history, timeline = scenario.city.demand, scenario.city.timeline
    most = min(limits.STEPS, limits.CELL_STEPS // history.shape[1])
    most = min(most, len(history) + FURTHEST // timeline.step)
    export = Export(expected_of(scenario), str(path), 0, most, notes.once)
    export.add_file(path)
    if export.newest < 0:
        span = " to ".join(timeline.iso(timeline.start_of(step)) for step in (0, most))
        raise InputError(f"{path} has no readings from {span}. Export the latest demand.")
    latest = export.rows(0, export.newest + 1)
    whole = np.flatnonzero(np.isfinite(latest).any(axis=1))
    if not len(whole):
        raise InputError(f"{path} covers no whole step. Export a longer period.")
    latest = latest[: whole[-1] + 1]
    LevelCheck(history, notes)(latest)
    if len(latest) < len(history):
        ends = timeline.iso(timeline.start_of(len(latest)))
        notes.once(f"{path} ends at {ends}. The scenario's own demand after that is not used.")
    known = latest[: len(history)]
    np.copyto(known, history[: len(known)], where=np.isnan(known))
    return latest


def _now(scenario: Scenario, rows: int, at: str | datetime | None, *, ends: bool) -> int:
    """With `ends`, the data stops at the scenario's `time.end`."""
    timeline, end = scenario.city.timeline, scenario.spec.time.end
    last = timeline.start_of(rows)
    if at is None:
        now = min(last, moment_of(end, timeline, "time.end")) if end and ends else last
    else:
        now = int(time()) * 1000 if at == "now" else moment_of(at, timeline, "--at")
    if timeline.step_at(now) < 1:
        first = timeline.iso(timeline.start_of(1))
        raise InputError(f"--at {timeline.iso(now)} has no data before it. Choose from {first} on.")
    missing = (timeline.step_at(now) - rows) * len(scenario.city.cells)
    if now - last > max(OLDEST, timeline.step) or missing > MOST_MISSING:
        raise InputError(
            f"The data ends at {timeline.iso(last)}, {duration(now - last)} before --at. That is "
            "too old to advise on. Give the latest readings with --demand."
        )
    return now


def _brought_to(
    step: int, scenario: Scenario, readings: np.ndarray, seed: int, notes: Notes
) -> LiveSimulation:
    """At that step's start. Since a cell last reported, its readings are telemetry faults."""
    readings = readings[:step]
    reported = len(readings) - np.isfinite(readings)[::-1].argmax(axis=0)
    first = int(reported.min())
    history = with_history(scenario, readings[:first], notes)
    simulation = LiveSimulation.start(history, "none", first=first, stop=step + 1, seed=seed)
    nothing = np.full(readings.shape[1], np.nan)
    for row in range(first, step):
        while not simulation.waiting:
            simulation.decide()
        simulation.feed(readings[row] if row < len(readings) else nothing)
    return simulation


def _with_fleet(
    simulation: LiveSimulation, fleet: str | Path | None, now: int, notes: Notes
) -> Observation:
    """What is seen at `now`, which may lie inside the step, with the trucks as they really are."""
    seen = simulation.observe()
    real = FleetTable(Path(fleet), simulation.world, now, notes.once).latest(now) if fleet else []
    real = [truck for truck in real if truck.unit < len(seen.units)]
    for truck in real:
        put(simulation, truck._replace(until=truck.until and max(truck.until, now + 1)))
        if truck.mode == Mode.TRANSIT and truck.until is None:
            origin = seen.cells.names[
                seen.units[truck.unit].cell if truck.cell is None else truck.cell
            ]
            notes.once(
                f"Truck {truck.unit} is taken to have just left {origin}. "
                "Give its time of arrival in a column 'until'."
            )
    unlisted = sorted(set(range(len(seen.units))) - {truck.unit for truck in real})
    if unlisted and fleet is None:
        notes.once("Without --fleet, every truck is taken to be idle at its fleet.start.")
    elif unlisted:
        notes.once(
            f"Not in {fleet}, and so taken to be idle at fleet.start: truck {listed(unlisted)}."
        )
    seen = simulation.observe()
    just_begun = {truck.unit for truck in real if truck.busy and truck.until is None}
    units = tuple(
        truck._replace(ready_at=truck.ready_at + now - seen.now)
        if truck.ready_at and (truck.free or truck.index in just_begun)
        else truck
        for truck in seen.units
    )
    return replace(seen, now=now, units=units)


def _plain(order: Order, seen: Observation) -> Order:
    """With its cell as an index, and its time as a moment."""
    truck = seen.units[order.unit]
    if change := change_of(seen, truck, order):
        return Order(truck.index, change.cell, change.serve, change.start)
    return Order(truck.index, truck.cell, truck.serves, seen.now)

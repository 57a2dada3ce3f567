"""The moves of the coming day, from what is known now."""

from datetime import datetime
from pathlib import Path

import numpy as np

from twin.control import PolicyLike
from twin.dayplan import HomeOutOfReach, plan_ahead
from twin.errors import InputError
from twin.live.chances import Futures, risks, stays_after
from twin.live.history import length_of, load
from twin.live.plan.result import PlannedDay
from twin.live.present import Present
from twin.model import DAY, MINUTE, Observation, Order, Outage, Surge, World, check_seed
from twin.paths import as_path
from twin.scenario import ScenarioLike
from twin.settings import Overrides
from twin.words import clock, counted, duration, listed

SHORTEST, LONGEST = 5 * MINUTE, 7 * DAY


def plan_day(
    scenario: ScenarioLike,
    policy: PolicyLike = "joint",
    *,
    start: str | datetime | None = None,
    length: str = "24h",
    demand: str | Path | None = None,
    fleet: str | Path | None = None,
    sites: str | Path | None = None,
    least_gain: float | None = None,
    overrides: Overrides = (),
    seed: int = 0,
    out: str | Path | None = None,
) -> PlannedDay:
    """Plan each truck's moves for a day, or for up to a week, with the forecaster of `policy`.

    `start` is a time or "now", and by default the end of the data. Nothing after it is looked at.
    `demand` is a file of the latest readings, and `fleet` and `sites` are tables of states. A move
    must save `least_gain`, by default what half an hour of serving costs. The folder `out` gets
    `plan.csv`, `sheets.html` and `plan.ics`. The plan is the same for every `seed`.
    """
    if not SHORTEST <= (span := length_of(length, "--for")) <= LONGEST:
        raise InputError(f"--for {length}: a plan lasts from 5 minutes to 7 days.")
    if out is not None and (out := as_path("out", out)).exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give --out a folder.")
    check_seed(seed)
    loaded, chosen = load(scenario, policy, overrides)
    present = Present(loaded, demand, sites, start, 0, planning=True)
    seen, world = present.observe(fleet, present.now), present.simulation.world
    briefing, end = present.at_first_gap.briefing(), seen.now + span
    try:
        plan = plan_ahead(briefing, seen, end, chosen, least_gain)
    except HomeOutOfReach as error:
        row = present.rows.get(error.unit)
        raise InputError(f"{row.place}: {error}" if row else str(error)) from None
    steps = seen.step + np.arange(plan.samples.shape[1] + 1)
    edges = np.minimum(seen.timeline.origin + steps * seen.timeline.step, end)
    orders = [Order(move.unit, move.cell, move.serve, move.at) for move in plan.moves]
    result = PlannedDay(
        loaded.name,
        present.simulation.summary().labels,
        seen,
        plan,
        risks(seen, Futures(plan.samples, edges, briefing.bursts), stays_after(seen, orders)),
        world.homes,
        present.zeros.looks_down(seen),
        (*_lateness(seen), *present.notes.said, *_unforeseen(world, seen, end), *plan.warnings),
    )
    if out is not None:
        result.write(out)
    return result


def _lateness(seen: Observation) -> list[str]:
    step, names = seen.timeline.step, seen.cells.names[: seen.cells.with_demand]
    ages = seen.age[: len(names)]
    ends = seen.timeline.start_of(seen.step) - int(ages.min()) * step
    said = []
    if ages.min():
        said.append(
            f"The data ends at {clock(seen.timeline, ends, seen.now)}, {duration(seen.now - ends)} "
            "before the plan starts. The trucks are taken to get no orders in between."
        )
    if behind := [name for name, age in zip(names, ages, strict=True) if age > ages.min()]:
        said.append(f"The readings of {listed(behind)} stop earlier than the others.")
    return said


def _unforeseen(world: World, seen: Observation, end: int) -> list[str]:
    """What the scenario declares for the period, but a planner would not know of yet."""
    events: list[Surge | Outage] = [*world.disturbances.surges, *world.disturbances.outages]
    if unknown := [one.start for one in events if seen.now < one.known_at and one.start < end]:
        return [
            f"The plan leaves out {counted(len(unknown), 'event')} of the scenario that nobody has "
            f"announced yet, from {clock(seen.timeline, min(unknown), seen.now)} on. To plan for "
            "a surge or an outage, give it announced = true, and no notice."
        ]
    return []

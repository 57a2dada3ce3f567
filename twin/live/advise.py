"""Advice for one moment."""

from datetime import datetime
from pathlib import Path

from twin.control import PolicyLike
from twin.live.advice import Advice, grid_of
from twin.live.history import load
from twin.live.present import Present
from twin.model import Observation, Order
from twin.report.explain.orders import change_of
from twin.runs.generators import Generators
from twin.runs.play import asks_to_wake, decide
from twin.scenario import ScenarioLike
from twin.settings import Overrides
from twin.words import clock, listed


def advise(
    scenario: ScenarioLike,
    policy: PolicyLike = "joint",
    *,
    demand: str | Path | None = None,
    fleet: str | Path | None = None,
    sites: str | Path | None = None,
    at: str | datetime | None = None,
    overrides: Overrides = (),
    seed: int = 0,
) -> Advice:
    """Where the trucks should go now.

    `demand` is a file of the latest readings, and `fleet` and `sites` are tables of states. `at`
    is a time or "now", and by default the end of the data. Nothing after it is looked at.
    """
    loaded, chosen = load(scenario, policy, overrides)
    present, timeline = Present(loaded, demand, sites, at, seed), loaded.city.timeline
    simulation, notes, now = present.simulation, present.notes, present.now
    controller = present.at_first_gap.controller(chosen)
    simulation.hand_over(chosen, controller)
    simulation.wakes = asks_to_wake(controller)
    if now != (start := simulation.observe().now) and not simulation.wakes:
        now = start
        notes.once(
            f"{chosen.name} decides only as a step starts in this scenario, so the advice is "
            f"for {clock(timeline, now)}."
        )
    seen = present.observe(fleet, now)
    if (hours := seen.fleet.home_hours) and hours.allows(now):
        homes = seen.fleet.homes
        away = [one.index for one in seen.units if homes[one.index] not in (None, one.cell)]
        if away:
            notes.once(
                f"Away from home in the home hours: {listed([*map(seen.fleet.name, away)])}."
            )
    with Generators(seed):
        orders = decide(controller, seen)
    simulation.step(orders)  # which refuses impossible ones
    for warning in getattr(controller, "warnings", ()):
        notes.once(warning)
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
        present.at_first_gap.briefing().bursts,
        present.zeros.looks_down(seen),
        notes.said,
    )


def _plain(order: Order, seen: Observation) -> Order:
    """With its cell as an index, and its time as a moment."""
    truck = seen.units[order.unit]
    if change := change_of(seen, truck, order):
        return Order(truck.index, change.cell, change.serve, change.start)
    return Order(truck.index, truck.cell, truck.serves, seen.now)

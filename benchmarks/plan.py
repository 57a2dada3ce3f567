"""How much of `joint`'s gain a week's plan keeps when followed blindly, and how quick a plan is."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import twin
from benchmarks.cities import REAL, bengaluru
from benchmarks.harness import Result, seconds
from twin.control.schedule import Scheduled
from twin.dayplan import DayPlan, plan_ahead
from twin.model import DAY
from twin.scenario import Scenario, load_scenario
from twin.sim import Engine

NEIGHBOURS = {"neighbours.within_km": 2.5, "neighbours.share": 0.3}


def planned(scenario: Scenario, days: int) -> DayPlan:
    world = scenario.world()
    return plan_ahead(world.briefing(), Engine(world).observe(), world.start + days * DAY)


def kept(name: str, scenario: Scenario) -> Result:
    world = scenario.world()
    week = scenario.changed({"time.end": world.timeline.iso(world.start + 7 * DAY)})
    plan = planned(week, 7)
    policies = Scheduled(plan.schedule), "joint", "none"
    blind, joint, none = (twin.run(week, policy).mean_profit for policy in policies)
    detail = f"plan {blind:,.0f}, joint {joint:,.0f}, none {none:,.0f}; {len(plan.moves)} moves"
    share = 100 * (blind - none) / (joint - none)
    return Result(f"joint's gain that a week's plan keeps, {name}", share, "%", 78, detail=detail)


def synthetic(cells: int, trucks: int) -> Scenario:
    week = {"time.tune_end": "2025-05-24", "time.start": "2025-05-24"}
    return load_scenario(
        "demo", REAL | week | {"demand.synthetic.cells": cells, "fleet.size": trucks}
    )


def measure() -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        city = load_scenario(bengaluru(Path(folder)), REAL)
        yield kept("Bengaluru", city)
        yield kept("Bengaluru with neighbours", city.changed(NEIGHBOURS))
    yield kept("milan-lean", load_scenario("milan-lean", REAL))
    yield kept("30 synthetic cells", synthetic(30, 4))
    for cells, trucks, most in ((100, 10, 10), (625, 50, 120)):
        taken = seconds(partial(planned, synthetic(cells, trucks), 1), repeats=1)
        yield Result(
            f"a day's plan for {cells} cells and {trucks} trucks", taken, "s", at_most=most
        )

"""What workers do: simulate without a trace, and find bounds."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from twin import progress
from twin.control import Controller, Policy
from twin.model import Records, Summary, Tally, World
from twin.runs import play, start_controller
from twin.scenario import Scenario
from twin.sim import Engine
from twin.study.optimum import optimum


def new_controller(policy: Policy, world: World) -> Controller:
    """A controller given as an object is copied, so that no run sees what another left in it."""
    if policy.instance is not None:
        policy = replace(policy, instance=copy.deepcopy(policy.instance))
    return start_controller(policy, world)


def simulate(
    name: str, world: World, policy: Policy, *watchers: Callable[[Records], None]
) -> Summary:
    """One run. Each watcher is given its records as they come, to take measures of its own."""
    tally, controller = Tally(), new_controller(policy, world)
    with progress.track(f"{name} under {policy.name}", len(world.steps)) as advance:
        for batch in play(Engine(world), controller):
            tally.add(batch.records.accounts, batch.decisions["decisions/seconds"])
            for watch in watchers:
                watch(batch.records)
            advance(len(batch.records.steps))
    return tally.summary(name, policy.name, world.seed, complete=True)


def summarise(scenario: Scenario, policy: Policy, seed: int) -> dict[str, Any]:
    return simulate(scenario.name, scenario.world(seed), policy).to_json()


def find_bound(scenario: Scenario, seed: int) -> dict[str, Any]:
    best = optimum(scenario.world(seed))
    return {"mean_profit": best.mean_profit, "exact": best.exact, "label": best.label}

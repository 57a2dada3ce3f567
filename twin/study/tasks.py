"""What workers do: simulate without a trace, and find bounds."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from twin.control import Policy
from twin.hindsight import optimum
from twin.hindsight.ceiling import ceiling
from twin.model import Records, Summary, World
from twin.runs import Simulation
from twin.scenario import Scenario


def untouched(policy: Policy) -> Policy:
    """With a copy of a controller object, so that no run sees what another left in it."""
    return replace(policy, instance=copy.deepcopy(policy.instance))


def simulate(
    scenario: Scenario | str, world: World, policy: Policy, *watchers: Callable[[Records], None]
) -> Summary:
    """One run. Each watcher is given its records as they come, to take measures of its own."""
    simulation = Simulation.of(world, scenario)
    for watcher in watchers:
        simulation.watch(watcher)
    return simulation.run(untouched(policy))


def find_bound(scenario: Scenario, seed: int, with_schedule: bool = True) -> dict[str, Any]:
    """In continuous timing the schedule takes most of the work, and the bound can do without it."""
    world = scenario.world(seed)
    if with_schedule or world.timing.slotted or not world.homes:
        return optimum(world).to_json()
    label = "upper bound (continuous timing)"
    return {"mean_profit": ceiling(world), "achievable": None, "exact": False, "label": label}

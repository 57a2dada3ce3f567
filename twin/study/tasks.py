"""What workers do: simulate without a trace, and find bounds."""

import copy
from collections.abc import Callable
from typing import Any

from twin.control import Policy
from twin.model import Records, Summary, World
from twin.runs import Simulation
from twin.scenario import Scenario
from twin.study.optimum import optimum
from twin.workers import holds_objects


def untouched(policy: Policy) -> Policy:
    """Python objects in a policy are copied, so that no run sees what another left in them."""
    return copy.deepcopy(policy) if holds_objects(policy) else policy


def simulate(
    scenario: Scenario | str, world: World, policy: Policy, *watchers: Callable[[Records], None]
) -> Summary:
    """One run. Each watcher is given its records as they come, to take measures of its own."""
    simulation = Simulation.of(world, scenario)
    for watcher in watchers:
        simulation.watch(watcher)
    return simulation.run(untouched(policy))


def find_bound(scenario: Scenario, seed: int) -> dict[str, Any]:
    best = optimum(scenario.world(seed))
    found = {"mean_profit": best.mean_profit, "exact": best.exact, "label": best.label}
    return found | {"achievable": best.mean_profit if best.exact else None}

"""The world of a live run, whose demand is known only up to now."""

from dataclasses import replace

import numpy as np

from twin.model import DAY, World, limits
from twin.scenario import Scenario

LONGEST = 5 * 365 * DAY


def open_world(scenario: Scenario, first: int, stop: int | None, seed: int) -> World:
    """From step `first` to `stop`, or to twin's limits, with only the demand that the scenario has.

    All but its steps is the same whatever the `stop`, so a finished run can be taken further.
    """
    city, fleet = scenario.city, scenario.spec.fleet
    trucks = max(fleet.size + sum(more.units for more in fleet.reinforcements), 1)
    most = min(LONGEST // city.timeline.step, limits.UNIT_STEPS // trucks, limits.STEPS - first)
    blank = replace(city, demand=np.broadcast_to(0.0, (first + most, len(city.cells))))
    world = replace(scenario, city=blank).world(seed)
    return replace(world, city=city, steps=world.steps[: None if stop is None else stop - first])

"""The world of a live run, whose demand is known only up to now."""

from dataclasses import replace

import numpy as np

from twin.model import World
from twin.scenario import Scenario


def open_world(scenario: Scenario, stop: int, seed: int) -> World:
    """With surges and faults up to step `stop`, but only the demand that the scenario has."""
    city = scenario.city
    blank = replace(city, demand=np.broadcast_to(0.0, (stop, len(city.cells))))
    return replace(replace(scenario, city=blank).world(seed), city=city)

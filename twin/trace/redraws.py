"""The world of a run whose future was drawn afresh on the way."""

from dataclasses import replace

import numpy as np

from twin.model import World
from twin.scenario import Scenario
from twin.scenario.faults import draw_disturbances
from twin.trace.header import Header


def world_of(scenario: Scenario, header: Header) -> World:
    world = scenario.world(header.seed)
    for moment, seed in header.redraws:
        world = redrawn(scenario, world, moment, seed)
    return world


def redrawn(scenario: Scenario, world: World, moment: int, seed: int) -> World:
    """Keep what has begun or been announced by a moment, and draw the rest with another seed.

    Random surges and failures have no memory, so the two parts join without a seam.
    """
    timeline, city, old = world.timeline, world.city, world.disturbances
    drawn = scenario.world(seed).city.demand
    if drawn is not city.demand:  # it goes past the data, so it depends on the seed too
        coming = timeline.step_at(moment - 1) + 1
        city = replace(city, demand=np.concatenate([city.demand[:coming], drawn[coming:]]))
    broken = tuple(one for one in old.breakdowns if one.start <= moment)
    sound = [max(timeline.start_of(step), moment + 1) for step in world.joins]
    for one in broken:
        sound[one.unit] = max(sound[one.unit], one.end + 1)
    new = draw_disturbances(scenario.spec, city, (world.start, world.end), sound, seed)
    surges = [one for one in old.surges if one.known_at <= moment]
    surges += [one for one in new.surges if one.known_at > moment]
    happen = replace(old, surges=tuple(surges), breakdowns=broken + new.breakdowns)
    return replace(world, city=city, disturbances=happen, redraws=(*world.redraws, (moment, seed)))

"""The world of a run that has no known end, or whose future was drawn afresh on the way."""

from dataclasses import replace

import numpy as np

from twin.model import DAY, World, limits
from twin.scenario import Scenario
from twin.scenario.faults import draw_disturbances
from twin.trace.header import Header

LONGEST = 5 * 365 * DAY


def world_of(scenario: Scenario, header: Header) -> World:
    """The world that a trace's run met, or that a fork with this scenario meets."""
    world = scenario.world(header.seed)
    if header.endless:
        steps = world.steps
        world = replace(open_world(scenario, steps.start, steps.stop, header.seed), city=world.city)
    for moment, seed in header.redraws:
        world = redrawn(scenario, world, moment, seed)
    return world


def open_world(scenario: Scenario, first: int, stop: int | None, seed: int) -> World:
    """From step `first` to `stop`, or to twin's limits, with only the demand that the scenario has.

    All but its steps is the same whatever the `stop`, so a finished run can be taken further.
    """
    city, fleet = scenario.city, scenario.spec.fleet
    trucks = max(fleet.count + sum(more.units for more in fleet.reinforcements), 1)
    most = min(LONGEST // city.timeline.step, limits.UNIT_STEPS // trucks, limits.STEPS - first)
    blank = replace(city, demand=np.broadcast_to(0.0, (first + most, len(city.cells))), drawn=None)
    time = scenario.spec.time.model_copy(update={"end": None})
    spec = scenario.spec.model_copy(update={"time": time})
    world = replace(scenario, spec=spec, city=blank).world(seed)
    steps = world.steps[: None if stop is None else stop - first]
    bursts = world.bursts and replace(world.bursts, live=True)
    return replace(world, city=city, steps=steps, bursts=bursts)


def redrawn(scenario: Scenario, world: World, moment: int, seed: int) -> World:
    """Keep what has begun or been announced by a moment, and draw the rest with another seed.

    Random surges and failures have no memory, so the two parts join without a seam.
    """
    timeline, city, old = world.timeline, world.city, world.disturbances
    drawn = scenario.world(seed).city.demand
    first = timeline.step_at(moment - 1) + 1
    bursts = world.bursts and world.bursts.redrawn(city.demand, first, seed)
    if drawn is not city.demand:  # it goes past the data, so it depends on the seed too
        city = replace(city, demand=np.concatenate([city.demand[:first], drawn[first:]]))
    broken = tuple(one for one in old.breakdowns if one.start <= moment)
    sound = [max(timeline.start_of(step), moment + 1) for step in world.joins]
    for one in broken:
        sound[one.unit] = max(sound[one.unit], one.end + 1)
    new = draw_disturbances(scenario.spec, city, (world.start, world.end), world.fleet, sound, seed)
    happen = replace(old, breakdowns=broken + new.breakdowns)
    for kind in ("surges", "outages"):
        known = [one for one in getattr(old, kind) if one.known_at <= moment]
        coming = [one for one in getattr(new, kind) if one.known_at > moment]
        happen = replace(happen, **{kind: (*known, *coming)})  # type: ignore[arg-type]
    redraws = (*world.redraws, (moment, seed))
    return replace(world, city=city, disturbances=happen, redraws=redraws, bursts=bursts)

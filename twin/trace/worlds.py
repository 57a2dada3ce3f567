"""The world of a run that has no known end, or whose future was drawn afresh on the way."""

from dataclasses import replace
from typing import Any

import numpy as np

from twin.model import DAY, Disturbances, Stream, Surge, World, limits
from twin.scenario import Scenario
from twin.scenario.faults import draw_disturbances
from twin.trace.header import Header

LONGEST = 5 * 365 * DAY
DECLARED = ("surges", "outages", "breakdowns", "telemetry", "order_delays")


def world_of(scenario: Scenario, header: Header) -> World:
    """The world that a trace's run met, or that a fork with this scenario meets."""
    world = scenario.world(header.seed)
    if header.endless:
        steps = world.steps
        world = replace(open_world(scenario, steps.start, steps.stop, header.seed), city=world.city)
    for moment, seed in header.redraws:
        world = redrawn(
            scenario, world, moment, seed, scenario.city.imagined.get(len(world.redraws))
        )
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


def redrawn(
    scenario: Scenario, world: World, moment: int, seed: int, imagined: np.ndarray | None = None
) -> World:
    """Keep what has begun or been announced by a moment, and draw the rest with another seed.

    Random surges and failures have no memory, so the two parts join without a seam. With
    `imagined` demand, from the step under way on, nothing is kept that a controller cannot know.
    """
    timeline, city, spec, old = world.timeline, world.city, scenario.spec, world.disturbances
    if imagined is None:
        first, drawn = timeline.step_at(moment - 1) + 1, scenario.world(seed).city.demand
        if drawn is not city.demand:  # it goes past the data, so it depends on the seed too
            city = replace(city, demand=np.concatenate([city.demand[:first], drawn[first:]]))
    else:
        first, spec = (
            timeline.step_at(moment),
            spec.model_copy(update={key: [] for key in DECLARED}),
        )
        city = replace(city, demand=np.concatenate([city.demand[:first], imagined]))
        old = _as_known(world, moment, Stream(seed, "ends"), scenario)
    bursts = world.bursts and world.bursts.redrawn(world.city.demand, first, seed)
    if bursts and imagined is not None:
        bursts = bursts.known_by(first)
    broken = tuple(one for one in old.breakdowns if one.start <= moment)
    sound = [max(timeline.start_of(step), moment + 1) for step in world.joins]
    for one in broken:
        sound[one.unit] = max(sound[one.unit], one.end + 1)
    new = draw_disturbances(spec, city, (world.start, world.end), world.fleet, sound, seed)
    happen = replace(old, breakdowns=broken + new.breakdowns)
    for kind in ("surges", "outages"):
        known = [one for one in getattr(old, kind) if one.known_at <= moment]
        coming = [one for one in getattr(new, kind) if one.known_at > moment]
        joined: dict[str, Any] = {kind: (*known, *coming)}
        happen = replace(happen, **joined)
    redraws = (*world.redraws, (moment, seed))
    return replace(world, city=city, disturbances=happen, redraws=redraws, bursts=bursts)


def _as_known(world: World, moment: int, stream: Stream, scenario: Scenario) -> Disturbances:
    """What has come to light by a moment. What came unannounced is given an end by chance."""
    happen, failures = world.disturbances, scenario.spec.random_breakdowns

    def known(faults: tuple[Any, ...], usual: int | None = None) -> tuple[Any, ...]:
        kept = [one for one in faults if getattr(one, "known_at", one.start) <= moment]
        for place, one in enumerate(kept):
            if one.end > moment and getattr(one, "announced_at", None) is None:
                # With nothing to go by, a fault is expected to last as long again.
                mean = usual or max(moment - one.start, world.timeline.step)
                kept[place] = one._replace(end=moment + 1 + round(stream.exponential(mean)))
        return tuple(kept)

    def ended(surge: Surge) -> Surge:
        """The imagined demand goes on from readings that hold it already."""
        if surge.announced_at is not None or surge.end <= moment:
            return surge
        moments = np.append(surge.moments[surge.moments <= moment], moment + 1)
        return replace(surge, moments=moments, strength=surge.strength[: len(moments) - 1])

    return Disturbances(
        tuple(ended(one) for one in happen.surges if one.known_at <= moment),
        known(happen.breakdowns, failures.time_to_repair if failures else None),
        known(happen.outages),
        happen.jams,  # rush hours are common knowledge
        *map(known, (happen.detours, happen.blackouts, happen.lags)),
    )

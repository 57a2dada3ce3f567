"""From declared and random outages to the windows of time that the engine plays."""

import numpy as np

from twin.model import City, Outage, Stream, great_circle_km
from twin.scenario.hazards import OutageSpec, chosen, place_of
from twin.scenario.schema import ScenarioSpec
from twin.settings import at


def draw_outages(
    spec: ScenarioSpec, city: City, run: tuple[int, int], seed: int
) -> tuple[Outage, ...]:
    """All outages that touch the run, in the order in which they come to light."""
    outages = []
    for place, declared in enumerate(spec.outages):
        with at("outages", place):
            outages.append(as_played(declared, city, run))
    for place, source in enumerate(spec.random_outages):
        with at("random_outages", place):
            drawn = source.draws(city, run, Stream(seed, "outages", place))
            outages += [as_played(one, city, run) for one in drawn]
    inside = [one for one in outages if one.start < min(one.end, run[1])]
    return tuple(sorted(inside, key=lambda one: one.known_at))


def as_played(spec: OutageSpec, city: City, run: tuple[int, int]) -> Outage:
    start, end = spec.span(city.timeline, run)
    cells = chosen(spec.cells, city.cells)
    if spec.centre is not None and spec.radius_km is not None:
        metres = np.rint(1000 * great_circle_km(*place_of(spec.centre, city.cells)))
        if not (cells := tuple(np.flatnonzero(metres / 1000 <= spec.radius_km).tolist())):
            raise ValueError(
                f"reaches no cell: the nearest is {metres.min() / 1000:,.1f} km away. "
                "Check that centre is [latitude, longitude], or widen radius_km"
            )
    announced_at = spec.announced_at(start, run[0])
    return Outage(max(start, run[0]), end, cells, spec.loss, spec.backhaul == "down", announced_at)

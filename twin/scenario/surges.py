"""From declared and random surges to the staircases that the engine plays."""

import numpy as np

from twin.model import City, Stream, Surge, great_circle_km
from twin.scenario.hazards import SurgeSpec, chosen, place_of
from twin.scenario.schema import ScenarioSpec
from twin.settings import at

STAIRS = 8  # a slope has at least this many, however short it is
FAINTEST = 0.01  # cells that a fading surge reaches more weakly are left out
HANDOVER = 0.25  # the share of a stay that a moving crowd spends between two cells


def draw_surges(
    spec: ScenarioSpec, city: City, run: tuple[int, int], seed: int
) -> tuple[Surge, ...]:
    """All surges that touch the run, in the order in which they come to light."""
    surges = []
    for place, declared in enumerate(spec.surges):
        with at("surges", place):
            surges.append(_staircase(declared, declared.name or f"surge {place + 1}", city, run))
    for place, source in enumerate(spec.random_surges):
        with at("random_surges", place):
            drawn = source.draws(city, run, Stream(seed, "surges", place))
            for number, one in enumerate(drawn, 1):
                surges.append(_staircase(one, f"random {place + 1}.{number}", city, run))
    inside = [surge for surge in surges if len(surge.strength)]
    return tuple(sorted(inside, key=lambda surge: surge.known_at))


def _staircase(spec: SurgeSpec, name: str, city: City, run: tuple[int, int]) -> Surge:
    timeline = city.timeline
    start = timeline.moment(spec.start)
    first, last = np.clip((start, start + spec.duration), *run)
    corners, levels = _outline(spec)
    slopes = [(corners[i], corners[i + 1]) for i in np.flatnonzero(np.diff(levels))]
    if spec.route:
        slopes += _handovers(spec).tolist()
    cuts = [np.array([first, last])]
    cuts += [start + np.linspace(a, b, STAIRS + 1).round().astype(np.int64) for a, b in slopes]
    if slopes:
        steps = np.arange(timeline.step_at(first), timeline.step_at(last) + 1)
        cuts.append(timeline.origin + steps * timeline.step)
    # Not np.unique, whose first call takes 20 ms of every command.
    moments = np.array(sorted(set(np.clip(np.concatenate(cuts), first, last).tolist())))
    middles = (moments[:-1] + moments[1:]) / 2 - start
    cells, reach = _reach(spec, city, middles)
    return Surge(
        name,
        cells,
        moments,
        np.interp(middles, corners, levels)[:, None] * reach,
        factor=1.0 if spec.factor is None else spec.factor,
        added=spec.add or 0.0,
        announced_at=spec.announced_at(start, run[0]),
    )


def _outline(spec: SurgeSpec) -> tuple[list[float], list[float]]:
    """The corners of the surge's shape: times since its start, and its strength then."""
    length = spec.duration
    if spec.shape == "step":
        return [0, length], [1, 1]
    if spec.shape == "spike":
        return [0, length / 10, length], [1, 1, 0]
    ramp = min(length / 4, length - (spec.decay or 0)) if spec.ramp is None else spec.ramp
    decay = min(length / 4, length - ramp) if spec.decay is None else spec.decay
    return [0, ramp, length - decay, length], [0, 1, 1, 0]


def _handovers(spec: SurgeSpec) -> np.ndarray:
    """`[move, 2]`: when the crowd starts to leave each cell, and when it has reached the next."""
    stops = len(spec.route or ())
    return (np.arange(1, stops)[:, None] + (-HANDOVER / 2, HANDOVER / 2)) * spec.duration / stops


def _reach(spec: SurgeSpec, city: City, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cells a surge touches, and how strongly at each of `times`: `[time, touched cell]`."""
    if spec.route:
        stops = [city.cells.with_name(name) for name in spec.route]
        cells = np.array(sorted(set(stops)))
        corners = [0, *_handovers(spec).ravel(), spec.duration]
        shares = [np.interp(times, corners, np.repeat(stops, 2) == cell) for cell in cells]
        return cells, np.column_stack(shares)
    if spec.centre is None or spec.radius_km is None:
        cells = np.array(chosen(spec.cells, city.cells))
        return cells, np.ones((1, len(cells)))
    reach = 0.5 ** ((great_circle_km(*place_of(spec.centre, city.cells)) / spec.radius_km) ** 2)
    if not len(cells := np.flatnonzero(reach >= FAINTEST)):
        raise ValueError("reaches no cell. Check that centre is [latitude, longitude]")
    return cells, reach[None, cells]

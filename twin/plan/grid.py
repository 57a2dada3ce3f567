"""A horizon, slots and leads that fit a city's trips, its set-up times and its step."""

import math

import numpy as np

from twin.model import NO_ROAD, Briefing, Moves, Observation, whole_steps
from twin.model.decision import Grid
from twin.model.timeline import DAY, MINUTE

MOVES_AHEAD = 4  # the horizon, in moves of the mean length
MANY_CELLS = 250  # past this, looking further than the longest move needs makes a decision slow
STEPS_AHEAD = 3  # but at least this
DISCOUNT = 0.7  # for each mean move ahead
SLOTS = 48  # the most in the horizon, unless that is given in steps; thrice as many for a night
ROUNDING = 0.1  # the share by which whole slots may lengthen the mean move
FINE_LEADS = 8  # a lead spans about one part in this many of the time until it
PARTS = (60, 30, 20, 15, 12, 10, 6, 5, 4, 3, 2)  # of a step, that a slot may be


def in_slots(moves: Moves, slot: int) -> tuple[np.ndarray, int, int]:
    """The whole slots of trips `[from, to]` with their mean delay, of set-up and of pack-up."""
    trips = np.where(moves.driving < NO_ROAD, moves.driving * (1 + moves.timing.delay), NO_ROAD)
    return whole_steps(trips, slot), -(-moves.type.setup // slot), -(-moves.type.packup // slot)


def mean_move(briefing: Briefing) -> float:
    """The milliseconds from serving in one cell to serving in another, for the slowest type."""
    return float(_trips(briefing).mean()) + _stages(briefing).sum(axis=1).max()


def fitting_horizon(briefing: Briefing) -> int:
    """The steps in which any move can be made, and most can pay for themselves."""
    trips, move, step = _trips(briefing), mean_move(briefing), briefing.timeline.step
    ahead = trips.max() - trips.mean() + 2 * move
    if len(briefing.cells) <= MANY_CELLS:
        ahead = max(ahead, MOVES_AHEAD * move)
    return max(
        STEPS_AHEAD,
        math.ceil(min(ahead + _standstill(briefing) + _queue(briefing), 7 * DAY) / step),
    )


def fitting_discount(briefing: Briefing) -> float:
    """For each step ahead. A far need counts less, as there is time yet to answer it."""
    step = briefing.timeline.step
    return DISCOUNT ** (step / max(mean_move(briefing), step))


def fit_grid(briefing: Briefing, steps: int, discount: float, *, coarse: bool) -> Grid:
    """A grid of at least `steps`. If `coarse`, slots and far leads may span several of them."""
    step = briefing.timeline.step
    finest = steps * step / (SLOTS * (3 if _standstill(briefing) or _queue(briefing) else 1))
    slot = fitting_slot(briefing, finest if coarse else min(finest, step), coarse)
    width, leads = max(1, slot // step), [0]
    while leads[-1] < steps:
        wider = min(leads[-1] // (FINE_LEADS * width), math.ceil((steps - leads[-1]) / width))
        leads.append(leads[-1] + width * (max(1, wider) if coarse else 1))
    return Grid(step, tuple(leads), tuple(range(0, leads[-1] * step + 1, slot)), discount, True)


def fitting_slot(
    briefing: Briefing, finest: float, coarse: bool = True, rounding: float = ROUNDING
) -> int:
    """The longest slot that rounds moves little enough, or else the one that rounds them least."""
    step, timing = briefing.timeline.step, briefing.timing
    stages = (_trips(briefing), *_stages(briefing).T)
    slots = [] if timing.slotted else [step // part for part in PARTS if step % part == 0]
    fewest = max(1, math.ceil(finest / step))
    slots += [step * steps for steps in range(fewest, 2 * fewest if coarse else 2)][:16]

    def added(slot: int) -> float:
        return sum(float(np.mean(-each % slot)) for each in stages)

    excess = {slot: added(slot) for slot in slots if slot >= finest}
    enough = max(rounding * mean_move(briefing), min(excess.values()))
    return max(slot for slot, more in excess.items() if more <= enough)


def time_to_serve(seen: Briefing | Observation, grid: Grid, truck: int = 0) -> np.ndarray:
    """`[from, to]`: the milliseconds, as `grid` rounds them, from serving in one to the other.

    A plan can make that move only if the result is below `grid.slots[-1]`.
    """
    if not grid.timed:
        return seen.moves(truck).steps * grid.slot
    trips, setup, packup = in_slots(seen.moves(truck), grid.slot)
    return (trips + (setup + packup) * (trips > 0)) * grid.slot


def _stages(briefing: Briefing) -> np.ndarray:
    """`[type, (setting up, packing up)]`, in milliseconds."""
    return np.array([(kind.setup, kind.packup) for kind in briefing.fleet.types])


def _standstill(briefing: Briefing) -> int:
    """The longest time in a day in which no trip may start."""
    hours = briefing.timing.driving_hours
    if hours is None:
        return 0
    allowed = np.flatnonzero(hours.allows(briefing.timeline.origin + np.arange(0, 2 * DAY, MINUTE)))
    return (int(np.diff(allowed).max(initial=1)) - 1) * MINUTE


def _queue(briefing: Briefing) -> float:
    """How long the last truck may wait for a crew to take it home."""
    fleet = briefing.fleet
    if not (fleet.home_hours and fleet.crews):
        return 0
    ways = [
        briefing.moves(truck).move(np.arange(len(briefing.cells)), home, serve=False).duration
        for truck, home in enumerate(fleet.homes)
        if home is not None
    ]
    longest = sorted(way[way < NO_ROAD].max() for way in ways)[: -fleet.crews]
    return min(sum(longest) * (1 + briefing.timing.delay) / fleet.crews, DAY / 2)


def _trips(briefing: Briefing) -> np.ndarray:
    """Every trip, with its mean delay."""
    trips = briefing.travel_time
    trips = trips[(trips < NO_ROAD) & ~np.eye(len(trips), dtype=bool)]
    return trips * (1 + briefing.timing.delay) if len(trips) else np.zeros(1)

"""A split, capacities and a fleet that make a first run meaningful on any demand.

Every figure comes from the history alone, and is worked out in points: a scale on which the
average cell's busy level is 100. So the same city gets the same advice in any unit of demand.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twin.model import DAY, Timeline

LONGEST_RUN = 31 * DAY
RECENT = 28 * DAY  # of the history, since demand drifts
QUANTILES = (0.9, 0.93, 0.95, 0.96, 0.97, 0.98)
COVERED = 0.8  # of the overloads should come few enough at a time for the fleet
MOST_UNITS = 25
OPERATIONAL, TRANSIT = 50, 10  # costs per step, as in Milan
OVERLOAD = 100 * OPERATIONAL  # what an average one costs: enough that a parked truck pays its way


class Split(NamedTuple):
    train_end: int
    start: int
    enough_for_lstm: bool


@dataclass(frozen=True, eq=False)
class Guess:
    per_demand: float  # points
    fixed: np.ndarray  # [cell]
    quantile: float
    unit: float
    penalty: float
    fleet: int
    depot: int
    overloaded: float  # the share of the history's cell-steps, without trucks


def split(timeline: Timeline, shape: tuple[int, int]) -> Split:
    """The last third is the run, from a midnight if the data is long enough."""
    steps, day = shape[0], timeline.steps_per_day
    needed = 2 * min(max(day, 14), 288) + 12  # the paper's forecaster: two windows, and its leads
    start = max(1, 2 * steps // 3, steps - LONGEST_RUN // timeline.step)
    if start < needed <= 0.9 * steps:
        start = needed

    def midnight(step: int) -> int:
        found = np.flatnonzero(timeline.wall_clock(step, step + day) % DAY < timeline.step)
        return step + int(found[0]) if len(found) and steps >= 6 * day else step

    start = midnight(start)
    return Split(min(start, midnight(max(3 * start // 4, needed))), start, start >= needed)


def rounded(value: float, digits: int = 3) -> float:
    """In two stages, so that noise in the last bits, which differs by unit, cannot tip it."""
    return float(f"{float(f'{value:.8g}'):.{digits}g}")


def recent(history: np.ndarray, step: int) -> np.ndarray:
    last = history[-max(RECENT // step, 100) :]
    return last if last.any() else history


def size(history: np.ndarray, step: int, known: np.ndarray | None = None) -> Guess:
    """`history` is `[step, cell]`, and not all zero. `known[cell]` are capacities, or NaN."""
    history = recent(history, step)
    per_demand = float(100 / (np.quantile(history, 0.95, axis=0).mean() or history.max()))
    load = (history * per_demand).round(6)
    median, peak = np.median(load, axis=0), load.max(axis=0)
    fleet = min(round(math.sqrt(np.count_nonzero(peak))), MOST_UNITS)

    for quantile in QUANTILES:
        # Below the peak even if every day is the same, and above the level of a flat cell.
        level = np.minimum(np.quantile(load, quantile, axis=0), peak - 0.1 * (peak - median))
        # The odd fraction keeps round numbers of demand off the very edge of a capacity.
        fixed = np.array([rounded(f) for f in np.maximum(level, 1.0137 * median + 1.37)])
        if known is not None:
            fixed = np.where(np.isnan(known), fixed, (known * per_demand).round(6))
        at_once = (load > fixed).sum(axis=1)
        if np.minimum(at_once, fleet).sum() >= COVERED * at_once.sum():
            break
    excess = np.maximum(load - fixed, 0)
    overloads = excess[excess > 0] if excess.any() else np.array([10.0])
    # One wild reading should not set the price of all the others.
    typical = np.minimum(overloads, np.quantile(overloads, 0.95)).mean()
    return Guess(
        per_demand,
        fixed,
        quantile,
        unit=rounded(max(np.quantile(overloads, 0.95), 50), 2),
        penalty=rounded(OVERLOAD / max(typical, 1), 2) * per_demand,
        fleet=fleet,
        depot=int(excess.sum(axis=0).round(3).argmax()),
        overloaded=float((excess > 0).mean()),
    )

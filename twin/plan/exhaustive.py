"""The best plan for a small fleet, by dynamic programming over what all its trucks do at once."""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from twin.model import IDLE, OPERATIONAL, PACKUP, SETUP, TRANSIT, Plan
from twin.plan.rewards import nudges
from twin.plan.truck import Mover, stands

STATES = 500_000  # the most slots times the ways in which the fleet can spend one
ACTIVITIES = 60  # the most of one truck

Activity = tuple[int, int, int]
"""A mode, a cell, and the slots that are left of it."""


def is_small(trucks: Sequence[Mover], work_limit: int) -> bool:
    horizon = len(trucks[0].dispatch.values)
    if 2 * len(trucks[0].dispatch.travel) > ACTIVITIES:
        return False
    counts = [len(_activities(truck)) for truck in trucks]
    return max(counts) <= ACTIVITIES and horizon * math.prod(counts) <= min(STATES, work_limit)


def best_plan(
    trucks: Sequence[Mover],
    values: Callable[[np.ndarray], np.ndarray],
    tick: float,
    must: float,
    crews: np.ndarray | None = None,
    drive_late: bool = True,
) -> Plan:
    """`values(serving[n, cell])` is `[slot, n]`. At most `crews[slot]` trucks move at once.

    To keep to a cell's bays, or to be at home when due, is worth `must`.
    """
    lives = [_Life(truck, tick, must, drive_late) for truck in trucks]
    dispatch, axes = trucks[0].dispatch, len(trucks)
    horizon, cells = dispatch.values.shape[:2]

    posts = np.indices((cells + 1,) * axes).reshape(axes, -1, 1) == np.arange(cells)
    sizes = np.array([truck.size for truck in trucks])
    serving, which = np.unique(np.tensordot(sizes, posts, 1), axis=0, return_inverse=True)
    earned = values(serving)
    earned = (earned - earned[:, :1])[:, which.ravel()] * dispatch.weights[:, None]
    if dispatch.bays is not None:
        earned -= 2 * must * np.maximum(posts.sum(axis=0) - dispatch.bays, 0).sum(axis=1)
    earned = np.rint(earned / tick).reshape(horizon, *(cells + 1,) * axes)
    best = earned[:, *np.ix_(*(life.post for life in lives))]  # [slot, *activities]
    for axis, life in enumerate(lives):
        best += _along(life.earned, axis, axes)
    if crews is not None:
        moving = reduce(np.add.outer, [life.moving for life in lives])
        best[np.less.outer(crews, moving)] = -np.inf

    fees = [_along(life.fees, axis, axes) for axis, life in enumerate(lives)]
    for slot in range(horizon - 1, 0, -1):
        onward = best[slot]
        for axis, life in enumerate(lives):
            offers = onward.take(life.head, axis) - fees[axis][slot]
            onward = np.maximum.reduceat(offers, life.first[:-1], axis)
        best[slot - 1] += onward

    doing, chosen = [0] * axes, []
    for slot in range(horizon):
        ways = [slice(*life.first[now : now + 2]) for life, now in zip(lives, doing, strict=True)]
        heads = [life.head[way] for life, way in zip(lives, ways, strict=True)]
        paid = [life.fees[slot, way] for life, way in zip(lives, ways, strict=True)]
        offers = best[slot][np.ix_(*heads)] - reduce(np.add.outer, paid)
        choice = np.unravel_index(offers.argmax(), offers.shape)
        doing = [head[way] for head, way in zip(heads, choice, strict=True)]
        chosen.append([life.activities[now] for life, now in zip(lives, doing, strict=True)])
    mode, cell, _ = np.transpose(chosen)
    return Plan(cell, mode.astype(np.int8))


def _along(rows: np.ndarray, axis: int, axes: int) -> np.ndarray:
    """`rows[slot, n]`, with `n` on one truck's axis."""
    return rows.reshape(len(rows), *(-1 if one == axis else 1 for one in range(axes)))


def _activities(truck: Mover) -> list[Activity]:
    """All that a truck can be doing in a slot. The first is to be not yet ready."""
    dispatch = truck.dispatch
    trips = np.where(dispatch.travel <= len(dispatch.values), dispatch.travel, 0).max(axis=0)
    found = [(TRANSIT, truck.start[0], 0)]
    for cell, trip in enumerate(trips.tolist()):
        longest = {IDLE: 1, OPERATIONAL: 1, TRANSIT: trip}
        longest |= {SETUP: dispatch.setup, PACKUP: dispatch.packup}
        found += [(mode, cell, n + 1) for mode, most in longest.items() for n in range(most)]
    return found


class _Life:
    """A truck's activities, and the ways from one to the next, sorted by where they begin."""

    def __init__(self, truck: Mover, tick: float, must: float, drive_late: bool) -> None:
        dispatch, self.activities = truck.dispatch, _activities(truck)
        horizon, cells = dispatch.values.shape[:2]
        slots, number = np.arange(horizon), {one: n for n, one in enumerate(self.activities)}

        def choices(cell: int, set_up: bool) -> list[Activity]:
            trips = enumerate(dispatch.travel[cell].tolist())
            packed = [(IDLE, cell, 1), (SETUP, cell, dispatch.setup)]
            packed += [(TRANSIT, to, n) for to, n in trips if n <= horizon]
            serving = [(OPERATIONAL, cell, 1), (PACKUP, cell, dispatch.packup)]
            if dispatch.packup if set_up else dispatch.setup:
                return [one for one in (serving if set_up else packed) if one[2]]
            return [one for one in packed + serving if one[2]]  # it can switch in no time

        ways = [(0, 0, False), *((0, number[one], True) for one in choices(*truck.start))]
        for tail, (mode, cell, left) in enumerate(self.activities[1:], 1):
            set_up = mode in (OPERATIONAL, SETUP)
            after = [(mode, cell, left - 1)] if left > 1 else choices(cell, set_up)
            ways += [(tail, number[one], left == 1) for one in after]
        tails, self.head, begins = np.transpose(ways)
        self.first = np.searchsorted(tails, np.arange(len(number) + 1))

        modes, where, remaining = np.transpose(self.activities)
        self.post = np.where(modes == OPERATIONAL, where, cells)
        self.moving = (~stands(modes) & (remaining > 0)).astype(int)
        earned = np.rint(truck.upkeep(where[:, None], modes[:, None], must).T / tick)
        earned += np.outer(nudges(horizon, drive_late), stands(modes))
        possible = (slots[:, None] < truck.ready) == (remaining == 0)
        self.earned = np.where(possible & (slots[:, None] + remaining <= horizon), earned, -np.inf)

        self.fees = np.zeros((horizon, len(ways)))
        if dispatch.fares is not None:
            fares = dispatch.fares[where[tails], where[self.head]]
            self.fees += np.rint(np.outer(dispatch.weights, fares) / tick)
        if dispatch.may_drive is not None:
            leaves = (begins > 0) & (modes[self.head] == TRANSIT)
            self.fees[np.ix_(~dispatch.may_drive, leaves)] = np.inf

"""Where trucks are best parked in the long run, and so what lies beyond a plan's horizon."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twin.model import (
    DAY,
    NO_ROAD,
    OPERATIONAL,
    Economics,
    Grid,
    Moves,
    Observation,
    Plan,
    TruckType,
)
from twin.plan.grid import in_slots
from twin.plan.valuation import Deployment, Worth

PAYBACK = 21 * DAY  # in which a move to a post must pay for itself
MEMORY = 28 * DAY  # of the demand by which posts are chosen
READINGS = 100_000  # the most of it that is used
AT_STAKE = 0.04  # posts count only if short sight could add this share to the usual cost


class Post(NamedTuple):
    type: TruckType
    cell: int


def usual(economics: Economics, history: np.ndarray) -> Worth:
    """One slot, in which each step of the history is as likely."""
    return Worth(history[:, None], economics, np.zeros(1, dtype=int))


def park(worth: Worth, types: Sequence[TruckType]) -> list[Post]:
    """A post for each truck of `types[truck]` that is worth parking.

    One type chooses after another, the largest first or the smallest, whichever ends better.
    """
    kinds = sorted(dict.fromkeys(types), key=lambda kind: -kind.size)
    turns = [kinds, kinds[::-1]] if len(kinds) > 1 else [kinds]
    tries = [_park_in_turn(worth, {kind: types.count(kind) for kind in each}) for each in turns]
    return max(tries, key=lambda found: found[1])[0]


def _park_in_turn(worth: Worth, counts: dict[TruckType, int]) -> tuple[list[Post], float]:
    """The posts, and what they gain in a step."""
    serving, room = np.zeros(worth.shape), worth.economics.bays[None].copy()
    posts, gained = [], 0.0
    for kind, trucks in counts.items():
        rent = _rent(kind)
        values = worth.table(kind.size, serving, np.minimum(room, trucks), rent)[0]
        there = np.arange(trucks + 1 if rent < 0 else values.shape[1])
        net = values.take(there, axis=1, mode="clip") - rent * there
        chosen = _knapsack(np.where(there <= room.T, net, -np.inf), trucks)
        posts += [Post(kind, cell) for cell in chosen]
        parked = np.bincount(np.array(chosen, dtype=int), minlength=len(net))
        gained += (net[np.arange(len(net)), parked] - net[:, 0]).sum()
        serving, room = serving + kind.size * parked, room - parked
    return posts, gained


def assign(seen: Observation, posts: Sequence[Post], trucks: Sequence[int]) -> dict[int, int]:
    """For those of these trucks that get one, its place in `posts`, with the least driving."""
    from scipy.optimize import linear_sum_assignment  # slow to load

    found = {}
    for kind in dict.fromkeys(post.type for post in posts):
        own = [truck for truck in trucks if seen.fleet.type_of(truck).name == kind.name]
        theirs = [index for index, post in enumerate(posts) if post.type is kind]
        cells = [seen.units[truck].cell for truck in own], [posts[n].cell for n in theirs]
        trips = seen.travel_time[np.ix_(*cells)]
        # Of equally short assignments, take the one that leaves most trucks where they are.
        for row, column in zip(*linear_sum_assignment(trips + 1e-3 * (trips > 0)), strict=True):
            found[own[row]] = theirs[column]
    return found


class Posts:
    """A plan looks a few moves ahead, and a dear move may need days to pay for itself.

    So a truck that is left away from its post is charged for the way there.
    """

    def __init__(self, seen: Observation, history: np.ndarray, grid: Grid) -> None:
        self._slot = grid.slot
        sight = grid.shares @ grid.discount ** grid.shares.cumsum()  # steps that a plan counts
        step, economics = seen.timeline.step, seen.intact_economics or seen.economics
        history = history[-max(1, MEMORY // step) :]
        if history.size > READINGS:  # at random, since a stride could fall in with the day
            rows = np.random.RandomState(0).permutation(len(history))
            history = history[rows[: max(24, READINGS // history.shape[1])]]
        worth, types = usual(economics, history), [seen.fleet.type_of(u.index) for u in seen.units]
        self._posts = park(worth, types)
        parked = Deployment(worth, [kind.size for kind in types])
        paths = [Plan(np.array([post.cell]), np.array([OPERATIONAL])) for post in self._posts]
        for post, path in zip(self._posts, paths, strict=True):
            parked.add(path, post.type.size)
        self._vacant = {kind.name: parked.gains(kind.size)[0] - _rent(kind) for kind in types}
        self._gains, stake, rounded = [], 0.0, self._moves(seen)
        for (kind, cell), path in zip(self._posts, paths, strict=True):
            adds = np.zeros(worth.shape)
            parked.settle(adds, path, kind.size, -1)
            there, own = parked.serving[0, cell], economics.select(np.array([cell]))
            each = np.subtract(*(own.value(history[:, [cell]], there - n) for n in (0, kind.size)))
            gain = max(adds[0, cell] - _rent(kind), 0)
            steady = float(np.clip(np.median(each) - _rent(kind), 0, gain))
            self._gains.append((gain, steady))
            moves = rounded[kind.name]
            ways = _way(moves, cell, steady)[1, moves.driving[:, cell] < NO_ROAD]
            stake += min(gain, max(ways.sum() / max(len(ways) - 1, 1), _setting(moves)) / sight)
        for kind in types:  # one that serves for a surge should pack up again
            stake += min(max(_rent(kind), 0), _packing(rounded[kind.name]) / sight)
        cost = sum(kind.costs.idle for kind in types) + sum(_rent(one.type) for one in self._posts)
        self._matter = stake > AT_STAKE * (cost - parked.value().item())

    def beyond(self, seen: Observation) -> dict[int, np.ndarray]:
        """For each truck `[set up, cell]`: what it is worth to be left there. The best is 0."""
        if not self._matter:
            return {}
        working = [unit.index for unit in seen.units if unit.ready_at is not None]
        chosen, steps = assign(seen, self._posts, working), PAYBACK / seen.timeline.step
        found, rounded = {}, self._moves(seen)
        for truck in working:
            moves = rounded[seen.fleet.type_of(truck).name]
            gain, steady = self._gains[chosen[truck]] if truck in chosen else (0, 0)
            stays = steps * np.minimum(self._vacant[moves.type.name], gain)
            worth = np.array([(stays - _setting(moves)).clip(0), stays.clip(-_packing(moves))])
            if truck in chosen:
                cell = self._posts[chosen[truck]].cell
                worth = np.maximum(worth, steps * gain - _way(moves, cell, steady))
            found[truck] = worth - worth.max()
        return found

    def _moves(self, seen: Observation) -> dict[str, Moves]:
        """Each type's in whole slots, so that a plan is charged just what it would have to pay."""
        found, slot = {}, self._slot
        for kind, truck in {seen.fleet.type_of(u.index): u.index for u in seen.units}.items():
            trips, setup, packup = in_slots(moves := seen.moves(truck), slot)
            slower = replace(kind, setup=setup * slot, packup=packup * slot)
            found[kind.name] = replace(moves, type=slower, driving=trips * slot)
        return found


def _rent(kind: TruckType) -> float:
    return kind.costs.operational - kind.costs.idle


def _way(moves: Moves, cell: int, forgone: float) -> np.ndarray:
    """`[set up, from]`: what it costs over idling to come and serve, with a step's gain forgone."""
    move = moves.move(np.arange(len(moves.driving)), cell, np.array([[False], [True]]))
    return np.maximum(move.cost + move.duration / moves.step * (forgone - moves.type.costs.idle), 0)


def _setting(moves: Moves) -> float:
    return _over_idling(moves, packs=False)


def _packing(moves: Moves) -> float:
    return _over_idling(moves, packs=True)


def _over_idling(moves: Moves, packs: bool) -> float:
    move = moves.move(0, 0, packs, not packs)
    return max(float(move.cost - move.duration / moves.step * moves.type.costs.idle), 0)


def _knapsack(net: np.ndarray, trucks: int) -> list[int]:
    """The cell of each truck that pays, by `net[cell, trucks there]`. A second may add more."""
    left = np.arange(trucks + 1)[:, None] - np.arange(net.shape[1])
    best, choices = np.zeros(trucks + 1), []
    for cell_net in net:  # best[n]: the most that n trucks earn in the cells so far
        totals = np.where(left >= 0, best[left] + cell_net, -np.inf)
        best = totals.max(axis=1)
        choices.append(totals.argmax(axis=1))
    cells: list[int] = []
    for cell in reversed(range(len(net))):
        cells += [cell] * choices[cell][trucks - len(cells)]
    return cells

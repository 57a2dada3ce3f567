"""Improve a fleet's plan by planning trucks again against the others, one or two at a time.

This serves whatever a flow of like trucks cannot hold: lending, sizes, crews, home hours, and what
lies beyond the horizon. A change is kept only if the whole fleet then earns more.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import permutations

import numpy as np

from twin.model import IDLE, OPERATIONAL, TRANSIT, Dispatch, Plan
from twin.plan.rewards import Rewards, rewards, tick_for
from twin.plan.routes import Hops, moves, starts, stays, to_plan
from twin.plan.truck import Mover
from twin.plan.valuation import Deployment, Worth

TRIES = 3  # paths whose estimated gains one response checks
ROUNDS = 4  # the most times that each truck is planned again
ARCS = 100  # that a search may pass, for each unit of the work limit
OVERHEAD = 10_000  # what a slot costs a search, in arcs


class Responses:
    """A fleet's plan in the making. To begin with, every truck stays as it is."""

    def __init__(
        self,
        trucks: Sequence[Mover],
        worth: Worth,
        crews: np.ndarray | None,
        drive_late: bool,
        work_limit: int,
    ) -> None:
        self.trucks, self._crews, self._lends = trucks, crews, worth.lends
        self._working = [truck for truck in trucks if truck.ready < worth.shape[0]]
        self.deployment = Deployment(worth, [truck.size for truck in trucks])
        self._moving = np.zeros(worth.shape[0], dtype=int)
        self._work = self._limit = work_limit * ARCS
        self.must, self.tick = _scale(trucks, worth)
        self._drive_late = drive_late
        self._rewards: dict[Dispatch, Rewards] = {}
        self._searches: dict[Dispatch, tuple[tuple[bytes, ...], np.ndarray, np.ndarray]] = {}
        self.paths: dict[int, Plan] = {}
        for truck in trucks:
            self.follow(truck, _staying(truck))

    @property
    def plan(self) -> Plan:
        paths = (self.paths[truck.index] for truck in self.trucks)
        return Plan(*map(np.array, zip(*paths, strict=True)))

    def follow(self, truck: Mover, path: Plan | None) -> None:
        """Give a truck this path, or take it out of the plan."""
        if old := self.paths.pop(truck.index, None):
            self.deployment.add(old, truck.size, -1)
            self._moving -= truck.moving(old)
        if path:
            self.paths[truck.index] = path
            self.deployment.add(path, truck.size)
            self._moving += truck.moving(path)

    def adopt(self, trucks: Iterable[Mover], plan: Plan) -> None:
        for truck in trucks:
            self.follow(truck, Plan(plan.cell[truck.index], plan.mode[truck.index]))

    def keep_to_crews(self) -> None:
        """Keep the paths that gain most for each slot of a crew's time. The other trucks stay."""
        wanted, merit = dict(self.paths), {}
        for truck in self._working:
            if busy := truck.moving(path := wanted[truck.index]).sum():
                self.follow(truck, None)
                gains = self._gains(truck)
                earned = [self._earned(truck, one, gains) for one in (path, _staying(truck))]
                merit[truck] = (earned[0] - earned[1]) / busy
                self.follow(truck, path)
        for truck in merit:
            self.follow(truck, _staying(truck))
        for truck in sorted(merit, key=merit.__getitem__, reverse=True):
            if np.all(self._moving + truck.moving(wanted[truck.index]) <= self._crews):
                self.follow(truck, wanted[truck.index])

    def go_home(self) -> None:
        """Book a crew for every way home, before any is taken for a move that can be left out."""
        for truck in self._working:
            if truck.home is not None:
                self.follow(truck, None)
                gains = self._gains(truck)
                gains[:, np.arange(gains.shape[1]) != truck.start[0]] = self._forbidden[:, None]
                self.follow(truck, self._best_path(truck, gains))

    def improve(self, trucks: Iterable[Mover] | None = None) -> None:
        """Plan trucks again until none gains or the work is used up.

        If only these `trucks` may be wrong, and none of them changes, that is all.
        """
        if trucks is not None and not any(self._replan(truck) for truck in trucks):
            return
        self._one_by_one()
        if self._undo_crossings() | self._in_pairs():
            self._one_by_one()

    def try_from_standing(self) -> None:
        """Improve the plan in which no truck moves, and keep that if it ends better than this."""
        if not self._moving.any():
            return
        paths, earned = dict(self.paths), self._total()
        for truck in self._working:
            self.follow(truck, _staying(truck))
        self._work = self._limit
        self.improve()
        if self._total() < earned - self._tolerance:
            for truck in self._working:
                self.follow(truck, paths[truck.index])
            self.deployment.survey()

    def _total(self) -> float:
        nothing = np.zeros(self.deployment.serving.shape)
        own = sum(
            truck.earned(self.paths[truck.index], nothing, self.must) for truck in self.trucks
        )
        return own + float(self.deployment.value() @ self.trucks[0].dispatch.weights)

    def _one_by_one(self) -> None:
        settled: set[int] = set()
        for turn in range(ROUNDS):
            if len(settled) == len(self._working) or (turn and self._work <= 0):
                return
            self.deployment.survey()
            for promise, truck in self._by_promise():
                if truck.index not in settled and (self._work > 0 or promise > 0):
                    if self._replan(truck):
                        settled.clear()
                    settled.add(truck.index)

    def _by_promise(self) -> list[tuple[float, Mover]]:
        """Trucks by what they would gain at least, since the first to ask get the crews."""
        if self._crews is None and self._work > len(self._working) * self._search_work:
            return [(0, truck) for truck in self._working]
        found, gains = [], {}
        for truck in self._working:
            if truck.dispatch not in gains:
                gains[truck.dispatch] = self._gains(truck)
            path, kept = self.paths[truck.index], np.zeros_like(gains[truck.dispatch])
            self.deployment.settle(kept, path, truck.size, -1)
            plain = replace(truck, home=None, beyond=None)
            instead = self._best_path(plain, gains[truck.dispatch])
            promise = truck.earned(instead, gains[truck.dispatch], self.must)
            promise -= truck.earned(path, kept, self.must) + self._tolerance
            if truck.home is not None:
                promise = max(promise, self.must * _is_away(truck, path))
            found.append((promise, truck))
        return sorted(found, key=lambda each: -each[0])

    def _undo_crossings(self) -> bool:
        """If a truck leaves a cell that another then comes to, let it choose first."""
        improved = False
        for first, second in permutations(self._working, 2):
            left, (cell, mode) = first.start[0], self.paths[second.index]
            comes = second.start[0] != left and left in cell[mode == OPERATIONAL]
            if comes and (self.paths[first.index].cell != left).any():
                improved |= self._replan_pair(first, second)
        return improved

    def _in_pairs(self) -> bool:
        """Let one truck choose before another: for its cell if they differ, or for its crew."""
        trips, improved = self.trucks[0].dispatch.travel, False
        pairs = permutations(self._working, 2)
        for first, second in sorted(pairs, key=lambda two: trips[two[0].start[0], two[1].start[0]]):
            if self._work > 0 and self._in_the_way(second, first):
                improved |= self._replan_pair(first, second)
        return improved

    def _in_the_way(self, truck: Mover, other: Mover) -> bool:
        path = self.paths[truck.index]
        if truck.dispatch is not other.dispatch and (path.mode == OPERATIONAL).any():
            return True
        return self._crews is not None and (self._moving >= self._crews)[truck.moving(path)].any()

    def _replan(self, truck: Mover) -> bool:
        old = self.paths[truck.index]
        self.follow(truck, None)
        path, _ = self._respond(truck, old)
        self.follow(truck, path)
        return path is not old

    def _replan_pair(self, first: Mover, second: Mover) -> bool:
        olds = self.paths[first.index], self.paths[second.index]
        self.follow(second, None)
        gained = -self._earned(second, olds[1], self._gains(second))
        self.follow(first, None)
        path, more = self._respond(first, olds[0])
        self.follow(first, path)
        if path is not olds[0]:
            other, earned = self._respond(second, None)
            if gained + more + earned > self._tolerance:
                self.follow(second, other)
                return True
            self.follow(first, olds[0])
        self.follow(second, olds[1])
        return False

    def _respond(self, truck: Mover, old: Plan | None) -> tuple[Plan, float]:
        """The best path for a truck that is out of the plan, and what it earns over `old`."""
        gains = self._gains(truck)
        before = self._earned(truck, old, gains) if old else 0
        best, most = old, before if old else -np.inf
        for _ in range(TRIES if self._lends else 1):
            path = self._best_path(truck, gains)
            if (hoped := truck.earned(path, gains, self.must)) <= most + self._tolerance:
                break
            if (earned := self._earned(truck, path, gains)) > most + self._tolerance:
                best, most = path, earned
            if earned >= hoped - self._tolerance:
                break
        assert best
        return best, most - before

    def _earned(self, truck: Mover, path: Plan, gains: np.ndarray) -> float:
        """What a path would really earn. The estimates in `gains` are corrected on the way."""
        if self._lends:
            self.deployment.settle(gains, path, truck.size)
            self._keep_to_bays(truck, gains)
        return truck.earned(path, gains, self.must)

    def _gains(self, truck: Mover) -> np.ndarray:
        return self._keep_to_bays(truck, self.deployment.gains(truck.size))

    def _keep_to_bays(self, truck: Mover, gains: np.ndarray) -> np.ndarray:
        if truck.dispatch.bays is not None:
            full = self.deployment.count >= truck.dispatch.bays
            np.copyto(gains, self._forbidden[:, None], where=full)
        return gains

    @property
    def _forbidden(self) -> np.ndarray:
        """`[slot]`: a gain that no truck would serve for, however little the slot counts."""
        weights = self.trucks[0].dispatch.weights
        return -2 * self.must / np.where(weights > 0, weights, 1)

    @property
    def _tolerance(self) -> float:
        return 4 * len(self._moving) * self.tick

    def _best_path(self, truck: Mover, gains: np.ndarray) -> Plan:
        dispatch = truck.dispatch
        if dispatch not in self._rewards:
            self._rewards[dispatch] = rewards(
                replace(dispatch, bays=None), self._drive_late, self.tick
            )
        earn = self._rewards[dispatch]
        roads, cells = earn.roads, gains.shape[1]
        serve = earn.serve[..., 0] + np.rint(gains * (dispatch.weights / self.tick)[:, None])
        idle = np.broadcast_to(earn.idle[:, None], serve.shape)
        stay = np.hstack([idle, serve]) if earn.sets_up else np.maximum(idle, serve)
        if truck.home is not None:
            stay += round(self.must / self.tick) * (
                np.arange(roads.places) % cells == truck.home[:, None]
            )
        fees, prospects = self._search(truck, earn, stay)
        route = roads.best_route(starts(dispatch)[truck.index], stay, fees, prospects)
        places = np.arange(roads.places) >= cells
        pays = np.broadcast_to(places, stay.shape) if earn.sets_up else serve > idle
        serves = [node for node in stays(route, roads.places) if pays.flat[node]]
        return Plan(*(row[0] for row in to_plan([route], [serves], dispatch.travel, roads)))

    def _search(self, truck: Mover, earn: Rewards, stay: np.ndarray) -> tuple[np.ndarray, ...]:
        """The fees and the prospects. Spare trucks of one type share theirs."""
        roads, longest = earn.roads, self._longest_moves()
        key = tuple(
            b"" if each is None else each.tobytes()
            for each in (stay, longest, truck.beyond, truck.home)
        )
        known = self._searches.get(truck.dispatch)
        if known and known[0] == key:
            return known[1:]
        fees = earn.fees
        if known and known[0][1:] == key[1:]:
            fees = known[1]
        else:
            if truck.beyond is not None:
                worth = truck.beyond.ravel() if earn.sets_up else truck.beyond[0]
                drop = (worth[roads.origin] - worth[roads.target]) / self.tick
                fees = fees + np.rint(np.outer(truck.dispatch.weights, drop))
            if truck.home is not None and earn.sets_up:
                fees = fees - self._at_home(truck.home, roads)
            if longest is not None:
                needs = np.where(roads.origin == roads.target, 0, roads.slots)
                fees = np.where(needs > longest[:, None], np.inf, fees)
        self._work -= self._search_work
        self._searches[truck.dispatch] = key, fees, roads.prospects(stay, fees)
        return self._searches[truck.dispatch][1:]

    def _at_home(self, home: np.ndarray, roads: Hops) -> np.ndarray:
        """`[slot, move]`: what setting up or packing up at home earns for being there when due."""
        due, cells = np.append(0, (home >= 0).cumsum()), roads.places // 2
        there = (roads.origin % cells == home.max()) & (roads.target % cells == home.max())
        earned, slots = np.zeros((len(home), len(there))), np.arange(len(home))
        for move in np.flatnonzero(there & (roads.origin != roads.target)):
            earned[:, move] = due.take(slots + roads.slots[move], mode="clip") - due[:-1]
        return earned * round(self.must / self.tick)

    @cached_property
    def _search_work(self) -> int:
        roads = moves(self.trucks[0].dispatch)
        return (len(roads.head) + OVERHEAD) * roads.horizon

    def _longest_moves(self) -> np.ndarray | None:
        """`[slot]`: for how many slots from then on a crew is free, if that is ever a limit."""
        if self._crews is None or not len(taken := np.flatnonzero(self._moving >= self._crews)):
            return None
        slots = np.arange(len(self._moving))
        return np.append(taken, len(slots))[taken.searchsorted(slots)] - slots


def _scale(trucks: Sequence[Mover], worth: Worth) -> tuple[float, float]:
    """More than any path can earn or cost, and the tick to which earnings are rounded."""
    loss = -worth.own(np.zeros(worth.shape), np.arange(worth.shape[1])).min(axis=1)
    if worth.lends:  # a cell's neighbours may all be full
        loss = worth.economics.charge(worth.charged.max(axis=0), 0).sum(1)[worth.period_of] + loss
    kinds = {truck.dispatch for truck in trucks}
    dearest = max(max(kind.costs) for kind in kinds)
    fare = max(0 if kind.fares is None else kind.fares.max() for kind in kinds)
    beyond = max(0 if truck.beyond is None else np.ptp(truck.beyond) for truck in trucks)
    must = 2 * float((np.abs(loss) + dearest + fare) @ trucks[0].dispatch.weights + beyond) or 1.0
    return must, tick_for(dearest, np.full(len(loss), 2 * must))


def _staying(truck: Mover) -> Plan:
    cell, serves = truck.start
    mode = np.full(len(truck.dispatch.values), OPERATIONAL if serves else IDLE, dtype=np.int8)
    mode[: truck.ready] = TRANSIT
    return Plan(np.full(len(mode), cell), mode)


def _is_away(truck: Mover, path: Plan) -> bool:
    assert truck.home is not None
    away = (truck.home >= 0) & ((path.cell != truck.home) | (path.mode == TRANSIT))
    return bool(away[truck.ready :].any())

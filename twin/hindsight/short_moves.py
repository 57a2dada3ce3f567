"""The best flow of trucks when every move is rounded down to whole slots.

Look at any real run once a slot, at a random offset. What one sees is a flow in this network that,
on average over the offset, earns as much. A slot counts at its best moment, a move is charged its
true cost, and a breakdown stops whichever truck is missed least.

With bursts, a slot's best moment flatters it. So there is a second way to look, which takes slots
*whole*: a truck that serves at all in a slot may serve in any of its moments, and pays for no
others. That is again a flow, if each move is one slot shorter and none fits inside a slot.
"""

from dataclasses import replace

import numpy as np

from twin.hindsight.relaxation import Placing, Relaxation
from twin.hindsight.values import capped, joined, pieces, upsets
from twin.model import NO_ROAD, Moves, World
from twin.plan.flow import best_flow
from twin.plan.joint import concave_hull
from twin.plan.network import Network
from twin.plan.rewards import tick_for
from twin.plan.routes import Hops

MORE = 3  # trucks in a cell than can pay there, since one may stay to spare itself a move


class ShortMoves:
    """Knowing a mean profit that was `achieved` sharpens the sums."""

    def __init__(
        self, relaxed: Relaxation, slot: int, achieved: float, whole: bool = False
    ) -> None:
        self._relaxed, self._slot, self._achieved = relaxed, slot, achieved
        world, fleet = relaxed.world, _quickest(relaxed)
        trips = fleet[0].driving[~np.eye(len(world.cells), dtype=bool)]
        setup, packup = np.min([(kind.setup, kind.packup) for kind in relaxed.types], axis=0)
        self.whole = whole and bool((trips + setup >= slot).all())
        self._slots = -((world.start - world.end) // slot)
        self._after = int(packup) // slot + 1  # packing may outlast the run
        self._roads, self._fees = _hops(fleet, slot, self._slots + self._after, self.whole)

    def __call__(self) -> Placing:
        gains, unserved = self._gains()
        earned, trucks = self._flow(gains)
        profit = (unserved + earned) / len(self._relaxed.world.steps) - self._relaxed.least_cost()
        return Placing(profit, trucks, self._slot)

    def _gains(self) -> tuple[np.ndarray, float]:
        """What one more truck adds, `[slot, cell, trucks there]`, and what none would earn."""
        world, costs, slot = self._relaxed.world, self._relaxed.costs, self._slot
        price, share, parts, unserved = costs.operational, slot / world.timeline.step, [], 0.0
        for spans, values in self._relaxed.tables(slot, MORE):
            span, steps, firsts = pieces(world, spans, slot)
            values = capped(values, -self._achieved * len(world.steps) / steps.min())[span]
            unserved += steps @ (values[..., 0].sum(axis=1) - spans.broken[span] * costs.broken)
            count = np.arange(values.shape[2] + 1)
            net = values.take(count, axis=2, mode="clip") - count * price - values[..., :1]
            # With some truck broken, one that is set up may be neither serving nor paid for.
            some = (spans.broken[span] > 0) | self.whole
            working = (spans.present - spans.broken)[span]
            able = np.where(count <= working[some, None, None], net[some], -np.inf)
            net[some] = np.maximum.accumulate(able, axis=2)
            if self.whole or (share == 1 and not upsets(world)):  # then all act as steps begin
                best = np.add.reduceat(net * steps[:, None, None], firsts) / share
            else:
                best = np.maximum.reduceat(net, firsts)
            if spans.step[-1] == world.steps[-1] and (world.end - world.start) % slot:
                best[-1] = np.maximum(best[-1], 0)  # the look may come after the run's end
            parts.append(np.diff(best))
            parts[-1][..., -1] = np.maximum(parts[-1][..., -1], -price)
        return joined(parts, self._slots) * share, float(unserved)

    def _flow(self, gains: np.ndarray) -> tuple[float, np.ndarray]:
        """The most that the trucks add, and how many then serve in each `[slot, cell]`."""
        world, costs, roads = self._relaxed.world, self._relaxed.costs, self._roads
        slot, slots, tick = self._slot, self._slots, tick_for(max(costs), gains)
        stay = np.zeros((roads.horizon, 3, *gains.shape[1:]))
        stay[:slots, 1] = np.ceil(gains / tick)
        stay[:slots, 2] = np.ceil(-costs.operational * slot / world.timeline.step / tick)
        stay = concave_hull(stay.reshape(-1, gains.shape[2]))
        network = Network(roads, _offered(world, roads, slot, stay[:, 0] > 0))
        when, move = np.nonzero(network.offered)
        fees = np.floor(self._fees / tick)[move] * (when < slots - self._after)
        joins = (np.array(world.joins) - world.steps.start) * world.timeline.step // slot
        origins = joins * roads.places + world.homes
        flow = best_flow(network, stay, fees, origins[origins < network.end].tolist()).units
        there, last = flow[network.stay], stay.shape[1] - 1
        earned = sum(sum(map(int, stay[there > n, min(n, last)])) for n in range(there.max()))
        return float((earned - flow @ fees) * tick), there.reshape(roads.horizon, 3, -1)[:slots, 1]


def _quickest(relaxed: Relaxation) -> list[Moves]:
    """Each type's moves on the best roads that the run ever has, by way of any other cells."""
    world = relaxed.world
    roads = [world.city.travel, *(detour.travel for detour in world.disturbances.detours)]
    best, jams = np.min(roads, axis=0), world.disturbances.jams
    quickest = min([1.0, *(jam.factor for jam in jams)])
    moves = world.moves(travel=np.where(best < NO_ROAD, best * quickest, NO_ROAD))
    moves = replace(moves, driving=_shortest(moves.driving))
    fares = [None if kind.fares is None else _shortest(kind.fares) for kind in relaxed.types]
    kinds = [replace(kind, fares=own) for kind, own in zip(relaxed.types, fares, strict=True)]
    return [replace(moves, type=kind) for kind in kinds]


def _hops(fleet: list[Moves], slot: int, horizon: int, whole: bool) -> tuple[Hops, np.ndarray]:
    """The moves, each as quick as any type's and as cheap as any type's, and what they cost.

    Each cell is three places: packed, about to serve a slot, and having served one. So a truck
    serves between any two trips, and cannot chain short ones that were each rounded to nothing.
    """

    def best(*move: np.ndarray | bool, sooner: bool = False) -> tuple[np.ndarray, np.ndarray]:
        made = [moves.move(*move) for moves in fleet]
        duration, cost = np.min([(one.duration, one.cost) for one in made], axis=0)
        return np.maximum(duration // slot - sooner, 0), cost

    packed = np.arange(len(fleet[0].driving))
    ready, served = packed + len(packed), packed + 2 * len(packed)
    origin, target = np.nonzero(fleet[0].driving < NO_ROAD)
    kinds: list[tuple[np.ndarray | int, ...]] = [
        (packed, packed, 1, 0),
        (ready, served, 1, 0),
        (served, served, 1, 0),
        (served, ready, 0, 0),
        (served, packed, *best(packed, packed, True, False)),
        (origin, ready[target], *best(origin, target, False, True, sooner=whole)),
    ]
    if fleet[0].timing.driving_hours:  # a truck may have to drive early, and wait packed
        origin, target = origin[origin != target], target[origin != target]
        slots, cost = best(origin, target, False, False)
        kinds.append((origin, target, np.maximum(slots, 1), cost))
    table = np.concatenate([np.broadcast_arrays(*kind) for kind in kinds], axis=1)
    table = table[:, np.argsort(table[0], kind="stable")]
    return Hops(*table[:3].astype(np.int64), horizon), table[3]  # type: ignore[call-arg]


def _offered(world: World, roads: Hops, slot: int, pays: np.ndarray) -> np.ndarray:
    """`[slot, move]`: a truck sets out only to where it will pay from the moment it is there."""
    cells, when = len(world.cells), np.arange(roads.horizon)
    offered = np.ones((roads.horizon, len(roads.head)), dtype=bool)
    pays = pays.reshape(-1, roads.places)
    for move in np.flatnonzero((roads.origin < cells) & (roads.target >= cells)):
        offered[:, move] = pays[:, roads.target[move]].take(when + roads.slots[move], mode="clip")
    if hours := world.timing.driving_hours:
        # A departure is seen at either edge of its slot. Windows open and close on the minute.
        reach = 0 if world.timing.slotted and slot == world.timeline.step else slot
        around = np.append(np.arange(-reach, reach, 60_000), reach)
        open_ = np.asarray(hours.allows(world.start + when[:, None] * slot + around).any(axis=1))
        drives = (roads.origin < cells) & (roads.origin != roads.target % cells)
        offered[np.ix_(~open_, drives)] = False
        last_call = open_ & ~np.append(open_[1:], True)
        offered[np.ix_(~last_call, drives & (roads.target < cells))] = False
    return offered


def _shortest(direct: np.ndarray) -> np.ndarray:
    """`[from, to]`: the least sum, by way of any other cells."""
    least = direct.copy()
    for via in range(len(least)):
        np.minimum(least, least[:, via, None] + least[via], out=least)
    return least

"""Upper bounds on mean profit: the best of a problem that is easier than the real one."""

import math
from dataclasses import replace

import numpy as np

from twin.hindsight.values import capped, mean_fleet, pieces, standing_cost, tables
from twin.model import NO_ROAD, Costs, World
from twin.plan.grid import fitting_slot, mean_move
from twin.plan.rewards import tick_for
from twin.plan.routes import Hops

ARCS = 3_000_000
FEW_ARCS = 300_000  # a small case gets slots as fine as this allows
ARCS_TIMES_TRUCKS = 100_000_000
ROUNDING = 0.04  # the share by which whole slots should shorten the mean move at most


def ceiling(world: World, achieved: float = -math.inf) -> float:
    """No policy's mean profit is higher. Knowing one that was `achieved` sharpens the sums."""
    loose = without_travel(world)
    slot = _affordable_slot(world) if world.homes and loose > achieved else None
    return min(loose, _with_short_moves(world, slot, achieved)) if slot else loose


def without_travel(world: World) -> float:
    """At every moment, each working truck is wherever it adds most."""
    costs, total = _cheapest(world), 0.0
    for spans, values in tables(world, costs):
        net = values - np.arange(values.shape[2]) * (costs.operational - costs.idle)
        # From each cell's best downwards, so that no vast penalty is added and taken off again.
        net = np.maximum.accumulate(net, axis=2)
        gains = np.sort(np.diff(net).reshape(len(net), -1))
        working = spans.present - spans.broken
        forgone = gains * (np.arange(gains.shape[1], 0, -1) > working[:, None])
        profit = net[..., -1].sum(axis=1) - forgone.sum(axis=1)
        total += spans.share @ (profit - working * costs.idle - spans.broken * costs.broken)
    return float(total) / len(world.steps) - standing_cost(world)


def _cheapest(world: World) -> Costs:
    """The costs, with idling as cheap as any mode that a truck can be in."""
    costs = (kind := world.moves().type).costs
    possible = (True, True, True, kind.setup, kind.packup, world.disturbances.breakdowns)
    return costs._replace(idle=min(cost for cost, can in zip(costs, possible, strict=True) if can))


def _affordable_slot(world: World) -> int | None:
    costs, cells, briefing = _cheapest(world), len(world.cells), world.briefing()
    price = costs.operational - costs.idle
    paying = sum(
        spans.share @ (values[..., -1] - values[..., 0] > price).sum(axis=1)
        for spans, values in tables(world, costs)
    )
    arcs = cells * (6 * len(world.steps) + paying)  # with slots of one step
    step, most = world.timeline.step, min(ARCS, ARCS_TIMES_TRUCKS // len(world.homes))
    if not most or (finest := step * arcs / most) > max(step, mean_move(briefing) / 2):
        return None
    slot = fitting_slot(briefing, finest, rounding=ROUNDING)
    return min(slot, fitting_slot(briefing, step * arcs / FEW_ARCS, rounding=0))


def _with_short_moves(world: World, slot: int, achieved: float) -> float:
    """The best flow of trucks when every move is rounded down to whole slots.

    Look at any real run once a slot, at a random offset. What one sees is a flow in this network
    that, on average over the offset, earns as much. A slot counts at its best moment, a move is
    charged its true cost, and a breakdown stops whichever truck is missed least.
    """
    from twin.plan.flow import best_flow  # loads scipy
    from twin.plan.joint import concave_hull
    from twin.plan.network import Network

    costs, cells, steps = _cheapest(world), len(world.cells), len(world.steps)
    share, price = slot / world.timeline.step, costs.operational - costs.idle
    cut = pieces(world, costs, slot)
    values = capped(cut.values, -achieved * steps / cut.steps.min())
    count = np.arange(values.shape[2] + 1)
    net = values.take(count, axis=2, mode="clip") - count * price
    some = cut.broken > 0  # then a truck that is set up may be neither serving nor paid for
    able = np.where(count <= cut.working[some, None, None], net[some], -np.inf)
    net[some] = np.maximum.accumulate(able, axis=2)
    best = np.maximum.reduceat(net - net[..., :1], cut.firsts)
    if (world.end - world.start) % slot:  # the look may then come after the run's end
        best[-1] = np.maximum(best[-1], 0)
    gains = np.diff(best) * share
    gains[..., -1] = np.maximum(gains[..., -1], -price * share)

    slots, after = len(gains), world.moves().type.packup // slot + 1  # packing may outlast the run
    tick = tick_for(max(costs), gains)
    stay = np.zeros((slots + after, 3, cells, gains.shape[2]))
    stay[:slots, 1], stay[:slots, 2] = np.ceil(gains / tick), np.ceil(-price * share / tick)
    stay = concave_hull(stay.reshape(-1, gains.shape[2]))
    roads, fees = _short_moves(world, costs, slot, slots + after)
    network = Network(roads, _offered(world, roads, slot, stay[:, 0] > 0))
    when, move = np.nonzero(network.offered)
    fees = np.floor(fees / tick)[move] * (when < slots - after)
    joins = [(world.timeline.start_of(join) - world.start) // slot for join in world.joins]
    origins = [join * roads.places + home for join, home in zip(joins, world.homes, strict=True)]
    flow = best_flow(network, stay, fees, [node for node in origins if node < network.end]).units

    there = flow[network.stay]
    earned = sum(
        sum(map(int, stay[there > n, min(n, stay.shape[1] - 1)])) for n in range(there.max())
    )
    unserved = cut.steps @ values[..., 0].sum(axis=1)
    repairs = cut.steps @ cut.broken * (costs.broken - costs.idle)
    total = unserved + (earned - flow @ fees) * tick - repairs
    return float(total) / steps - mean_fleet(world) * costs.idle - standing_cost(world)


def _short_moves(world: World, costs: Costs, slot: int, horizon: int) -> tuple[Hops, np.ndarray]:
    """The moves, and what each costs beyond idling.

    Each cell is three places: packed, about to serve a slot, and having served one. So a truck
    serves between any two trips, and cannot chain short ones that were each rounded to nothing.
    """
    roads = [world.city.travel, *(detour.travel for detour in world.disturbances.detours)]
    quickest = min([1.0, *(jam.factor for jam in world.disturbances.jams)])
    moves = world.moves(travel=np.min(roads, axis=0) * quickest)
    beyond = Costs(*np.subtract(costs, costs.idle))
    fares = None if moves.fares is None else _shortest(moves.fares)
    kind, trips = replace(moves.type, costs=beyond, fares=fares), _shortest(moves.driving)
    move = replace(moves, type=kind, driving=trips).move
    packed = np.arange(len(trips))
    ready, served = packed + len(trips), packed + 2 * len(trips)
    pairs = origin, target = np.nonzero(trips < NO_ROAD * quickest)
    pack, go = move(packed, packed, serve=False), move(*pairs, packs=False)
    kinds = [
        (packed, packed, 1, 0),
        (ready, served, 1, 0),
        (served, served, 1, 0),
        (served, ready, 0, 0),
        (served, packed, pack.duration // slot, pack.cost),
        (origin, ready[target], go.duration // slot, go.cost),
    ]
    if world.timing.driving_hours:  # a truck may have to drive early, and wait packed
        pairs = origin[origin != target], target[origin != target]
        drive = move(*pairs, packs=False, serve=False)
        kinds.append((*pairs, np.maximum(drive.duration // slot, 1), drive.cost))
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

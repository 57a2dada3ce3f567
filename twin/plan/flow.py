"""The best flow of trucks through the time-expanded network, when rewards are concave.

This is min-cost flow by successive shortest paths. One search, backwards from the horizon, prices
every node. Each truck whose best path is still free then takes it, and may undo parts of earlier
trucks' paths on the way.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from twin.plan.network import Network

WIDE = 50  # with more arcs in a slot than this for each slot, sweeps are the quicker search

Paths = Callable[[int], np.ndarray]
"""The entries of the best path from a node."""


class Flow(NamedTuple):
    units: np.ndarray  # [arc]
    price: np.ndarray  # [node]: the dual solution, which is what one more truck there would earn
    cost: np.ndarray  # [entry]: of one more truck along it


def best_flow(net: Network, stay: np.ndarray, fees: np.ndarray, origins: list[int]) -> Flow:
    """`stay[node, trucks already there]` is in whole ticks and never rises along a row.

    Its last column holds for all further trucks. No `fees[arc]` is negative.
    """
    last, flow = stay.shape[1] - 1, np.zeros(net.arcs, dtype=np.int64)
    cost = np.append(fees, np.full(net.arcs, np.inf))
    cost[net.stay] = -stay[:, 0]
    # To begin with, any prices will do that no truck can beat.
    most = np.maximum(stay[:, 0].reshape(-1, net.places).max(axis=1), 0)
    price = np.append(most[::-1].cumsum()[::-1], 0).repeat(net.places)
    search = _sweep if net.arcs > WIDE * net.horizon**2 else _dijkstra
    waiting = [node for node in origins if node < net.end]
    while waiting:
        best_path, blocked = search(net, cost, price), []
        for origin, entries in [(origin, best_path(origin)) for origin in waiting]:
            if cost[entries].sum() != -price[origin]:
                blocked.append(origin)
                continue
            undoes, arcs = np.divmod(entries, net.arcs)
            flow[arcs] += 1 - 2 * undoes
            units, tails = flow[arcs], net.tail[arcs]
            stays = net.stay[tails] == arcs
            cost[arcs] = fees[arcs] - stay[tails, np.minimum(units, last)] * stays
            undo = stay[tails, np.minimum(units - 1, last)] * stays - fees[arcs]
            cost[net.arcs + arcs] = np.where(units > 0, undo, np.inf)
        waiting = blocked
    return Flow(flow, price, cost)


def _dijkstra(net: Network, cost: np.ndarray, price: np.ndarray) -> Paths:
    """Bring `price` up to date by Dijkstra's algorithm."""
    graph, horizon = net.residual.graph(cost, price), np.arange(net.end, net.nodes)
    shortfall, after, _ = dijkstra(graph, indices=horizon, min_only=True, return_predecessors=True)
    price -= shortfall
    after = after.tolist()

    def best_path(node: int) -> np.ndarray:
        path = [node]
        while path[-1] < net.end:
            path.append(after[path[-1]])
        return net.residual.entries(np.array(path))

    return best_path


def _sweep(net: Network, cost: np.ndarray, price: np.ndarray) -> Paths:
    """The same by Bellman and Ford's, a whole slot at a time.

    Only the few arcs that trucks use can lead back in time, so a few sweeps settle all prices.
    """
    used = np.flatnonzero(cost[net.arcs :] < np.inf)
    tails, heads, undoing = net.tail[used], net.head[used], cost[net.arcs + used]
    price[: net.end] = -np.inf
    raised = np.zeros(net.nodes, dtype=np.int32)  # [node]: the turn at which its price last rose
    scratch = np.empty(np.diff(net.first[:: net.places]).max())
    turn, unsettled, undone = 0, net.horizon, set[int]()
    while unsettled:
        for slot in reversed(range(unsettled)):
            nodes = slice(slot * net.places, (slot + 1) * net.places)
            arcs, again = slice(net.first[nodes.start], net.first[nodes.stop]), True
            while again:
                offers = scratch[: arcs.stop - arcs.start]
                price.take(net.head[arcs], out=offers, mode="clip")  # "raise" would copy
                offers -= cost[arcs]
                best = np.maximum.reduceat(offers, net.first[nodes] - arcs.start)
                better, turn = best > price[nodes], turn + 1
                price[nodes][better], raised[nodes][better] = best[better], turn
                again = net.instant and bool(better.any())
        unsettled = 0
        while (better := price[tails] - undoing > price[heads]).any():
            np.maximum.at(price, heads[better], (price[tails] - undoing)[better])
            raised[heads[better]] = turn = turn + 1
            undone.update(heads[better].tolist())
            unsettled = max(unsettled, min(heads[better].max() // net.places + 1, net.horizon))

    @cache
    def onward(node: int) -> tuple[int, int]:
        """An entry that earns the node's price. It leads to a node that was settled sooner."""
        out = slice(net.first[node], net.first[node + 1])
        entries, nodes = np.arange(out.start, out.stop), net.head[out]
        if node in undone:
            back = heads == node
            entries, nodes = (
                np.append(entries, net.arcs + used[back]),
                np.append(nodes, tails[back]),
            )
        fits = (price[nodes] - cost[entries] == price[node]) & (raised[nodes] < raised[node])
        return int(entries[choice := fits.argmax()]), int(nodes[choice])

    def best_path(node: int) -> np.ndarray:
        path = []
        while node < net.end:
            entry, node = onward(node)
            path.append(entry)
        return np.array(path)

    return best_path

"""The best flow of units through the time-expanded network, when rewards are concave.

This is min-cost flow by successive shortest paths. One run of Dijkstra's algorithm, backwards from
the horizon, prices every node. Each unit whose best path is still free then takes it, and may undo
parts of earlier units' paths on the way.
"""

from copy import copy
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from twin.model import limits
from twin.plan.routes import Moves, Route


class Network:
    """Every move at every lead, as arcs from `tail` to `head`, sorted by tail."""

    def __init__(self, roads: Moves) -> None:
        self.cells = cells = roads.cells
        self.nodes = (roads.horizon + 1) * cells
        self.end = roads.horizon * cells  # the first node of the horizon
        lead, move = np.nonzero(np.arange(roads.horizon)[:, None] + roads.steps <= roads.horizon)
        self.tail = lead * cells + roads.origin[move]
        self.head = lead * cells + roads.head[move]
        self.stay = np.flatnonzero(self.head - self.tail == cells)  # [node]: its staying arc
        # The residual graph has each arc both ways. Its rows are where a step leads to, since the
        # search runs backwards.
        source, target = np.append(self.tail, self.head), np.append(self.head, self.tail)
        keys = target * self.nodes + source
        order = np.argsort(keys, kind="stable")
        self.keys, self.source = keys[order], source[order].astype(np.int32)
        rows = np.searchsorted(target[order], np.arange(self.nodes + 1)).astype(np.int32)
        self.arc = order % len(self.tail)  # [entry]: the arc it follows or undoes
        entry = np.empty_like(order)
        entry[order] = np.arange(len(order))
        self.forward, self.backward = entry.reshape(2, -1)  # [arc]: its two entries
        self.trips = np.where(order < len(self.tail), 0, np.inf)  # [entry]: cost with no flow
        self._graph = csr_array((self.trips, self.source, rows), shape=(self.nodes, self.nodes))
        self._degree = np.diff(rows)

    def residual(self, cost: np.ndarray, price: np.ndarray) -> csr_array:
        """`[to, from]`: each entry's cost at these prices, at which none is negative."""
        graph = copy(self._graph)  # far quicker than building one
        graph.data = cost + price.take(self.source) - price.repeat(self._degree)
        return graph

    def routes(self, flow: np.ndarray, origins: list[int]) -> list[Route]:
        """Split `flow[arc]` into a route from each origin."""
        exits: dict[int, list[int]] = {}
        used = np.flatnonzero(flow)
        used = used.repeat(flow[used])[::-1]
        for tail, head in zip(self.tail[used].tolist(), self.head[used].tolist(), strict=True):
            exits.setdefault(tail, []).append(head)
        routes = [[node] for node in origins]
        for route in routes:
            while route[-1] < self.end:
                route.append(exits[route[-1]].pop())
        return routes


def network(roads: Moves) -> Network:
    """Remembered from one epoch to the next, unless it spans more than any controller's horizon."""
    return Network(roads) if roads.horizon > limits.HORIZON else _remembered(roads)


_remembered = lru_cache(maxsize=1)(Network)


class Flow(NamedTuple):
    units: np.ndarray  # [arc]
    price: np.ndarray  # [node]: the dual solution, which is what one more unit there would earn
    cost: np.ndarray  # [entry]: of one more unit along the residual graph


def best_flow(net: Network, stay: np.ndarray, origins: list[int]) -> Flow:
    """`stay[node, units already there]` is in whole ticks and never rises along a row.

    Its last column holds for all further units.
    """
    last = stay.shape[1] - 1
    flow = np.zeros(len(net.tail), dtype=np.int64)
    cost = net.trips.copy()
    cost[net.forward[net.stay]] = -stay[:, 0]
    # To begin with, any prices will do that no unit can beat.
    most = np.maximum(stay[:, 0].reshape(-1, net.cells).max(axis=1), 0)
    price = np.append(most[::-1].cumsum()[::-1], 0).repeat(net.cells)
    horizon = np.arange(net.end, net.nodes)
    waiting = [node for node in origins if node < net.end]
    while waiting:
        shortfall, after, _ = dijkstra(
            net.residual(cost, price), indices=horizon, min_only=True, return_predecessors=True
        )
        price -= shortfall
        after, blocked = after.tolist(), []
        for origin in waiting:
            path = [origin]
            while path[-1] < net.end:
                path.append(after[path[-1]])
            nodes = np.array(path)
            entries = net.keys.searchsorted(nodes[1:] * net.nodes + nodes[:-1])
            if cost[entries].sum() != -price[origin]:
                blocked.append(origin)
                continue
            arcs = net.arc[entries]
            flow[arcs] += np.sign(nodes[1:] - nodes[:-1])
            units, tails = flow[arcs], net.tail[arcs]
            stays = net.stay[tails] == arcs
            cost[net.forward[arcs]] = -stay[tails, np.minimum(units, last)] * stays
            undo = stay[tails, np.minimum(units - 1, last)] * stays
            cost[net.backward[arcs]] = np.where(units > 0, undo, np.inf)
        waiting = blocked
    return Flow(flow, price, cost)

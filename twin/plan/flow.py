"""The best flow of trucks through the time-expanded network, when rewards are concave.

This is min-cost flow by successive shortest paths. One run of Dijkstra's algorithm, backwards from
the horizon, prices every node. Each truck whose best path is still free then takes it, and may undo
parts of earlier trucks' paths on the way.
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
    """The moves at every slot, or those `offered[slot, move]`, as arcs from `tail` to `head`."""

    def __init__(self, roads: Moves, offered: np.ndarray | bool = True) -> None:
        self.places = places = roads.places
        self.nodes = (roads.horizon + 1) * places
        self.end = roads.horizon * places  # the first node of the horizon
        self.offered = offered & (roads.slots <= np.arange(roads.horizon, 0, -1)[:, None])
        slot, move = np.nonzero(self.offered)
        self.tail = slot * places + roads.origin[move]
        self.head = slot * places + roads.head[move]
        self.stay = np.flatnonzero(move == roads.first[roads.origin][move])  # [node]: its arc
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
        self._graph = csr_array((np.zeros(len(order)), self.source, rows), (self.nodes, self.nodes))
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
    price: np.ndarray  # [node]: the dual solution, which is what one more truck there would earn
    cost: np.ndarray  # [entry]: of one more truck along the residual graph


def best_flow(net: Network, stay: np.ndarray, fees: np.ndarray, origins: list[int]) -> Flow:
    """`stay[node, trucks already there]` is in whole ticks and never rises along a row.

    Its last column holds for all further trucks. No `fees[arc]` is negative.
    """
    last = stay.shape[1] - 1
    flow = np.zeros(len(net.tail), dtype=np.int64)
    cost = np.full(len(net.arc), np.inf)
    cost[net.forward] = fees
    cost[net.forward[net.stay]] = -stay[:, 0]
    # To begin with, any prices will do that no truck can beat.
    most = np.maximum(stay[:, 0].reshape(-1, net.places).max(axis=1), 0)
    price = np.append(most[::-1].cumsum()[::-1], 0).repeat(net.places)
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
            flow[arcs] += np.where(net.forward[arcs] == entries, 1, -1)
            units, tails = flow[arcs], net.tail[arcs]
            stays = net.stay[tails] == arcs
            cost[net.forward[arcs]] = fees[arcs] - stay[tails, np.minimum(units, last)] * stays
            undo = stay[tails, np.minimum(units - 1, last)] * stays - fees[arcs]
            cost[net.backward[arcs]] = np.where(units > 0, undo, np.inf)
        waiting = blocked
    return Flow(flow, price, cost)

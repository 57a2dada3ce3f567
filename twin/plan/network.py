"""The time-expanded network as arcs, and its residual graph."""

from copy import copy
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_array

from twin.model import limits
from twin.plan.routes import Hops, Route


class Network:
    """The moves at every slot, or those `offered[slot, move]`, as arcs in order of their `tail`.

    An *entry* is a way to use an arc. Entry `arc` follows it, and entry `arcs + arc` undoes it.
    """

    def __init__(self, roads: Hops, offered: np.ndarray | bool = True) -> None:
        self.places, self.horizon = roads.places, roads.horizon
        self.nodes = (roads.horizon + 1) * self.places
        self.end = roads.horizon * self.places  # the first node of the horizon
        self.offered = offered & (roads.slots <= np.arange(roads.horizon, 0, -1)[:, None])
        slot, move = np.nonzero(self.offered)
        self.tail = slot * self.places + roads.origin[move]
        self.head = slot * self.places + roads.head[move]
        self.arcs, self.instant = len(move), not roads.slots.all()
        self.first = np.searchsorted(self.tail, np.arange(self.end + 1))  # [node]: of its arcs
        self.stay = self.first[:-1]

    @cached_property
    def residual(self) -> "Residual":
        return Residual(self)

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


class Residual:
    """A network's entries as a sparse matrix. Its rows are where they lead, to search backwards."""

    def __init__(self, net: Network) -> None:
        source, target = np.append(net.tail, net.head), np.append(net.head, net.tail)
        keys = target * net.nodes + source
        self._entries, self._nodes = np.argsort(keys, kind="stable"), net.nodes
        self._keys, self._source = keys[self._entries], source[self._entries].astype(np.int32)
        rows = np.searchsorted(self._keys, np.arange(net.nodes + 1) * net.nodes).astype(np.int32)
        self._graph = csr_array((np.zeros(len(keys)), self._source, rows), (net.nodes, net.nodes))
        self._degree = np.diff(rows)

    def graph(self, cost: np.ndarray, price: np.ndarray) -> csr_array:
        """`[to, from]`: each `cost[entry]` at these prices, at which none is negative."""
        graph = copy(self._graph)  # far quicker than building one
        graph.data = cost.take(self._entries) + price.take(self._source)
        graph.data -= price.repeat(self._degree)
        return graph

    def entries(self, path: np.ndarray) -> np.ndarray:
        """Those that join a path's nodes."""
        return self._entries[self._keys.searchsorted(path[1:] * self._nodes + path[:-1])]


def network(roads: Hops) -> Network:
    """Remembered from one epoch to the next, unless it spans more than any controller's horizon."""
    return Network(roads) if roads.horizon > limits.HORIZON else _remembered(roads)


_remembered = lru_cache(maxsize=3)(Network)

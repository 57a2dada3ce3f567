"""Trips on a road graph: the quickest paths between the nodes at which the cells stand."""

import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np

from twin import progress
from twin.errors import InputError, suggest
from twin.model import HOUR, Cells, great_circle_km
from twin.scenario.hazards import ClosureSpec

LARGEST_GRAPH = 500_000_000  # bytes
FARTHEST_NODE_KM = 5.0
NEAR_KM = 1.0  # a node this close to a cell can stand for it without remark
Edge = tuple[str, str, object]


class RoadGraph:
    def __init__(self, path: Path, speed: float, cells: Cells) -> None:
        self._path, self._speed, self._cells = path, speed, cells
        self._graph = _read_graph(path, speed)
        self._nodes = _nodes_of(cells, self._graph, path)

    def times(self, closures: Sequence[ClosureSpec]) -> np.ndarray:
        """Milliseconds `[from, to]`, or infinity, with the given roads closed."""
        closed, nodes = [edge for one in closures for edge in self._closed_by(one)], self._nodes
        roads = nx.restricted_view(self._graph, [], closed) if closed else self._graph
        reach = (nx.single_source_dijkstra_path_length(roads, n, weight="ms") for n in nodes)
        times = np.array([[found.get(node, np.inf) for node in nodes] for found in reach], float)
        if not closures and len(cut_off := np.argwhere(np.isinf(times))):
            a, b = (self._cells.names[cell] for cell in cut_off[0])
            raise InputError(
                f"{self._path}: no road leads from {a} to {b}. Save the graph's largest strongly "
                "connected part, or a wider area."
            )
        return times

    def km(self) -> np.ndarray:
        """`[from, to]`: the length of the quickest path on free roads."""
        routes = (nx.single_source_dijkstra_path(self._graph, n, weight="ms") for n in self._nodes)
        return np.array([[self._km(to.get(node, [])) for node in self._nodes] for to in routes])

    def _km(self, route: list[str]) -> float:
        total = 0.0
        for a, b in pairwise(route):
            edge = min(self._graph[a][b].values(), key=lambda edge: edge["ms"])
            try:
                km = float(edge.get("length", edge["ms"] / HOUR * self._speed * 1000)) / 1000
            except ValueError:
                km = math.nan
            if not 0 <= km < math.inf:
                raise InputError(
                    f"{self._path}: costs.per_km needs the edge from {a} to {b} to have a length "
                    "in metres, zero or more."
                )
            total += km
        return total

    def _closed_by(self, closure: ClosureSpec) -> list[Edge]:
        graph, cells = self._graph, self._cells
        if closure.between is None:
            named = list(graph.edges(keys=True, data="name", default=""))
            # OSMnx saves the names of a merged edge as a Python list.
            edges = [e[:3] for e in named if closure.road == e[3] or repr(closure.road) in e[3]]
            if not edges:
                hint = suggest(closure.road or "", sorted({edge[3] for edge in named} - {""}))
                raise ValueError(f"{self._path} has no road '{closure.road}'. {hint}")
            return edges
        at_cells = [self._nodes[cells.index(n)] if n in cells.names else n for n in closure.between]
        for a, b in (closure.between, at_cells):  # a name is a node's before it is a cell's
            ways = ((a, b), (b, a))
            if edges := [(u, v, k) for u, v in ways for k in graph.adj.get(u, {}).get(v, ())]:
                return edges
        raise ValueError(f"no edge of {self._path} joins these. Name its two nodes, or a road")


def _read_graph(path: Path, speed: float) -> nx.MultiDiGraph:
    try:
        if path.stat().st_size > LARGEST_GRAPH:
            raise InputError(f"{path}: over {LARGEST_GRAPH:,} bytes. Save a smaller area.")
        with path.open("rb") as file:
            graph = nx.read_graphml(file, force_multigraph=True).to_directed()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check travel.graph."
        ) from None
    except (ParseError, nx.NetworkXError, ValueError, KeyError) as error:
        raise InputError(
            f"{path}: not GraphML ({error}). Save it with OSMnx or networkx."
        ) from None
    for a, b, edge in graph.edges(data=True):
        try:
            if "travel_time" in edge:
                edge["ms"] = float(edge["travel_time"]) * 1000
            else:
                edge["ms"] = float(edge["length"]) / 1000 / speed * HOUR
        except (KeyError, ValueError):
            edge["ms"] = math.nan
        if not 0 <= edge["ms"] < math.inf:
            raise InputError(
                f"{path}: the edge from {a} to {b} needs a length in metres or a travel_time in "
                "seconds, zero or more."
            )
    return graph


def _nodes_of(cells: Cells, graph: nx.MultiDiGraph, path: Path) -> list[str]:
    """Locations decide. Names do only where they agree with them, or there are none to go by."""
    named, nodes = all(name in graph for name in cells.names), list(graph)
    centres, points = cells.centres, _locations(graph)
    if centres is None or points is None:
        if named:
            return list(cells.names)
        if centres is None:
            raise InputError(
                f"{path}: its nodes are not named after the cells. Give [cells] locations."
            )
        raise InputError(f"{path}: every node needs x (longitude) and y (latitude).")
    if named:
        namesakes = points[[nodes.index(name) for name in cells.names]]
        apart = great_circle_km(namesakes[:, None], centres)
        if (apart.diagonal() <= np.minimum(apart.min(axis=1), NEAR_KM)).all():
            return list(cells.names)
    nearest, away = _nearest(points, centres)
    if away.max() > FARTHEST_NODE_KM:
        if named and not all(name.isdecimal() for name in cells.names):  # numbers match by chance
            return list(cells.names)
        raise InputError(
            f"{path}: the nearest node to {cells.names[away.argmax()]} is {away.max():,.0f} km "
            "away. The graph should cover the cells, unprojected."
        )
    # A one-way stub or an island may be nearest. The connected roads beside it then serve.
    parts = sorted(nx.strongly_connected_components(graph), key=len, reverse=True)
    if not any({nodes[place] for place in nearest} <= part for part in parts):
        for part in (part for part in parts if len(part) > 1):
            places = np.flatnonzero([node in part for node in nodes])
            within, farther = _nearest(points[places], centres)
            if (farther - away).max() <= NEAR_KM and len(set(within)) > 1:
                nearest, away = places[within], farther
                break
    if away.max() > NEAR_KM:
        progress.warn(
            f"{path}: trips to {cells.names[away.argmax()]} end {away.max():.1f} km from its "
            "centre, at the nearest road. That last stretch is not counted."
        )
    return [nodes[place] for place in nearest]


def _locations(graph: nx.MultiDiGraph) -> np.ndarray | None:
    """`[node, 2]`: latitude and longitude, if every node has them."""
    try:
        places = [place for _, place in graph.nodes(data=True)]
        rows = [[p[a if a in p else b] for a, b in (("lat", "y"), ("lon", "x"))] for p in places]
        points = np.array(rows, dtype=float)
    except (KeyError, ValueError):
        return None
    return points if len(points) and np.isfinite(points).all() else None


def _nearest(points: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each centre, which point is nearest, and how many kilometres away."""
    nearest = np.array([great_circle_km(points, centre).argmin() for centre in centres])
    return nearest, great_circle_km(points[nearest], centres)

"""Travel times: from coordinates, a matrix or a road graph, with and without closed roads."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree.ElementTree import ParseError

import numpy as np

from twin.errors import InputError, suggest
from twin.model import HOUR, MINUTE, NO_ROAD, Cells, Detour, Timeline, great_circle_km
from twin.scenario.hazards import ClosureSpec
from twin.scenario.schema import ScenarioSpec, TravelSpec
from twin.settings import SettingError, at

if TYPE_CHECKING:
    import networkx as nx

LARGEST_GRAPH = 500_000_000  # bytes
FARTHEST_NODE_KM = 5.0
Network = Callable[[Sequence[ClosureSpec]], np.ndarray]
"""Milliseconds `[from, to]`, or infinity, with the given roads closed."""


def travel_times(
    spec: ScenarioSpec, cells: Cells, timeline: Timeline, run: tuple[int, int]
) -> tuple[np.ndarray, tuple[Detour, ...]]:
    """The matrix on free roads, and one for each span of the run in which some are closed."""
    travel = spec.travel
    network = _road_graph(travel, cells) if travel.graph else _direct_roads(travel, cells)
    spans = []
    for place, closure in enumerate(spec.closures):
        with at("closures", place):
            network([closure])
            spans.append(np.clip(closure.span(timeline, run), *run).tolist())
    detours = []
    for start, end in pairwise(sorted({moment for span in spans for moment in span})):
        if closed := [c for c, s in zip(spec.closures, spans, strict=True) if s[0] <= start < s[1]]:
            detours.append(Detour(start, end, _ticks(network(closed))))
    return _ticks(network([])), tuple(detours)


def _ticks(milliseconds: np.ndarray) -> np.ndarray:
    ticks = np.clip(milliseconds, 1, NO_ROAD).round().astype(np.int64)
    np.fill_diagonal(ticks, 0)
    return ticks


def _direct_roads(spec: TravelSpec, cells: Cells) -> Network:
    """Every two cells have a road of their own. When it closes, trips go by way of other cells."""
    if spec.matrix:
        from twin.demand.matrix import read_matrix

        free = read_matrix(Path(spec.matrix), cells.names) * MINUTE
    elif spec.time:
        free = np.full((len(cells), len(cells)), float(spec.time))
    elif cells.centres is not None:
        free = great_circle_km(cells.centres[:, None], cells.centres) / spec.speed * HOUR
    else:
        problem = 'the cells have no locations. Give [cells] some, or set travel.time = "15min"'
        raise SettingError(("travel",), problem)

    def network(closures: Sequence[ClosureSpec]) -> np.ndarray:
        if not closures:
            return free
        from scipy.sparse.csgraph import dijkstra

        times = np.maximum(free, 1)
        for closure in closures:
            if closure.between is None:
                raise ValueError(
                    "names a road, which needs travel.graph. Use between = [two cells]"
                )
            a, b = map(cells.index, closure.between)
            times[a, b] = times[b, a] = np.inf
        origins = np.flatnonzero(np.isinf(times).any(axis=1))
        around = dijkstra(times, indices=origins)
        times[origins] = np.where(np.isinf(times[origins]), around, times[origins])
        return times

    return network


def _road_graph(spec: TravelSpec, cells: Cells) -> Network:
    """Quickest paths between the nodes nearest to the cells' centres."""
    import networkx as nx

    path = Path(spec.graph or "")
    graph = _read_graph(path, spec.speed)
    nodes = _nodes_of(cells, graph, path)

    def shut(closure: ClosureSpec) -> list[tuple[str, str, object]]:
        if closure.between is None:
            named = list(graph.edges(keys=True, data="name", default=""))
            # OSMnx saves the names of a merged edge as a Python list.
            edges = [e[:3] for e in named if closure.road == e[3] or repr(closure.road) in e[3]]
            if not edges:
                hint = suggest(closure.road or "", sorted({edge[3] for edge in named} - {""}))
                raise ValueError(f"{path} has no road '{closure.road}'. {hint}")
            return edges
        a, b = (nodes[cells.index(n)] if n in cells.names else n for n in closure.between)
        edges = [(u, v, k) for u, v in ((a, b), (b, a)) for k in graph.adj.get(u, {}).get(v, ())]
        if not edges:
            raise ValueError(f"no edge of {path} joins these. Name its two nodes, or a road")
        return edges

    def network(closures: Sequence[ClosureSpec]) -> np.ndarray:
        closed = [edge for closure in closures for edge in shut(closure)]
        roads = nx.restricted_view(graph, [], closed) if closed else graph
        reach = (nx.single_source_dijkstra_path_length(roads, n, weight="ms") for n in nodes)
        times = np.array([[found.get(node, np.inf) for node in nodes] for found in reach], float)
        if not closures and len(cut_off := np.argwhere(np.isinf(times))):
            a, b = (cells.names[cell] for cell in cut_off[0])
            raise InputError(
                f"{path}: no road leads from {a} to {b}. Save the graph's largest strongly "
                "connected part, or a wider area."
            )
        return times

    return network


def _read_graph(path: Path, speed: float) -> nx.MultiDiGraph:
    import networkx as nx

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
    if all(name in graph for name in cells.names):
        return list(cells.names)
    if cells.centres is None:
        raise InputError(
            f"{path}: its nodes are not named after the cells. Give [cells] locations."
        )
    nodes = list(graph)
    try:
        places = [graph.nodes[node] for node in nodes]
        points = np.array([[p.get("lat") or p["y"], p.get("lon") or p["x"]] for p in places], float)
        nearest = [int(great_circle_km(points, centre).argmin()) for centre in cells.centres]
    except (KeyError, ValueError):
        raise InputError(f"{path}: every node needs x (longitude) and y (latitude).") from None
    away = great_circle_km(points[nearest], cells.centres)
    if away.max() > FARTHEST_NODE_KM:
        raise InputError(
            f"{path}: the nearest node to {cells.names[away.argmax()]} is {away.max():,.0f} km "
            "away. The graph should cover the cells, unprojected."
        )
    return [nodes[place] for place in nearest]

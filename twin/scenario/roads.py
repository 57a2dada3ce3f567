"""Travel times: from coordinates, a matrix or a road graph, with and without closed roads."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from twin.model import HOUR, MINUTE, NO_ROAD, Cells, Detour, Timeline, great_circle_km
from twin.scenario.hazards import ClosureSpec
from twin.scenario.schema import ScenarioSpec, TravelSpec
from twin.settings import SettingError, at

RoadTimes = Callable[[Sequence[ClosureSpec]], np.ndarray]
"""Milliseconds `[from, to]`, or infinity, with the given roads closed."""


def read_roads(
    spec: ScenarioSpec, cells: Cells, timeline: Timeline, run: tuple[int, int]
) -> tuple[np.ndarray, tuple[Detour, ...], np.ndarray | None]:
    """Trip times on free roads; those for each span of the run in which some are closed; and
    kilometres along a road graph, if they have a price.
    """
    travel, km = spec.travel, None
    network: RoadTimes
    if travel.graph:
        from twin.scenario.graph import RoadGraph

        graph = RoadGraph(Path(travel.graph), travel.speed, cells)
        network, km = graph.times, graph.km() if spec.prices_distance else None
    else:
        network = _direct_roads(travel, cells)
    spans = []
    for place, closure in enumerate(spec.closures):
        with at("closures", place):
            network([closure])
            spans.append(np.clip(closure.span(timeline, run), *run).tolist())
    detours = []
    for start, end in pairwise(sorted({moment for span in spans for moment in span})):
        if closed := [c for c, s in zip(spec.closures, spans, strict=True) if s[0] <= start < s[1]]:
            detours.append(Detour(start, end, _ticks(network(closed))))
    return _ticks(network([])), tuple(detours), km


def _ticks(milliseconds: np.ndarray) -> np.ndarray:
    ticks = np.clip(milliseconds, 1, NO_ROAD).round().astype(np.int64)
    np.fill_diagonal(ticks, 0)
    return ticks


def _direct_roads(spec: TravelSpec, cells: Cells) -> RoadTimes:
    """Every two cells have a road of their own. When it closes, trips go by way of other cells."""
    if spec.matrix:
        from twin.ingest.matrix import read_matrix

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

"""Routes through the time-expanded network, whose node `lead * cells + cell` is a place in time."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from twin.model import IDLE, OPERATIONAL, TRANSIT, Dispatch, Plan

ARCS = 6_000_000  # the largest network that is built in full; it takes about 1 GB

Route = list[int]
"""The nodes a unit passes, from where it is ready to the horizon."""


class Moves:
    """What a unit can do from each cell: stay for a step, which comes first, or drive a leg.

    A trip that takes just as long by way of another cell is left out, as its legs make it up.
    That leaves few of a large city's trips.
    """

    def __init__(self, travel: np.ndarray, horizon: int) -> None:
        self.cells, self.horizon = len(travel), horizon
        targets = []
        for origin, trips in enumerate(travel):
            near = np.flatnonzero((trips > 0) & (trips <= horizon))
            for shortest_only in (True, False):  # the first pass is quick, and leaves few
                first = near[trips[near] == 1] if shortest_only else near
                onward = travel[first[:, None], near]
                near = near[~((trips[first, None] + onward == trips[near]) & (onward > 0)).any(0)]
            targets.append(np.append(origin, near))
        counts = [len(each) for each in targets]
        self.origin = np.repeat(np.arange(self.cells), counts)
        self.first = np.cumsum([0, *counts])  # [cell]: where its moves begin
        target = np.concatenate(targets)
        self.steps = np.maximum(travel[self.origin, target], 1).astype(np.int64)
        self.head = self.steps * self.cells + target  # the node a move leads to from lead 0

    def prospects(self, stay: np.ndarray) -> np.ndarray:
        """For each node, the most a unit can earn from there, given `stay[lead, cell]`."""
        cells, stays = self.cells, self.first[:-1]
        best = np.full((2 * self.horizon + 1) * cells, -np.inf)  # no trip may pass the horizon
        rows = best.reshape(-1, cells)
        rows[self.horizon] = 0
        for lead in reversed(range(self.horizon)):
            onward = best[lead * cells :].take(self.head)
            onward[stays] += stay[lead]
            np.maximum.reduceat(onward, stays, out=rows[lead])
        return best

    def best_route(self, node: int, stay: np.ndarray, prospects: np.ndarray) -> Route:
        """The route from `node` that earns its prospects. On a tie it stays."""
        route, cells, stay = [node], self.cells, stay.ravel()
        while node < len(stay):
            if prospects[node] == stay[node] + prospects[node + cells]:
                node += cells
            else:
                cell = node % cells
                heads = node - cell + self.head[self.first[cell] + 1 : self.first[cell + 1]]
                node = int(heads[prospects[heads].argmax()])
            route.append(node)
        return route


def moves(travel: np.ndarray, horizon: int) -> Moves:
    """The moves on these roads. They seldom change, so the last few are remembered."""
    longest = np.min_scalar_type(2 * horizon + 2)
    trips = np.minimum(travel, horizon + 1).astype(longest)
    return _moves(trips.tobytes(), longest, len(travel), horizon)


@lru_cache(maxsize=8)
def _moves(travel: bytes, dtype: np.dtype, cells: int, horizon: int) -> Moves:
    return Moves(np.frombuffer(travel, dtype).reshape(cells, cells), horizon)


def starts(dispatch: Dispatch) -> list[int]:
    """The node where each unit is ready, or the horizon if that comes first."""
    horizon, cells = dispatch.values.shape[:2]
    ready = zip(dispatch.ready_in.tolist(), dispatch.cell.tolist(), strict=True)
    return [int(min(lead, horizon) * cells + cell) for lead, cell in ready]


def stays(route: Route, cells: int) -> list[int]:
    """The nodes at which the route stays for a step."""
    return [node for node, after in pairwise(route) if after - node == cells]


def to_plan(routes: list[Route], serves: list[list[int]], travel: np.ndarray, horizon: int) -> Plan:
    """Each unit follows its route and serves at the nodes listed for it.

    Legs driven without a pause become one trip, where that takes just as long.
    """
    cells = len(travel)
    place = np.empty((len(routes), horizon), dtype=np.int64)
    mode = np.empty((len(routes), horizon), dtype=np.int8)
    for unit, route in enumerate(routes):
        left, origin = divmod(route[0], cells)  # where the trip under way began
        places, modes, serving = [origin] * left, [TRANSIT] * left, set(serves[unit])
        for node, after in pairwise(route):
            arrival, target = divmod(after, cells)
            if after - node == cells:
                places.append(target)
                modes.append(OPERATIONAL if node in serving else IDLE)
                left, origin = arrival, target
                continue
            if travel[origin, target] != arrival - left:
                left, origin = divmod(node, cells)
            places[left:], modes[left:] = [target] * (arrival - left), [TRANSIT] * (arrival - left)
        place[unit], mode[unit] = places, modes
    return Plan(place, mode)

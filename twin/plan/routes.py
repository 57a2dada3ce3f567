"""Routes through the time-expanded network, whose node `slot * places + place` is a place in time.

Where setting up and packing up take no time, the places are the cells. Otherwise each cell is two
places: `cell` for a packed truck, and `cells + cell` for one that is set up and serving.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from twin.model import IDLE, OPERATIONAL, PACKUP, SETUP, TRANSIT, Dispatch, Plan

ARCS = 6_000_000  # the largest network that is built in full; it takes about 1 GB
WHOLE_TRIPS = 500_000  # the most arcs for which trips are not made up of legs

Route = list[int]
"""The nodes a truck passes, from where it is ready to the horizon."""


class Hops:
    """What a truck can do from each place. The first move of each is to stay for a slot."""

    def __init__(
        self, origin: np.ndarray, target: np.ndarray, slots: np.ndarray, horizon: int
    ) -> None:
        order = np.argsort(origin, kind="stable")
        self.origin, self.target, self.slots = origin[order], target[order], slots[order]
        self.places, self.horizon = int(origin.max()) + 1, horizon
        self.first = np.searchsorted(self.origin, np.arange(self.places + 1))  # [place]
        self.head = self.slots * self.places + self.target  # the node it leads to from slot 0

    def prospects(self, stay: np.ndarray, fees: np.ndarray) -> np.ndarray:
        """For each node, the most to earn from there, by `stay[slot, place]` less `fees`."""
        places, stays = self.places, self.first[:-1]
        best = np.full((2 * self.horizon + 1) * places, -np.inf)  # no move may pass the horizon
        rows = best.reshape(-1, places)
        rows[self.horizon] = 0
        passes = 1 if self.slots.all() else 2  # an instant move leads into its own slot
        for slot in reversed(range(self.horizon)):
            for _ in range(passes):
                onward = best[slot * places :].take(self.head) - fees[slot]
                onward[stays] += stay[slot]
                np.maximum.reduceat(onward, stays, out=rows[slot])
        return best

    def best_route(
        self, node: int, stay: np.ndarray, fees: np.ndarray, prospects: np.ndarray
    ) -> Route:
        """The route from `node` that earns its prospects. On a tie it stays."""
        route, places, stay = [node], self.places, stay.ravel()
        while node < len(stay):
            if prospects[node] == stay[node] + prospects[node + places]:
                node += places
            else:
                slot, place = divmod(node, places)
                others = slice(self.first[place] + 1, self.first[place + 1])
                heads = node - place + self.head[others]
                node = int(heads[(prospects[heads] - fees[slot, others]).argmax()])
            route.append(node)
        return route

    def paid(self, route: Route, fees: np.ndarray) -> int:
        """The fees along a route."""
        total = 0
        for node, after in pairwise(route):
            if after - node != self.places:
                slot, place = divmod(node, self.places)
                own = slice(self.first[place], self.first[place + 1])
                total += int(fees[slot, own][self.target[own] == after % self.places][0])
        return total


def moves(dispatch: Dispatch) -> Hops:
    """The moves on these roads. They seldom change, so the last few are remembered."""
    horizon, cells = dispatch.values.shape[:2]
    trips = np.minimum(dispatch.travel, horizon + 1).astype(np.min_scalar_type(2 * horizon + 2))
    # Legs cost more fare than their trip, and the later ones may not be allowed to start. A
    # network of whole trips is exact then, but soon too large.
    whole = dispatch.fares is not None or dispatch.may_drive is not None
    whole &= cells**2 * horizon <= WHOLE_TRIPS
    return _moves(trips.tobytes(), trips.dtype, horizon, dispatch.setup, dispatch.packup, whole)


@lru_cache(maxsize=8)
def _moves(raw: bytes, dtype: np.dtype, horizon: int, setup: int, packup: int, whole: bool) -> Hops:
    travel = np.frombuffer(raw, dtype)
    travel = travel.reshape(round(len(travel) ** 0.5), -1)
    cells = np.arange(len(travel))
    near = (travel > 0) & (travel <= horizon)
    origin, target = np.nonzero(near if whole else _legs(travel, near))
    kinds: list[tuple[np.ndarray, np.ndarray, np.ndarray | int]] = [(cells, cells, 1)]
    kinds.append((origin, target, travel[origin, target]))
    if setup or packup:
        serving = cells + len(cells)
        kinds += [(serving, serving, 1), (cells, serving, setup), (serving, cells, packup)]
    parts = [np.broadcast_arrays(*kind) for kind in kinds if np.all(kind[2] <= horizon)]
    origin, target, slots = np.concatenate(parts, axis=1).astype(np.int64)
    return Hops(origin, target, slots, horizon)


def _legs(travel: np.ndarray, offered: np.ndarray) -> np.ndarray:
    """`[from, to]`: the offered trips that take longer by way of any other cell.

    The rest are made up of these, which leaves few of a large city's trips.
    """
    legs = np.zeros(travel.shape, dtype=bool)
    for origin, trips in enumerate(travel):
        near = np.flatnonzero(offered[origin])
        for shortest_only in (True, False):  # the first pass is quick, and leaves few
            first = near[trips[near] == 1] if shortest_only else near
            onward = travel[first[:, None], near]
            near = near[~((trips[first, None] + onward == trips[near]) & (onward > 0)).any(0)]
        legs[origin, near] = True
    return legs


def starts(dispatch: Dispatch) -> list[int]:
    """The node where each truck is ready, or the horizon if that comes first."""
    horizon, cells = dispatch.values.shape[:2]
    places, place = cells, dispatch.cell
    if dispatch.setup or dispatch.packup:
        places, place = 2 * cells, place + cells * dispatch.serving
    return (np.minimum(dispatch.ready_in, horizon) * places + place).astype(int).tolist()


def stays(route: Route, places: int) -> list[int]:
    """The nodes at which the route stays for a slot."""
    return [node for node, after in pairwise(route) if after - node == places]


def to_plan(routes: list[Route], serves: list[list[int]], travel: np.ndarray, roads: Hops) -> Plan:
    """Each truck follows its route and serves at the nodes listed for it.

    Legs driven without a pause become one trip, where that takes just as long.
    """
    cells, places = len(travel), roads.places
    cell = np.empty((len(routes), roads.horizon), dtype=np.int64)
    mode = np.empty((len(routes), roads.horizon), dtype=np.int8)
    for unit, route in enumerate(routes):
        left, origin = route[0] // places, route[0] % cells  # where the trip under way began
        where, modes, serving = [origin] * left, [TRANSIT] * left, set(serves[unit])
        for node, after in pairwise(route):
            arrival, target = after // places, after % cells
            if target == node % cells:
                if after - node == places:
                    doing = OPERATIONAL if node in serving else IDLE
                else:
                    doing = SETUP if after % places >= cells else PACKUP
                where += [target] * (arrival - len(modes))
                modes += [doing] * (arrival - len(modes))
                left, origin = arrival, target
                continue
            if travel[origin, target] != arrival - left:
                left, origin = node // places, node % cells
            where[left:], modes[left:] = [target] * (arrival - left), [TRANSIT] * (arrival - left)
        cell[unit], mode[unit] = where, modes
    return Plan(cell, mode)

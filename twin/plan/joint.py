"""All units at once, exactly: a flow where that is provably optimal, else an integer programme."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from twin.model import Dispatch, Plan
from twin.plan.flow import best_flow, network
from twin.plan.greedy import Greedy
from twin.plan.rewards import Rewards, rewards
from twin.plan.routes import ARCS, Route, moves, starts, stays, to_plan


class Solution(NamedTuple):
    plan: Plan
    gap: float
    """The most by which another plan could be better: 0 when this one is proven optimal."""


@dataclass(frozen=True)
class Joint:
    work_limit: int

    def plan(self, dispatch: Dispatch) -> Plan:
        return solve(rewards(dispatch), dispatch.travel, starts(dispatch), self.work_limit).plan


def solve(earn: Rewards, travel: np.ndarray, origins: list[int], work_limit: int) -> Solution:
    """The best plan for units at `origins`. Past the work limit, the best one found."""
    horizon, cells = earn.serve.shape[:2]
    roads = moves(travel, horizon)
    stay = _staying(earn)
    worth = partial(_worth, stay=stay, cells=cells)

    def greedy() -> list[list[Route]]:
        return [Greedy(order).routes(earn, roads, origins)[0] for order in (False, True)]

    if len(roads.head) * horizon > ARCS:
        routes, gap = max(greedy(), key=worth), math.inf
    else:
        net, hull = network(roads), concave_hull(stay)
        flow = best_flow(net, hull, origins)
        routes, gap = net.routes(flow.units, origins), 0.0
        # The hull never understates. So if it does not overstate this flow, nothing is better.
        if hull is not stay and (most := _worth(routes, hull, cells)) > worth(routes):
            from twin.plan.integer import improve  # loads HiGHS

            routes = max(routes, *greedy(), key=worth)
            routes, gap = improve(net, stay, hull, flow, routes, most - worth(routes), work_limit)
    return Solution(to_plan(routes, _serving(routes, earn), travel, horizon), gap * earn.tick)


def concave_hull(gains: np.ndarray) -> np.ndarray:
    """The least whole gains that never rise along a row, and whose sums are never below `gains`'.

    It is `gains` itself when no row rises.
    """
    rising = gains[:, 1:] > gains[:, :-1]
    if not rising.any():
        return gains
    rows = rising.any(axis=1)
    hull, ahead = gains.copy(), gains[rows].cumsum(axis=1)
    for column in range(gains.shape[1]):
        hull[rows, column] = np.ceil((ahead / np.arange(1, ahead.shape[1] + 1)).max(axis=1))
        ahead = ahead[:, 1:] - hull[rows, column, None]
    hull[rows] = np.maximum(hull[rows], gains[rows, -1:])
    return hull


def _staying(earn: Rewards) -> np.ndarray:
    """`[node, units already there]`: what one more adds, if just the best number of them serve."""
    idle = earn.idle[:, None, None]
    total = np.maximum.accumulate(np.maximum((earn.serve - idle).cumsum(axis=2), 0), axis=2)
    stay = total + idle
    stay[..., 1:] -= total[..., :-1]
    return stay.reshape(-1, stay.shape[2])


def _worth(routes: list[Route], stay: np.ndarray, cells: int) -> int:
    """In ticks."""
    nodes = np.sort([node for route in routes for node in stays(route, cells)]).astype(int)
    before = np.arange(len(nodes)) - nodes.searchsorted(nodes)
    return sum(map(int, stay[nodes, np.minimum(before, stay.shape[1] - 1)]))


def _serving(routes: list[Route], earn: Rewards) -> list[list[int]]:
    """For each unit, the nodes where it serves. Of units that stay together, the first do."""
    cells, columns = earn.serve.shape[1:]
    together: dict[int, list[int]] = {}
    for unit, route in enumerate(routes):
        for node in stays(route, cells):
            together.setdefault(node, []).append(unit)
    serves: list[list[int]] = [[] for _ in routes]
    extras = (earn.serve - earn.idle[:, None, None]).reshape(-1, columns)[list(together)].tolist()
    for (node, units), extra in zip(together.items(), extras, strict=True):
        totals = [0.0]
        for already in range(len(units)):
            totals.append(totals[-1] + extra[min(already, columns - 1)])
        for unit in units[: totals.index(max(totals))]:
            serves[unit].append(node)
    return serves

"""All trucks at once, exactly: a flow where that is provably optimal, else an integer programme."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from twin.model import Dispatch, Plan
from twin.plan import exhaustive
from twin.plan.flow import best_flow
from twin.plan.greedy import Greedy
from twin.plan.network import network
from twin.plan.rewards import Rewards, rewards
from twin.plan.routes import ARCS, Route, starts, stays, to_plan
from twin.plan.truck import Mover
from twin.plan.valuation import Deployment, Tabled


class Solution(NamedTuple):
    plan: Plan
    gap: float
    """The most by which another plan could be better: 0 when this one is proven optimal."""
    tick: float
    """The amount to which each truck's earnings in each slot were rounded."""

    @property
    def fallback(self) -> str | None:
        return "greedy" if self.gap == math.inf else "work limit" if self.gap else None


@dataclass
class Joint:
    work_limit: int
    timed = True
    fallback: str | None = None  # why the last plan may not be the best

    def plan(self, dispatch: Dispatch) -> Plan:
        solution = solve(dispatch, self.work_limit)
        self.fallback = solution.fallback
        return solution.plan


def solve(dispatch: Dispatch, work_limit: int, drive_late: bool = True) -> Solution:
    """The best plan. Past the work limit, the best one found."""
    earn, origins = rewards(dispatch, drive_late), starts(dispatch)
    roads, stay = earn.roads, _staying(earn)
    worth = partial(_worth, stay=stay, earn=earn)

    def greedy() -> list[list[Route]]:
        return [Greedy(order).routes(earn, origins)[0] for order in (False, True)]

    if earn.fees.size > ARCS:
        routes, gap = max(greedy(), key=worth), math.inf
    else:
        net, hull = network(roads), concave_hull(stay)
        fees = earn.fees[net.offered]
        flow = best_flow(net, hull, fees, origins)
        routes, gap = net.routes(flow.units, origins), 0.0
        # The hull never understates. So if it does not overstate this flow, nothing is better.
        if hull is not stay and (most := _worth(routes, hull, earn)) > worth(routes):
            if plan := _exhaustive(dispatch, earn.tick, work_limit, drive_late):
                return Solution(plan, 0.0, earn.tick)
            from twin.plan.integer import improve  # loads HiGHS

            routes = max(routes, *greedy(), key=worth)
            short = most - worth(routes)
            routes, gap = improve(net, stay, hull, fees, flow, routes, short, work_limit)
    plan = to_plan(routes, _serving(routes, earn), dispatch.travel, roads)
    return Solution(plan, gap * earn.tick, earn.tick)


def _exhaustive(dispatch: Dispatch, tick: float, work_limit: int, drive_late: bool) -> Plan | None:
    """For a small fleet, that is far quicker than the integer programme."""
    trucks = [Mover(index, dispatch) for index in range(len(dispatch.cell))]
    if not exhaustive.is_small(trucks, work_limit):
        return None
    values = Deployment(Tabled(dispatch.values), [1]).values
    must = float((np.ptp(dispatch.values) + 2 * max(dispatch.costs)) * dispatch.weights.sum())
    return exhaustive.best_plan(trucks, values, tick, must + 4 * tick, None, drive_late)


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
    """`[node, trucks already there]`: what one more adds, if just the best number of them serve."""
    if earn.sets_up:  # a truck that is set up serves, and a packed one idles
        serve, idle = earn.by_node()
        return np.maximum(serve, idle[:, None])
    idle = earn.idle[:, None, None]
    total = np.maximum.accumulate(np.maximum((earn.serve - idle).cumsum(axis=2), 0), axis=2)
    stay = total + idle
    stay[..., 1:] -= total[..., :-1]
    return stay.reshape(-1, stay.shape[2])


def _worth(routes: list[Route], stay: np.ndarray, earn: Rewards) -> int:
    """In ticks."""
    nodes = np.sort([node for route in routes for node in stays(route, earn.roads.places)]).astype(
        int
    )
    before = np.arange(len(nodes)) - nodes.searchsorted(nodes)
    earned = sum(map(int, stay[nodes, np.minimum(before, stay.shape[1] - 1)]))
    return earned - sum(earn.roads.paid(route, earn.fees) for route in routes)


def _serving(routes: list[Route], earn: Rewards) -> list[list[int]]:
    """For each truck, the nodes where it serves. Of trucks that stay together, the first do."""
    cells, columns = earn.serve.shape[1:]
    if earn.sets_up:
        return [[node for node in route if node // cells % 2] for route in routes]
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

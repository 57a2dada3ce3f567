"""The paper's planner: one unit after another, each by a best path through the DAG."""

from dataclasses import dataclass

import numpy as np

from twin.model import Dispatch, Plan
from twin.plan.rewards import Rewards, rewards
from twin.plan.routes import Moves, Route, moves, starts, stays, to_plan


@dataclass(frozen=True)
class Greedy:
    best_first: bool = False

    def plan(self, dispatch: Dispatch) -> Plan:
        horizon = len(dispatch.values)
        roads = moves(dispatch.travel, horizon)
        routes, serves = self.routes(rewards(dispatch), roads, starts(dispatch))
        return to_plan(routes, serves, dispatch.travel, horizon)

    def routes(
        self, earn: Rewards, roads: Moves, origins: list[int]
    ) -> tuple[list[Route], list[list[int]]]:
        """Each unit's route, and the nodes on it where it serves."""
        cells, last = roads.cells, earn.serve.shape[2] - 1
        serve, idle = earn.serve.reshape(-1, last + 1), earn.idle.repeat(cells)
        stay, serving = np.maximum(serve[:, 0], idle), [0] * len(idle)
        routes = [[node] for node in origins]
        serves: list[list[int]] = [[] for _ in origins]
        # Units on the road go first, or a free one would be sent to the same need.
        on_road = [unit for unit, node in enumerate(origins) if cells <= node < len(idle)]
        free = [unit for unit, node in enumerate(origins) if node < cells]
        while waiting := on_road or free:
            prospects = roads.prospects(stay.reshape(-1, cells))
            turn = 0
            if self.best_first:
                nodes = [origins[unit] for unit in waiting]
                idling = [earn.idle[node // cells :].sum() for node in nodes]
                turn = int(np.argmax(prospects[nodes] - idling))
            unit = waiting.pop(turn)
            routes[unit] = roads.best_route(origins[unit], stay, prospects)
            for node in stays(routes[unit], cells):
                if stay[node] > idle[node]:
                    serves[unit].append(node)
                    serving[node] += 1
                    stay[node] = max(serve[node, min(serving[node], last)], idle[node])
        return routes, serves

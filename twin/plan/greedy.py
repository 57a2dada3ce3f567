"""The paper's planner: one truck after another, each by a best path through the DAG."""

from dataclasses import dataclass

import numpy as np

from twin.model import Dispatch, Plan
from twin.plan.rewards import Rewards, rewards
from twin.plan.routes import Route, starts, stays, to_plan


@dataclass(frozen=True)
class Greedy:
    best_first: bool = False

    def plan(self, dispatch: Dispatch) -> Plan:
        earn = rewards(dispatch)
        return to_plan(*self.routes(earn, starts(dispatch)), dispatch.travel, earn.roads)

    def routes(self, earn: Rewards, origins: list[int]) -> tuple[list[Route], list[list[int]]]:
        """Each truck's route, and the nodes on it where it serves."""
        roads, (serve, idle) = earn.roads, earn.by_node()
        places, last = roads.places, serve.shape[1] - 1
        stay, serving = np.maximum(serve[:, 0], idle), [0] * len(idle)
        routes = [[node] for node in origins]
        serves: list[list[int]] = [[] for _ in origins]
        # Trucks on the road go first, or a free one would be sent to the same need.
        on_road = [unit for unit, node in enumerate(origins) if places <= node < len(idle)]
        free = [unit for unit, node in enumerate(origins) if node < places]
        while waiting := on_road or free:
            prospects = roads.prospects(stay.reshape(-1, places), earn.fees)
            turn = 0
            if self.best_first:
                nodes = [origins[unit] for unit in waiting]
                idling = [earn.idle[node // places :].sum() for node in nodes]
                turn = int(np.argmax(prospects[nodes] - idling))
            unit = waiting.pop(turn)
            routes[unit] = roads.best_route(origins[unit], stay, earn.fees, prospects)
            for node in stays(routes[unit], places):
                if stay[node] > idle[node]:
                    serves[unit].append(node)
                    serving[node] += 1
                    stay[node] = max(serve[node, min(serving[node], last)], idle[node])
        return routes, serves

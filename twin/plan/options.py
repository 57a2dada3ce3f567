"""What one free unit could do next, and what each choice is worth. For explanations."""

from typing import NamedTuple

import numpy as np

from twin.model import IDLE, OPERATIONAL, TRANSIT, Costs, Dispatch, Plan
from twin.plan.rewards import rewards
from twin.plan.routes import moves, stays, to_plan


class Option(NamedTuple):
    """A first action, followed by the best that can be done after it."""

    mode: int  # OPERATIONAL, IDLE or TRANSIT
    cell: int  # in transit, the destination
    value: float  # over the horizon: discounted gains less the unit's costs
    path: Plan  # of this unit alone: `cell[lead]` and `mode[lead]`


def options(
    gain: np.ndarray, costs: Costs, travel: np.ndarray, cell: int, discount: float = 1.0
) -> list[Option]:
    """Every first action of a free unit at `cell`, best first; of equals, staying comes first.

    `gain[lead, cell]` is what its serving adds, before costs. Trips past the horizon are left out.
    """
    horizon, cells = gain.shape
    values = np.stack([np.zeros_like(gain), gain], axis=-1)
    earn = rewards(Dispatch(values, costs, travel, np.array([cell]), np.array([0]), discount))
    serve, idle = earn.serve[..., 0], earn.idle[:, None]
    stay, pays = np.maximum(serve, idle), (serve > idle).ravel()
    roads = moves(travel, horizon)
    prospects = roads.prospects(stay)
    leads = np.arange(horizon)

    def option(mode: int, target: int, steps: int, reward: float) -> tuple[float, Option]:
        route = roads.best_route(steps * cells + target, stay, prospects)
        serves = [node for node in stays(route, cells) if pays[node]]
        places, modes = (row[0] for row in to_plan([route], [serves], travel, horizon))
        modes[0] = mode
        earned = np.where(modes == OPERATIONAL, gain[leads, places], 0) - np.take(costs, modes)
        value = float(earned @ discount**leads)
        return reward + prospects[route[0]], Option(mode, target, value, Plan(places, modes))

    found = [option(IDLE, cell, 1, idle[0, 0]), option(OPERATIONAL, cell, 1, serve[0, cell])]
    for target, steps in enumerate(travel[cell].tolist()):
        if 0 < steps <= horizon:
            found.append(option(TRANSIT, target, steps, 0))
    return [choice for _, choice in sorted(found, key=lambda pair: -pair[0])]

"""What one truck could do next, and what each choice is worth. For explanations."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twin.model import IDLE, OPERATIONAL, TRANSIT, Dispatch, Plan
from twin.plan.rewards import rewards
from twin.plan.routes import starts, stays, to_plan


class Option(NamedTuple):
    """A first action, followed by the best that can be done after it."""

    mode: int  # OPERATIONAL or IDLE to stay, TRANSIT to go
    cell: int  # in transit, the destination
    value: float  # over the horizon: discounted gains less the truck's costs
    path: Plan  # of this truck alone: `cell[slot]` and `mode[slot]`


def worth(dispatch: Dispatch, unit: int, gain: np.ndarray, path: Plan) -> float:
    """What a truck's `path` earns, if its serving adds `gain[slot, cell]` before costs."""
    served = np.where(path.mode == OPERATIONAL, gain[np.arange(len(gain)), path.cell], 0)
    earned = served - np.take(dispatch.costs, path.mode)
    if dispatch.fares is not None:
        earned -= dispatch.fares[np.append(dispatch.cell[unit], path.cell[:-1]), path.cell]
    return float(earned @ dispatch.weights)


def options(dispatch: Dispatch, unit: int, gain: np.ndarray) -> list[Option]:
    """What a truck could do once it is ready, best first; of equals, staying comes first.

    It can idle, serve, or leave at once for any cell that it would reach within the horizon.
    `gain[slot, cell]` is what its serving adds, before costs.
    """
    earn = rewards(replace(dispatch, values=np.stack([np.zeros_like(gain), gain], axis=-1)))
    roads, (serve, idle) = earn.roads, earn.by_node()
    places, horizon, cells = roads.places, *gain.shape
    stay, pays = np.maximum(serve[:, 0], idle), serve[:, 0] > idle
    prospects = roads.prospects(stay.reshape(-1, places), earn.fees)
    start, cell = starts(dispatch)[unit], int(dispatch.cell[unit])
    deployed = start % places >= cells
    packed = start + dispatch.packup * places - cells if deployed else start
    serving = start + dispatch.setup * places + cells if earn.sets_up and not deployed else start

    begun = [(IDLE, cell, packed, packed + places), (OPERATIONAL, cell, serving, serving + places)]
    if packed < len(stay) and (dispatch.may_drive is None or dispatch.may_drive[packed // places]):
        trips = enumerate(dispatch.travel[cell].tolist())
        begun += [(TRANSIT, to, packed, packed + n * places - cell + to) for to, n in trips if n]
    found = []
    for mode, target, before, node in begun:
        if node // places <= horizon:
            onward = roads.best_route(node, stay, earn.fees, prospects)
            serves = [each for each in stays(onward, places) if pays[each]]
            serves += [before] * (mode == OPERATIONAL)
            route = [*dict.fromkeys([start, before]), *onward]
            path = Plan(*(row[0] for row in to_plan([route], [serves], dispatch.travel, roads)))
            found.append(Option(mode, target, worth(dispatch, unit, gain, path), path))
    return sorted(found, key=lambda option: -round(option.value / earn.tick / 4 / horizon))

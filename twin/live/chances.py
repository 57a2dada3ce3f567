"""Each cell's chance of overload, by the forecast behind a decision."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.model import OPERATIONAL, Grid, Observation, Order, Reasoning


class Risks(NamedTuple):
    """All are `[cell]`. A chance is that of the riskiest time within the horizon."""

    chance: np.ndarray  # if the trucks follow the plan
    moment: np.ndarray  # at which that chance is first reached
    unaided: np.ndarray  # if they carry on as they are
    unaided_moment: np.ndarray
    until: int  # the end of the horizon


def risks(seen: Observation, orders: Sequence[Order], why: Reasoning, grid: Grid) -> Risks:
    edges = seen.timeline.start_of(seen.step) + np.array(grid.slots)
    ahead = np.flatnonzero(edges[1:] > seen.now)
    starts = np.maximum(edges[ahead], seen.now)
    if why.plan is None:
        planned = _serving(seen, orders, starts)
    else:
        planned = np.zeros((len(ahead), len(seen.cells)), dtype=int)
        unit, slot = np.nonzero(why.plan.mode[:, ahead] == OPERATIONAL)
        np.add.at(planned, (slot, why.plan.cell[unit, ahead[slot]]), 1)
    found = []
    for serving in (planned, _serving(seen, (), starts)):
        ceilings = zip(grid.lead_of[ahead], seen.economics.ceiling(serving), strict=True)
        chance = np.array([(why.forecast.samples[:, n] > top).mean(axis=0) for n, top in ceilings])
        found += [chance.max(axis=0), starts[chance.argmax(axis=0)]]
    return Risks(found[0], found[1], found[2], found[3], int(edges[-1]))


def _serving(seen: Observation, orders: Sequence[Order], moments: np.ndarray) -> np.ndarray:
    """`[moment, cell]`: the trucks that serve, if they get these orders and no others."""
    serving = np.zeros((len(moments), len(seen.cells)), dtype=int)
    given = {order.unit: order for order in orders}
    for truck in seen.units:
        if truck.ready_at is None:
            continue
        leaves, order = np.inf, given.get(truck.index)
        if order and (order.cell, order.serve) != (truck.cell, truck.serves):
            leaves, cell = order.at, int(order.cell)  # type: ignore[assignment]
            ready = leaves + seen.moves(truck.index).move(truck.cell, cell, truck.serves).duration
            serving[moments >= ready, cell] += order.serve
        serving[(moments >= truck.ready_at) & (moments < leaves), truck.cell] += truck.serves
    return serving

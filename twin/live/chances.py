"""Each cell's chance of overload, by the forecast behind a decision."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.model import OPERATIONAL, Grid, Observation, Order, Reasoning

BATCH = 500_000  # demands that are served at a time


class Chances(NamedTuple):
    """All are `[cell]`."""

    period: np.ndarray  # of an overload at any time in the horizon
    highest: np.ndarray  # of one at the riskiest moment
    moment: np.ndarray  # which that is


class Risks(NamedTuple):
    planned: Chances  # if the trucks follow the plan
    unaided: Chances  # if they carry on as they are
    until: int  # the end of the horizon


def risks(seen: Observation, orders: Sequence[Order], why: Reasoning, grid: Grid) -> Risks:
    edges = seen.timeline.start_of(seen.step) + np.array(grid.slots)
    changes = np.concatenate([edges, *(outage[:2] for outage in seen.outages)])
    moments = np.unique(changes[changes < edges[-1]].clip(seen.now))
    slots = edges.searchsorted(moments, "right") - 1
    if why.plan is None:
        planned = _serving(seen, orders, moments)
    else:
        planned = np.zeros((len(moments), len(seen.cells)))
        unit, when = np.nonzero(why.plan.mode[:, slots] == OPERATIONAL)
        np.add.at(planned, (when, why.plan.cell[unit, slots[when]]), seen.fleet.sizes[unit])
    both = (
        _chances(seen, why.forecast.samples, grid.lead_of[slots], moments, serving)
        for serving in (planned, _serving(seen, (), moments))
    )
    return Risks(next(both), next(both), int(edges[-1]))


def _chances(
    seen: Observation,
    paths: np.ndarray,
    leads: np.ndarray,
    moments: np.ndarray,
    serving: np.ndarray,
) -> Chances:
    """`paths[sample, lead, cell]` are whole futures, so one that overloads twice counts once."""
    ever, at_moment = np.zeros(paths[:, 0].shape, dtype=bool), np.zeros(serving.shape)
    size = max(BATCH // ever.size, 1)
    for first in range(0, len(moments), size):
        part = slice(first, first + size)
        economics = seen.economics_at(moments[part])
        over = economics.serve(paths[:, leads[part]], serving[part]).excess > 0
        ever |= over.any(axis=1)
        at_moment[part] = over.mean(axis=0)
    return Chances(ever.mean(axis=0), at_moment.max(axis=0), moments[at_moment.argmax(axis=0)])


def _serving(seen: Observation, orders: Sequence[Order], moments: np.ndarray) -> np.ndarray:
    """`[moment, cell]`: the trucks that serve, if they get these orders and no others."""
    serving = np.zeros((len(moments), len(seen.cells)))
    given = {order.unit: order for order in orders}
    for truck in seen.units:
        if truck.ready_at is None:
            continue
        leaves, order, size = np.inf, given.get(truck.index), seen.fleet.sizes[truck.index]
        if order and (order.cell, order.serve) != (truck.cell, truck.serves):
            leaves, cell = order.at, int(order.cell)  # type: ignore[assignment]
            ready = leaves + seen.moves(truck.index).move(truck.cell, cell, truck.serves).duration
            serving[moments >= ready, cell] += order.serve * size
        serving[(moments >= truck.ready_at) & (moments < leaves), truck.cell] += truck.serves * size
    return serving

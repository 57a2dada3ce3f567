"""What a slot in a cell earns and what a move costs, as the planners count them.

A truck is always in exactly one mode, so both can be counted from the cost of the cheapest kind
of move, and most moves are then free. They are rounded to whole ticks, a tiny amount of money.
Sums of ticks are exact, so ties are true ties, whatever rounding noise the value table has.
"""

import math
from typing import NamedTuple

import numpy as np

from twin.model import PACKUP, SETUP, TRANSIT, Dispatch
from twin.plan.routes import Hops, moves


class Rewards(NamedTuple):
    roads: Hops
    serve: np.ndarray
    """`[slot, cell, trucks already serving]`. The last column holds for all further trucks."""
    idle: np.ndarray  # [slot]
    fees: np.ndarray  # [slot, move]: infinite where it may not start
    tick: float

    @property
    def sets_up(self) -> bool:
        """Whether a packed truck and a serving one are in different places."""
        return self.roads.places > self.serve.shape[1]

    def by_node(self) -> tuple[np.ndarray, np.ndarray]:
        """`serve[node, trucks already serving]` and `idle[node]`; minus infinity if impossible."""
        serve, idle = self.serve, np.broadcast_to(self.idle[:, None], self.serve.shape[:2])
        if self.sets_up:
            serve = np.concatenate([np.full_like(serve, -np.inf), serve], axis=1)
            idle = np.concatenate([idle, np.full_like(idle, -np.inf)], axis=1)
        return serve.reshape(-1, serve.shape[2]), idle.ravel()


def tick_for(dearest: float, values: np.ndarray) -> float:
    """Far above the noise in `values[slot, ...]`, far below any cost; no path sums to 2**53."""
    largest = np.abs(values).reshape(len(values), -1).max(axis=1) + dearest
    tick = max(dearest * 2.0**-28, largest.max() * 2.0**-42, largest.sum() * 2.0**-50)
    return 2.0 ** math.frexp(tick)[1]


def nudges(horizon: int, drive_late: bool) -> np.ndarray:
    """Staying earns a few ticks extra, so of equal plans the one that drives least wins.

    With `drive_late`, so does the one that commits last.
    """
    return 2.0 * horizon - np.arange(horizon) if drive_late else np.ones(horizon)


def rewards(dispatch: Dispatch, drive_late: bool = True, tick: float | None = None) -> Rewards:
    values, costs, roads = dispatch.values, dispatch.costs, moves(dispatch)
    horizon, cells = values.shape[:2]
    moving = [TRANSIT, *[SETUP] * bool(dispatch.setup), *[PACKUP] * bool(dispatch.packup)]
    rates = [costs[mode] for mode in moving]
    dearest = max(*costs[:3], *rates)
    tick = tick or tick_for(dearest, values)
    leads, weight = np.arange(horizon), dispatch.weights / tick
    nudge = nudges(horizon, drive_late)
    serve = np.full(values.shape, float(min(rates) - costs.operational))
    serve[..., :-1] += values[..., 1:] - values[..., :-1]
    if dispatch.bays is not None:  # worse than idling, even where serving costs less
        serve -= (2 * dearest + 4 * tick) * (np.arange(values.shape[2]) >= dispatch.bays[:, None])

    fees = np.broadcast_to(0.0, (horizon, len(roads.head)))
    if max(rates) > min(rates) or dispatch.fares is not None or dispatch.may_drive is not None:
        origin, target = roads.origin, roads.target
        mode = np.select(
            [origin % cells != target % cells, origin < target], [TRANSIT, SETUP], PACKUP
        )
        rate = np.where(origin == target, 0, np.take(costs, mode) - min(rates))
        elapsed = np.append(0, weight.cumsum())
        lengths, length = np.unique(roads.slots, return_inverse=True)
        spans = elapsed.take(leads[:, None] + lengths, mode="clip") - elapsed[:-1, None]
        fees = spans[:, length] * rate
        if dispatch.fares is not None:
            fees += weight[:, None] * dispatch.fares[origin % cells, target % cells]
        if dispatch.may_drive is not None:
            fees[np.ix_(~dispatch.may_drive, mode == TRANSIT)] = np.inf
        fees = np.rint(fees)
    return Rewards(
        roads,
        np.rint(serve * weight[:, None, None]) + nudge[:, None, None],
        np.rint((min(rates) - costs.idle) * weight) + nudge,
        fees,
        tick,
    )

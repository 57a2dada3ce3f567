"""What a step in a cell earns, as the planners count it.

A unit is always in exactly one mode, so rewards can be counted from the cost of driving, and trips
are then free. They are rounded to whole ticks, a tiny amount of money. Sums of ticks are exact, so
ties are true ties, whatever rounding noise the value table has.
"""

import math
from typing import NamedTuple

import numpy as np

from twin.model import Dispatch


class Rewards(NamedTuple):
    serve: np.ndarray
    """`[lead, cell, units already serving]`. The last column holds for all further units."""
    idle: np.ndarray  # [lead]
    tick: float


def rewards(dispatch: Dispatch, drive_late: bool = True) -> Rewards:
    """Staying earns a few ticks extra, so of equal plans the one that drives least wins.

    With `drive_late`, so does the one that commits last.
    """
    values, costs = dispatch.values, dispatch.costs
    horizon = len(values)
    dearest, largest = max(costs[:3]), float(np.abs(values).max())
    # Far above the table's noise and far below any cost; and no path sums to 2**53 ticks.
    tick = max(dearest * 2.0**-28, (largest + dearest) * max(2.0**-42, horizon * 2.0**-50))
    tick = 2.0 ** math.frexp(tick)[1]
    leads = np.arange(horizon)
    weight = dispatch.discount**leads / tick
    nudge = 2.0 * horizon - leads if drive_late else np.ones(horizon)
    serve = np.full(values.shape, float(costs.transit - costs.operational))
    serve[..., :-1] += values[..., 1:] - values[..., :-1]
    return Rewards(
        np.rint(serve * weight[:, None, None]) + nudge[:, None, None],
        np.rint((costs.transit - costs.idle) * weight) + nudge,
        tick,
    )

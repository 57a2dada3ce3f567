"""How often demand fell below each quantile of its forecast."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twin.trace import Trace


class Calibration(NamedTuple):
    steps: int  # how far ahead, to the end of the step that was forecast
    below: list[float]  # for each of LEVELS, the share of demands under that quantile
    coverage: float  # the share inside the 90% band
    count: int  # type: ignore[assignment]


def calibration(trace: Trace) -> list[Calibration]:
    """At the first, the middle and the last lead; at none if the trace has no forecasts."""
    grids = [policy.grid for policy in trace.header.policies if policy.grid]
    ahead: list[int] = max((grid.ahead.tolist() for grid in grids), key=max, default=[])
    chosen = sorted({ahead[0], ahead[(len(ahead) - 1) // 2], ahead[-1]}) if ahead else []
    return [one for steps in chosen if (one := _at(trace, steps))]


def _forecasts(trace: Trace, ahead: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Quantiles and the demand that came, from each policy that forecast so many steps ahead."""
    policies, last = trace.header.policies, trace.steps.stop - ahead
    cells = slice(trace.cells.with_demand)
    for policy, stop in zip(policies, [*(one.first for one in policies[1:]), last], strict=True):
        for lead in np.flatnonzero(policy.grid.ahead == ahead) if policy.grid else ():
            for steps in trace.slices(range(policy.first, min(stop, last))):
                then = range(steps.start + ahead, steps.stop + ahead)
                quantiles = trace.array("forecast/quantiles", steps, int(lead), cells)
                yield quantiles, trace.array("accounts/demand", then, cells)


def _at(trace: Trace, ahead: int) -> Calibration | None:
    below, inside, count = np.zeros(1), 0, 0
    for quantiles, demand in _forecasts(trace, ahead):
        made = ~np.isnan(quantiles[..., 0])
        quantiles, demand = quantiles[made], demand[made, None].astype(quantiles.dtype)
        # A tie counts as half, or a cell that is often exactly empty would look miscalibrated.
        below = below + (demand < quantiles).sum(axis=0) + (demand == quantiles).sum(axis=0) / 2
        inside += int(((quantiles[:, :1] <= demand) & (demand <= quantiles[:, -1:])).sum())
        count += len(demand)
    return (
        Calibration(ahead + 1, (below / count).tolist(), inside / count, count) if count else None
    )

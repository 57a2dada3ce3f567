"""How often demand fell below each quantile of its forecast."""

from typing import NamedTuple

import numpy as np

from twin.trace import Trace


class Calibration(NamedTuple):
    lead: int
    below: list[float]  # for each of LEVELS, the share of demands under that quantile
    coverage: float  # the share inside the 90% band
    count: int  # type: ignore[assignment]


def calibration(trace: Trace) -> list[Calibration]:
    """At the first, the middle and the last lead; at none if the trace has no forecasts."""
    horizon = trace.header.horizon
    leads = sorted({0, (horizon - 1) // 2, horizon - 1}) if horizon else []
    return [one for lead in leads if (one := _at_lead(trace, lead))]


def _at_lead(trace: Trace, lead: int) -> Calibration | None:
    below, inside, count = np.zeros(1), 0, 0
    for steps in trace.slices(trace.steps[: max(len(trace.steps) - lead, 0)]):
        quantiles = trace.array("forecast/quantiles", steps, lead)
        demand = trace.array("accounts/demand", range(steps.start + lead, steps.stop + lead))
        made = ~np.isnan(quantiles[..., 0])
        quantiles, demand = quantiles[made], demand[made, None].astype(quantiles.dtype)
        # A tie counts as half, or a cell that is often exactly empty would look miscalibrated.
        below = below + (demand < quantiles).sum(axis=0) + (demand == quantiles).sum(axis=0) / 2
        inside += int(((quantiles[:, :1] <= demand) & (demand <= quantiles[:, -1:])).sum())
        count += len(demand)
    return Calibration(lead, (below / count).tolist(), inside / count, count) if count else None

"""What `joint` plans for: the forecast's paths, on the sites as they are known to be then."""

import numpy as np

from twin.model import Grid, Observation
from twin.plan import Worth


def site_moments(seen: Observation, grid: Grid) -> np.ndarray:
    """`[slot]`: the moment whose sites stand for it. An outage in part of a slot counts."""
    edges = seen.timeline.start_of(seen.step) + np.array(grid.slots)
    starts = np.sort([seen.now, *(outage.start for outage in seen.outages)])
    latest = starts[(starts.searchsorted(edges[1:]) - 1).clip(0)]
    return np.maximum(np.maximum(edges[:-1], latest), seen.now)


def sites_change(seen: Observation, grid: Grid) -> bool:
    """Whether an outage is known to begin or end within the horizon."""
    end = seen.timeline.start_of(seen.step) + grid.slots[-1]
    return any(seen.now < edge < end for one in seen.outages for edge in (one.start, one.end))


def prospect(
    seen: Observation, grid: Grid, demand: np.ndarray, charged: np.ndarray | None = None
) -> Worth:
    """From paths `demand[sample, lead, cell]`, and those on which overloads are `charged`."""
    if not sites_change(seen, grid):
        return Worth(demand, seen.economics, grid.lead_of, charged)
    moments = site_moments(seen, grid)
    under_way = [(one.start <= moments) & (moments < one.end) for one in seen.outages]
    begins = np.diff([grid.lead_of, *under_way], prepend=-1).any(axis=0)
    leads = grid.lead_of[begins]
    return Worth(
        demand[:, leads],
        seen.economics_at(moments[begins]),
        begins.cumsum() - 1,
        None if charged is None else charged[:, leads],
    )

"""What `joint` plans for: the forecast's paths with their bursts, on the sites as they will be."""

from functools import lru_cache

import numpy as np

from twin.model import Grid, Observation
from twin.plan import Worth

PARTS = 3  # of a step, in which demand is followed as it rises or falls
PATHS = 100  # the fewest on which bursts are drawn


def sites_change(seen: Observation, grid: Grid) -> bool:
    """Whether an outage is known to begin or end within the horizon."""
    end = seen.timeline.start_of(seen.step) + grid.slots[-1]
    return any(seen.now < edge < end for one in seen.outages for edge in (one.start, one.end))


def prospect(
    seen: Observation,
    grid: Grid,
    demand: np.ndarray,
    charged: np.ndarray | None = None,
    bursts: np.ndarray | None = None,
) -> Worth:
    """From paths of means `demand[sample, lead, cell]`, and those on which overloads are `charged`.

    `bursts` are those of the briefing.
    """
    economics, changing = seen.economics, sites_change(seen, grid)
    if bursts is None and not changing:
        return Worth(demand, economics, grid.lead_of, charged)
    marks, moments = [grid.lead_of], _site_moments(seen, grid)
    marks += [(one.start <= moments) & (moments < one.end) for one in seen.outages]
    if bursts is not None:
        narrow = np.diff(grid.leads)[grid.lead_of] == 1
        marks.append(np.array(grid.slots[:-1]) * min(PARTS, bursts.shape[1]) // grid.step * narrow)
    begins = np.diff(marks, prepend=-1).any(axis=0)
    leads, edges = grid.lead_of[begins], np.array(grid.slots)[np.append(begins, True)] / grid.step

    def by_period(paths: np.ndarray) -> np.ndarray:
        if bursts is None:
            return paths[:, leads]
        paths = paths.repeat(-(-PATHS // len(paths)), axis=0)[:, leads]
        turns, which = _draws(len(paths), len(leads), bursts.shape[0] * bursts.shape[1])
        offsets = (edges[:-1] + turns * np.diff(edges)) % 1 - 0.5  # from the middle of the step
        before, after = (slopes[leads] for slopes in _slopes(seen, grid, demand.mean(axis=0)))
        line = offsets[..., None] * np.where(offsets[..., None] < 0, before, after)
        line -= (after - before) / 8  # so that each step keeps its mean
        line += bursts.reshape(-1, bursts.shape[2])[which]
        return paths * np.maximum(line, 0, out=line)

    return Worth(
        by_period(demand),
        seen.economics_at(moments[begins]) if changing else economics,
        begins.cumsum() - 1,
        None if charged is None else by_period(charged),
    )


def _site_moments(seen: Observation, grid: Grid) -> np.ndarray:
    """`[slot]`: the moment whose sites stand for it. An outage in part of a slot counts."""
    edges = seen.timeline.start_of(seen.step) + np.array(grid.slots)
    starts = np.sort([seen.now, *(outage.start for outage in seen.outages)])
    latest = starts[(starts.searchsorted(edges[1:]) - 1).clip(0)]
    return np.maximum(np.maximum(edges[:-1], latest), seen.now)


def _slopes(seen: Observation, grid: Grid, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`[lead, cell]`: a step's rise towards each lead and away from it, as a share of its mean."""
    last = np.where(seen.age > 0, mean[0], seen.demand[-1]) if seen.step else mean[0]
    rise = np.diff([last, *mean], axis=0) / np.diff(grid.ahead, prepend=-1)[:, None]
    began = seen.timeline.start_of(seen.step)
    for surge in seen.announced:  # it comes on top of the line, at its own minute
        if surge.end > began - grid.step and surge.start < began + grid.slots[-1]:
            rise[:, surge.cells] = 0
    share = np.divide(1, mean, out=np.zeros(mean.shape), where=mean > 0)
    return np.clip(rise * share, -2, 2), np.clip(np.vstack([rise[1:], rise[-1:]]) * share, -2, 2)


@lru_cache(maxsize=8)
def _draws(paths: int, periods: int, ratios: int) -> tuple[np.ndarray, np.ndarray]:
    """`[path, period]`: how far into the period a path is seen, and the ratio that it meets."""
    evenly = np.broadcast_to((np.arange(paths)[:, None] + 0.5) / paths, (2, paths, periods))
    turns, which = np.random.default_rng(0).permuted(evenly, axis=1)
    return turns, np.random.RandomState(0).permutation(ratios)[(which * ratios).astype(int)]

"""The demand that may come, on the sites as they are known to be then."""

from dataclasses import replace

import numpy as np

from twin.control import outlook
from twin.dayplan.stays import Stays
from twin.forecast import ForecastSettings, make_forecaster
from twin.model import MINUTE, Briefing, Economics, Grid, Observation
from twin.plan import Worth

MARK = 5 * MINUTE  # times fall on these
VALUES = 10_000_000  # about the most samples times steps times cells
FEWEST = 8  # samples
BATCH = 500_000  # values
GOLDEN = 0.618034  # its multiples spread evenly, and fall in with no other cycle


class Prospects:
    """Equally likely paths until `end`, in periods with one demand and one state of the sites."""

    def __init__(
        self, settings: ForecastSettings, briefing: Briefing, seen: Observation, end: int
    ) -> None:
        self._seen, timeline = seen, seen.timeline
        steps = timeline.step_at(end - 1) + 1 - seen.step
        most = max(VALUES // (steps * len(seen.cells)), FEWEST)
        if getattr(settings, "samples", 0) > most:
            settings = settings.model_copy(update={"samples": most})
        # Some forecasters draw their samples. A plan must not change with the seed.
        forecaster = make_forecaster(settings, replace(briefing, seed=0), steps)
        grid = replace(Grid.of_steps(timeline.step, steps), timed=True)
        self.samples = outlook(forecaster, seen, grid).samples[:most]
        """`[sample, step, cell]`, from the step under way."""

        first = timeline.start_of(seen.step)
        edges = [*range(first, end, timeline.step * max(MARK // timeline.step, 1)), end]
        edges += [edge for outage in seen.outages for edge in (outage.start, outage.end)]
        self.edges = np.unique(np.clip(edges, seen.now, end))
        """Of the periods."""
        self._bursts = briefing.bursts

    def worth(self, moments: np.ndarray) -> Worth:
        """For slots with these middles."""
        periods, period_of = np.unique(self._period_at(moments), return_inverse=True)
        return Worth(*self.at(self.edges[periods]), period_of)

    def cut(self, start: int, end: int, cuts: list[int]) -> np.ndarray:
        """The edges of the spans from `start` to `end`."""
        return np.unique(np.clip([*self.edges, *cuts], start, end))

    def cost(self, stays: Stays, end: int) -> float:
        """All that is expected to be lost and spent until `end`."""
        seen = self._seen
        edges, total = self.cut(seen.now, end, stays.changes()), 0.0
        batch = max(BATCH // self.samples[:, 0].size, 1)
        for first in range(0, len(edges) - 1, batch):
            some = edges[first : first + batch + 1]
            demand, economics = self.at(some[:-1])
            value = economics.serve(demand, stays.serving(some[:-1])).value
            total -= value.mean(axis=0).sum(axis=1) @ np.diff(some)
        owning = sum(seen.fleet.type_of(unit.index).ownership for unit in seen.units)
        total += (owning - seen.fleet.paid_for + seen.economics.upkeep) * (end - seen.now)
        return float(total) / seen.timeline.step + stays.cost(end)

    def at(
        self, moments: np.ndarray, cells: np.ndarray | None = None
    ) -> tuple[np.ndarray, Economics]:
        """`demand[sample, moment, cell]` in the periods of these moments, and their economics.

        The samples take turns at the parts of a period, and at the examples of bursts.
        """
        seen, periods = self._seen, self._period_at(moments)
        starts = self.edges[periods]
        economics = seen.economics_at(starts)
        if cells is None:
            cells = np.arange(len(seen.cells))
        else:
            economics = economics.select(cells)
        count = max(len(self.samples), 1 if self._bursts is None else 4 * len(self._bursts))
        sample = np.arange(count)[:, None]
        moments = starts + (sample * GOLDEN + 0.5) % 1 * (self.edges[periods + 1] - starts)
        steps, within = np.divmod((moments - seen.timeline.origin) / seen.timeline.step, 1)
        rows = (steps.astype(int) - seen.step)[..., None]
        demand = self.samples[sample[..., None] % len(self.samples), rows, cells]
        if self._bursts is not None:
            bursts = (within * self._bursts.shape[1]).astype(int)[..., None]
            demand = demand * self._bursts[sample[..., None] % len(self._bursts), bursts, cells]
        return demand, economics

    def _period_at(self, moments: np.ndarray) -> np.ndarray:
        return (self.edges.searchsorted(moments, "right") - 1).clip(0, len(self.edges) - 2)

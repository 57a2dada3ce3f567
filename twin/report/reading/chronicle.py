"""A run cut at every moment at which something changed, and the overloads between the cuts.

A step can be an hour long, and a truck can leave or arrive within it. So causes are sought for
stretches in which nothing changed, and not for steps.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from twin.model import Blackout
from twin.report.reading.decisions import Decisions
from twin.report.reading.facts import conditions
from twin.report.reading.fleet import fleet_at, read_moves
from twin.trace import Trace, spells


class Overload(NamedTuple):
    """A stretch within one step in which a cell's demand and capacity stayed as they were."""

    cell: int
    start: int
    end: int
    demand: float
    ceiling: float  # its capacity, and what it could offload
    best_ceiling: float  # with as many trucks there as the fleet and its bays allow
    serving: int
    coming: int  # a working truck that was on its way to serve there, or -1

    @property
    def excess(self) -> float:
        return self.demand - self.ceiling


class Chronicle:
    """Row `r` of its arrays holds from `edges[r]` to `edges[r + 1]`."""

    def __init__(self, trace: Trace) -> None:
        self.trace, self.world = trace, trace.world
        self.moves, self.decisions = read_moves(trace), Decisions(trace)
        self.spells = spells(trace)
        happen, times = trace.world.disturbances, self.decisions.times
        start, end = map(trace.timeline.start_of, (trace.steps.start, trace.steps.stop))
        cuts: list[Any] = [times, [end], self.moves.start, self.moves.end, self.spells["start"]]
        cuts += [surge.moments for surge in happen.surges] + [one[:2] for one in happen.outages]
        self.edges = np.unique(np.clip(np.concatenate(cuts), start, end))
        self.decides = np.isin(self.edges[:-1], times)
        self.fleet = fleet_at(self.edges[:-1], self.moves, self.spells, trace.header.units)
        self.needed = np.zeros_like(self.fleet.present)
        """`[row, unit]`: whether its post would be overloaded without it, now or on arrival."""
        self.overloads = [one for steps in trace.slices() for one in self._survey(steps)]
        self._need_on_arrival()

    def row_at(self, moment: int) -> int:
        return int(self.edges.searchsorted(moment, "right")) - 1

    def silent_since(self, cell: int, moment: int) -> int | None:
        """If a cell's latest reading had not come by a moment, when the first such step began."""
        timeline = self.world.timeline
        ended = due = timeline.start_of(timeline.step_at(moment))
        for start, end, _, delay in self._silences[cell]:  # the latest first
            if delay is not None:
                start = max(start, moment - delay + 1)
            if start <= ended < end and ended > self.world.start:
                ended = timeline.start_of(timeline.step_at(max(start, self.world.start + 1) - 1))
        return ended if ended < due else None

    @cached_property
    def _silences(self) -> dict[int, list[Blackout]]:
        found = defaultdict(list)
        for fault in sorted(self.world.telemetry_faults, key=lambda one: -one.end):
            for cell in fault.cells:
                found[cell].append(fault)
        return found

    def _survey(self, steps: range) -> Iterator[Overload]:
        """Mark the trucks that were needed in some steps, and give the overloads in them."""
        timeline, economics = self.world.timeline, self.world.economics
        first, stop = (self.row_at(timeline.start_of(step)) for step in (steps.start, steps.stop))
        edges, fleet = self.edges[first : stop + 1], self.fleet
        spans = conditions(self.world, steps)
        ends = edges[0] + np.round(spans.share * timeline.step).astype(np.int64).cumsum()
        span = ends.searchsorted(edges[:-1], "right")
        if self.world.disturbances.outages:
            economics = economics.degraded(spans.intact[span])
        demand, post = spans.demand[span], fleet.post[first:stop]
        working = (post >= 0) & ~fleet.broken[first:stop]
        rows, units = np.nonzero(working & fleet.underway[first:stop])
        posted, serving = (
            _count(where, len(self.world.cells))
            for where in (np.where(working, post, -1), fleet.serves[first:stop])
        )
        coming = np.full(demand.shape, -1)
        soonest_last = np.argsort(-self.moves.end[fleet.move[first + rows, units]], kind="stable")
        coming[rows[soonest_last], post[rows, units][soonest_last]] = units[soonest_last]
        short = demand > economics.ceiling(np.maximum(posted - 1, 0))
        self.needed[first:stop] = working & np.take_along_axis(short, post.astype(int), axis=1)

        ceiling = economics.ceiling(serving)
        cell, row = np.nonzero((demand > ceiling).T)
        if not len(row):
            return
        best = economics.ceiling(fleet.present[first:stop].sum(axis=1, keepdims=True))
        columns = [table[row, cell] for table in (demand, ceiling, best, serving, coming)]
        state = np.column_stack([cell, row - np.arange(len(row)), spans.step[span][row], *columns])
        changes = (state[1:] != state[:-1]).any(axis=1)
        opens, closes = np.append(True, changes), np.append(changes, True)
        fields = cell[opens], edges[row[opens]], edges[row[closes] + 1]
        fields += tuple(column[opens] for column in columns)
        yield from map(Overload, *(field.tolist() for field in fields))

    def _need_on_arrival(self) -> None:
        rows, units = np.nonzero(self.fleet.underway)
        move = self.fleet.move[rows, units]
        arrival = np.minimum(self.edges.searchsorted(self.moves.end[move]), len(self.needed) - 1)
        stays = self.fleet.move[arrival, units] == move
        self.needed[rows, units] |= stays & self.needed[arrival, units]


def _count(where: np.ndarray, cells: int) -> np.ndarray:
    """From each truck's cell or -1, `[row, unit]`, to each cell's trucks, `[row, cell]`."""
    counts = np.zeros((len(where), cells + 1), dtype=int)
    np.add.at(counts, (np.arange(len(where))[:, None], where), 1)
    return counts[:, :-1]

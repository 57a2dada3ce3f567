"""A run cut at every moment at which something changed, and the overloads between the cuts.

A step can be an hour long, and a truck can leave or arrive within it. So causes are sought for
stretches in which nothing changed, and not for steps.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from twin.model import Blackout, Service
from twin.report.reading.decisions import Decisions
from twin.report.reading.fleet import NEVER, crew_waits, fleet_at, read_moves, sizes_by_cell
from twin.report.reading.loads import step_means
from twin.trace import Trace, spells


class Overload(NamedTuple):
    """A stretch within one step in which a cell's demand and all that served it stayed the same."""

    cell: int
    start: int
    end: int
    demand: float
    ceiling: float  # its capacity, and what its neighbours and the cloud took
    best_ceiling: float  # with as many trucks there as the fleet and its bays allow
    serving: float  # the sizes of the trucks there, added up
    coming: int  # a working truck that was on its way to serve there, or -1
    handed_on: float
    refused: float  # what it could have handed on besides, had its neighbours had room
    cloud: float
    mean: float  # of its demand over the step

    @property
    def excess(self) -> float:
        return self.demand - self.ceiling

    @property
    def hidden(self) -> bool:
        """Whether the step's mean would have been carried."""
        return self.mean <= self.ceiling - self.handed_on * (1 - self.mean / self.demand)


class Chronicle:
    """Row `r` of its arrays holds from `edges[r]` to `edges[r + 1]`. Bursts do not cut a row."""

    def __init__(self, trace: Trace) -> None:
        self.trace, self.world = trace, (world := trace.world)
        self.moves, self.decisions = read_moves(trace), Decisions(trace)
        self.spells, self.outages, times = spells(trace), world.outages, self.decisions.times
        start, end = map(trace.timeline.start_of, (trace.steps.start, trace.steps.stop))
        cuts: list[Any] = [times, [end], self.moves.start, self.moves.end, self.spells["start"]]
        cuts += [one.moments for one in world.disturbances.surges]
        cuts += [one[:2] for one in self.outages]
        self.edges = np.unique(np.clip(np.concatenate(cuts), start, end))
        self.decides = np.isin(self.edges[:-1], times)
        self.fleet = fleet_at(
            self.edges[:-1], self.moves, self.spells, crew_waits(trace), trace.header.units
        )
        self.needed_for = np.full(self.fleet.post.shape, -1, dtype=np.int16)
        """`[row, unit]`: a cell that would be overloaded without it, now or on arrival; or -1."""
        self.overloads = [
            one
            for first in trace.steps[:: world.batch_steps]
            for one in self._survey(first, min(first + world.batch_steps, trace.steps.stop))
        ]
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

    def serving(self, where: np.ndarray) -> np.ndarray:
        """From each truck's cell or -1, `[row, unit]`, to their sizes in each, `[row, cell]`."""
        return sizes_by_cell(where, self.world.fleet.sizes, len(self.world.cells))

    def _survey(self, first: int, stop: int) -> Iterator[Overload]:
        """Mark the trucks that were needed in some steps, and give the overloads in them."""
        held, fleet = self.world.spans(first, stop, self.edges), self.fleet
        economics, demand = held.economics, held.demand
        rows = self.edges.searchsorted(held.start, "right") - 1
        post = np.where(fleet.broken[rows], -1, fleet.post[rows])
        serving, posted = self.serving(fleet.serves[rows]), self.serving(post)
        service = economics.serve(demand, serving)
        as_posted = service if np.array_equal(serving, posted) else economics.serve(demand, posted)
        self._mark_needed(as_posted, rows, post)
        ceiling = service.capacity + economics.offload_limit + service.handed_on
        cell, span = np.nonzero(((service.excess > 0) & (demand > ceiling)).T)
        if not len(span):
            return
        row, handed_on = rows[span], service.handed_on[span, cell]
        best = economics.ceiling(self._most_serving(rows))[span, cell] + handed_on
        comes = fleet.underway[row] & (post[span] == cell[:, None])
        ready = np.where(comes, self.moves.end[fleet.move[row]], NEVER + 1)
        coming = np.where(comes.any(axis=1), ready.argmin(axis=1) if ready.size else 0, -1)
        refused = np.zeros(len(span))
        if near := economics.neighbours:
            reach = (near.share * (near.links >= 0).any(axis=1))[cell] * demand[span, cell]
            refused = np.minimum(reach, (demand - service.home)[span, cell]) - handed_on
            refused *= refused > 1e-9 * reach
        means = step_means(held, demand)[held.step[span] - first, cell]
        columns = [demand[span, cell], ceiling[span, cell], best, serving[span, cell], coming]
        columns += [handed_on, refused, service.offloaded[span, cell], means]
        state = np.column_stack([cell, span - np.arange(len(span)), held.step[span], *columns])
        changes = (state[1:] != state[:-1]).any(axis=1)
        opens, closes = np.append(True, changes), np.append(changes, True)
        edges = np.append(held.start, self.world.timeline.start_of(stop))
        fields = cell[opens], edges[span[opens]], edges[span[closes] + 1]
        fields += tuple(column[opens] for column in columns)
        yield from map(Overload, *(field.tolist() for field in fields))

    def _most_serving(self, rows: np.ndarray) -> np.ndarray:
        """`[row, cell]`: the sizes of the largest trucks that its bays have room for."""
        sizes = -np.sort(-self.world.fleet.sizes * self.fleet.present[rows], axis=1)
        largest = np.pad(sizes, ((0, 0), (1, 0))).cumsum(axis=1)
        return largest[:, np.minimum(self.world.economics.bays, sizes.shape[1]).astype(int)]

    def _mark_needed(self, service: Service, rows: np.ndarray, post: np.ndarray) -> None:
        """Given the service if every working truck were serving at its `post[span, unit]`."""
        sizes, near = self.world.fleet.sizes, service.neighbours
        for size in set(sizes.tolist()):
            span, unit = np.nonzero((post >= 0) & (sizes == size))
            cells, column = np.unique(cell := post[span, unit], return_inverse=True)
            economics, demand = service.economics.select(cells), service.demand[span, cell]
            less = np.maximum(np.asarray(service.serving)[:, cells] - size, 0)
            reach = near.share[cell] * demand if near else 0
            short = demand - reach > economics.ceiling(less)[span, column]
            if near:  # where the cell would be full without it, that depends on the others
                full = demand + service.taken[span, cell] > economics.capacity(less)[span, column]
                doubtful = np.flatnonzero(full & ~short)
                for some in np.array_split(doubtful, len(doubtful) // len(rows) + 1):
                    hurt = _hurt(service, span[some], cell[some], size)
                    short[some], found = hurt == cell[some], some[hurt >= 0]
                    self.needed_for[rows[span[found]], unit[found]] = hurt[hurt >= 0]
            self.needed_for[rows[span[short]], unit[short]] = cell[short]

    def _need_on_arrival(self) -> None:
        needs = self.needed_for
        rows, units = np.nonzero(self.fleet.underway & (needs < 0))
        move = self.fleet.move[rows, units]
        arrival = np.minimum(self.edges.searchsorted(self.moves.end[move]), len(needs) - 1)
        stays = self.fleet.move[arrival, units] == move
        needs[rows, units] = np.where(stays, needs[arrival, units], -1)


def _hurt(service: Service, spans: np.ndarray, cells: np.ndarray, size: float) -> np.ndarray:
    """Whose excess a truck's leaving would raise most, its own cell first; or -1 for nobody's."""
    each, serving = np.arange(len(spans)), np.asarray(service.serving)[spans]
    serving[each, cells] -= size
    without = service.economics.at(spans).serve(service.demand[spans], serving)
    more = without.excess - service.excess[spans]
    hurt = np.where(more[each, cells] > 0, cells, more.argmax(axis=1))
    return np.where(more[each, hurt] > 1e-9 * without.demand[each, hurt], hurt, -1)

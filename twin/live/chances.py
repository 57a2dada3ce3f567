"""Each cell's chance of overload, by the forecast behind a decision or a plan."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from twin.model import DAY, NEVER, OPERATIONAL, Grid, Observation, Order, Plan, Reasoning
from twin.words import clock

AT_RISK = 0.05  # the least chance that is worth a line
BATCH = 500_000  # demands that are served at a time


class Posting(NamedTuple):
    """A truck serves a cell from `start` to `end`."""

    unit: int
    cell: int
    start: int
    end: int = NEVER


class Futures(NamedTuple):
    """Equally likely paths of the whole city's demand, `paths[sample, lead, cell]`."""

    paths: np.ndarray
    edges: np.ndarray  # the moments between which each lead lies
    bursts: np.ndarray | None = None  # as in a briefing


class Chances(NamedTuple):
    """All are `[cell]`."""

    period: np.ndarray  # of an overload at any time in it
    highest: np.ndarray  # of one at the riskiest moment
    moment: np.ndarray  # which that is


class Risks(NamedTuple):
    planned: Chances  # if the trucks follow the plan
    unaided: Chances  # if they carry on as they are
    until: int  # the end of the period

    @property
    def cells(self) -> list[int]:
        """Those at risk either way, the likeliest first."""
        planned, unaided = self.planned.period, self.unaided.period
        order = np.lexsort((-unaided, -planned))
        return order[np.maximum(planned, unaided)[order] >= AT_RISK].tolist()

    def to_json(self, seen: Observation) -> list[dict[str, Any]]:
        def keys(cell: int, chances: Chances, end: str = "") -> dict[str, Any]:
            time = seen.timeline.iso(chances.moment[cell]) if chances.period[cell] else None
            return {
                f"chance{end}": float(chances.period[cell]),
                f"time{end}": time,
                f"chance_at_time{end}": float(chances.highest[cell]),
            }

        return [
            {"cell": seen.cells.names[cell]}
            | keys(cell, self.planned)
            | keys(cell, self.unaided, "_without_orders")
            for cell in self.cells
        ]

    def rows(self, cells: Iterable[int], seen: Observation) -> list[tuple[str, str, str]]:
        """A table of these cells, under its headings."""

        def words(chances: Chances, cell: int) -> str:
            if (chance := chances.period[cell]) < 0.01:
                return "under 1%"
            percent = "over 99%" if chance > 0.99 else f"{chance:.0%}"
            return f"{percent}, likeliest at {self.time(chances.moment[cell], seen)}"

        return [("cell", "with the plan", "if no truck moves")] + [
            (seen.cells.names[n], words(self.planned, n), words(self.unaided, n)) for n in cells
        ]

    def time(self, moment: int, seen: Observation) -> str:
        """With its weekday, if the period is over a day long."""
        day = f"{seen.timeline.local(moment):%a} " * (self.until - seen.now > DAY)
        return day + clock(seen.timeline, moment)


def risks(seen: Observation, futures: Futures, planned: Sequence[Posting]) -> Risks:
    both = (_chances(seen, futures, stays) for stays in (planned, stays_after(seen, ())))
    return Risks(next(both), next(both), int(futures.edges[-1]))


def risks_of_decision(
    seen: Observation,
    orders: Sequence[Order],
    why: Reasoning,
    grid: Grid,
    bursts: np.ndarray | None,
) -> Risks:
    began = seen.timeline.start_of(seen.step)
    edges = began + np.minimum(np.multiply(grid.leads, grid.step), grid.slots[-1])
    if why.plan is None:
        planned = stays_after(seen, orders)
    else:
        planned = list(_stays_in(why.plan, began + np.array(grid.slots)))
    return risks(seen, Futures(why.forecast.samples, edges, bursts), planned)


def stays_after(seen: Observation, orders: Iterable[Order]) -> list[Posting]:
    """If the trucks get these orders, in order of time, and no others."""
    now = {one.index: one for one in seen.units if one.ready_at is not None}
    stays = []
    for order in orders:
        truck, cell, at = now[order.unit], int(order.cell), cast(int, order.at)
        if (cell, order.serve) != (truck.cell, truck.serves):
            stays += [Posting(truck.index, truck.cell, truck.ready_at or at, at)] * truck.serves
            move = seen.moves(truck.index).move(truck.cell, cell, truck.serves, order.serve)
            ready = at + int(move.duration)
            now[order.unit] = truck._replace(cell=cell, serves=order.serve, ready_at=ready)
    return stays + [Posting(n, one.cell, one.ready_at or 0) for n, one in now.items() if one.serves]


def _stays_in(plan: Plan, edges: np.ndarray) -> Iterator[Posting]:
    for unit, slot in np.argwhere(plan.mode == OPERATIONAL).tolist():
        yield Posting(unit, int(plan.cell[unit, slot]), *edges[slot : slot + 2].tolist())


def _chances(seen: Observation, futures: Futures, stays: Sequence[Posting]) -> Chances:
    """A future that overloads a cell twice counts once."""
    moments = _changes(seen, futures, stays)
    serving = np.zeros((len(moments), len(seen.cells)))
    for unit, cell, start, end in stays:
        serving[slice(*moments.searchsorted((start, end))), cell] += seen.fleet.sizes[unit]
    ever, at_moment = np.zeros(futures.paths[:, 0].shape, dtype=bool), np.zeros(serving.shape)
    size = max(BATCH // ever.size, 1)
    for first in range(0, len(moments), size):
        part = slice(first, first + size)
        demand = _demand(seen, futures, moments[part])
        over = seen.economics_at(moments[part]).serve(demand, serving[part]).excess > 0
        ever |= over.any(axis=1)
        at_moment[part] = over.mean(axis=0)
    return Chances(ever.mean(axis=0), at_moment.max(axis=0), moments[at_moment.argmax(axis=0)])


def _changes(seen: Observation, futures: Futures, stays: Sequence[Posting]) -> np.ndarray:
    """The moments from now on at which demand or capacity may change."""
    edges = futures.edges
    found: list[Any] = [edges, *(one[:2] for one in seen.outages), *(one[2:] for one in stays)]
    if futures.bursts is not None:
        found.append(np.arange(edges[0], edges[-1], seen.timeline.step // futures.bursts.shape[1]))
    moments = np.concatenate(found)
    return np.unique(moments[moments < edges[-1]].clip(seen.now))


def _demand(seen: Observation, futures: Futures, moments: np.ndarray) -> np.ndarray:
    """`[sample, moment, cell]`. Each future meets another example of bursts in each step."""
    demand = futures.paths[:, futures.edges.searchsorted(moments, "right") - 1]
    if (bursts := futures.bursts) is None:
        return demand
    step, within = np.divmod(moments - futures.edges[0], seen.timeline.step)
    turns = {
        n: np.random.default_rng(n).permutation(max(len(demand), len(bursts))) for n in {*step}
    }
    examples = np.array([turns[n][: len(demand)] for n in step]).T % len(bursts)
    return demand * bursts[examples, within * bursts.shape[1] // seen.timeline.step]

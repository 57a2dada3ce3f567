"""Everything the engine needs for one run. Controllers never see it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from twin.model.bursts import Bursts
from twin.model.cells import Cells
from twin.model.disturbances import Blackout, Detour, Disturbances, Outage, intact
from twin.model.economics import Economics
from twin.model.fleet import Fleet
from twin.model.moves import Moves
from twin.model.observation import Briefing
from twin.model.timeline import Timeline
from twin.model.timing import Timing
from twin.model.updates import Update, gaps, site_outages


@dataclass(frozen=True, eq=False)
class City:
    """What a scenario reads from files. A trace keeps a copy, so it needs none of them."""

    cells: Cells
    timeline: Timeline
    demand: np.ndarray  # [step, cell], before surges
    travel: np.ndarray  # [from, to], milliseconds on free roads
    detours: tuple[Detour, ...] = ()
    synthetic: bool = False
    km: np.ndarray | None = None  # [from, to] along a road graph; else it follows from the centres
    drawn: tuple[int, int] | None = None  # the first row that is a drawn future, and its seed
    links: np.ndarray | None = None  # [cell, rank]: neighbours, if a file lists them
    sample: np.ndarray | None = None  # as in Bursts
    peaks: np.ndarray | None = None
    covariates: dict[str, np.ndarray] = field(default_factory=dict)  # each [step], known ahead
    imagined: dict[int, np.ndarray] = field(default_factory=dict)  # by redraw: the demand from then


class Conditions(NamedTuple):
    """Consecutive spans of time in which nothing changes that a controller cannot choose."""

    step: np.ndarray  # [span]
    share: np.ndarray  # [span]: its part of that step
    demand: np.ndarray  # [span, cell], surges included
    intact: np.ndarray  # [span, cell]: the share of fixed capacity left
    present: np.ndarray  # [span]: units that have joined the fleet
    broken: np.ndarray  # [span]: how many of them are broken
    start: np.ndarray  # [span]: its first moment
    economics: Economics  # by span, if outages change it


@dataclass(frozen=True, eq=False)
class World:
    city: City
    economics: Economics
    steps: range
    homes: tuple[int, ...]  # [unit]: the cell where it starts, idle
    joins: tuple[int, ...]  # [unit]: the step at which it does, in rising order
    train_end: int
    tune_end: int
    timing: Timing
    disturbances: Disturbances
    seed: int
    redraws: tuple[tuple[int, int], ...] = ()
    """Each moment at which the future was drawn afresh, and the seed it was drawn with."""
    updates: tuple[Update, ...] = ()
    """What a live run was told, in order of time."""
    fleet: Fleet = field(default_factory=Fleet)
    bursts: Bursts | None = None

    def __post_init__(self) -> None:
        vars(self)["fleet"] = self.fleet.fitted(len(self.homes), self.timing, self.economics)

    @property
    def cells(self) -> Cells:
        return self.city.cells

    @property
    def timeline(self) -> Timeline:
        return self.city.timeline

    @property
    def start(self) -> int:
        return self.timeline.start_of(self.steps.start)

    @property
    def end(self) -> int:
        return self.timeline.start_of(self.steps.stop)

    @property
    def batch_steps(self) -> int:
        """So many steps' spans fit in memory with ease."""
        return max(1, 100_000 // (len(self.cells) * (self.bursts.count if self.bursts else 1)))

    @property
    def standing_cost(self) -> float:
        """The mean cost in a step of owning the trucks and upgrades, which no order changes."""
        fleet, steps = self.fleet, self.steps
        owning = sum(
            fleet.type_of(truck).ownership * max(steps.stop - max(join, steps.start), 0)
            for truck, join in enumerate(self.joins)
        )
        return owning / len(steps) - fleet.paid_for + self.economics.upkeep

    @property
    def outages(self) -> tuple[Outage, ...]:
        """The scenario's, and those that a live run was told of."""
        return self.disturbances.outages + site_outages(self.updates)

    @property
    def telemetry_faults(self) -> tuple[Blackout, ...]:
        """The scenario's, those of a cut backhaul, and the gaps in a live run's readings."""
        cut = [
            Blackout(one.start, one.end, one.cells, None) for one in self.outages if one.backhaul
        ]
        return self.disturbances.blackouts + tuple(cut) + gaps(self.updates, self.timeline)

    def seed_at(self, moment: int) -> int:
        return [self.seed, *(seed for since, seed in self.redraws if since <= moment)][-1]

    def moves(self, truck: int = 0, travel: np.ndarray | None = None) -> Moves:
        """A truck's moves on free roads, or on roads that take `travel[from, to]`."""
        step, travel = self.timeline.step, self.city.travel if travel is None else travel
        driving = self.timing.travel_time(travel, step)
        return Moves(self.fleet.type_of(truck), driving, self.timing, step)

    def briefing(self) -> Briefing:
        # A copy, because a view would lead back to the future through `.base`.
        history = self.city.demand[: self.steps.start].copy()
        history.flags.writeable = False
        return Briefing(
            self.cells,
            self.timeline,
            self.economics,
            history,
            self.train_end,
            self.tune_end,
            units=self.joins.count(self.steps.start),
            seed=self.seed,
            travel_time=self.timing.travel_time(self.city.travel, self.timeline.step),
            timing=self.timing,
            free_flow=self.city.travel.copy(),
            fleet=self.fleet,
            covariates=self.city.covariates,
            bursts=self.bursts.examples(history) if self.bursts else None,
        )

    def conditions(self, batch: int = 512) -> Iterator[Conditions]:
        """The whole run with hindsight, at most `batch` steps at a time."""
        batch = min(batch, self.batch_steps) if self.bursts else batch
        for first in self.steps[::batch]:
            yield self.spans(first, min(first + batch, self.steps.stop))

    def spans(self, first: int, stop: int, cuts: np.ndarray | None = None) -> Conditions:
        """The steps from `first` to `stop`, cut at every change and at the moments `cuts`."""
        timeline, happen, outages = self.timeline, self.disturbances, self.outages
        path = self.city.demand[first:stop]
        if self.bursts:
            path = self.bursts.path(self.city.demand, range(first, stop)).reshape(-1, path.shape[1])
        burst = timeline.step * (stop - first) // len(path)
        edges = timeline.start_of(first) + np.arange(len(path) + 1) * burst
        changes = [
            edges,
            *([] if cuts is None else [cuts]),
            *(surge.moments for surge in happen.surges),
        ]
        changes += [np.array(fault[:2]) for fault in outages + happen.breakdowns]
        edges = np.unique(np.clip(np.concatenate(changes), edges[0], edges[-1]))
        starts = edges[:-1]
        step = (starts - timeline.origin) // timeline.step
        shape = (len(starts), len(self.cells))
        factor, added = np.ones(shape), np.zeros(shape)
        for surge in happen.surges:
            during = slice(*np.searchsorted(starts, (surge.start, surge.end)))
            piece = np.searchsorted(surge.moments, starts[during], side="right") - 1
            surge.apply(surge.strength[piece], factor[during], added[during])
        present = step[:, None] >= np.array(self.joins, dtype=int)
        broken = np.zeros_like(present)
        for breakdown in happen.breakdowns:
            broken[slice(*np.searchsorted(starts, breakdown[:2])), breakdown.unit] = True
        return Conditions(
            step,
            np.diff(edges) / timeline.step,
            path[(starts - edges[0]) // burst] * factor + added,
            intact(outages, starts, len(self.cells)),
            present.sum(axis=1),
            (broken & present).sum(axis=1),
            starts,
            self.economics.during(outages, starts),
        )

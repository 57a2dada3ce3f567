"""What a purchase would come to over a year, worked out from the demand with no simulation."""

from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from twin.model import Economics, World
from twin.model.disturbances import cut_off
from twin.model.economics import Service
from twin.scenario.economics import upgrades_of
from twin.settings import YEAR
from twin.study.invest.purchases import Catalogue
from twin.study.invest.samples import Half, Samples
from twin.study.invest.year import Year
from twin.study.targets import ROUNDING, Targets


class Score(NamedTuple):
    """On the choosing samples."""

    cost: float  # a year's, apart from owning the trucks
    lapses: np.ndarray  # [check]: for each target, the share of steps or of demand that fails it


class Residue(NamedTuple):
    """What is left to pay for, and to put up with, in each cell."""

    cost: np.ndarray  # [cell]: a year's
    overloaded: np.ndarray  # [sample, cell]: the share of its steps
    late: np.ndarray  # [sample, cell]: the share of the city's demand


@dataclass(frozen=True, eq=False)
class Spans:
    """The conditions of some samples laid end to end: ordinary runs, then cases of rare events."""

    demand: np.ndarray  # [span, cell]
    intact: np.ndarray | None  # [span, cell], if there is any outage
    cut: np.ndarray  # [span, cell]: whether its backhaul is down
    firsts: np.ndarray  # [step]: its first span
    step_weights: sparse.csr_array  # [sample, step]: the share of a year that it stands for
    weights: sparse.csr_array  # [sample, span]: likewise
    origin: np.ndarray  # [span]: its step among those of the ordinary runs, or -1 in an event

    @classmethod
    def of(cls, year: Year, half: Half) -> Self:
        columns: list[tuple[np.ndarray, ...]] = []
        blocks: list[sparse.csr_array] = []

        def add(world: World, steps: np.ndarray, weights: np.ndarray, origin: np.ndarray) -> None:
            """Each is for some of the world's steps, with `weights[sample, step]`."""
            before = sum(block.shape[1] for block in blocks)
            for spans in replace(world, steps=range(steps[0], steps[-1] + 1)).conditions():
                kept = np.isin(spans.step, steps)
                place = np.searchsorted(steps, spans.step[kept])
                cut = cut_off(world.outages, spans.start, len(world.cells))
                own = (one[kept] for one in (spans.share, spans.demand, spans.intact, cut))
                columns.append((before + place, origin[place], *own))
            blocks.append(sparse.csr_array(weights))

        for run, seed in enumerate(half.seeds):
            world = year.ordinary.world(seed)
            steps, samples = np.array(world.steps), len(half.stretches)
            own = slice(run * samples, (run + 1) * samples)
            ordinary = np.zeros((half.size, len(steps)))
            ordinary[own] = (steps - steps[0]) // half.length == np.c_[half.stretches]
            ordinary /= half.length
            for case in year.cases(world):
                episode = year.episode(world, case)
                during = np.array(episode.during)
                weights = np.zeros((half.size, len(during)))
                weights[own] = case.times * world.timeline.step / YEAR
                ordinary[:, during - steps[0]] -= weights
                add(episode.world, during, weights, np.full(len(during), -1))
            used = np.flatnonzero(ordinary.any(axis=0))
            add(world, steps[used], ordinary[:, used], run * len(steps) + used)
        step, origin, share, demand, intact, cut = map(np.concatenate, zip(*columns, strict=True))
        by_step = sparse.hstack(blocks, format="csr")
        return cls(
            demand,
            intact if intact.min() < 1 or cut.any() else None,
            cut,
            np.flatnonzero(np.diff(step, prepend=-1)),
            by_step,
            (by_step[:, step] * share).tocsr(),
            origin,
        )

    def by_step(self, values: np.ndarray) -> np.ndarray:
        """From `[span, ...]`, the most that any span of each step has."""
        return np.maximum.reduceat(values, self.firsts)


class Scorer:
    """For the choosing samples, with or without the cloud."""

    def __init__(self, year: Year, samples: Samples, spans: Spans, offload: bool) -> None:
        scenario = year.ordinary
        self.samples, self.spans, self.offload = samples, spans, offload
        self.catalogue, self.targets = Catalogue(scenario), Targets.of(scenario)
        nothing = self.catalogue.nothing  # but a truck of each type, so that the world has them all
        each = nothing._replace(fleet=(1,) * len(nothing.fleet), offload=offload)
        world = scenario.changed(self.catalogue.changes(each)).world()
        self.types, self.cells, self.steps = world.fleet.types, len(world.cells), len(world.steps)
        self.economics = world.economics
        self.a_year = YEAR / world.timeline.step  # in steps
        self.weight = spans.weights.mean(axis=0) * self.a_year
        """`[span]`: how many steps of a year it stands for."""
        self._server = upgrades_of(scenario.spec, scenario.city).resources
        self._demand = np.maximum(spans.weights @ spans.demand.sum(axis=1), 1e-300)  # [sample]
        self.checks = self.targets.levels > 0
        self.allowed = 1 - self.targets.levels[self.checks]
        self._outcomes: dict[tuple[int, ...], Residue] = {}

    def at_penalty(self, factor: float) -> Self:
        other = copy(self)
        other.economics = replace(self.economics, penalty=factor * self.economics.penalty)
        other._outcomes = {}
        return other

    def economics_with(self, upgrades: tuple[int, ...]) -> Economics:
        """In each span."""
        economics, spans = self.economics, self.spans
        economics = replace(economics, fixed=economics.fixed + np.outer(upgrades, self._server))
        return economics if spans.intact is None else economics.degraded(spans.intact, spans.cut)

    def outcome(self, service: Service, rent: np.ndarray | float = 0) -> Residue:
        """`rent[span, cell]` is what the trucks that serve there cost."""
        spans = self.spans
        overloaded = spans.step_weights @ spans.by_step(service.excess > 0)
        late = np.zeros_like(overloaded)
        if self.targets.on_time is not None:
            late = spans.weights @ service.late / self._demand[:, None]
        return Residue(self.weight @ (rent - service.value), overloaded, late)

    def alone(self, upgrades: tuple[int, ...]) -> Residue:
        """With no truck at all: just what the engine would find."""
        if upgrades not in self._outcomes:
            service = self.economics_with(upgrades).serve(self.spans.demand, 0)
            self._outcomes[upgrades] = self.outcome(service)
        return self._outcomes[upgrades]

    def without_trucks(self, upgrades: tuple[int, ...]) -> Score:
        cost, overloaded, late = self.alone(upgrades)
        upkeep = self.catalogue.upgrades.cost(upgrades)
        return Score(float(cost.sum()) + upkeep, self.guarded(overloaded, late.sum(axis=1)))

    def lapses(self, overloaded: np.ndarray, late: np.ndarray) -> np.ndarray:
        """`[..., check]`, from `overloaded[..., cell]` and the city's `late[...]`."""
        return 1 - self.targets.reached(overloaded, 1 - late)[..., self.checks]

    def guarded(self, overloaded: np.ndarray, late: np.ndarray) -> np.ndarray:
        """The lapses of some samples, with the margin that the search allows for chance."""
        return self.samples.guarded(self.lapses(overloaded, late).T)

    def shortfall(self, lapses: np.ndarray, leeway: float = 1) -> float:
        """By how much they exceed the share `leeway` of those that the targets allow."""
        return float(beyond(lapses, leeway * self.allowed).sum())


def scorers_of(year: Year, samples: Samples) -> dict[bool, Scorer]:
    """For going without the cloud, and for using it if it is on offer."""
    spans, cloud = Spans.of(year, samples.choosing), year.world.economics.offloads
    return {on: Scorer(year, samples, spans, on) for on in dict.fromkeys((False, cloud))}


def beyond(lapses: np.ndarray, allowed: np.ndarray | float) -> np.ndarray:
    return np.maximum(np.round(lapses - allowed - ROUNDING, 11), 0)

"""What a purchase comes to over a year in the engine, under a real policy."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np

from twin.control import Policy, load_policy
from twin.errors import TwinError
from twin.model import Accounts
from twin.model.records import COST_PARTS
from twin.runs import Simulation
from twin.scenario import Scenario
from twin.settings import YEAR
from twin.study.invest.purchases import Catalogue, Purchase
from twin.study.invest.samples import Half
from twin.study.invest.year import Occasion, Year
from twin.study.results import Row
from twin.study.tasks import untouched
from twin.workers import Runner, Task

PENALTIES = ("delay", "penalty", "late")
"""Costs that nobody is paid."""
BILLS = ("offload", "neighbours", "running")
"""Cash that depends on the demand. Owning trucks and upgrades costs the same whatever happens."""
PARTS = PENALTIES + BILLS


@dataclass(frozen=True, eq=False)
class Measured:
    """A purchase over a year, by each sample of one half."""

    parts: np.ndarray  # [sample, part]: a year's cost
    late: np.ndarray  # [sample]: the share of demand
    overloaded: np.ndarray  # [sample, cell]: the share of steps
    serving: np.ndarray  # [sample, cell]: the mean number of trucks
    on_time: np.ndarray  # [cell]: the share of its demand, over all samples
    events: np.ndarray  # [event, part]: what each kind of rare event adds to a year's cost
    runs: list[Row]  # [seed]: as `measure` gives them

    @classmethod
    def of(cls, runs: list[Row], half: Half, steps_a_year: float) -> Self:
        ordinary = np.array([run["stretches"] for run in runs])[:, half.stretches] / half.length
        width, parts = ordinary.shape[-1], len(PARTS)
        events = np.array([run["events"] for run in runs]).reshape(len(runs), -1, width)
        step = (ordinary + events.sum(axis=1, keepdims=True) / steps_a_year).reshape(-1, width)
        step = np.maximum(step, 0)  # what an event adds is a difference, and may round below none
        late, demand, overloaded, serving = np.split(step[:, parts:], 4, axis=1)
        costs, added = step[:, :parts] * steps_a_year, events[..., :parts].mean(axis=0)
        city, cells = (late.sum(axis) / np.maximum(demand.sum(axis), 1e-300) for axis in (1, 0))
        return cls(costs, city, np.minimum(overloaded, 1), serving, 1 - cells, added, runs)

    def at_penalty(self, factor: float) -> Self:
        """If the overloads cost so many times as much, and the trucks did just the same."""
        scale = np.where(np.array(PARTS) == "penalty", factor, 1)
        return replace(self, parts=self.parts * scale, events=self.events * scale)

    def whereabouts(self, steps: int) -> np.ndarray:
        """`[step, cell]`: the trucks that served in the ordinary runs, laid end to end."""
        changes = np.zeros((len(self.runs), steps * self.serving.shape[1]))
        for row, run in zip(changes, self.runs, strict=True):
            places, amounts = run["serving"]
            row[np.array(places, dtype=int)] = amounts
        return np.concatenate(changes.reshape(len(self.runs), steps, -1).cumsum(axis=1))


def measure(
    ordinary: Scenario,
    policy: Policy,
    seed: int,
    length: int,
    whole: Scenario,
    cases: Sequence[Occasion],
) -> Row:
    """One ordinary run, totalled over each stretch of `length` steps, and what rare events add.

    Each of their `cases` is played on a copy of the run, from just before it comes to light.
    """
    year, world = Year(whole), ordinary.world(seed)
    run, own, first = Simulation.of(world, ordinary.name), untouched(policy), world.steps.start
    rows, forks = _watched(run), []
    episodes = [(year.episode(world, case), case) for case in cases]
    for episode, case in sorted(episodes, key=lambda pair: pair[0].steps.start):
        if episode.known_at > world.start:
            run.run(own, until=world.timeline.iso(world.timeline.start_of(episode.steps.start)))
            fork, its = run.copy(), own
            fork.continue_in(episode.world)
        else:
            fork, its = Simulation.of(episode.world), untouched(policy)
        forks.append((case, episode.steps, _watched(fork)))
        fork.run(its, until=world.timeline.iso(world.timeline.start_of(episode.steps.stop)))
    summary = run.run(own)
    steps = np.concatenate(rows)
    events = np.zeros((len(year.events), steps.shape[1]))
    for case, span, played in forks:
        extra = np.concatenate(played) - steps[span.start - first : span.stop - first]
        events[case.event] += case.times * extra.sum(axis=0)
    serving = (4 * steps[:, -len(world.cells) :]).round() / 4
    changes = np.diff(serving, axis=0, prepend=0).ravel()
    return {
        "summary": summary.to_json(),
        "stretches": np.add.reduceat(steps, range(0, len(steps), length)),
        "events": events,
        "serving": [np.flatnonzero(changes), changes[changes != 0]],
    }


def _watched(simulation: Simulation) -> list[np.ndarray]:
    rows: list[np.ndarray] = []
    simulation.watch(lambda records: rows.append(_measures(records.accounts)))
    return rows


def _measures(accounts: Accounts) -> np.ndarray:
    """`[step, measure]`: the `PARTS`, and by cell, demand late and in all, overloads and trucks."""
    parts = dict(zip(COST_PARTS, accounts.cost_parts.T, strict=True))
    parts["running"] = accounts.cost - accounts.cost_parts.sum(axis=1) + parts["distance"]
    parts |= {"delay": -accounts.utility.sum(axis=1), "penalty": accounts.penalty.sum(axis=1)}
    by_cell = accounts.late, accounts.demand, accounts.excess > 0, accounts.operational_units
    return np.column_stack([*(parts[name] for name in PARTS), *by_cell])


class Trials:
    """Runs purchases on the workers, each seed of each only once."""

    def __init__(self, runner: Runner, year: Year, policy: Policy) -> None:
        self._runner, self._policy, self._idle = runner, policy, load_policy("none")
        self.year, self.catalogue = year, Catalogue(year.scenario)
        self._unpriced = Year(year.scenario.changed(self.catalogue.unpriced()))
        self._cases = cache(self._cases_of)
        self._runs: dict[tuple[Purchase, int], Row | None] = {}
        self.errors: list[tuple[Purchase, int, str]] = []

    def of(self, year: Year) -> "Trials":
        """For the same city with other demand. They meet the same cases of its rare events."""
        other = Trials(self._runner, year, self._policy)
        other._cases = self._cases
        return other

    def run(
        self, purchases: Iterable[Purchase], half: Half, description: str
    ) -> dict[Purchase, Measured]:
        """Those of the purchases whose runs all finish."""
        purchases, year = list(dict.fromkeys(purchases)), self._unpriced
        new = [(p, seed) for p in purchases for seed in half.seeds if (p, seed) not in self._runs]
        bought = {p: year.ordinary.changed(self.catalogue.changes(p)) for p in {p for p, _ in new}}

        def task(one: Purchase, seed: int) -> Task:
            policy = self._policy if self.catalogue.fleet(one).any() else self._idle
            args: tuple[Any, ...] = bought[one], policy, seed, half.length
            return Task(measure, (*args, year.scenario, self._cases(seed)))

        outcomes = self._runner.run([task(*key) for key in new], description)
        for key, outcome in zip(new, outcomes, strict=True):
            self._runs[key] = outcome.result if outcome.error is None else None
            if outcome.error is not None:
                self.errors.append((*key, outcome.error))
        runs = {one: [self._runs[one, seed] for seed in half.seeds] for one in purchases}
        steps_a_year = YEAR / year.scenario.city.timeline.step
        return {
            one: Measured.of([row for row in rows if row], half, steps_a_year)
            for one, rows in runs.items()
            if all(rows)
        }

    def failure(self) -> TwinError:
        """For when the study cannot go on without a run that failed."""
        purchase, seed, error = self.errors[0]
        what = self.catalogue.words(purchase)
        return TwinError(f"The run with {what} failed, on seed {seed}: {error}")

    def _cases_of(self, seed: int) -> list[Occasion]:
        return self.year.sample(self.year.ordinary.world(seed)) if self.year.events else []

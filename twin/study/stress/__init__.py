"""Seeded replications: what breaks a fleet, how badly, and how sure the answer is."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from twin import progress
from twin.errors import InputError
from twin.runs import ScenarioLike
from twin.settings import Overrides
from twin.study.cases import BASELINES, Policies, Sweep, command_line, load_cases, seeds_from
from twin.study.findings import NOTHING_RANDOM
from twin.study.replications import DEFAULT_RUNS, Replications
from twin.study.results import Row, Study, check_folder
from twin.study.stress import probing, tables
from twin.study.stress.probes import Probe, plan_surges
from twin.study.tables import differences, exposure
from twin.workers import Runner, check_count

TABLES = ("table", "differences", "worst", "exposure", "surges", "breaking_points", "sites")
EVERY_CELL = Probe()


@dataclass(frozen=True, eq=False, repr=False)
class Stress(Study):
    """`table` has a row for each policy and swept value. _low and _high mark 95% intervals."""

    target: float
    random: bool
    """Whether the scenario draws anything from the seed."""
    differences: pd.DataFrame
    worst: pd.DataFrame
    exposure: pd.DataFrame
    surges: pd.DataFrame
    breaking_points: pd.DataFrame
    sites: pd.DataFrame = field(kw_only=True, default_factory=pd.DataFrame)
    """What losing each site would cost, with and without the fleet, the dearest first."""

    kind = "stress"
    headline = ("label", "runs", "mean_profit", "availability", "miss_chance")

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in TABLES}

    def facts(self) -> Row:
        return {"target": self.target, "random": self.random}

    def _remarks(self) -> list[str]:
        return [NOTHING_RANDOM] * (not self.random) + super()._remarks()


def stress(
    scenario: ScenarioLike = "demo",
    policies: Policies = BASELINES,
    *,
    runs: int = DEFAULT_RUNS,
    probe: Probe | None = EVERY_CELL,
    sweep: Sweep = (),
    overrides: Overrides = (),
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    out: str | Path | None = None,
) -> Stress:
    """Run each policy under the same `runs` seeds, from `seed` up, and probe each cell.

    Probes find breaking points and the cost of losing each site, and `probe=None` skips them.
    Runs that fail are listed in the result's `failures`. With `out`,
    save it in that folder.
    """
    seeds = seeds_from(seed, runs)
    check_folder(out)
    if probe is not False and not isinstance(probe, Probe | None):
        raise InputError(f"probe={probe!r:.60}: give a twin.Probe, or None for no breaking points.")
    with Runner(jobs, scheduler, fresh) as runner:
        cases = load_cases(scenario, policies, overrides, sweep)
        scenarios = dict.fromkeys(case.scenario for case in cases)
        surges = {one: plan_surges(one, probe, seeds[0]) for one in scenarios} if probe else {}
        check_count(sum(len(surges.get(case.scenario, ())) for case in cases))
        if not (random := any(one.random for one in scenarios)):
            progress.note(
                f"Nothing in {cases[0].scenario.name} is random, so every run meets the same "
                "events. Add [[random_surges]] or [[random_outages]], or try the scenario bad-day."
            )
        done = Replications(runner, seeds)
        done.run(cases)
        points = probing.breaking_points(done, surges, float((probe or EVERY_CELL).most))
        sites = probing.sites(done, surges)
    done.warn_of_few_runs(random)
    flags = {"--runs": len(seeds), "--seed": seeds[0]}
    flags |= probe.flags() if probe else {"--no-breaking-point": True}
    result = Stress(
        table=tables.by_policy(done),
        target=cases[0].scenario.spec.targets.availability,
        random=random,
        differences=differences(done, "relief_minutes"),
        worst=tables.worst(done),
        exposure=exposure(done),
        surges=tables.surges(done),
        breaking_points=points,
        sites=sites,
        command=command_line("stress", cases, flags),
        **done.common(cases),
    )
    if out is not None:
        result.save(out)
    return result

"""Seeded replications: what breaks a fleet, how badly, and how sure the answer is."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from twin import progress
from twin.errors import InputError
from twin.runs import ScenarioLike
from twin.scenario import ScenarioSpec
from twin.settings import Overrides
from twin.study.cases import BASELINES, Case, Policies, check_seeds, listed, load_cases
from twin.study.results import Row, Study, check_folder, failure
from twin.study.stresstest import tables
from twin.study.stresstest.breaking import breaking_point
from twin.study.stresstest.probes import Probe, Trial, plan_trials
from twin.study.stresstest.replications import replicate
from twin.workers import Runner, Task, check_count

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES = ("table", "differences", "worst", "exposure", "surges", "breaking_points")
FOUND = ("factor", "holds_at", "worse_at", "calm_availability")
MANY_SEARCHES = 100
EVERY_CELL = Probe()


@dataclass(frozen=True, eq=False, repr=False)
class Stress(Study):
    """`table` has a row for each policy. Columns ending in _low and _high are 95% intervals."""

    target: float
    random: bool
    """Whether the scenario draws anything from the seed."""
    differences: pd.DataFrame
    worst: pd.DataFrame
    exposure: pd.DataFrame
    surges: pd.DataFrame
    breaking_points: pd.DataFrame

    kind = "stress"

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in TABLES}

    def facts(self) -> Row:
        return {"target": self.target, "random": self.random}

    def figures(self) -> dict[str, Figure]:
        from twin.study.stress_figures import cells_figure, spread_figure

        return {
            "stress": spread_figure(self.runs, self.table, self.target, self.title),
            "cells": cells_figure(self.exposure, self.breaking_points, self.title),
        }


def stress(
    scenario: ScenarioLike = "demo",
    policies: Policies = BASELINES,
    *,
    runs: int = 20,
    probe: Probe | None = EVERY_CELL,
    overrides: Overrides = (),
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    out: str | Path | None = None,
) -> Stress:
    """Run each policy under the same `runs` seeds, from `seed` up, and seek its breaking points.

    `probe=None` skips those. Runs that fail are listed in the result's `failures`. With `out`,
    save it in that folder.
    """
    if runs < 1:
        raise InputError(f"--runs {runs}: should be at least 1.")
    check_count(runs * len(listed(policies)))
    check_seeds(seed, runs)
    check_folder(out)
    with Runner(jobs, scheduler, fresh) as runner:
        cases = load_cases(scenario, policies, overrides)
        base = cases[0].scenario
        trials = plan_trials(base, probe) if probe else {}
        check_count(len(cases) * len(trials))
        if not (random := _is_random(base.spec)):
            progress.note(
                f"Nothing in {base.name} is random, so every run meets the same events. "
                "Add [[random_surges]] or [random_breakdowns], or try the scenario bad-day."
            )
        pairs = [(case, one) for one in range(seed, seed + runs) for case in cases]
        outcomes = runner.run([Task(replicate, (base, case.policy, one)) for case, one in pairs])
        finished: tables.Finished = {case: {} for case in cases}
        failures = []
        for (case, one), (result, error) in zip(pairs, outcomes, strict=True):
            if error is None:
                finished[case][one] = result
            else:
                failures.append(failure("run", case, one, error))
        points = _breaking_points(runner, cases, trials, seed, probe or EVERY_CELL, failures)
    target = base.spec.targets.availability
    result = Stress(
        base.name,
        base.city.synthetic,
        [run["summary"] for by_seed in finished.values() for run in by_seed.values()],
        failures,
        runner.reused,
        tables.by_policy(finished, runs, target),
        target,
        random,
        tables.differences(finished),
        tables.worst(finished),
        tables.exposure(finished),
        tables.surges(finished),
        points,
    )
    if out is not None:
        result.save(out)
    return result


def _is_random(spec: ScenarioSpec) -> bool:
    surges = any(source.per_day for source in spec.random_surges)
    delays = spec.travel.delay and spec.time.mode == "continuous"
    return bool(surges or spec.random_breakdowns or delays)


def _breaking_points(
    runner: Runner,
    cases: list[Case],
    trials: dict[str, Trial],
    seed: int,
    probe: Probe,
    failures: list[Row],
) -> pd.DataFrame:
    """A row for each policy and cell. Searches that fail are added to `failures`."""
    places = [(case, cell, trial) for case in cases for cell, trial in trials.items()]
    tasks = [
        Task(breaking_point, (trial.scenario, case.policy, seed, trial.surge, float(probe.most)))
        for case, _, trial in places
    ]
    if len(tasks) > MANY_SEARCHES:
        progress.note(
            f"Seeking {len(tasks):,} breaking points. "
            "--probe-cell names fewer, and --no-breaking-point skips them."
        )
    rows = []
    outcomes = runner.run(tasks, "Breaking points")
    for (case, cell, trial), (found, error) in zip(places, outcomes, strict=True):
        row: Row = {"policy": case.label, "cell": cell, "status": "failed", "command": None}
        row |= dict.fromkeys(FOUND, math.nan) | {"monotonic": True}
        row |= trial.surge | (found or {})
        if error is not None:
            failures.append(failure(f"breaking point at {cell}", case, seed, error))
        elif "factor" in found:
            surges = [trial.surge | {"factor": found["factor"]}]
            row["command"] = case.command(seed, trial.changes | {"surges": surges})
        rows.append(row)
    surge = ("start", "duration", "shape")
    names = ["policy", "cell", "status", *FOUND, "monotonic", *surge, "command"]
    return pd.DataFrame(rows, columns=names)

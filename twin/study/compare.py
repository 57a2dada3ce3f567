"""Policies side by side, and how far each is from the best possible."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from twin.runs import ScenarioLike
from twin.settings import Overrides
from twin.study.cases import BASELINES, Policies, Sweep, command_line, load_cases, seeds_from
from twin.study.findings import savings
from twin.study.replications import Replications
from twin.study.results import Study, check_folder, frame
from twin.study.tables import differences, exposure
from twin.workers import Runner, schedule_file

MEASURES = ("violations", "driving", "decision_ms")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Study):
    """`table` has a row for each policy and swept value. A failed run's measures are NaN."""

    differences: pd.DataFrame = field(kw_only=True, default_factory=pd.DataFrame)
    """Each policy less each one named before it, paired day by day."""
    exposure: pd.DataFrame = field(kw_only=True, default_factory=pd.DataFrame)
    """A row for each policy and cell."""

    kind = "compare"
    headline = ("label", "mean_profit", "regret", "violations", "availability", "driving")

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"table": self.table, "differences": self.differences, "exposure": self.exposure}

    def _remarks(self) -> list[str]:
        exact = self.table.dropna(subset="regret")["bound_exact"].all()
        loose = ["The bound is not exact, so the true regret may be lower."] * (not exact)
        return [*savings(self), *loose, *super()._remarks()]


def compare(
    scenario: ScenarioLike = "demo",
    policies: Policies = BASELINES,
    *,
    sweep: Sweep = (),
    overrides: Overrides = (),
    seed: int = 0,
    bound: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    out: str | Path | None = None,
) -> Comparison:
    """Run each policy at each combination of swept values, all under one seed.

    `policies` is one policy, a list, or `{label: policy}`. Runs that fail are listed in the
    result's `failures`. With `out`, save it in that folder.
    """
    seeds = seeds_from(seed)
    check_folder(out)
    with Runner(jobs, scheduler, fresh) as runner:
        cases = load_cases(scenario, policies, overrides, sweep)
        done = Replications(runner, seeds)
        done.run(cases, bound=bound)
    rows = [
        case.columns
        | done.measures(case)
        | {name: done.estimate(case, name).mean for name in MEASURES}
        | done.regret(case)
        | {
            "total_cost": -done.estimate(case, "mean_profit").mean
            * done.estimate(case, "steps").mean
        }
        | {"played": schedule_file(case.policy) is not None}
        for case in cases
    ]
    for row in rows:
        if row["played"] and row["regret"] < 0:
            done.warn(
                f"{row['label']} beats the bound, which holds only for the scenario's crews and "
                "roads. A log is played as it happened, so set fleet.setup, fleet.packup and "
                "[travel] to match it."
            )
    if chancy := [case.scenario.name for case in cases if case.scenario.random]:
        done.warn(
            f"{chancy[0]} is random, and these figures are for seed {seeds[0]} alone. "
            "`twin stress` compares policies over many seeds."
        )
    command = command_line("compare", cases, {"--seed": seeds[0], "--no-bound": not bound})
    result = Comparison(
        table=frame(rows),
        differences=differences(done),
        exposure=exposure(done),
        command=command,
        **done.common(cases),
    )
    for summary in result.summaries:
        summary.setdefault("sweep", {})
    if out is not None:
        result.save(out)
    return result

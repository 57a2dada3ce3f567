"""Policies side by side, and how far each is from the best possible."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from twin.runs import ScenarioLike
from twin.settings import Overrides
from twin.study.cases import BASELINES, Case, Policies, Sweep, check_seeds, load_cases
from twin.study.results import Row, Study, check_folder, columns, failure, flat, frame
from twin.study.tasks import find_bound, summarise
from twin.workers import Runner, Task

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEASURES = ("mean_profit", "violations", "availability", "driving", "decision_ms")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Study):
    """`table` has a row for each policy and swept value. A failed run's measures are NaN."""

    kind = "compare"

    def figures(self) -> dict[str, Figure]:
        from twin.study.figures import comparison_figure

        return {"compare": comparison_figure(self.table, self.title)}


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

    Runs that fail are listed in the result's `failures`. With `out`, save it in that folder.
    """
    check_seeds(seed)
    check_folder(out)
    with Runner(jobs, scheduler, fresh) as runner:
        cases = load_cases(scenario, policies, overrides, sweep)
        rows, summaries, failures = run_cases(runner, cases, seed, bound)
    first = cases[0].scenario
    result = Comparison(
        first.name, first.city.synthetic, summaries, failures, runner.reused, frame(rows)
    )
    if out is not None:
        result.save(out)
    return result


def run_cases(
    runner: Runner, cases: list[Case], seed: int, bound: bool
) -> tuple[list[Row], list[Row], list[Row]]:
    """A table row for each case, the summaries of the runs that finished, and the failures."""
    worlds = {case.scenario: case for case in cases} if bound else {}
    tasks = [Task(summarise, (case.scenario, case.policy, seed)) for case in cases]
    outcomes = runner.run(tasks + [Task(find_bound, (scenario, seed)) for scenario in worlds])
    bounds = dict(zip(worlds, outcomes[len(cases) :], strict=True))
    rows, summaries, failures = [], [], []
    for case, (summary, error) in zip(cases, outcomes, strict=False):
        if error is None:
            summaries.append(summary | {"sweep": case.sweep})
        else:
            failures.append(failure("run", case, seed, error))
        measured = flat(summary) if summary else {}
        best = (bounds[case.scenario].result if bound else None) or {}
        row = {"label": case.label, "policy": case.policy.name, **columns(case.sweep)}
        row |= {key: measured.get(key, math.nan) for key in MEASURES}
        row["bound"] = best.get("mean_profit", math.nan)
        row["regret"] = row["bound"] - row["mean_profit"]
        if math.isclose(row["bound"], row["mean_profit"], rel_tol=1e-12):
            row["regret"] = 0.0  # two sums in different orders
        rows.append(row | {"bound_exact": best.get("exact"), "bound_label": best.get("label")})
    for scenario, (_, error) in bounds.items():
        if error is not None:
            failures.append(failure("bound", worlds[scenario], seed, error))
    return rows, summaries, failures

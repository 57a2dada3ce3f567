"""The runs of a study: each case under each seed, and what can be read from them."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from twin.scenario import Labels, Scenario
from twin.study.cases import Case
from twin.study.exposure import replicate
from twin.study.results import Row, failure, flat
from twin.study.statistics import mean_of
from twin.study.tasks import find_bound
from twin.words import listed
from twin.workers import Runner, Task, check_count

DEFAULT_RUNS = 20
FEW_RUNS = 10  # below this, intervals hold the truth in only nine studies of ten, or fewer
NOTHING_RANDOM = "Nothing in this scenario is random, so every run met the same events."


class Replications:
    def __init__(self, runner: Runner, seeds: range) -> None:
        self.runner, self.seeds = runner, seeds
        self.finished: dict[Case, dict[int, Row]] = {}
        """What `replicate` gave, by seed."""
        self.failures: list[Row] = []
        self._bounds: dict[Scenario, dict[int, Row]] = {}
        self._warnings: list[str] = []

    def run(self, cases: list[Case], *, bound: bool = False) -> None:
        """With `bound`, also find the best that hindsight could do in each run's world."""
        check_count(len(cases) * len(self.seeds))
        worlds = {case.scenario: case for case in cases} if bound else {}
        self.finished |= {case: {} for case in cases}
        self._bounds |= {scenario: {} for scenario in worlds}
        runs = [("run", case, seed) for seed in self.seeds for case in cases]
        bounds = [("bound", case, seed) for seed in self.seeds for case in worlds.values()]
        tasks = [Task(replicate, (case.scenario, case.policy, seed)) for _, case, seed in runs]
        once = len(self.seeds) == 1
        tasks += [Task(find_bound, (case.scenario, seed, once)) for _, case, seed in bounds]
        outcomes = self.runner.run(tasks)
        for (what, case, seed), (result, error) in zip(runs + bounds, outcomes, strict=True):
            if error is None:
                by_seed = self.finished[case] if what == "run" else self._bounds[case.scenario]
                by_seed[seed] = result
            else:
                self.failures.append(failure(what, case, seed, error))

    def summaries(self, case: Case) -> list[Row]:
        return [run["summary"] for run in self.finished[case].values()]

    def warnings(self, case: Case) -> list[str]:
        return list(dict.fromkeys(one for run in self.summaries(case) for one in run["warnings"]))

    def counts(self, case: Case) -> Row:
        runs, fallbacks = len(self.finished[case]), int(self.values(case, "fallbacks").sum())
        return {"runs": runs, "failed": len(self.seeds) - runs, "fallbacks": fallbacks}

    def values(self, case: Case, name: str) -> np.ndarray:
        """A measure of each run that has it."""
        return np.array(list(self._by_seed(case, name).values()), dtype=float)

    def gains(self, case: Case, against: Case, name: str = "mean_profit") -> np.ndarray:
        """A measure less the other case's, under each seed that both finished."""
        ours, theirs = self._by_seed(case, name), self._by_seed(against, name)
        return np.array([ours[seed] - theirs[seed] for seed in ours if seed in theirs], dtype=float)

    def regret(self, case: Case) -> Row:
        """The bound and the gap to it, as means over the seeds of the runs that finished."""
        found = self._bounds.get(case.scenario, {})
        bounds = [found.get(seed) for seed in self.finished[case] or found]
        if not (known := list(filter(None, bounds))) or len(known) < len(bounds):
            unknown = dict.fromkeys(("bound", "achievable", "regret"), math.nan)
            return unknown | {"bound_exact": None, "bound_label": None}
        bound, achievable = (
            mean_of(np.array([one[key] for one in known], dtype=float)).mean
            for key in ("mean_profit", "achievable")
        )
        profit = mean_of(self.values(case, "mean_profit")).mean
        same = math.isclose(bound, profit, rel_tol=1e-12)  # two sums in different orders
        loosest = min(known, key=lambda one: one["exact"])
        return {
            "bound": bound,
            "achievable": achievable,
            "regret": 0.0 if same else bound - profit,
            "bound_exact": loosest["exact"],
            "bound_label": loosest["label"],
        }

    def warn(self, sentence: str) -> None:
        self._warnings.append(sentence)

    def warn_of_few_runs(self, random: bool) -> None:
        if random and len(self.seeds) == 1:
            self.warn("The scenario is random, and one seed says little about it. Raise --runs.")
        elif random and len(self.seeds) < FEW_RUNS:
            self.warn(
                f"{len(self.seeds)} runs can easily miss a rare, costly day, and the intervals are "
                f"then too narrow. Use --runs {DEFAULT_RUNS} or more before you decide."
            )

    def common(self, cases: list[Case], base: Scenario | None = None) -> Row:
        """The fields that every `Study` has, where `cases` are the rows of its table."""
        labels = _labels(cases)
        if len({case.scenario.city.timeline.step for case in cases}) > 1:
            self.warn(
                "Profit and violations are counted by the step, and the steps differ. "
                "Compare those figures only between rows with the same step."
            )
        return {
            "scenario": cases[0].scenario.name,
            "synthetic": labels.synthetic,
            "summaries": [
                summary | {"sweep": case.sweep} if case.sweep else summary
                for case in self.finished
                for summary in self.summaries(case)
            ],
            "failures": self.failures,
            "reused": self.runner.reused,
            "base": base or cases[0].scenario,
            "labels": labels,
            "places": self._places(cases),
            "warnings": [*self._warnings_of_runs(cases), *self._warnings],
        }

    def _by_seed(self, case: Case, name: str) -> dict[int, float]:
        runs = self.finished[case].items()
        if name == "relief_minutes":  # surges within a run are not independent, so take their mean
            surges = {seed: [surge[name] for surge in run["surges"]] for seed, run in runs}
            return {seed: float(np.mean(minutes)) for seed, minutes in surges.items() if minutes}
        return {seed: flat(run["summary"])[name] for seed, run in runs}

    def _places(self, cases: list[Case]) -> pd.DataFrame:
        rows = []
        for place, case in enumerate(cases):
            if runs := self.finished[case].values():
                totals = np.mean([run["cells"] for run in runs], axis=0)
                overloaded, _, _, serving = totals / self.summaries(case)[0]["steps"]
                cells = zip(case.scenario.city.cells.names, serving, overloaded, strict=True)
                rows += [(place, *cell) for cell in cells]
        return pd.DataFrame(rows, columns=["row", "cell", "serving", "overloaded"])

    def _warnings_of_runs(self, cases: list[Case]) -> list[str]:
        """Each sentence once, with the cases that it concerns."""
        whose: dict[str, list[Case]] = {}
        for case in cases:
            for sentence in self.warnings(case):
                whose.setdefault(sentence, []).append(case)
        sentences = [f"{_named(some, cases)}: {text}" for text, some in whose.items()]
        for name in dict.fromkeys(case.policy.name for case in cases):
            some = [c for c in cases if c.policy.name == name and self.counts(c)["fallbacks"]]
            counts = pd.DataFrame(
                [run["fallbacks"] for c in some for run in self.summaries(c)]
            ).sum()
            if some:
                kinds = ", ".join(f"{kind} {count:,}" for kind, count in counts.items() if count)
                sentences.append(
                    f"{_named(some, cases)}: {counts.sum():,} decisions fell back on a plan that "
                    f"may not be the best ({kinds})."
                )
        return sentences


def _labels(cases: list[Case]) -> Labels:
    """A caveat holds for the study if it holds for any case."""
    every = [scenario.labels for scenario in dict.fromkeys(case.scenario for case in cases)]
    return replace(
        every[0],
        assumed=tuple(dict.fromkeys(key for labels in every for key in labels.assumed)),
        synthetic=any(labels.synthetic for labels in every),
        drawn=any(labels.drawn for labels in every),
    )


def _named(some: list[Case], cases: list[Case]) -> str:
    """A policy's name stands for all of its cases."""
    partly = {case.policy.name for case in set(cases) - set(some)}
    names = [case.label if case.policy.name in partly else case.policy.name for case in some]
    return listed(list(dict.fromkeys(names)))

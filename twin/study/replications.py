"""The runs of a study: each case under each seed, and what can be read from them."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from twin.model import DAY
from twin.scenario import Labels, Scenario
from twin.scenario.period import history_doubt
from twin.study.cases import Case
from twin.study.cautions import dated_events, rare_events
from twin.study.exposure import FEWEST_DAYS, replicate
from twin.study.results import LATENCY, Row, failure, flat
from twin.study.statistics import Estimate, chance_of, mean_of, persistence
from twin.study.targets import NO_VERDICT, Targets
from twin.study.tasks import find_bound
from twin.words import listed
from twin.workers import Runner, Task, check_count

DEFAULT_RUNS = 20
FEW_RUNS = 10  # below this, intervals hold the truth in only nine studies of ten, or fewer
SHARES = ("availability", "on_time", "driving", "downtime")


class Replications:
    def __init__(self, runner: Runner, seeds: range) -> None:
        self.runner, self.seeds = runner, seeds
        self.finished: dict[Case, dict[int, Row]] = {}
        """What `replicate` gave, by seed."""
        self.failures: list[Row] = []
        self._bounds: dict[Scenario, dict[int, Row]] = {}
        self._warnings: list[str] = []
        self._doubts: dict[Scenario, float] = {}

    def run(self, cases: list[Case], *, bound: bool = False) -> None:
        """With `bound`, also find the best that hindsight could do in each run's world."""
        check_count(len(cases) * len(self.seeds))
        worlds = {case.scenario: case for case in cases} if bound else {}
        self.finished |= {case: {} for case in cases}
        self._bounds |= {scenario: {} for scenario in worlds}
        for scenario in {case.scenario for case in cases} - set(self._doubts):
            self._doubts[scenario] = history_doubt(scenario.spec, scenario.city)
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

    def cells(self, case: Case, name: str) -> np.ndarray:
        """`[run, cell]`."""
        return np.array([run["cells"][name] for run in self.finished[case].values()], dtype=float)

    def by_cell(self, case: Case) -> pd.DataFrame:
        """Each cell's means over the runs that have a figure for it."""
        names = Targets.of(case.scenario).cells
        runs = [
            pd.DataFrame(run["cells"], names, dtype=float) for run in self.finished[case].values()
        ]
        return pd.concat(runs).groupby(level=0, sort=False).mean().rename_axis("cell")

    def pairs(self, case: Case, against: Case) -> int:
        return len(self.finished[case].keys() & self.finished[against].keys())

    def estimate(self, case: Case, name: str, against: Case | None = None) -> Estimate:
        """A measure's mean, or with `against`, by how much it exceeds that case's.

        The interval is from the runs, paired by seed. If they are all one, it is from its days.
        """
        both = [case, against] if against else [case]
        runs = [self._by_seed(one, name) for one in both]
        seeds = [seed for seed in runs[0] if seed in runs[-1]]
        values = _difference([[run[seed] for seed in seeds] for run in runs])
        possible = (-math.inf, math.inf) if against else self._possible(case, name)
        doubt, mean = max(self._doubts[one.scenario] for one in both), mean_of(values).mean
        if any(map(self.varies, both)):
            return _with_width(mean_of(values, *possible, doubt))
        days = [self._by_day(one, name) for one in both]
        if not (seeds and 0 < len(days[0]) == len(days[-1])):
            return Estimate(mean)
        values = _difference(days)
        shared = persistence(values) + doubt / len(values)
        return _with_width(mean_of(values, *possible, shared)._replace(mean=mean))

    def share(self, case: Case, values: np.ndarray) -> Estimate:
        """Of something else that was measured in each run."""
        return _with_width(mean_of(values, 0, 1, self._doubts[case.scenario]))

    def varies(self, case: Case) -> bool:
        """Whether it has several runs that could differ. A user's policy may draw from the seed."""
        profits = self.values(case, "mean_profit")
        return len(profits) > 1 and (case.scenario.random or bool(np.ptp(profits)))

    def measures(self, case: Case) -> Row:
        """What every study says of a case: its cost, its service, and whether that is on target."""
        row = self.counts(case)
        timed = LATENCY.values() if case.scenario.spec.latency else ()
        for name in ("mean_profit", "cost_per_day", "availability", *timed):
            row |= self.estimate(case, name).named(name)
        row["cost_per_year"] = self.estimate(case, "cost_per_year").mean
        targets, verdict, chance = Targets.of(case.scenario), NO_VERDICT, Estimate()
        if row["runs"]:
            overloaded, on_time = self.cells(case, "overloaded"), self.values(case, "on_time")
            verdict = targets.judge(overloaded.mean(axis=0), row.get("on_time"))
            missed = targets.shortfall(overloaded, on_time) > 0
            chance = chance_of(missed, self._doubts[case.scenario])
            chance = chance if self.varies(case) else Estimate(chance.mean)
        return (
            row
            | {"target": targets.availability, "targets": str(targets)}
            | verdict._asdict()
            | chance.named("miss_chance")
        )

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
        if labels.currency or self.values(cases[-1], "cost.ownership").any():
            self._warnings += dated_events(cases[0].scenario)
        self._warnings += rare_events(cases[0].scenario, len(self.seeds))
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
            "intervals": self._intervals(cases),
            "warnings": [*self._warnings_of_runs(cases), *self._warnings],
        }

    def _by_seed(self, case: Case, name: str) -> dict[int, float]:
        runs = self.finished[case].items()
        if name == "relief_minutes":  # surges within a run are not independent, so take their mean
            surges = {seed: [surge[name] for surge in run["surges"]] for seed, run in runs}
            return {seed: float(np.mean(minutes)) for seed, minutes in surges.items() if minutes}
        values = {seed: flat(run["summary"]).get(name) for seed, run in runs}
        return {seed: value for seed, value in values.items() if value is not None}

    def _possible(self, case: Case, name: str) -> tuple[float, float]:
        """The range of a measure. No luck brings a cost below that of owning and upgrades."""
        parts = [run["cost_parts"] for run in self.summaries(case)]
        certain = min((part["ownership"] + part["upgrades"] for part in parts), default=0)
        if name == "mean_profit":
            return -math.inf, -certain
        if name == "cost_per_day":
            return certain * DAY / case.scenario.city.timeline.step, math.inf
        return 0, 1 if name in SHARES else math.inf

    def _by_day(self, case: Case, name: str) -> list[float]:
        if name == "cost_per_day":
            steps = DAY / case.scenario.city.timeline.step
            return [-steps * profit for profit in self._by_day(case, "mean_profit")]
        return next((run["days"].get(name, []) for run in self.finished[case].values()), [])

    def _intervals(self, cases: list[Case]) -> str:
        drawn = ", and allow for the history being a sample" * any(self._doubts.values())
        if any(map(self.varies, cases)):
            return f"The 95% intervals come from the spread of {len(self.seeds):,} runs{drawn}."
        if days := max(len(self._by_day(case, "mean_profit")) for case in cases):
            return f"The 95% intervals come from the spread of the run's {days:,} days{drawn}."
        return f"There are no intervals: they take runs that differ, or {FEWEST_DAYS} days of one."

    def _places(self, cases: list[Case]) -> pd.DataFrame:
        ran = {row: self.by_cell(case) for row, case in enumerate(cases) if self.finished[case]}
        if not ran:
            return pd.DataFrame(columns=["row", "cell", "serving", "overloaded"])
        places = pd.concat(ran, names=["row"]).filter(["serving", "overloaded", *LATENCY.values()])
        return places.reset_index()

    def _warnings_of_runs(self, cases: list[Case]) -> list[str]:
        """Each sentence once, with the cases that it concerns."""
        whose: dict[str, list[Case]] = {}
        for case in cases:
            lapses = (run["lapsed_orders"].items() for run in self.summaries(case))
            reasons = sorted({reason for counts in lapses for reason, count in counts if count})
            lapsed = f"Some orders lapsed ({', '.join(reasons)}). `twin run` counts them."
            for sentence in self.warnings(case) + [lapsed] * bool(reasons):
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


def _difference(values: list[list[float]]) -> np.ndarray:
    """The first less the second, if there are two."""
    return np.subtract.reduce(np.array(values, dtype=float))


def _with_width(found: Estimate) -> Estimate:
    """Equal values show no spread, which is not to say that there is none."""
    return Estimate(found.mean) if math.isclose(found.low, found.high, abs_tol=1e-9) else found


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

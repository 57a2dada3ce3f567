"""How often a study's 95% interval of profit holds the true mean, on skewed runs.

The runs of one large study stand for all possible ones, and small studies are drawn from them.
"""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from benchmarks.harness import Result
from twin.study import stress
from twin.study.statistics import mean_of

RUNS, STUDIES = 600, 2000


def measure() -> Iterator[Result]:
    for scenario in ("bad-day", "stadium-night", "city-peak"):
        profits = stress(scenario, "reactive", runs=RUNS, probe=None).runs["mean_profit"]
        truth = profits.mean()
        for runs in (5, 20):
            studies = np.random.default_rng(0).choice(profits, (STUDIES, runs))
            _, low, high = np.transpose([mean_of(study, most=0) for study in studies])
            held = 100 * np.mean((low <= truth) & (truth <= high))
            student = np.mean(stats.ttest_1samp(studies, truth, axis=1).pvalue >= 0.05)
            what, least = (
                f"{scenario}, intervals of {runs} runs that hold",
                93 if runs > 5 else None,
            )
            yield Result(what, held, "%", at_least=least, detail=f"Student's: {student:.1%}")

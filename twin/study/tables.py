"""The tables that `compare` and `stress` share."""

from itertools import combinations

import pandas as pd

from twin.study.replications import Replications
from twin.study.results import frame_of
from twin.study.statistics import Estimate, mean_of

PAIRED = ("mean_profit", "cost_per_day", "availability")


def differences(done: Replications, *more: str) -> pd.DataFrame:
    """Each case less each one before it that differs in the policy or in one swept value alone."""
    rows = []
    for against, case in combinations(done.finished, 2):
        ours, theirs = case.columns, against.columns
        if sum(ours[key] != theirs[key] for key in ours if key != "label") == 1:
            row = ours | {"against": against.label, "pairs": done.pairs(case, against)}
            for name in (*PAIRED, *more):
                row |= done.estimate(case, name, against).named(name)
            rows.append(row)
    return frame_of(rows, "against", "pairs")


def saving(differences: pd.DataFrame, label: str, other: str) -> Estimate:
    """How much less one case costs a day than another. NaN if they were not paired."""
    for row in differences.to_dict("records"):
        gap = Estimate.of(row, "cost_per_day")
        if (row["label"], row["against"]) == (other, label):
            return gap
        if (row["label"], row["against"]) == (label, other):
            return gap.scaled(-1)
    return Estimate()


def exposure(done: Replications) -> pd.DataFrame:
    """A row for each case and cell, with means over the runs."""
    rows = []
    for case, by_seed in done.finished.items():
        if not by_seed:
            continue
        names = next(iter(by_seed.values()))["cells"]
        measured = {name: done.cells(case, name).T for name in names}
        for cell, overloaded in enumerate(measured.pop("overloaded")):
            row = case.columns | {"cell": case.scenario.city.cells.names[cell]}
            row |= done.share(case, overloaded).named("overloaded")
            row["overload_chance"] = float((overloaded > 0).mean())
            rows.append(row | {name: mean_of(runs[cell]).mean for name, runs in measured.items()})
    return frame_of(rows, "cell", "overloaded")

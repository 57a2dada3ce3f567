"""The tables that `compare` and `stress` share."""

from itertools import combinations

import pandas as pd

from twin.study.replications import Replications
from twin.study.results import frame_of

PAIRED = ("mean_profit", "cost_per_day", "availability")


def differences(done: Replications, *more: str) -> pd.DataFrame:
    """Each case less each one before it that differs in the policy or in one swept value alone."""
    rows = []
    for against, case in combinations(done.finished, 2):
        ours, theirs = case.columns, against.columns
        if sum(ours[key] != theirs[key] for key in ours if key != "label") == 1:
            row = ours | {"against": against.label, "pairs": done.pairs(case, against)}
            timed = ("on_time",) * bool(case.scenario.spec.latency)
            for name in (*PAIRED, *timed, *more):
                row |= done.estimate(case, name, against).named(name)
            rows.append(row)
    return frame_of(rows, "against", "pairs")


def exposure(done: Replications) -> pd.DataFrame:
    """A row for each case and cell, with means over the runs."""
    rows = []
    for case, by_seed in done.finished.items():
        if not by_seed:
            continue
        means = done.by_cell(case).reset_index().to_dict("records")
        for row, overloaded in zip(means, done.cells(case, "overloaded").T, strict=True):
            row |= done.share(case, overloaded).named("overloaded")
            rows.append(case.columns | row | {"overload_chance": float((overloaded > 0).mean())})
    return frame_of(rows, "cell", "overloaded")

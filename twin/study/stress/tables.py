"""From replications to the tables of `stress`."""

import pandas as pd

from twin.study.replications import Replications
from twin.study.results import frame, frame_of
from twin.study.statistics import TAIL, tail_of

MEASURES = (
    "violations",
    "excess_demand",
    "handed_on_demand",
    "driving",
    "downtime",
    "relief_minutes",
)
WORST = 3  # runs named for each policy, unless its tail has more
SURGE = ("surge", "start", "minutes", "overloaded", "relieved", "relief_minutes")


def by_policy(done: Replications) -> pd.DataFrame:
    rows = []
    for case, by_seed in done.finished.items():
        row = case.columns | done.measures(case)
        for name in MEASURES:
            row |= done.estimate(case, name).named(name)
        row["tail_profit"] = tail_of(done.values(case, "mean_profit"))
        row["tail_availability"] = tail_of(done.values(case, "availability"))
        met = [surge for run in by_seed.values() for surge in run["surges"]]
        row["surges"] = len(met)
        row["surges_overloaded"] = sum(surge["overloaded"] for surge in met)
        row["surges_unrelieved"] = sum(not surge["relieved"] for surge in met)
        rows.append(row)
    return frame(rows)


def worst(done: Replications) -> pd.DataFrame:
    """The least profitable runs, and the one with the lowest availability."""
    rows, measures = [], ["seed", "mean_profit", "availability", "violations"]
    for case in done.finished:
        ranked = sorted(done.summaries(case), key=lambda run: run["mean_profit"])
        named = ranked[: max(WORST, -(-len(ranked) // TAIL))]
        if ranked and (least := min(ranked, key=lambda run: run["availability"])) not in named:
            named.append(least)
        for run in named:
            command = {"command": case.command(run["seed"])}
            rows.append(case.columns | {key: run[key] for key in measures} | command)
    return frame_of(rows, *measures, "command")


def surges(done: Replications) -> pd.DataFrame:
    rows = [
        case.columns | {"seed": seed, **surge}
        for case, by_seed in done.finished.items()
        for seed, run in by_seed.items()
        for surge in run["surges"]
    ]
    return frame_of(rows, "seed", *SURGE)

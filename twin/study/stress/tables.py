"""From replications to the tables of `stress`."""

import math
from itertools import combinations

import numpy as np
import pandas as pd

from twin.study.replications import Replications
from twin.study.results import Row, frame
from twin.study.statistics import TAIL, chance_of, mean_of, tail_of
from twin.study.targets import meets

RANGES = {
    "mean_profit": (-math.inf, 0),
    "availability": (0, 1),
    "violations": (0, math.inf),
    "excess_demand": (0, math.inf),
    "driving": (0, 1),
    "downtime": (0, 1),
    "relief_minutes": (0, math.inf),
}
PAIRED = ("mean_profit", "availability", "relief_minutes")
WORST = 3  # runs named for each policy, unless its tail has more
SURGE = ("surge", "start", "minutes", "overloaded", "relieved", "relief_minutes")


def by_policy(done: Replications) -> pd.DataFrame:
    rows = []
    for case, by_seed in done.finished.items():
        row = case.columns | done.counts(case)
        for name, possible in RANGES.items():
            row |= mean_of(done.values(case, name), *possible).named(name)
        availability = done.values(case, "availability")
        row["target"] = case.scenario.spec.targets.availability
        row |= chance_of(~meets(availability, row["target"])).named("miss_chance")
        row["tail_profit"] = tail_of(done.values(case, "mean_profit"))
        row["tail_availability"] = tail_of(availability)
        met = [surge for run in by_seed.values() for surge in run["surges"]]
        row["surges"] = len(met)
        row["surges_overloaded"] = sum(surge["overloaded"] for surge in met)
        row["surges_unrelieved"] = sum(not surge["relieved"] for surge in met)
        rows.append(row)
    return frame(rows)


def differences(done: Replications) -> pd.DataFrame:
    """Each case less each one before it that differs in the policy or in one swept value alone."""
    rows = []
    for against, case in combinations(done.finished, 2):
        ours, theirs = case.columns, against.columns
        if sum(ours[key] != theirs[key] for key in ours if key != "label") == 1:
            row = ours | {"against": against.label, "pairs": len(done.gains(case, against))}
            for name in PAIRED:
                row |= mean_of(done.gains(case, against, name)).named(name)
            rows.append(row)
    return frame_of(rows, "against", "pairs")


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


def exposure(done: Replications) -> pd.DataFrame:
    rows = []
    for case, by_seed in done.finished.items():
        if not (runs := list(by_seed.values())):
            continue
        steps = runs[0]["summary"]["steps"]
        by_cell = np.array([run["cells"] for run in runs]).T  # [cell, measure, run]
        for name, (violations, excess, penalty, _) in zip(
            case.scenario.city.cells.names, by_cell, strict=True
        ):
            row = case.columns | {"cell": name}
            row |= mean_of(violations / steps, 0, 1).named("overloaded")
            row["overload_chance"] = float((violations > 0).mean())
            row["excess_demand"] = mean_of(excess).mean
            row["mean_penalty"] = mean_of(penalty / steps).mean
            rows.append(row)
    return frame_of(rows, "cell", "overloaded")


def surges(done: Replications) -> pd.DataFrame:
    rows = [
        case.columns | {"seed": seed, **surge}
        for case, by_seed in done.finished.items()
        for seed, run in by_seed.items()
        for surge in run["surges"]
    ]
    return frame_of(rows, "seed", *SURGE)


def frame_of(rows: list[Row], *columns: str) -> pd.DataFrame:
    """A table that has these columns even if it has no rows."""
    return frame(rows) if rows else pd.DataFrame(columns=["label", "policy", *columns])

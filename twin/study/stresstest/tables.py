"""From replications to the tables of `stress`."""

import math
from itertools import combinations

import numpy as np
import pandas as pd

from twin.study.cases import Case
from twin.study.results import Row
from twin.study.statistics import TAIL, chance_of, mean_of, meets, tail_of

Finished = dict[Case, dict[int, Row]]
"""What `replicate` gave, by seed."""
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


def by_policy(finished: Finished, asked: int, target: float) -> pd.DataFrame:
    rows = []
    for case, by_seed in finished.items():
        runs = list(by_seed.values())
        row: Row = {"policy": case.label, "runs": len(runs), "failed": asked - len(runs)}
        for name, possible in RANGES.items():
            row |= mean_of(_values(runs, name), *possible).named(name)
        availability = _values(runs, "availability")
        row |= chance_of(~meets(availability, target)).named("miss_chance")
        row["tail_profit"] = tail_of(_values(runs, "mean_profit"))
        row["tail_availability"] = tail_of(availability)
        met = [surge for run in runs for surge in run["surges"]]
        row["surges"] = len(met)
        row["surges_overloaded"] = sum(surge["overloaded"] for surge in met)
        row["surges_unrelieved"] = sum(not surge["relieved"] for surge in met)
        rows.append(row)
    return pd.DataFrame(rows)


def differences(finished: Finished) -> pd.DataFrame:
    """Each policy less each one before it, seed by seed, over the seeds that both finished."""
    rows = []
    for against, case in combinations(finished, 2):
        seeds = [seed for seed in finished[case] if seed in finished[against]]
        ours, theirs = ([finished[one][seed] for seed in seeds] for one in (case, against))
        row: Row = {"policy": case.label, "against": against.label, "pairs": len(seeds)}
        for name in PAIRED:
            row |= mean_of(_values(ours, name) - _values(theirs, name)).named(name)
        rows.append(row)
    return pd.DataFrame(rows, columns=None if rows else ["policy", "against", "pairs"])


def worst(finished: Finished) -> pd.DataFrame:
    """The least profitable runs, and the one with the lowest availability."""
    rows, measures = [], ["seed", "mean_profit", "availability", "violations"]
    for case, by_seed in finished.items():
        ranked = sorted(
            (run["summary"] for run in by_seed.values()), key=lambda s: s["mean_profit"]
        )
        named = ranked[: max(WORST, -(-len(ranked) // TAIL))]
        if ranked and (least := min(ranked, key=lambda s: s["availability"])) not in named:
            named.append(least)
        rows += [
            [case.label, *(s[key] for key in measures), case.command(s["seed"])] for s in named
        ]
    return pd.DataFrame(rows, columns=["policy", *measures, "command"])


def exposure(finished: Finished) -> pd.DataFrame:
    rows = []
    for case, by_seed in finished.items():
        if not (runs := list(by_seed.values())):
            continue
        steps = runs[0]["summary"]["steps"]
        by_cell = np.array([run["cells"] for run in runs]).T  # [cell, measure, run]
        for name, (violations, excess, penalty) in zip(
            case.scenario.city.cells.names, by_cell, strict=True
        ):
            row: Row = {"policy": case.label, "cell": name}
            row |= mean_of(violations / steps, 0, 1).named("overloaded")
            row["overload_chance"] = float((violations > 0).mean())
            row["excess_demand"] = mean_of(excess).mean
            row["mean_penalty"] = mean_of(penalty / steps).mean
            rows.append(row)
    return pd.DataFrame(rows, columns=None if rows else ["policy", "cell", "overloaded"])


def surges(finished: Finished) -> pd.DataFrame:
    rows = [
        {"policy": case.label, "seed": seed, **surge}
        for case, by_seed in finished.items()
        for seed, run in by_seed.items()
        for surge in run["surges"]
    ]
    return pd.DataFrame(rows, columns=["policy", "seed", *SURGE])


def _values(runs: list[Row], name: str) -> np.ndarray:
    """One for each run. Surges within a run are not independent, so relief is their mean."""
    if name == "relief_minutes":
        return np.array(
            [np.mean([s[name] for s in run["surges"]]) for run in runs if run["surges"]]
        )
    return np.array([run["summary"][name] for run in runs], dtype=float)

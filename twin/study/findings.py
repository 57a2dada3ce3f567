"""What a row of a study's table says, in the words that the terminal and the briefs share."""

import math
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from twin.scenario import Labels
from twin.study.statistics import Estimate
from twin.words import amount, share

NOTHING_RANDOM = "Nothing in this scenario is random, so every run met the same events."
PERCENTILES = "p50 / p95 / p99 (ms)"


def costing(labels: Labels, row: Any) -> str:
    """As in "120 EUR a day, or 43,800 EUR a year". Without a currency, a day is enough."""
    year = f", or {labels.money(row.cost_per_year, 'year')}" * bool(labels.currency)
    return labels.money(row.cost_per_day, "day") + year


def service(row: Any) -> str:
    """As in "99.20% availability and 97.10% on time"."""
    timed = pd.notna(getattr(row, "on_time", None))
    on_time = f" and {share(row.on_time)} on time" if timed else ""
    return f"{share(row.availability, row.target)} availability{on_time}"


def worst_cell(row: Any) -> str:
    if pd.isna(row.worst_cell):
        return "No cell is ever overloaded."
    return f"The worst cell is {row.worst_cell}, at {share(row.worst_cell_availability)}."


def percentiles(row: Any) -> str:
    """As in "14 / 62 / 95": the milliseconds within which 50%, 95% and 99% of requests end."""
    times = row.p50_ms, row.p95_ms, row.p99_ms
    return "" if pd.isna(times[0]) else " / ".join(amount(ms, 2) for ms in times)


def tried(fleets: pd.DataFrame) -> str:
    return "within the budget" if fleets["within_budget"].nunique() > 1 else "tried"


def daily(labels: Labels, money: Estimate) -> str:
    interval = f" (95% interval: {amount(money.low)} to {amount(money.high)})"
    return labels.money(money.mean, "day") + interval * (not math.isnan(money.low))


def saving(differences: pd.DataFrame, label: str, other: str) -> Estimate:
    """How much less one case costs a day than another. NaN if they were not paired."""
    for row in differences.to_dict("records"):
        gap = Estimate.of(row, "cost_per_day")
        if (row["label"], row["against"]) == (other, label):
            return gap
        if (row["label"], row["against"]) == (label, other):
            return gap.scaled(-1)
    return Estimate()


def savings(comparison: Any) -> Iterator[str]:
    """What each policy would have saved, in the same world, against a log or a plan."""
    table, labels = comparison.table.dropna(subset="total_cost"), comparison.labels
    worlds = [name for name in table if re.match(r"sweep\.(?!policy\.)", name)]
    for _, played in table[table["played"]].iterrows():
        alike = (table[worlds] == played[worlds]).all(axis="columns")
        for _, row in table[alike & ~table["played"]].iterrows():
            saved = played["total_cost"] - row["total_cost"]
            gap = saving(comparison.differences, row["label"], played["label"])
            more, gap = ("less", gap) if saved >= 0 else ("more", gap.scaled(-1))
            yield (
                f"Over the whole run, {row['label']} would have cost {labels.money(abs(saved))} "
                f"{more} than {played['label']}: {daily(labels, gap)}."
            )


def another_crew(labels: Labels, crews: pd.DataFrame, label: str) -> Iterator[str]:
    for _, row in crews.iterrows():
        if row["label"] == label and row["runs"]:
            worth = daily(labels, Estimate.of(row, "worth_per_day"))
            yield (
                f"With {row['fleet']}, crew number {row['crews']} would save {worth} before its "
                f"pay, and give {service(row)}."
            )

"""What each study has to say, in the one form that its brief and its pictures are made from."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from twin.report.markup import TextTable
from twin.study.briefs.charts import Study
from twin.study.briefs.layout import Layout
from twin.study.findings import PERCENTILES, percentiles
from twin.study.statistics import Estimate
from twin.words import amount, share

COST = (
    "Cost counts trucks, upgrades and the cloud, the penalty for overloads, and the cost of delay."
)
AVAILABILITY = "Availability is the share of steps with no overload, averaged over all cells."
LATENCY = (
    "On time is the share of demand served by the deadline. Of the requests served, half take up "
    "to p50, 95% up to p95 and 99% up to p99."
)
INTERVALS = "In the table, the small figures are 95% intervals."


class Chart(NamedTuple):
    """A section of a brief: a picture, a table, or both."""

    heading: str
    draw: Callable[[Study, Layout], Figure] | None
    note: str
    table: TextTable | None = None


class Story(NamedTuple):
    question: str
    answer: str
    details: Sequence[str]
    charts: dict[str, Chart]
    """By the name of the file. The first goes with the answer."""
    table: TextTable
    mapped: str
    """The choice that the map shows, in words."""
    places: pd.DataFrame
    """Its `serving`, `overloaded` and any `upgrades`, by `cell`."""
    varied: tuple[str, ...] = ()
    """The scenario's keys for which the study tried other values."""
    cautions: Sequence[str] = ()
    notes: Sequence[str] = ()
    """How the answer was found."""
    commands: Sequence[tuple[str, str]] = ()
    """What else a reader may want to run: a sentence, and the command."""


def places_of(study: Study, row: int) -> pd.DataFrame:
    return study.places[study.places["row"] == row]


def swept_keys(table: pd.DataFrame) -> tuple[str, ...]:
    return tuple(name.removeprefix("sweep.") for name in table if name.startswith("sweep."))


def estimate(
    mean: float,
    low: float = math.nan,
    high: float = math.nan,
    text: Any = amount,
    missing: str = "",
) -> str:
    """A figure, with its interval on a second line if it has one."""
    if math.isnan(mean):
        return missing
    if math.isnan(low) or text(low) == text(high):
        return text(mean)
    return f"{text(mean)}\n{text(low)} to {text(high)}"


def availability_of(row: Any, target: float) -> str:
    low, high = (getattr(row, f"availability_{end}", math.nan) for end in ("low", "high"))
    return estimate(row.availability, low, high, text=lambda value: share(value, target))


def cost_of(row: Any) -> str:
    return estimate(row.cost_per_day, row.cost_per_day_low, row.cost_per_day_high, missing="failed")


def how_to_read(study: Study) -> str:
    shown = bool(study.table["cost_per_day_low"].notna().any())
    notes = [COST, AVAILABILITY, *[LATENCY] * ("on_time" in study.table), study.intervals]
    return " ".join(notes) + " They are the table's small figures." * shown


def with_latency(shown: TextTable, rows: pd.DataFrame) -> TextTable:
    """With two more columns, if these rows, one for each of its own, have a latency."""
    if "on_time" not in rows:
        return shown
    more = [
        (estimate(*Estimate.of(row, "on_time"), text=share), percentiles(row))
        for _, row in rows.iterrows()
    ]
    longer = [(*own, *added) for own, added in zip(shown.rows, more, strict=True)]
    return shown._replace(headings=(*shown.headings, "on time", PERCENTILES), rows=longer)

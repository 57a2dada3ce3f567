"""Incidents: a cell's violations in consecutive steps, with their cost and cause."""

from __future__ import annotations

from collections import defaultdict
from itertools import accumulate
from typing import TYPE_CHECKING, Any, NamedTuple

from twin.report.causes import CAUSES, Inquiry, Violation
from twin.report.facts import TraceLike, Trouble, opened, troubles
from twin.report.words import listed
from twin.trace import Trace

if TYPE_CHECKING:
    import pandas as pd

Judged = tuple[Violation, str, str]  # with its cause and the evidence
COLUMNS = {
    "cell": "string",
    "start": "object",
    "end": "object",
    "steps": "int64",
    "cost": "float64",
    "peak_excess": "float64",
    "cause": "string",
    "detail": "string",
}


class Incident(NamedTuple):
    cell: int
    steps: range
    cost: float  # its penalty
    peak_excess: float
    cause: str
    detail: str
    costs: dict[str, float]  # by cause, in the order in which they came up


def incidents(trace: TraceLike) -> pd.DataFrame:
    """Every incident, the costliest first.

    Columns: cell, start, end, steps, cost, peak_excess, cause, detail.
    """
    with opened(trace) as run:
        return as_table(run, find_incidents(run))


def as_table(trace: Trace, found: list[Incident]) -> pd.DataFrame:
    import pandas as pd

    rows = [as_row(trace, incident) for incident in found]
    table = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
    for name in ("start", "end"):
        times = pd.to_datetime(table[name], utc=True, format="ISO8601")
        table[name] = times.dt.tz_convert(trace.timeline.zone)
    return table


def as_row(trace: Trace, incident: Incident) -> dict[str, Any]:
    timeline, steps = trace.timeline, incident.steps
    start, end = (timeline.iso(timeline.start_of(step)) for step in (steps.start, steps.stop))
    values = (trace.cells.names[incident.cell], start, end, len(steps), *incident[2:6])
    return dict(zip(COLUMNS, values, strict=True))


def find_incidents(trace: Trace) -> list[Incident]:
    """The costliest first."""
    inquiry = Inquiry(trace)
    episodes: list[list[Judged]] = []
    latest: dict[int, list[Judged]] = {}
    for one, verdict in zip(inquiry.violations, inquiry.verdicts(), strict=True):
        if one.cell not in latest or latest[one.cell][-1][0].step < one.step - 1:
            episodes.append([])
            latest[one.cell] = episodes[-1]
        latest[one.cell].append((one, *verdict))
    by_cell = defaultdict(list)
    for trouble in troubles(trace.world):
        for cell in trouble.cells or latest:
            by_cell[cell].append(trouble)
    found = [_incident(trace, episode, by_cell[episode[0][0].cell]) for episode in episodes]
    return sorted(found, key=lambda one: (-one.cost, -one.peak_excess))


def _root_cause(before: str, cause: str) -> str:
    """A unit that is on its way after a missed forecast left late because of it."""
    return before if (before, cause) == ("forecast_missed", "unit_on_its_way") else cause


def _incident(trace: Trace, episode: list[Judged], nearby: list[Trouble]) -> Incident:
    costs: dict[str, float] = defaultdict(float)
    excess: dict[str, float] = defaultdict(float)  # which ranks causes even if the penalty is 0
    blamed = list(accumulate((cause for _, cause, _ in episode), _root_cause))
    for (one, *_), cause in zip(episode, blamed, strict=True):
        costs[cause] += one.penalty
        excess[cause] += one.excess
    cause = max(excess, key=excess.__getitem__)
    detail = max((j for j in episode if j[1] == cause), key=lambda j: j[0].excess)[2]
    if cause == "forecast_missed" and blamed != [found for _, found, _ in episode]:
        detail += " A unit then set out, too late."
    if others := [other for other in excess if other != cause]:
        total = sum(excess.values())
        shares = (f"{CAUSES[c].lower()} ({excess[c] / total:.0%} of it)" for c in others)
        detail += f" In other steps, {listed(list(shares))}."
    steps = range(episode[0][0].step, episode[-1][0].step + 1)
    start, end = map(trace.timeline.start_of, (steps.start, steps.stop))
    if labels := {one.label: None for one in nearby if one.start < end and start < one.end}:
        detail += f" At the time: {listed(list(labels))}."
    peak = max(one.excess for one, *_ in episode)
    return Incident(episode[0][0].cell, steps, sum(costs.values()), peak, cause, detail, {**costs})

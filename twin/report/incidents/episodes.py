"""Incidents: a cell's violations in consecutive steps, with their cost and cause."""

from __future__ import annotations

from collections import Counter, defaultdict
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

from twin.model import MINUTE, World
from twin.report.incidents.causes import CAUSES, Causes, Finding
from twin.report.incidents.evidence import Evidence
from twin.report.reading.chronicle import Chronicle
from twin.report.reading.facts import Trouble, troubles
from twin.trace import Trace, TraceLike, opened
from twin.words import duration, listed

if TYPE_CHECKING:
    import pandas as pd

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
    first: int  # the moments at which the cell was first and last overloaded
    last: int
    moment: int  # the one that `detail` tells of
    lasted: int  # how long it was overloaded in between


def incidents(trace: TraceLike) -> pd.DataFrame:
    """Every incident, the costliest first.

    Columns: cell, start, end, steps, cost, peak_excess, cause, detail. With `[bursts]`, the start
    and end are the overload's own and not its steps', and `minutes` is the time overloaded.
    """
    with opened(trace) as run:
        return as_table(run, find_incidents(Chronicle(run)))


def as_table(trace: Trace, found: list[Incident]) -> pd.DataFrame:
    import pandas as pd

    rows = [as_row(trace, incident) for incident in found]
    columns = COLUMNS | ({"minutes": "float64"} if trace.world.bursts else {})
    table = pd.DataFrame(rows, columns=list(columns)).astype(columns)
    for name in ("start", "end"):
        times = pd.to_datetime(table[name], utc=True, format="ISO8601")
        table[name] = times.dt.tz_convert(trace.timeline.zone)
    return table


def as_row(trace: Trace, incident: Incident) -> dict[str, Any]:
    timeline, steps = trace.timeline, incident.steps
    start, end = (timeline.iso(timeline.start_of(step)) for step in (steps.start, steps.stop))
    values = (trace.cells.names[incident.cell], start, end, len(steps), *incident[2:6])
    row = dict(zip(COLUMNS, values, strict=True))
    if trace.world.bursts:
        row |= {"start": timeline.iso(incident.first), "end": timeline.iso(incident.last)}
        row["minutes"] = incident.lasted / MINUTE
    return row


def cost_by_cause(found: list[Incident]) -> Counter[str]:
    costs: Counter[str] = Counter()
    for incident in found:
        costs.update(incident.costs)
    return costs


def find_incidents(run: Chronicle) -> list[Incident]:
    """The costliest first."""
    causes, evidence = Causes(run), Evidence(run)
    step_at = run.world.timeline.step_at
    episodes: list[list[Finding]] = []
    latest: dict[int, list[Finding]] = {}
    for one in sorted(run.overloads, key=lambda one: one.start):  # so decisions are read once
        if (
            one.cell not in latest
            or step_at(latest[one.cell][-1].overload.start) < step_at(one.start) - 1
        ):
            episodes.append([])
            latest[one.cell] = episodes[-1]
        latest[one.cell] += reversed([*causes.of(one)])
    by_cell = defaultdict(list)
    for trouble in troubles(run.world):
        for cell in trouble.cells or latest:
            by_cell[cell].append(trouble)
    found = [_incident(run.world, e, evidence, by_cell[e[0].overload.cell]) for e in episodes]
    return sorted(found, key=lambda one: (-one.cost, -one.peak_excess))


def _incident(
    world: World, findings: list[Finding], evidence: Evidence, nearby: list[Trouble]
) -> Incident:
    def weight(finding: Finding) -> float:
        """Excess demand ranks causes even where the penalty is 0."""
        part = finding.overload
        return part.excess * ((part.end - part.start) / world.timeline.step)

    by_cause: dict[str, float] = defaultdict(float)
    by_step: dict[int, float] = defaultdict(float)
    for one in findings:
        by_cause[one.cause] += weight(one)
        by_step[world.timeline.step_at(one.overload.start)] += weight(one)
    cause, total = max(by_cause, key=by_cause.__getitem__), sum(by_cause.values())
    cell, start, end = *findings[0].overload[:2], findings[-1].overload.end
    own = [one for one in findings if one.cause == cause]
    # The overload's worst stretch speaks for it; of equals, the first.
    worst = max(own, key=lambda one: one.overload.excess)
    told = [evidence.of(worst)]
    late = [one for one in own if one.chance and one.overload.coming >= 0]
    if late and cause != "unit_on_its_way":
        told.append(evidence.late_help(late[0].overload))
    told += evidence.around(cell, start, end)
    lasted = sum(one.overload.end - one.overload.start for one in findings)
    if world.bursts and lasted < end - start:
        times = 1 + sum(a.overload.end < b.overload.start for a, b in pairwise(findings))
        told.append(f"It was overloaded {times} times, for {duration(lasted)} in all.")
    if others := [other for other in by_cause if other != cause]:
        shares = [
            f"{CAUSES[c].lower()} ({max(by_cause[c] / total, 0.01):.0%} of it)" for c in others
        ]
        told.append(f"At other times, {listed(shares)}.")
    if labels := {one.label: None for one in nearby if one.start < end and start < one.end}:
        told.append(f"At the time: {listed(list(labels))}.")
    penalty = float(world.economics.penalty[cell])
    costs = {name: penalty * excess for name, excess in by_cause.items()}
    steps, peak = range(min(by_step), max(by_step) + 1), max(by_step.values())
    facts = cell, steps, penalty * total, peak, cause, " ".join(told), costs
    return Incident(*facts, start, end, worst.overload.start, lasted)

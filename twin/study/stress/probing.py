"""Probe every cell under every policy, on the workers."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from twin import progress
from twin.control import load_policy
from twin.scenario import Scenario
from twin.study.cases import Case
from twin.study.replications import Replications
from twin.study.results import Row, failure, frame_of
from twin.study.stress import breaking
from twin.study.stress.probes import batches, calming
from twin.study.stress.sites import lost_sites, outage
from twin.workers import Task

Surges = dict[Scenario, list[Row]]
"""The keys of the probing surges, for each scenario that is probed."""
FOUND = ("factor", "holds_at", "worse_at", "calm_availability")
NOT_FOUND: Row = {"status": "failed", **dict.fromkeys(FOUND, math.nan), "monotonic": True}
SURGE = ("start", "duration", "shape")
LOSS = ("cost", "excess_demand")
MANY_SEARCHES = 100


def breaking_points(done: Replications, surges: Surges, most: float) -> pd.DataFrame:
    """A row for each case and cell."""
    cases, rows = [case for case in done.finished if case.scenario in surges], []
    if (searches := sum(len(surges[case.scenario]) for case in cases)) > MANY_SEARCHES:
        progress.note(
            f"Seeking {searches:,} breaking points. "
            "--probe-cell names fewer, and --no-breaking-point skips them."
        )
    found = _probe(done, cases, surges, "breaking point", {}, breaking.breaking_points, most)
    for case in cases:
        for surge in surges[case.scenario]:
            (cell,) = surge["cells"]
            row = case.columns | {"cell": cell} | NOT_FOUND | found.get((case, cell), {})
            row |= {key: surge[key] for key in SURGE} | {"command": None}
            if not math.isnan(row["factor"]):
                changes = calming(case.scenario) | {"surges": [surge | {"factor": row["factor"]}]}
                row["command"] = case.command(done.seeds[0], changes)
            rows.append(row)
    return frame_of(rows, "cell", *NOT_FOUND, *SURGE, "command")


def sites(done: Replications, surges: Surges) -> pd.DataFrame:
    """A row for each case and cell. Declared outages are off, as a dead site cannot be lost."""
    cases, idle = [case for case in done.finished if case.scenario in surges], load_policy("none")
    fleetless = {scenario: Case(scenario, idle, {}, None) for scenario in surges}
    every = [*cases, *fleetless.values()]
    found = _probe(done, every, surges, "lost site", {"outages": []}, lost_sites)
    rows, unknown = [], dict.fromkeys(LOSS, math.nan)
    for case in cases:
        own = []
        for surge in surges[case.scenario]:
            (cell,) = surge["cells"]
            without = found.get((fleetless[case.scenario], cell), unknown)
            row = {"cell": cell} | found.get((case, cell), unknown)
            row |= {f"{key}_without_fleet": without[key] for key in LOSS}
            command = case.command(done.seeds[0], calming(case.scenario) | outage(surge))
            own.append(row | {key: surge[key] for key in SURGE[:2]} | {"command": command})
        ranked = pd.DataFrame(own).sort_values(["cost", "cost_without_fleet"], ascending=False)
        rows += [case.columns | row for row in ranked.to_dict("records")]
    return frame_of(rows, "cell", *LOSS, *(f"{key}_without_fleet" for key in LOSS))


def _probe(
    done: Replications,
    cases: Sequence[Case],
    surges: Surges,
    what: str,
    changes: Row,
    function: Callable[..., list[Row]],
    *args: Any,
) -> dict[tuple[Case, str], Row]:
    """What the function finds for each case and cell. Its failures are added to the study's."""
    seed, found = done.seeds[0], {}
    calm = {scenario: scenario.changed(calming(scenario) | changes) for scenario in surges}
    grouped = {scenario: batches(scenario, planned) for scenario, planned in surges.items()}
    work = [(case, batch) for case in cases for batch in grouped[case.scenario]]
    tasks = [
        Task(function, (calm[case.scenario], case.policy, seed, batch, *args))
        for case, batch in work
    ]
    outcomes = done.runner.run(tasks, f"{what.capitalize()}s")
    for (case, batch), (results, error) in zip(work, outcomes, strict=True):
        for place, (cell,) in enumerate(surge["cells"] for surge in batch):
            if error is None:
                found[case, cell] = results[place]
            else:
                done.failures.append(failure(f"{what} at {cell}", case, seed, error))
    return found

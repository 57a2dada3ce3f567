"""What the page is told of one trace. web/data.js reads it."""

import shlex
from typing import Any

import numpy as np

from twin.model import Summary
from twin.report.incidents.episodes import cost_by_cause, find_incidents
from twin.report.page.cells import overloads_of, tables_of
from twin.report.page.lanes import flags_of, marks_of, moves_of, spells_of
from twin.report.page.packing import pack, pack_json
from twin.report.reading.calibration import calibration
from twin.report.reading.chronicle import Chronicle
from twin.report.reading.decisions import FALLBACKS, LAPSES
from twin.report.reading.facts import (
    credit,
    positions,
    profit_parts,
    ranked_cells,
    tags_of,
    troubles,
)
from twin.scenario.per_cell import per_cell
from twin.trace import Trace
from twin.words import counted

MOST_INCIDENTS = 200


def contents(trace: Trace, stride: int) -> dict[str, Any]:
    """The page moves in frames of `stride` steps."""
    timeline, found = trace.timeline, find_incidents(run := Chronicle(trace))
    frames = np.append(np.arange(0, len(trace.steps), stride), len(trace.steps))
    labels, summary, fleet = trace.scenario.labels, trace.summary(), trace.world.fleet
    targets, latency = trace.scenario.spec.targets, trace.world.economics.latency
    return {
        "file": trace.path.name,
        "scenario": trace.header.name,
        "description": trace.scenario.spec.description,
        "policy": trace.policy,
        "credit": credit(trace.scenario),
        "labels": labels.to_json(),
        "tags": [tag.capitalize() for tag in tags_of(trace.scenario)],
        "caveats": labels.caveats,
        "warnings": _warnings(summary),
        "summary": summary.to_json() | {"trace": None},
        "command": None if trace.image else f"twin explain {shlex.quote(trace.path.name)}",
        "plannedSteps": None if trace.header.live else len(trace.header.steps),
        "targets": {"availability": targets.availability, "onTime": targets.on_time},
        "deadline": latency and latency.deadline,
        "byCell": _by_cell(trace),
        "crews": fleet.crews,
        "homeHours": fleet.home_hours and str(fleet.home_hours),
        "flags": pack_json(flags_of(trace)),
        "units": trace.header.units,
        "trucks": [
            {"name": fleet.name(unit), "own": truck.name, "type": fleet.type_of(unit).name}
            for unit, truck in enumerate(fleet.trucks)
        ],
        "zone": timeline.zone,
        "start": timeline.start_of(trace.steps.start),
        "step": timeline.step,
        "stride": stride,
        "cells": trace.cells.names,
        "cellCount": trace.cells.with_demand,
        "places": {
            "located": trace.cells.centres is not None,
            "points": positions(trace.cells).round(4).tolist(),
        },
        "ranked": ranked_cells(trace, trace.steps).tolist(),
        **tables_of(trace, stride),
        "overloads": overloads_of(run, stride),
        "profit": {
            name: pack(np.append(0, part.cumsum())[frames])
            for name, part in profit_parts(trace, trace.steps).items()
        },
        **spells_of(trace),
        "moves": pack_json(moves_of(run)),
        "marks": pack_json(marks_of(run)),
        "troubles": [one._asdict() for one in troubles(trace.world)],
        "incidentCount": len(found),
        "costByCause": cost_by_cause(found),
        "incidents": [
            {
                "cell": one.cell,
                "start": one.first,
                "end": one.last,
                "moment": one.moment,
                "lasted": one.lasted,
                "cost": one.cost,
                "cause": one.cause,
                "detail": one.detail,
            }
            for one in found[:MOST_INCIDENTS]
        ],
        "calibration": [one._asdict() for one in calibration(trace)],
    }


def _warnings(summary: Summary) -> list[str]:
    fallbacks = [
        f"In {counted(count, 'decision')}: {FALLBACKS[kind]}"
        for kind, count in summary.fallbacks.items()
        if count
    ]
    lapses = [
        f"{counted(count, 'order')} lapsed: {why}."
        for why, count in zip(LAPSES, summary.lapsed_orders.values(), strict=True)
        if count
    ]
    return summary.warnings + fallbacks + lapses


def _by_cell(trace: Trace) -> dict[str, list[float] | None]:
    """Each cell's availability, and its target if the scenario sets one."""
    cells, target = trace.cells.with_demand, trace.scenario.spec.targets.cell_availability
    overloaded = np.zeros(cells)
    for steps in trace.slices():
        overloaded += (trace.array("accounts/excess", steps)[:, :cells] > 0).sum(axis=0)
    targets = None
    if target is not None:
        key = ("targets", "cell_availability")
        targets = per_cell(target, trace.scenario.city, key, 0)[:cells].tolist()
    return {"availability": (1 - overloaded / max(len(trace.steps), 1)).tolist(), "target": targets}

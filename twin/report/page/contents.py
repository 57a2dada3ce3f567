"""What the page is told of one trace. web/data.js reads it."""

import base64
import json
import shlex
import zlib
from typing import Any

import numpy as np

from twin.model import Summary
from twin.report.explain.reasons import Reasons
from twin.report.incidents.episodes import cost_by_cause, find_incidents
from twin.report.reading.calibration import calibration
from twin.report.reading.chronicle import Chronicle
from twin.report.reading.decisions import FALLBACKS, LAPSES, WAKE_UPS
from twin.report.reading.facts import (
    credit,
    outage_label,
    positions,
    profit_parts,
    ranked_cells,
    troubles,
)
from twin.report.reading.fleet import CORRECTED, crew_waits, lapses_of, times_away
from twin.report.reading.loads import LOAN, loads, summed
from twin.scenario.per_cell import per_cell
from twin.trace import Trace, spells
from twin.trace.spells import SPELL
from twin.words import clock, counted, listed

MOST_INCIDENTS = 200
MOST_SPELLS = 150_000
MOST_LOANS = 200_000
MOST_OVERLOADS = 100_000
MOST_REASONS = 30_000
TOO_MANY = "This run has more moves than a page can give the reasons for."
KEPT_BITS = 12  # of a float's fraction: enough for the three figures shown, and it packs well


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
        "tags": [tag.capitalize() for tag in labels.tags],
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
        "flags": _deflated(json.dumps(_flags(trace)).encode()),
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
        **_tables(trace, stride),
        "overloads": _overloads(run, stride),
        "profit": {
            name: pack(np.append(0, part.cumsum())[frames])
            for name, part in profit_parts(trace, trace.steps).items()
        },
        **_spells(trace),
        "moves": _deflated(json.dumps(_moves(run)).encode()),
        "marks": _deflated(json.dumps(_marks(run)).encode()),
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


def pack(values: np.ndarray) -> dict[str, Any]:
    """Floats, with like bytes put together so that they deflate well."""
    values = np.ascontiguousarray(values, dtype="<f4" if values.dtype == np.float32 else "<f8")
    planes = values.ravel().view(np.uint8).reshape(-1, values.itemsize).T
    return {"width": values.itemsize, "bytes": _deflated(planes.tobytes())}


def _deflated(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 3)).decode()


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


def _flags(trace: Trace) -> list[list[dict[str, Any]]]:
    """By truck, the times that are marked along the foot of its lane."""
    found: list[list[dict[str, Any]]] = [[] for _ in range(trace.header.units)]
    for label, rows in (
        ("waiting for a crew", crew_waits(trace)),
        ("away from home", times_away(trace)),
    ):
        for unit, start, end in rows[["unit", "start", "end"]][:MOST_SPELLS].tolist():
            found[unit].append({"start": start, "end": end, "label": label})
    return found


def _moves(run: Chronicle) -> list[list[dict[str, Any]]]:
    """Each truck's moves. Of very many, the page holds the reasons for the first only."""
    trace, moves = run.trace, run.moves
    reasons, later = Reasons(trace, moves, run.decisions), moves.later()
    found: list[list[dict[str, Any]]] = [[] for _ in range(trace.header.units)]
    for count, move in enumerate(
        later[np.argsort(moves.start[later], kind="stable")][:MOST_SPELLS]
    ):
        start, ordered = int(moves.start[move]), int(moves.ordered[move])
        reason = reasons.of(move) if count < MOST_REASONS else TOO_MANY
        at = trace.timeline.iso(start if ordered < 0 else ordered)
        found[moves.unit[move]].append({"start": start, "at": at, "reason": reason})
    return found


def _marks(run: Chronicle) -> dict[str, list[dict[str, Any]]]:
    """The lanes under the trucks' timelines."""
    trace = run.trace
    timeline, names, truck = trace.timeline, trace.cells.names, trace.world.fleet.name

    def mark(moment: int, label: str, length: int = 0) -> dict[str, Any]:
        return {"start": int(moment), "end": int(moment) + length, "label": label}

    lapses, events = lapses_of(trace), trace.events()
    corrections = events[events["kind"] == CORRECTED]
    counts = trace.array("decisions/fallbacks")
    lanes = {
        "outages": [
            mark(
                one.start,
                f"{outage_label(one)} at {listed([names[cell] for cell in one.cells])}",
                min(one.end, int(run.edges[-1])) - one.start,
            )
            for one in run.outages
        ]
        + [
            mark(
                one.known_at,
                f"announced: an outage from {clock(timeline, one.start, one.known_at)}",
            )
            for one in run.outages
            if one.known_at < one.start
        ],
        "wake-ups": [
            mark(moment, f"woken: {listed([WAKE_UPS[cause] for cause in causes])}")
            for moment, causes in run.decisions.wakes.items()
        ],
        "lapsed orders": [
            mark(time, f"{truck(unit)} did not serve {names[cell]}: {LAPSES[int(why)]}")
            for time, unit, cell, why in lapses[["time", "unit", "destination", "value"]].tolist()
        ],
        "corrections": [
            mark(time, f"{truck(unit)} was found to be doing something else")
            for time, unit in corrections[["time", "unit"]].tolist()
        ],
        "fallbacks": [
            mark(timeline.start_of(trace.steps[row]), [*FALLBACKS.values()][kind], timeline.step)
            for row, kind in np.argwhere(counts)
        ],
    }
    return {name: marks[:MOST_SPELLS] for name, marks in lanes.items()}


def _rounded(values: np.ndarray) -> np.ndarray:
    fraction, exponent = np.frexp(values)
    with np.errstate(over="ignore"):
        return np.ldexp(np.round(fraction * 2**KEPT_BITS), exponent - KEPT_BITS).astype(np.float32)


def _tables(trace: Trace, stride: int) -> dict[str, Any]:
    """`[cell, frame]`. Of a frame's steps each cell shows its worst, so no overload is lost."""
    pieces: dict[str, list[np.ndarray]] = {}
    wanted, lent = ["capacity", "fixed"], []
    wanted += ["handed_on", "taken"] * bool(trace.world.economics.neighbours)
    wanted += ["peak"] * (trace.world.bursts is not None)
    length = stride * max(1, 100_000 // (stride * len(trace.cells)))
    for first in range(0, max(len(trace.steps), 1), length):
        steps = trace.steps[first : first + length]
        tables = {name: trace.array(f"accounts/{name}", steps) for name in ("demand", "excess")}
        had, loans = loads(trace, steps)
        tables |= {name: had[name] for name in wanted}
        frame = (loans["step"] - trace.steps.start) // stride
        lent.append(summed(frame, loans["cell"], loans["lender"], loans["amount"] / stride))
        if trace.world.economics.offloads:
            tables["offloaded"] = trace.array("accounts/offloaded", steps)
        if trace.header.horizon:
            quantiles = trace.array("forecast/quantiles", steps, 0)
            tables |= {"low": quantiles[..., 0], "high": quantiles[..., -1]}
        load = (had["peak"] + had["taken"]) / np.maximum(tables["capacity"], 1e-12)
        badness = np.where(tables["excess"] > 0, 1 + tables["excess"], np.minimum(load, 1))
        badness = np.pad(badness, ((0, -len(steps) % stride), (0, 0)), constant_values=-1)
        worst = badness.reshape(-1, stride, len(trace.cells)).argmax(axis=1)
        worst += stride * np.arange(len(worst))[:, None]
        for name, table in tables.items():
            pieces.setdefault(name, []).append(_rounded(np.take_along_axis(table, worst, axis=0)))
    loans = np.concatenate(lent)
    largest = loans[np.sort(np.argsort(-loans["amount"])[:MOST_LOANS])]
    largest["amount"] = _rounded(largest["amount"])
    return {
        "tables": {name: pack(np.concatenate(parts).T) for name, parts in pieces.items()},
        "loans": {name: pack(largest[name].astype(np.float32)) for name in LOAN.names or ()},
        "loansLeftOut": len(loans) - len(largest),
    }


def _overloads(run: Chronicle, stride: int) -> dict[str, Any]:
    """By cell and time, each to the minute. Of very many, a frame's worst stands for the frame."""
    rows = np.array([one[:5] for one in run.overloads]).reshape(-1, 5)
    cell, start, end, demand, ceiling = rows.T
    if stride > 1 or len(rows) > MOST_OVERLOADS:
        length = stride * run.world.timeline.step
        start -= (start - run.edges[0]) % length
        end[:] = np.minimum(start + length, run.edges[-1])
    rows = rows[np.lexsort((ceiling - demand, start, cell))]
    cell, start, end, demand, ceiling = rows[np.diff(rows[:, :2], axis=0, prepend=-1).any(axis=1)].T
    columns = {"cell": cell.astype(np.float32), "start": start, "end": end}
    columns |= {"demand": _rounded(demand), "ceiling": _rounded(ceiling)}
    return {name: pack(column) for name, column in columns.items()}


def _spells(trace: Trace) -> dict[str, Any]:
    """Those of as many trucks as fit."""
    rows = spells(trace)
    units = int(rows["unit"][MOST_SPELLS]) if len(rows) > MOST_SPELLS else trace.header.units
    rows = rows[rows["unit"] < units]
    return {"unitsShown": units, "spells": {name: pack(rows[name]) for name in SPELL.names or ()}}

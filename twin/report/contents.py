"""What the page is told of one trace. web/data.js reads it."""

import base64
import math
import zlib
from collections import Counter
from typing import Any

import numpy as np

from twin.model import Cells, great_circle_km
from twin.report.calibration import calibration
from twin.report.episodes import find_incidents
from twin.report.facts import capacity, credit, profit_parts, ranked_cells, troubles
from twin.trace import Trace, spells
from twin.trace.spells import SPELL

MOST_INCIDENTS = 200
MOST_SPELLS = 150_000
KEPT_BITS = 12  # of a float's fraction: enough for the three figures shown, and it packs well


def contents(trace: Trace, stride: int) -> dict[str, Any]:
    """The page moves in frames of `stride` steps."""
    timeline, found = trace.timeline, find_incidents(trace)
    by_cause: Counter[str] = Counter()
    for incident in found:
        by_cause.update(incident.costs)
    frames = np.append(np.arange(0, len(trace.steps), stride), len(trace.steps))
    return {
        "file": trace.path.name,
        "scenario": trace.header.name,
        "description": trace.scenario.spec.description,
        "policy": trace.policy,
        "credit": credit(trace),
        "synthetic": trace.scenario.city.synthetic,
        "summary": trace.summary().to_json() | {"trace": None},
        "plannedSteps": len(trace.header.steps),
        "target": trace.scenario.spec.targets.availability,
        "units": trace.header.units,
        "zone": timeline.zone,
        "start": timeline.start_of(trace.steps.start),
        "step": timeline.step,
        "stride": stride,
        "cells": trace.cells.names,
        "places": _places(trace.cells),
        "ranked": ranked_cells(trace, trace.steps).tolist(),
        "tables": _tables(trace, stride),
        "profit": {
            name: pack(np.append(0, part.cumsum())[frames])
            for name, part in profit_parts(trace, trace.steps).items()
        },
        **_spells(trace),
        "troubles": [one._asdict() for one in troubles(trace.world)],
        "incidentCount": len(found),
        "costByCause": by_cause,
        "incidents": [
            {
                "cell": one.cell,
                "start": timeline.start_of(one.steps.start),
                "end": timeline.start_of(one.steps.stop),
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
    packed = base64.b64encode(zlib.compress(planes.tobytes(), 3)).decode()
    return {"width": values.itemsize, "bytes": packed}


def _rounded(values: np.ndarray) -> np.ndarray:
    fraction, exponent = np.frexp(values)
    with np.errstate(over="ignore"):
        return np.ldexp(np.round(fraction * 2**KEPT_BITS), exponent - KEPT_BITS).astype(np.float32)


def _tables(trace: Trace, stride: int) -> dict[str, Any]:
    """`[cell, frame]`. Of a frame's steps each cell shows its worst, so no overload is lost."""
    pieces: dict[str, list[np.ndarray]] = {}
    length = stride * max(1, 100_000 // (stride * len(trace.cells)))
    for first in range(0, max(len(trace.steps), 1), length):
        steps = trace.steps[first : first + length]
        tables = {name: trace.array(f"accounts/{name}", steps) for name in ("demand", "excess")}
        tables |= {"capacity": capacity(trace, steps), "fixed": capacity(trace, steps, fleet=False)}
        if trace.header.horizon:
            quantiles = trace.array("forecast/quantiles", steps, 0)
            tables |= {"low": quantiles[..., 0], "high": quantiles[..., -1]}
        load = tables["demand"] / np.maximum(tables["capacity"], 1e-12)
        badness = np.where(tables["excess"] > 0, 1 + tables["excess"], np.minimum(load, 1))
        badness = np.pad(badness, ((0, -len(steps) % stride), (0, 0)), constant_values=-1)
        worst = badness.reshape(-1, stride, len(trace.cells)).argmax(axis=1)
        worst += stride * np.arange(len(worst))[:, None]
        for name, table in tables.items():
            pieces.setdefault(name, []).append(_rounded(np.take_along_axis(table, worst, axis=0)))
    return {name: pack(np.concatenate(parts).T) for name, parts in pieces.items()}


def _spells(trace: Trace) -> dict[str, Any]:
    """Those of as many units as fit."""
    rows = spells(trace)
    units = int(rows["unit"][MOST_SPELLS]) if len(rows) > MOST_SPELLS else trace.header.units
    rows = rows[rows["unit"] < units]
    return {"unitsShown": units, "spells": {name: pack(rows[name]) for name in SPELL.names or ()}}


def _places(cells: Cells) -> dict[str, Any]:
    """Kilometres east and north; or, if the cells have no locations, places in a grid."""
    if cells.centres is None:
        row, column = np.divmod(np.arange(len(cells)), math.ceil(math.sqrt(len(cells))))
        return {"located": False, "points": np.column_stack([column, -row]).tolist()}
    offsets = (cells.centres - cells.centres[0] + 180) % 360 - 180  # across the date line, too
    middle = np.array([cells.centres[:, 0].mean(), 0])
    km_per_degree = great_circle_km(middle, middle + 0.01 * np.eye(2)) / 0.01
    return {"located": True, "points": (offsets * km_per_degree)[:, ::-1].round(4).tolist()}

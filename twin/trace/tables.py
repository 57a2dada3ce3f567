"""A trace as pandas tables. Times carry the scenario's zone."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from twin.errors import InputError, suggest
from twin.model import EVENT_KINDS, MODES, STAGES
from twin.trace.layout import LEVELS
from twin.trace.spells import spells

if TYPE_CHECKING:
    from twin.trace.reader import Trace


def table(
    trace: Trace, name: str, steps: range, cells: Sequence[str] | None = None
) -> pd.DataFrame:
    if name not in TABLES:
        raise InputError(f"There is no table '{name}'. {suggest(name, TABLES)}")
    if cells is None:
        return TABLES[name](trace, steps)
    wanted = [cells] if isinstance(cells, str) else cells
    for cell in set(wanted) - set(trace.cells.names):
        raise InputError(f"{trace.path}: has no cell '{cell}'. {suggest(cell, trace.cells.names)}")
    if name == "steps":
        raise InputError("The table 'steps' sums over all cells. For some cells, use 'cells'.")
    pieces = trace.slices(steps) if name in BY_STEP and steps else [steps]
    frames = (TABLES[name](trace, piece) for piece in pieces)
    return pd.concat([frame[frame["cell"].isin(wanted)] for frame in frames], ignore_index=True)


def _times(trace: Trace, moments: np.ndarray) -> pd.DatetimeIndex:
    return pd.to_datetime(moments, unit="ms", utc=True).tz_convert(trace.timeline.zone)


def _starts(trace: Trace, steps: range | np.ndarray) -> pd.DatetimeIndex:
    timeline = trace.timeline
    return _times(trace, timeline.origin + np.array(steps, dtype=np.int64) * timeline.step)


def _named(names: Sequence[str], codes: np.ndarray) -> pd.api.extensions.ExtensionArray:
    """Code -1 stands for none."""
    return pd.array([str(name) for name in names], dtype="string").take(codes, allow_fill=True)


def _cells(trace: Trace, steps: range) -> pd.DataFrame:
    count = len(trace.cells)
    columns = ("demand", "operational_units", "utility", "excess", "penalty")
    return pd.DataFrame(
        {
            "time": _starts(trace, steps).repeat(count),
            "cell": _named(trace.cells.names, np.tile(np.arange(count), len(steps))),
            **{name: trace.array(f"accounts/{name}", steps).ravel() for name in columns},
        }
    )


def _units(trace: Trace, steps: range) -> pd.DataFrame:
    rows = spells(trace, steps)
    return pd.DataFrame(
        {
            "unit": rows["unit"],
            "mode": _named(MODES, rows["mode"]),
            "start": _times(trace, rows["start"]),
            "end": _times(trace, rows["end"]),
            "cell": _named(trace.cells.names, rows["cell"]),
            "destination": _named(trace.cells.names, rows["destination"]),
        }
    )


def _events(trace: Trace, steps: range) -> pd.DataFrame:
    start, end = map(trace.timeline.start_of, (steps.start, steps.stop))
    rows = trace.events(start, end + (steps.stop == trace.steps.stop and len(steps) > 0))
    return pd.DataFrame(
        {
            "time": _times(trace, rows["time"]),
            "kind": _named(EVENT_KINDS, rows["kind"].astype(int)),
            "unit": pd.arrays.IntegerArray(rows["unit"].astype(int), rows["unit"] < 0),
            "cell": _named(trace.cells.names, rows["cell"]),
            "destination": _named(trace.cells.names, rows["destination"]),
            "value": np.where(rows["unit"] < 0, rows["value"], np.nan),
        }
    )


def _orders(trace: Trace, steps: range) -> pd.DataFrame:
    rows = trace.orders(steps)
    return pd.DataFrame(
        {
            "time": _starts(trace, rows["step"]),
            "unit": rows["unit"],
            "cell": _named(trace.cells.names, rows["cell"]),
            "serve": rows["serve"].astype(bool),
        }
    )


def _steps(trace: Trace, steps: range) -> pd.DataFrame:
    accounts, seconds = trace.accounts(steps), trace.array("decisions/seconds", steps)
    return pd.DataFrame(
        {
            "time": _starts(trace, steps),
            "profit": accounts.profit,
            "utility": accounts.utility.sum(axis=1),
            "penalty": accounts.penalty.sum(axis=1),
            "cost": accounts.cost,
            "violations": (accounts.excess > 0).sum(axis=1),
            **{f"units_{mode}": n for mode, n in zip(MODES, accounts.units_in_mode.T, strict=True)},
            **{f"{stage}_ms": 1000 * s for stage, s in zip(STAGES, seconds.T, strict=True)},
        }
    )


def _forecasts(trace: Trace, steps: range) -> pd.DataFrame:
    if not trace.header.horizon:
        raise InputError(f"{trace.path}: has no forecasts, since {trace.policy} makes none.")
    step, lead, cell = np.indices((len(steps), trace.header.horizon, len(trace.cells))).reshape(
        3, -1
    )
    quantiles = trace.array("forecast/quantiles", steps).reshape(-1, len(LEVELS)).T
    return pd.DataFrame(
        {
            "time": _starts(trace, step + steps.start),
            "lead": lead,
            "cell": _named(trace.cells.names, cell),
            "mean": trace.array("forecast/mean", steps).ravel(),
            "sigma": trace.array("forecast/sigma", steps).ravel(),
            **{f"q{100 * level:02.0f}": q for level, q in zip(LEVELS, quantiles, strict=True)},
            "guarded": trace.array("decisions/guarded", steps).ravel(),
        }
    )


TABLES: dict[str, Callable[[Trace, range], pd.DataFrame]] = {
    "cells": _cells,
    "units": _units,
    "events": _events,
    "orders": _orders,
    "steps": _steps,
    "forecasts": _forecasts,
}
BY_STEP = {"cells", "steps", "forecasts"}
"""The large ones, which can be read in pieces."""

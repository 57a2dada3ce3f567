"""A trace as pandas tables. Times carry the scenario's zone."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from twin.errors import InputError, suggest
from twin.model import COST_PARTS, EVENT_KINDS, LAPSES, MODES, STAGES, Fleet, LatencyTally
from twin.model.percentiles import PERCENTILES
from twin.model.records import USUAL_PARTS
from twin.trace.decisions import wakes
from twin.trace.layout import LEVELS
from twin.trace.reader import Reader
from twin.trace.spells import spells


def table(
    trace: Reader, name: str, steps: range, cells: Sequence[str] | None = None
) -> pd.DataFrame:
    if not isinstance(name, str) or name not in TABLES:
        raise InputError(f"There is no table '{name!s:.60}'. {suggest(name, TABLES)}")
    if cells is None:
        return _labelled(trace, name, TABLES[name](trace, steps))
    several = isinstance(cells, Iterable) and not isinstance(cells, str)
    wanted = [str(cell) for cell in (cells if several else [cells])]
    for cell in set(wanted) - set(trace.cells.names):
        raise InputError(f"{trace.path}: has no cell '{cell}'. {suggest(cell, trace.cells.names)}")
    if name in ("steps", "wakes"):
        raise InputError(f"The table '{name}' is not by cell. For some cells, use 'cells'.")
    pieces = trace.slices(steps) if name in BY_STEP and steps else [steps]
    frames = (TABLES[name](trace, piece) for piece in pieces)
    rows = pd.concat([frame[frame["cell"].isin(wanted)] for frame in frames], ignore_index=True)
    return _labelled(trace, name, rows)


def _labelled(trace: Reader, name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """With columns that keep the meaning of money and demand once a table has left its trace."""
    if "unit" in frame:
        return _with_trucks(trace.world.fleet, frame)
    if name not in BY_STEP:
        return frame
    labels = trace.scenario.labels
    if drawn := trace.world.city.drawn:
        frame["drawn"] = frame["time"] >= _starts(trace, np.array([drawn[0]]))[0]
    marks = {
        "currency": name != "forecasts" and labels.currency,
        "demand_unit": name != "steps" and labels.unit,
        "rests_on": (labels.assumed or labels.drawn) and ", ".join(labels.tags),
    }
    for column, text in marks.items():
        if text:
            frame[column] = pd.Series(text, frame.index, "string")
    return frame


def _with_trucks(fleet: Fleet, frame: pd.DataFrame) -> pd.DataFrame:
    numbers, trucks = frame["unit"].fillna(-1).to_numpy(int), range(len(fleet.trucks))
    if any(truck.name for truck in fleet.trucks):
        frame["name"] = _named([fleet.name(truck) for truck in trucks], numbers)
    if fleet.mixed:
        frame["type"] = _named([fleet.type_of(truck).name for truck in trucks], numbers)
    return frame


def _times(trace: Reader, moments: np.ndarray) -> pd.DatetimeIndex:
    return pd.to_datetime(moments, unit="ms", utc=True).tz_convert(trace.timeline.zone)


def _starts(trace: Reader, steps: range | np.ndarray) -> pd.DatetimeIndex:
    timeline = trace.timeline
    return _times(trace, timeline.origin + np.array(steps, dtype=np.int64) * timeline.step)


def _named(names: Sequence[str], codes: np.ndarray) -> pd.api.extensions.ExtensionArray:
    """Code -1 stands for none."""
    return pd.array([str(name) for name in names], dtype="string").take(codes, allow_fill=True)


def _cells(trace: Reader, steps: range) -> pd.DataFrame:
    count, economics = trace.cells.with_demand, trace.world.economics
    columns: tuple[str, ...] = ("demand", "operational_units", "utility", "excess", "penalty")
    columns += ("offloaded",) if economics.offloads else ()
    columns += ("handed_on",) if economics.neighbours else ()
    columns += ("overloaded",) if trace.world.bursts else ()
    columns += ("late",) if economics.latency else ()
    return pd.DataFrame(
        {
            "time": _starts(trace, steps).repeat(count),
            "cell": _named(trace.cells.names, np.tile(np.arange(count), len(steps))),
            **{name: trace.array(f"accounts/{name}", steps)[:, :count].ravel() for name in columns},
        }
    )


def _units(trace: Reader, steps: range) -> pd.DataFrame:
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


def _events(trace: Reader, steps: range) -> pd.DataFrame:
    start, end = map(trace.timeline.start_of, (steps.start, steps.stop))
    rows = trace.events(start, end + (steps.stop == trace.steps.stop and len(steps) > 0))
    lapsed = rows["kind"] == EVENT_KINDS.index("order_lapsed")
    return pd.DataFrame(
        {
            "time": _times(trace, rows["time"]),
            "kind": _named(EVENT_KINDS, rows["kind"].astype(int)),
            "unit": pd.arrays.IntegerArray(rows["unit"].astype(int), rows["unit"] < 0),
            "cell": _named(trace.cells.names, rows["cell"]),
            "destination": _named(trace.cells.names, rows["destination"]),
            "value": np.where(rows["unit"] < 0, rows["value"], np.nan),
            "reason": _named(LAPSES, np.where(lapsed, rows["value"], -1).astype(int)),
        }
    )


def _orders(trace: Reader, steps: range) -> pd.DataFrame:
    rows = trace.orders(steps, timed=True)
    return pd.DataFrame(
        {
            "time": _times(trace, rows["time"]),
            "unit": rows["unit"],
            "cell": _named(trace.cells.names, rows["cell"]),
            "serve": rows["serve"].astype(bool),
            "at": _times(trace, rows["at"]),
        }
    )


def _wakes(trace: Reader, steps: range) -> pd.DataFrame:
    woken = wakes(trace, steps)
    return pd.DataFrame(
        {
            "time": _times(trace, np.array(list(woken), dtype=np.int64)),
            "woken_by": pd.array([", ".join(causes) for causes in woken.values()], dtype="string"),
        }
    )


def _steps(trace: Reader, steps: range) -> pd.DataFrame:
    accounts, seconds = trace.accounts(steps), trace.array("decisions/seconds", steps)
    economics = trace.world.economics
    parts = [*USUAL_PARTS, *["neighbours"] * bool(economics.neighbours)]
    parts += ["late"] * bool(economics.latency)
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
            **({"units_waiting": accounts.waiting} if trace.world.fleet.crews else {}),
            **({"units_away": accounts.away} if trace.world.fleet.home_hours else {}),
            "fallbacks": trace.array("decisions/fallbacks", steps).sum(axis=1, dtype=int),
            **{f"cost_{part}": accounts.cost_parts[:, COST_PARTS.index(part)] for part in parts},
        }
    )


def _latency(trace: Reader, steps: range) -> pd.DataFrame:
    if not (latency := trace.world.economics.latency):
        raise InputError(f"{trace.path}: has no latency, since its scenario has no [latency].")
    tally, count = LatencyTally(latency), trace.cells.with_demand
    for some in trace.slices(steps):
        tally.add(trace.accounts(some))
    table = pd.DataFrame(tally.cells()[:count], dtype=float)
    table.insert(0, "cell", _named(trace.cells.names, np.arange(count)))
    return table.rename(columns={name: f"{name}_ms" for name in PERCENTILES})


def _forecasts(trace: Reader, steps: range) -> pd.DataFrame:
    if not trace.header.horizon:
        raise InputError(f"{trace.path}: has no forecasts, since {trace.policy} makes none.")
    step, lead, cell = np.indices((len(steps), trace.header.horizon, len(trace.cells))).reshape(
        3, -1
    )
    quantiles = trace.array("forecast/quantiles", steps).reshape(-1, len(LEVELS)).T
    frame = pd.DataFrame(
        {
            "time": _starts(trace, step + steps.start),
            "lead": _steps_ahead(trace, steps)[step, lead],
            "cell": _named(trace.cells.names, cell),
            "mean": trace.array("forecast/mean", steps).ravel(),
            "sigma": trace.array("forecast/sigma", steps).ravel(),
            **{f"q{100 * level:02.0f}": q for level, q in zip(LEVELS, quantiles, strict=True)},
            "guarded": trace.array("decisions/guarded", steps).ravel(),
        }
    )
    return (
        frame[cell < trace.cells.with_demand].reset_index(drop=True)
        if trace.cells.depots
        else frame
    )


def _steps_ahead(trace: Reader, steps: range) -> np.ndarray:
    """`[step, lead]`: how many steps ahead each forecast looks. A grid may skip far steps."""
    ahead = np.zeros((len(steps), trace.header.horizon), dtype=int)
    for period in trace.header.policies:
        own = period.grid.ahead.tolist() if period.grid else [0]
        unused = range(own[-1] + 1, own[-1] + 1 + trace.header.horizon - len(own))
        ahead[max(period.first - steps.start, 0) :] = [*own, *unused]
    return ahead


TABLES: dict[str, Callable[[Reader, range], pd.DataFrame]] = {
    "cells": _cells,
    "units": _units,
    "events": _events,
    "orders": _orders,
    "wakes": _wakes,
    "steps": _steps,
    "latency": _latency,
    "forecasts": _forecasts,
}
BY_STEP = {"cells", "steps", "forecasts"}
"""The large ones, which can be read in pieces."""

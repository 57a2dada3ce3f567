"""The layout of a trace. docs/traces.md describes it."""

from typing import NamedTuple

import numpy as np

from twin.model import EVENT, MODES, OPERATIONAL, ORDER, STAGES, Reasoning, Records

FORMAT = "twin-trace"
VERSION = 2
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
"""The quantiles kept of each forecast."""

STEPS, EVENTS, ORDERS = range(3)
"""The places in `/progress`, which counts the rows written of each kind."""


class Series(NamedTuple):
    """A dataset that grows as the run goes on."""

    counter: int
    dtype: np.dtype
    row: tuple[int, ...]


class Batch(NamedTuple):
    """Some whole steps: what happened, and the `decisions/` and `forecast/` rows behind it."""

    records: Records
    decisions: dict[str, np.ndarray]


def series(cells: int, units: int, horizon: int) -> dict[str, Series]:
    def by_step(dtype: str, *row: int) -> Series:
        return Series(STEPS, np.dtype(dtype), row)

    per_cell = ("demand", "operational_units", "utility", "excess", "penalty")
    layout = {
        "events": Series(EVENTS, EVENT, ()),
        "orders": Series(ORDERS, ORDER, ()),
        **{f"accounts/{name}": by_step("<f8", cells) for name in per_cell},
        "accounts/units_in_mode": by_step("<f8", len(MODES)),
        "accounts/cost": by_step("<f8"),
        "decisions/seconds": by_step("<f8", len(STAGES)),
    }
    if horizon:
        per_lead = ("guarded", "last_unit_gain", "next_unit_gain")
        layout |= {
            "forecast/mean": by_step("<f4", horizon, cells),
            "forecast/sigma": by_step("<f4", horizon, cells),
            "forecast/quantiles": by_step("<f4", horizon, cells, len(LEVELS)),
            **{f"decisions/{name}": by_step("<f4", horizon, cells) for name in per_lead},
            "decisions/plan_cell": by_step("<i2", units, horizon),
            "decisions/plan_mode": by_step("<i1", units, horizon),
        }
    return layout


def padded(rows: np.ndarray | None, count: int, like: Series) -> np.ndarray:
    """`count` rows shaped for a series. What `rows` does not cover is NaN, or -1 for integers."""
    shape = (count, *like.row)
    if rows is not None and rows.shape == shape:
        return np.ascontiguousarray(rows, dtype=like.dtype)
    full = np.full(shape, np.nan if like.dtype.kind == "f" else -1, dtype=like.dtype)
    if rows is not None:
        overlap = tuple(slice(min(a, b)) for a, b in zip(shape, rows.shape, strict=True))
        full[overlap] = rows[overlap]
    return full


def digest(reasoning: Reasoning) -> dict[str, np.ndarray]:
    """What a trace keeps of one decision.

    Of the value table it keeps what the last planned unit adds and what one more would: enough to
    value any other choice of one unit, however large the fleet.
    """
    forecast, assessment, plan = reasoning.forecast, reasoning.assessment, reasoning.plan
    rows = {
        "forecast/mean": forecast.mean,
        "forecast/sigma": forecast.sigma,
        "forecast/quantiles": np.moveaxis(forecast.quantiles(*LEVELS), 0, -1),
    }
    if assessment is not None and plan is not None:
        values = assessment.values
        serving = np.zeros((*values.shape[:2], 1), dtype=int)
        unit, lead = np.nonzero(plan.mode == OPERATIONAL)
        np.add.at(serving, (lead, plan.cell[unit, lead]), 1)
        around = np.clip(serving + np.arange(-1, 2), 0, values.shape[2] - 1)
        gains = np.diff(np.take_along_axis(values, around, axis=2))
        rows |= {
            "decisions/guarded": assessment.guarded,
            "decisions/last_unit_gain": gains[..., 0],
            "decisions/next_unit_gain": gains[..., 1],
            "decisions/plan_cell": plan.cell,
            "decisions/plan_mode": plan.mode,
        }
    return rows

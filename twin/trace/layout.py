"""The layout of a trace. docs/traces.md describes it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from twin.model import (
    ACCOUNTS,
    COST_PARTS,
    EVENT,
    FALLBACKS,
    MODES,
    OPERATIONAL,
    ORDER,
    STAGES,
    UPDATE,
    Grid,
    Reasoning,
    Records,
)
from twin.model.latency import POINTS

FORMAT = "twin-trace"
VERSION = 3
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
"""The quantiles kept of each forecast."""

STEPS, EVENTS, ORDERS, WAKES, UPDATES = COUNTERS = range(5)
"""The places in `/progress`, which counts the rows written of each kind."""

FORECAST = ("forecast/mean", "forecast/sigma", "forecast/quantiles", "decisions/guarded")
"""What a decision keeps by lead. A wake-up leaves these out if they have not changed."""
GAINS = ("decisions/last_unit_gain", "decisions/next_unit_gain")
TYPE_GAINS = "decisions/type_gains"
"""Both gains for each type of a mixed fleet, of which `GAINS` hold the first's."""
PLAN = ("decisions/plan_cell", "decisions/plan_mode")
EFFORT = ("decisions/seconds", "decisions/fallbacks")
"""A step's row of these includes its wake-ups."""

Rows = dict[str, np.ndarray]


class Series(NamedTuple):
    """A dataset that grows as the run goes on."""

    counter: int
    dtype: np.dtype
    row: tuple[int, ...]
    packed: bool = False  # so repetitive that a finished trace compresses it


class Batch(NamedTuple):
    """Some whole steps: what happened, and the `decisions/`, `forecast/` and `wakes/` rows."""

    records: Records
    decisions: Rows

    def rows(self) -> Rows:
        accounts = {f"accounts/{name}": getattr(self.records.accounts, name) for name in ACCOUNTS}
        logs = {"events": self.records.events, "orders": self.records.orders}
        logs["updates"] = self.records.updates
        return accounts | logs | self.decisions

    def counts(self) -> list[int]:
        """Its rows of each kind, in the order of `/progress`."""
        records, wakes = self.records, self.decisions.get("wakes/time", ())
        return [
            len(records.steps),
            len(records.events),
            len(records.orders),
            len(wakes),
            len(records.updates),
        ]


def on_waking(name: str) -> str:
    """Where a wake-up keeps what a step's first decision keeps under `name`."""
    return f"wakes/{name.partition('/')[2]}"


def series(
    cells: int, units: int, leads: int, slots: int, live: bool, scenario: dict[str, Any]
) -> dict[str, Series]:
    def by_step(dtype: str, *row: int, packed: bool = False) -> Series:
        return Series(STEPS, np.dtype(dtype), row, packed)

    decided = {
        "decisions/seconds": by_step("<f8", len(STAGES)),
        "decisions/fallbacks": by_step("<u4", len(FALLBACKS)),
    }
    if leads:
        decided |= dict.fromkeys(FORECAST, by_step("<f4", leads, cells))
        decided["forecast/quantiles"] = by_step("<f4", leads, cells, len(LEVELS))
        decided |= dict.fromkeys(GAINS, by_step("<f4", slots, cells, packed=True))
        decided["decisions/plan_cell"] = by_step("<i2", units, slots, packed=True)
        decided["decisions/plan_mode"] = by_step("<i1", units, slots, packed=True)
    per_cell = ("demand", "operational_units", "utility", "excess", "penalty")
    fleet, routes = scenario.get("fleet", {}), 1 + ("neighbours" in scenario)
    if leads and (types := len(fleet.get("types", ()))) > 1:
        decided[TYPE_GAINS] = by_step("<f4", slots, cells, types, 2, packed=True)
    optional = {
        "handed_on": ("neighbours" in scenario, by_step("<f8", cells, packed=True)),
        "late": ("latency" in scenario, by_step("<f8", cells)),
        "slower": ("latency" in scenario, by_step("<f4", cells, routes, len(POINTS))),
        "waiting": ("crews" in fleet, by_step("<f8", packed=True)),
        "away": ("home_hours" in fleet, by_step("<f8", packed=True)),
    }
    return {
        "events": Series(EVENTS, EVENT, ()),
        "orders": Series(ORDERS, ORDER, ()),
        "updates": Series(UPDATES, UPDATE, (), packed=True),
        **({"readings": by_step("<f8", cells)} if live else {}),
        **{f"accounts/{name}": by_step("<f8", cells) for name in per_cell},
        "accounts/units_in_mode": by_step("<f8", len(MODES)),
        "accounts/cost": by_step("<f8"),
        "accounts/offloaded": by_step("<f8", cells, packed=True),
        "accounts/cost_parts": by_step("<f8", len(COST_PARTS), packed=True),
        "accounts/overloaded": by_step("<f8", cells, packed=True),
        **{f"accounts/{name}": one for name, (used, one) in optional.items() if used},
        **decided,
        "wakes/time": Series(WAKES, np.dtype("<i8"), ()),
        "wakes/causes": Series(WAKES, np.dtype("u1"), ()),
        **{on_waking(name): Series(WAKES, *one[1:3], True) for name, one in decided.items()},
    }


def padded(rows: np.ndarray | None, count: int, like: Series) -> np.ndarray:
    """`count` rows shaped for a series. What `rows` does not cover is NaN, -1, or 0 for counts."""
    shape = (count, *like.row)
    if rows is not None and rows.shape == shape:
        return np.ascontiguousarray(rows, dtype=like.dtype)
    full = _blank(shape, like.dtype)
    if rows is not None and rows.size:
        overlap = tuple(slice(min(a, b)) for a, b in zip(shape, rows.shape, strict=True))
        full[overlap] = rows[overlap]
    return full


def stacked(decisions: Sequence[Rows]) -> Rows:
    """Digests as the rows of their series. They may differ in shape, or lack a series."""
    columns = {}
    for name in {name for decision in decisions for name in decision}:
        given = {n: decision[name] for n, decision in enumerate(decisions) if name in decision}
        shapes, dtype = {row.shape for row in given.values()}, next(iter(given.values())).dtype
        columns[name] = column = _blank((len(decisions), *np.max([*shapes], axis=0)), dtype)
        for n, row in given.items():
            column[n][tuple(map(slice, row.shape))] = row
    return columns


def _blank(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    return np.full(shape, {"f": np.nan, "i": -1}.get(dtype.kind, 0), dtype=dtype)


def digest(reasoning: Reasoning, grid: Grid, before: Reasoning | None = None) -> Rows:
    """What a trace keeps of a decision, given the one `before` it in the same step.

    Of the value table it keeps what the last planned truck adds and what one more would: enough to
    value any other choice of one truck, however large the fleet.
    """
    forecast, assessment, plan = reasoning.forecast, reasoning.assessment, reasoning.plan
    rows = {}
    if before is None or not _same_outlook(reasoning, before):
        rows["forecast/mean"], rows["forecast/sigma"] = forecast.mean, forecast.sigma
        rows["forecast/quantiles"] = np.moveaxis(forecast.quantiles(*LEVELS), 0, -1)
        if assessment is not None:
            rows["decisions/guarded"] = assessment.guarded
    if assessment is None or plan is None:
        return {name: row.astype(np.float32) for name, row in rows.items()}
    gains = reasoning.gains
    if gains is None:
        values = assessment.values
        serving = np.zeros((len(grid.lead_of), values.shape[1], 1), dtype=int)
        unit, slot = np.nonzero(plan.mode == OPERATIONAL)
        np.add.at(serving, (slot, plan.cell[unit, slot]), 1)
        around = np.clip(serving + np.arange(-1, 2), 0, values.shape[2] - 1)
        cells = np.arange(values.shape[1])[:, None]
        gains = np.diff(values[grid.lead_of[:, None, None], cells, around])[None]
    rows |= dict(zip(GAINS, np.moveaxis(gains[0], -1, 0), strict=True))
    if len(gains) > 1:
        rows[TYPE_GAINS] = np.moveaxis(gains, 0, -2)
    planned: Rows = {PLAN[0]: plan.cell.astype(np.int16), PLAN[1]: plan.mode.astype(np.int8)}
    return {name: row.astype(np.float32) for name, row in rows.items()} | planned


def _same_outlook(one: Reasoning, other: Reasoning) -> bool:
    ours, theirs = (() if it.assessment is None else it.assessment.guarded for it in (one, other))
    old, new = one.forecast.samples, other.forecast.samples
    return (old is new or np.array_equal(old, new)) and np.array_equal(ours, theirs)

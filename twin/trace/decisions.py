"""One recorded decision, whether it was made at a step's start or on a wake-up."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from twin.model import FALLBACKS, WAKE_CAUSES, Order, Plan
from twin.trace.header import PolicyPeriod
from twin.trace.layout import EFFORT, FORECAST, GAINS, PLAN, TYPE_GAINS, Rows, on_waking
from twin.trace.reader import Reader


@dataclass(frozen=True, eq=False)
class Decision:
    """Arrays are cut to `policy.grid`, and are None where the policy recorded nothing."""

    now: int
    step: int
    woken_by: tuple[str, ...]
    policy: PolicyPeriod
    orders: list[Order]  # `at` is a moment, or None for at once
    seconds: tuple[float, ...]  # spent on forecast, risk and plan
    fallback: str | None
    mean: np.ndarray | None = None  # [lead, cell]
    sigma: np.ndarray | None = None  # [lead, cell]
    quantiles: np.ndarray | None = None  # [lead, cell, level]
    guarded: np.ndarray | None = None  # [lead, cell]
    plan: Plan | None = None  # [unit, slot], and -1 for a truck that has yet to join
    last_unit_gain: np.ndarray | None = None  # [slot, cell], per step
    next_unit_gain: np.ndarray | None = None  # [slot, cell], per step
    type_gains: np.ndarray | None = None  # [slot, cell, type, 2]: both, in a mixed fleet


def causes_code(causes: Iterable[str]) -> int:
    return sum(1 << WAKE_CAUSES.index(cause) for cause in causes)


def wakes(trace: Reader, steps: range | None = None) -> dict[int, tuple[str, ...]]:
    """The moment of each wake-up, with its causes."""
    rows = trace.wake_ups(trace.steps if steps is None else steps, "wakes/time", "wakes/causes")
    times, codes = (column.tolist() for column in rows.values())
    return {
        time: tuple(cause for bit, cause in enumerate(WAKE_CAUSES) if code >> bit & 1)
        for time, code in zip(times, codes, strict=True)
    }


def orders_given(trace: Reader, steps: range | None = None) -> dict[int, list[Order]]:
    """The orders of each decision that gave any, by its moment."""
    given: dict[int, list[Order]] = {}
    for _, unit, cell, serve, now, at in trace.orders(steps, timed=True).tolist():
        given.setdefault(now, []).append(Order(unit, cell, bool(serve), None if at == now else at))
    return given


def decisions_in(trace: Reader, steps: range) -> list[Decision]:
    """Every decision of some steps, in order of time."""
    rows = trace.decisions(steps) | trace.wake_ups(steps)
    woken, given = wakes(trace, steps), orders_given(trace, steps)
    timeline, names = (
        trace.timeline,
        [n for n in (*EFFORT, *FORECAST, *GAINS, TYPE_GAINS, *PLAN) if n in rows],
    )
    own_steps = np.array([timeline.step_at(moment) - steps.start for moment in woken], dtype=int)
    for name in EFFORT:  # leave each step's first decision its own share
        rows[name] = rows[name].copy()
        np.subtract.at(rows[name], own_steps, rows[on_waking(name)])
    kept = {
        timeline.start_of(steps.start + n): {name: rows[name][n] for name in names}
        for n in range(len(rows[EFFORT[0]]))
    }
    kept |= {now: {name: rows[on_waking(name)][n] for name in names} for n, now in enumerate(woken)}
    found: list[Decision] = []
    outlook: Rows = {}
    for now, own in sorted(kept.items()):
        step = timeline.step_at(now)
        policy = trace.policy_at(step)
        seconds, fallbacks = (own[name].tolist() for name in EFFORT)
        leads, slots = (
            (len(policy.grid.leads) - 1, len(policy.grid.lead_of)) if policy.grid else (0, 0)
        )
        # A wake-up keeps its forecast only if that has changed.
        outlook = _recorded(own, FORECAST, leads) or (outlook if now in woken else {})
        gains = _recorded(own, (*GAINS, TYPE_GAINS), slots)
        found.append(
            Decision(
                now,
                step,
                woken.get(now, ()),
                policy,
                given.get(now, []),
                tuple(seconds),
                next((kind for kind, n in zip(FALLBACKS, fallbacks, strict=True) if n), None),
                plan=Plan(*(own[name][:, :slots] for name in PLAN)) if gains else None,
                **outlook | gains,
            )
        )
    return found


def _recorded(rows: Rows, names: Iterable[str], length: int) -> Rows:
    cut = {name.partition("/")[2]: rows[name][:length] for name in names if length and name in rows}
    return {name: row for name, row in cut.items() if not np.isnan(row.flat[0])}

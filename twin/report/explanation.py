"""What a controller saw, foresaw and weighed at one epoch."""

from collections.abc import Sequence
from datetime import datetime
from itertools import groupby
from typing import Any

import numpy as np

from twin.model import MODES, OPERATIONAL, TRANSIT, Observation, Order, Plan, UnitState
from twin.plan.options import options
from twin.report.facts import TraceLike, capacity, opened, tenure_at, troubles
from twin.runs import Divergence, recorded_orders
from twin.sim import Engine, OrderError
from twin.trace import Trace

FIGURES = ("mean", "sigma", "q05", "q95", "guarded")


def explain(trace: TraceLike, at: str | datetime) -> dict[str, Any]:
    """The decision that began the step in which `at` falls, as `twin explain --json` has it.

    What the policy did not record is None.
    """
    with opened(trace) as run:
        step = run.step_at(at)
        epoch, tenure, now = _Epoch(run, step), tenure_at(run, step), run.timeline.start_of(step)
        return {
            "scenario": run.header.name,
            "synthetic": run.scenario.city.synthetic,
            "time": run.timeline.iso(now),
            "policy": tenure.name,
            "description": tenure.spec.get("description", ""),
            "risk": tenure.spec.get("risk"),
            "horizon": epoch.horizon,
            "disturbances": [
                one.label
                for one in troubles(run.world)
                if one.start < now + run.timeline.step and now < one.end
            ],
            "units": [epoch.unit(state) for state in epoch.seen.units],
            "cells": epoch.cells(),
        }


class _Epoch:
    def __init__(self, trace: Trace, step: int) -> None:
        self._trace, self._names, self._steps = trace, trace.cells.names, range(step, step + 1)
        self.seen = _observe(trace, step)
        self._orders = {order.unit: order for order in next(recorded_orders(trace, self._steps))}
        self._discount = tenure_at(trace, step).spec.get("discount", 1.0)
        rows = {name.split("/")[1]: row[0] for name, row in trace.decisions(self._steps).items()}
        # A fork pads the policy with the shorter horizon, or with none.
        self.horizon = int(np.isfinite(rows["mean"][:, 0]).sum()) if "mean" in rows else 0
        if self.horizon:
            rows["q05"], rows["q95"] = rows["quantiles"][..., 0], rows["quantiles"][..., -1]
        self._rows = rows

    def unit(self, state: UnitState) -> dict[str, Any]:
        order: Order | None = self._orders.get(state.index)
        told = {
            "unit": state.index,
            "mode": state.mode.value,
            "cell": self._names[state.cell],
            "ready_in": state.ready_in,
            "order": order and {"cell": self._names[int(order.cell)], "serve": order.serve},
        } | dict.fromkeys(("plan", "value", "next_best"))
        if state.ready_in is None or (plan := self._plan(state.index)) is None:
            return told
        gain, costs = self._gain(plan), self.seen.economics.costs
        leads, serves = np.arange(self.horizon), plan.mode == OPERATIONAL
        earned = np.where(serves, gain[leads, plan.cell], 0) - np.take(costs, plan.mode)
        told |= {"plan": self._legs(plan, gain), "value": float(earned @ self._discount**leads)}
        if state.free:
            choices = options(gain, costs, self.seen.travel, state.cell, self._discount)
            other = next(choice for choice in choices if _differs(choice.path, plan))
            told["next_best"] = {"plan": self._legs(other.path, gain), "value": other.value}
        return told

    def cells(self) -> list[dict[str, Any]]:
        seen, steps = self.seen, self._steps
        serving, demand, excess = (
            self._trace.array(f"accounts/{name}", steps)[0].tolist()
            for name in ("operational_units", "demand", "excess")
        )
        carried = capacity(self._trace, steps)[0]
        return [
            {
                "cell": name,
                "last_reading": float(seen.demand[-1, cell]) if seen.step else None,
                "readings_missing": int(seen.age[cell]),
                **self._figures(0, cell),
                "operational_units": serving[cell],
                "capacity": _number(carried[cell]),
                "demand": demand[cell],
                "excess": excess[cell],
            }
            for cell, name in enumerate(self._names)
        ]

    def _plan(self, unit: int) -> Plan | None:
        if not self.horizon or self._rows["plan_mode"][unit, 0] < 0:
            return None
        cell, mode = (self._rows[name][unit, : self.horizon] for name in ("plan_cell", "plan_mode"))
        return Plan(cell, mode)

    def _gain(self, plan: Plan) -> np.ndarray:
        """`[lead, cell]`: what this unit's serving adds, given the other units' plans."""
        gain = self._rows["next_unit_gain"][: self.horizon].astype(float)
        leads = np.flatnonzero(plan.mode == OPERATIONAL)
        gain[leads, plan.cell[leads]] = self._rows["last_unit_gain"][leads, plan.cell[leads]]
        return gain

    def _legs(self, plan: Plan, gain: np.ndarray) -> list[dict[str, Any]]:
        """A plan as stretches of one mode and cell, with the figures of their riskiest steps."""
        legs, timeline = [], self._trace.timeline
        actions = list(zip(plan.mode.tolist(), plan.cell.tolist(), strict=True))
        unaided = self.seen.economics.capacity(0)
        for (mode, cell), group in groupby(range(self.horizon), key=actions.__getitem__):
            leads: Sequence[int] = list(group)
            start, end = (timeline.start_of(self.seen.step + n) for n in (leads[0], leads[-1] + 1))
            leg = {"mode": MODES[mode].value, "cell": self._names[cell]}
            leg |= {"start": timeline.iso(start), "end": timeline.iso(end)}
            riskiest = max(leads, key=lambda lead: self._rows["guarded"][lead, cell])
            figures = self._figures(riskiest, cell) | {
                "fixed_capacity": _number(unaided[cell]),
                "gain": float(gain[leads, cell].sum()),
            }
            legs.append(leg | (figures if mode == OPERATIONAL else dict.fromkeys(figures)))
        return legs

    def _figures(self, lead: int, cell: int) -> dict[str, float | None]:
        if not self.horizon:
            return dict.fromkeys(FIGURES)
        return {name: _number(self._rows[name][lead, cell]) for name in FIGURES}


def _observe(trace: Trace, step: int) -> Observation:
    engine = Engine(trace.world)
    try:
        for steps in trace.slices(range(trace.steps.start, step)):
            for orders in recorded_orders(trace, steps):
                engine.advance(orders)
            engine.settle()  # or the unpriced steps would pile up
    except OrderError as error:
        raise Divergence(f"{trace.path} does not replay. {error}") from None
    return engine.observe()


def _differs(path: Plan, plan: Plan) -> bool:
    """Whether it begins otherwise, and is more than another road to the same work."""
    stays = plan.mode != TRANSIT
    same_work = (path.mode == plan.mode).all() and (path.cell == plan.cell)[stays].all()
    return (path.mode[0], path.cell[0]) != (plan.mode[0], plan.cell[0]) and not same_work


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None

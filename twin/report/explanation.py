"""What a controller saw, foresaw and weighed at one decision."""

from datetime import datetime
from itertools import groupby
from typing import Any

import numpy as np

from twin.model import (
    EVENT_KINDS,
    HOUR,
    IDLE,
    MINUTE,
    MODES,
    NO_ROAD,
    OPERATIONAL,
    PACKUP,
    TRANSIT,
    Order,
    Plan,
    UnitState,
)
from twin.plan import Option, dispatch_for, options, worth
from twin.plan.grid import time_to_serve
from twin.report.decisions import LAPSES, Decisions
from twin.report.facts import capacity, troubles
from twin.report.fleet import read_moves
from twin.report.reasons import Reasons
from twin.runs import observations
from twin.trace import LEVELS, Trace, TraceLike, opened

FIGURES = ("mean", "sigma", "q05", "q95", "guarded")
Told = dict[str, Any]


def explain(trace: TraceLike, at: str | datetime) -> dict[str, Any]:
    """The last decision at or before `at`, as `twin explain --json` has it.

    A decision is made as each step starts, and at each wake-up of a controller that asks for
    them. What the policy did not record is None.
    """
    with opened(trace) as run:
        run.step_at(at)
        return _Explanation(run, run.moment(at)).told()


class _Explanation:
    def __init__(self, trace: Trace, moment: int) -> None:
        self._trace, self._names, self._iso = trace, trace.cells.names, trace.timeline.iso
        self._decisions, self._moves = Decisions(trace), read_moves(trace)
        self._decision = decision = self._decisions.at(moment)
        self._planned = self._decisions.behind(moment)
        self._steps = range(decision.step, decision.step + 1)
        self._start, self._end = map(trace.timeline.start_of, (decision.step, decision.step + 1))
        self._grid, self._seen = decision.policy.grid, next(observations(trace, [decision.now]))

    def told(self) -> Told:
        trace, decision, grid = self._trace, self._decision, self._grid
        policy, wakes = decision.policy, trace.wakes(self._steps)
        hours = trace.world.timing.driving_hours
        return {
            "scenario": trace.header.name,
            "synthetic": trace.scenario.city.synthetic,
            "labels": trace.scenario.labels.to_json(),
            "time": self._iso(decision.now),
            "woken_by": list(decision.woken_by),
            "decisions": [
                {"time": self._iso(moment), "woken_by": list(causes)}
                for moment, causes in ({self._start: ()} | wakes).items()
            ],
            "policy": policy.name,
            "description": policy.spec.get("description", ""),
            "forecast": policy.spec.get("forecast") if grid else None,
            "risk": policy.spec.get("risk"),
            "horizon": len(grid.leads) - 1 if grid else 0,
            "horizon_minutes": grid and grid.slots[-1] / MINUTE,
            "discount_per_hour": grid and grid.discount ** (HOUR / grid.step),
            "planned_at": self._planned.plan and self._iso(self._planned.now),
            "may_drive": not hours or bool(hours.allows(decision.now)),
            "fallback": self._planned.fallback,
            "warnings": list(policy.warnings),
            "disturbances": [
                one.label
                for one in troubles(trace.world)
                if one.start < self._end and self._start < one.end
            ],
            "units": [self._truck(state) for state in self._seen.units],
            "cells": self._cells(),
        }

    def _truck(self, state: UnitState) -> Told:
        order = next((one for one in self._decision.orders if one.unit == state.index), None)
        told = {
            "unit": state.index,
            "mode": state.mode.value,
            "cell": self._names[state.cell],
            "ready_in": state.ready_in,
            "ready_at": state.ready_at and self._iso(state.ready_at),
            "order": self._order(order),
            "waiting": self._order(None if order else state.waiting),
            "lapsed": order and self._lapse(order),
            "reason": self._reason(state.index),
            "out_of_reach": self._out_of_reach(state),
        } | dict.fromkeys(("plan", "value", "next_best"))
        plans = self._planned.plan
        if state.ready_in is None or plans is None or (plans.mode[state.index] < 0).all():
            return told
        plan = Plan(plans.cell[state.index], plans.mode[state.index])
        assert self._grid
        gain, dispatch = self._gain(plan), dispatch_for(self._seen, self._grid)
        told |= {"plan": self._legs(plan, gain)}
        if self._planned is not self._decision:  # an earlier plan was valued from where it began
            return told
        told["value"] = worth(dispatch, state.index, gain, plan)
        for other in options(dispatch, state.index, gain) if state.free else ():
            first = dispatch.ready_in[state.index]
            if _differs(other.path, plan, first) and not _aimless(other, first):
                legs = self._legs(other.path, gain)
                return told | {"next_best": {"plan": legs, "value": other.value}}
        return told

    def _order(self, order: Order | None) -> Told | None:
        if order is None:
            return None
        later = {} if order.at is None else {"at": self._iso(int(order.at))}  # type: ignore[arg-type]
        return {"cell": self._names[int(order.cell)], "serve": order.serve} | later

    def _lapse(self, order: Order) -> Told | None:
        """What became of an order that could not be carried out."""
        now, given = self._decision.now, self._trace.orders(timed=True)
        later = given["time"][(given["unit"] == order.unit) & (given["time"] > now)]
        events = self._trace.events(now, later[0] + 1 if len(later) else None)
        own = (events["unit"] == order.unit) & (events["destination"] == order.cell)
        for lapse in events[own & (events["kind"] == EVENT_KINDS.index("order_lapsed"))][:1]:
            return {"time": self._iso(lapse["time"]), "why": LAPSES[int(lapse["value"])]}
        return None

    def _reason(self, unit: int) -> str | None:
        """For the last move that the truck had been told to make."""
        moves, now = self._moves, self._decision.now
        own = moves.later()[moves.unit[moves.later()] == unit]
        made = own[np.where(moves.ordered[own] < 0, moves.start[own], moves.ordered[own]) <= now]
        return Reasons(self._trace, moves, self._decisions).of(made[-1]) if len(made) else None

    def _out_of_reach(self, state: UnitState) -> list[Told]:
        """The cells at which a free truck could not be serving before the horizon ends."""
        seen, grid = self._seen, self._grid
        if not grid or not state.free:
            return []
        trips = time_to_serve(seen, grid)[state.cell]
        if grid.timed:  # a packed truck has nothing to pack up, but must set up even where it is
            packup, setup = (
                -(-work // grid.slot) * grid.slot for work in (seen.packup, seen.setup)
            )
            trips = np.maximum(trips - packup, setup) if not state.serves else trips
        late = (seen.now - self._start) // grid.slot * grid.slot + trips >= grid.slots[-1]
        beyond = late & (seen.travel_time[state.cell] < NO_ROAD)
        return [
            {"cell": self._names[cell], "minutes": int(trips[cell]) / MINUTE}
            for cell in np.flatnonzero(beyond)
        ]

    def _cells(self) -> list[Told]:
        trace, seen, steps = self._trace, self._seen, self._steps
        serving, demand, sent, excess = (
            trace.array(f"accounts/{name}", steps)[0].tolist()
            for name in ("operational_units", "demand", "offloaded", "excess")
        )
        carried = capacity(trace, steps)[0]
        return [
            {
                "cell": name,
                "last_reading": float(seen.demand[-1, cell]) if seen.step else None,
                "readings_missing": int(seen.age[cell]),
                **self._figures(0, cell),
                "operational_units": serving[cell],
                "capacity": _number(carried[cell]),
                "demand": demand[cell],
                "offloaded": sent[cell],
                "excess": excess[cell],
            }
            for cell, name in enumerate(self._names)
        ]

    def _gain(self, plan: Plan) -> np.ndarray:
        """`[slot, cell]`: what this truck's serving adds in a step, given the others' plans."""
        last, further = self._planned.last_unit_gain, self._planned.next_unit_gain
        assert last is not None and further is not None
        gain, slots = further.astype(float), np.flatnonzero(plan.mode == OPERATIONAL)
        gain[slots, plan.cell[slots]] = last[slots, plan.cell[slots]]
        return gain

    def _legs(self, plan: Plan, gain: np.ndarray) -> list[Told]:
        """A plan as stretches of one mode and cell, with the figures of their riskiest leads."""
        grid, guarded, now = self._grid, self._planned.guarded, self._decision.now
        assert grid and guarded is not None
        edges = np.maximum(self._start + np.array(grid.slots), now)
        actions = list(zip(plan.mode.tolist(), plan.cell.tolist(), strict=True))
        unaided, legs = self._seen.economics.capacity(0), []
        ahead = [slot for slot in np.flatnonzero(np.diff(edges)).tolist() if plan.mode[slot] >= 0]
        for (mode, cell), group in groupby(ahead, key=actions.__getitem__):
            slots = list(group)
            leg = {"mode": MODES[mode].value, "cell": self._names[cell]}
            leg |= {"start": self._iso(edges[slots[0]]), "end": self._iso(edges[slots[-1] + 1])}
            leads = grid.lead_of[slots]
            figures = self._figures(leads[guarded[leads, cell].argmax()], cell) | {
                "fixed_capacity": _number(unaided[cell]),
                "gain": float(gain[slots, cell] @ grid.shares[slots]),
            }
            legs.append(leg | (figures if mode == OPERATIONAL else dict.fromkeys(figures)))
        return legs

    def _figures(self, lead: int, cell: int) -> dict[str, float | None]:
        decision = self._decision
        low, high = None, None
        if decision.quantiles is not None:
            low, high = (decision.quantiles[..., LEVELS.index(level)] for level in (0.05, 0.95))
        tables = (decision.mean, decision.sigma, low, high, decision.guarded)
        return {
            name: None if table is None else _number(table[lead, cell])
            for name, table in zip(FIGURES, tables, strict=True)
        }


def _differs(path: Plan, plan: Plan, first: int) -> bool:
    """Whether it begins otherwise, and is more than another road to the same work."""
    stays = plan.mode != TRANSIT
    same_work = (path.mode == plan.mode).all() and (path.cell == plan.cell)[stays].all()
    return _opening(path, first) != _opening(plan, first) and not same_work


def _aimless(option: Option, first: int) -> bool:
    """Whether it packs up only to set up again in the same place."""
    cells, modes = (row[first:] for row in option.path)
    again = cells[modes == OPERATIONAL][:1] == option.cell
    return bool(option.mode == IDLE and modes[0] == PACKUP and again.any())


def _opening(plan: Plan, first: int) -> tuple[int, int]:
    """The mode and cell with which a plan begins. Packing up does not yet say what for."""
    slot = first + int((plan.mode[first:] != PACKUP).argmax())
    return int(plan.mode[slot]), int(plan.cell[slot])


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None

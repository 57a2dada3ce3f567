"""What a controller saw, foresaw and weighed at one decision."""

from datetime import datetime

import numpy as np

from twin.errors import InputError
from twin.model import EVENT_KINDS, HOUR, MINUTE, MODES, NO_ROAD, OPERATIONAL, Order, UnitState
from twin.plan import Option
from twin.report.explain.narration import Explanation, Told
from twin.report.explain.orders import changes_of, expected_moves, in_words
from twin.report.explain.plans import Leg, TruckPlan
from twin.report.explain.reasons import Change, Grounds, Reasons
from twin.report.reading.decisions import LAPSES, Decisions, planned_trip
from twin.report.reading.facts import outage_label, troubles
from twin.report.reading.fleet import crew_waits, read_moves
from twin.report.reading.loads import loads
from twin.runs import observations
from twin.settings import parse_moment
from twin.trace import LEVELS, Trace, TraceLike, opened

FIGURES = ("mean", "sigma", "q05", "q95", "guarded")


def explain(trace: TraceLike, at: str | datetime | None = None) -> Explanation:
    """The last decision at or before `at`, as `twin explain --json` has it.

    By default it is the one that began the trace's last step. A decision is made as each step
    starts, and at each wake-up of a controller that asks for them. What the policy did not record
    is None.
    """
    with opened(trace) as run:
        return Explanation(_Explainer(run, _moment(run, at)).told())


def _moment(trace: Trace, at: str | datetime | None) -> int:
    if not trace.steps:
        raise InputError(f"{trace.path}: holds no whole step.")
    last = trace.timeline.start_of(trace.steps[-1])
    if at is None:
        return last
    try:
        parse_moment(at)
    except ValueError:  # its own example would lie outside the trace
        example = trace.timeline.iso(last)
        raise InputError(f"The time '{at}' should be a date and time, such as {example}") from None
    trace.step_at(at)
    return trace.moment(at)


class _Explainer:
    def __init__(self, trace: Trace, moment: int) -> None:
        self._trace, self._names, self._iso = trace, trace.cells.names, trace.timeline.iso
        self._decisions, self._moves = Decisions(trace), read_moves(trace)
        self._decision = decision = self._decisions.at(moment)
        self._planned = self._decisions.behind(moment)
        self._steps = range(decision.step, decision.step + 1)
        self._start, self._end = map(trace.timeline.start_of, (decision.step, decision.step + 1))
        self._grid, self._seen = decision.policy.grid, next(observations(trace, [decision.now]))
        self._grounds = Grounds.seen(self._seen, trace.scenario.labels)
        self._changes, self._waits = changes_of(self._seen, decision.orders), crew_waits(trace)
        self._loads, self._loans = loads(trace, self._steps)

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
            "horizon_is_auto": policy.spec.get("horizon") == "auto",
            "looks_beyond": policy.spec.get("horizon") == "auto"
            and (policy.spec.get("plan") or {}).get("kind") == "joint",
            "discount_per_hour": grid and grid.discount ** (HOUR / grid.step),
            "planned_at": self._planned.plan and self._iso(self._planned.now),
            "may_drive": not hours or bool(hours.allows(decision.now)),
            "crews": (fleet := trace.world.fleet).crews,
            "home_hours": fleet.home_hours and str(fleet.home_hours),
            "fallback": self._planned.fallback,
            "warnings": list(policy.warnings),
            "disturbances": [
                one.label
                for one in troubles(trace.world)
                if one.start < self._end and self._start < one.end
            ],
            "units": [self._truck(state) for state in self._seen.units],
            "cells": self._cells(),
            "announced_outages": [
                {
                    "what": outage_label(one),
                    "cells": [self._names[cell] for cell in one.cells],
                    "start": self._iso(one.start),
                }
                for one in self._seen.outages
                if one.start > decision.now
            ],
            "loans": [
                {"cell": self._names[cell], "lender": self._names[lender], "amount": amount}
                for _, cell, lender, amount in self._loans.tolist()
            ],
        }

    def _truck(self, state: UnitState) -> Told:
        order = next((one for one in self._decision.orders if one.unit == state.index), None)
        change, fleet = self._changes.get(state.index), self._seen.fleet
        told: Told = {
            "unit": state.index,
            "name": fleet.name(state.index),
            "type": fleet.type_of(state.index).name,
            "mode": state.mode.value,
            "cell": self._names[state.cell],
            "ready_in": state.ready_in,
            "ready_at": state.ready_at and self._iso(state.ready_at),
            "order": self._order(order),
            "waiting": self._order(None if order else state.waiting),
            "words": in_words(self._seen, state, change),
            "lapsed": order and self._lapse(order),
            "crew_wait": self._crew_wait(state.index, change),
            "reason": self._reason(state.index),
            "out_of_reach": self._out_of_reach(state),
        } | dict.fromkeys(("plan", "value", "next_best", "elsewhere"))
        if not TruckPlan.exists(self._seen, self._planned, state.index):
            return told
        plan = TruckPlan(self._seen, self._planned, state.index)
        told["plan"] = [self._leg(leg, plan) | self._relief(leg, plan) for leg in plan.legs()]
        if self._planned is not self._decision:  # an earlier plan was valued from where it began
            return told
        told["value"] = plan.worth
        if state.free:
            told["next_best"] = self._option(plan.next_best(), plan)
            for cell in [leg.cell for leg in plan.legs() if leg.mode == OPERATIONAL][:1]:
                other = self._option(plan.without(cell), plan)
                told["elsewhere"] = other and other | {"without": self._names[cell]}
        return told

    def _option(self, other: Option | None, plan: TruckPlan) -> Told | None:
        if other is None:
            return None
        return {
            "plan": [self._leg(leg, plan) for leg in plan.legs(other.path)],
            "value": other.value,
        }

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

    def _crew_wait(self, unit: int, change: Change | None) -> Told | None:
        """The one that it was in, or that its order led to."""
        moment, waits = change.start if change else self._decision.now, self._waits
        own = (waits["unit"] == unit) & (waits["start"] <= moment) & (moment < waits["end"])
        for start, end in waits[own][["start", "end"]].tolist():
            return {"start": self._iso(start), "end": self._iso(end)}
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
        moves, cells = expected_moves(seen, state.index), np.arange(seen.cells.with_demand)
        trips = planned_trip(moves, grid, state.cell, cells, state.serves)
        late = (seen.now - self._start) // grid.slot * grid.slot + trips >= grid.slots[-1]
        beyond = (
            late
            & (moves.driving[state.cell, cells] < NO_ROAD)
            & (grid.timed | (cells != state.cell))
        )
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
        had = {name: table[0] for name, table in self._loads.items()}
        return [
            {
                "cell": name,
                "last_reading": float(seen.demand[-1, cell]) if seen.step else None,
                "readings_missing": int(seen.age[cell]),
                **self._figures(0, cell),
                "operational_units": serving[cell],
                "capacity": _number(had["capacity"][cell]),
                "demand": demand[cell],
                **{name: float(had[name][cell]) for name in ("peak", "handed_on", "taken")},
                "offloaded": sent[cell],
                "excess": excess[cell],
            }
            for cell, name in enumerate(self._names[: trace.cells.with_demand])
        ]

    def _leg(self, leg: Leg, plan: TruckPlan) -> Told:
        """Where the truck serves, it has the figures of its riskiest lead."""
        grid, guarded, (mode, cell, start, end, slots) = self._grid, self._planned.guarded, leg
        assert grid and guarded is not None
        told = {"mode": MODES[mode].value, "cell": self._names[cell]}
        told |= {"start": self._iso(start), "end": self._iso(end)}
        leads, during = grid.lead_of[slots], self._grounds.during(self._planned, np.array(slots))
        room = np.broadcast_to(during.capacity(0)[..., cell], len(slots))
        worst = np.lexsort((guarded[leads, cell], guarded[leads, cell] - room))[-1]
        figures = self._figures(leads[worst], cell) | {
            "fixed_capacity": _number(room[worst]),
            "gain": float(plan.gain[slots, cell] @ grid.shares[slots]),
        }
        return told | (figures if mode == OPERATIONAL else dict.fromkeys(figures))

    def _relief(self, leg: Leg, plan: TruckPlan) -> Told:
        slots = np.array(leg.slots if leg.mode == OPERATIONAL else [], dtype=int)
        helped = self._grounds.relieved(self._planned, plan.unit, slots)
        return {"relieves": [self._names[cell] for cell in helped]}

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


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None

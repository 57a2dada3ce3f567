"""Why a truck made each of its moves, in a few sentences, from what its policy recorded."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from twin.model import OPERATIONAL, Economics, Timeline
from twin.report.reading.decisions import FALLBACKS, LAPSES, WAKE_UPS, Decisions, highs
from twin.report.reading.facts import economics_at
from twin.report.reading.fleet import MoveLog
from twin.scenario import Labels
from twin.trace import Decision, Trace
from twin.words import apart, clock, listed


class Change(NamedTuple):
    """From `start` on, a truck at `origin` is to go to `cell`, or to start or stop serving."""

    unit: int
    origin: int
    served: bool
    cell: int
    serve: bool
    start: int


class Grounds(NamedTuple):
    """The plan and the forecast behind a change."""

    names: Sequence[str]
    timeline: Timeline
    labels: Labels
    was: str = "was"  # or "is", of an order that is being given

    def of(self, change: Change, decision: Decision, economics: Economics) -> Iterator[str]:
        grid, (unit, origin, served, cell, serve, start) = decision.policy.grid, change
        assert grid
        slots = first_stay(decision, unit, start - self.timeline.start_of(decision.step))
        saved = 0.0
        if planned := len(slots) and (serve or cell != origin):
            assert decision.plan
            cell = int(decision.plan.cell[unit, slots[0]])
            assert decision.last_unit_gain is not None
            saved = float(decision.last_unit_gain[slots, cell] @ grid.shares[slots])
            yield self._plan(decision, cell, slots, saved)
        leads = grid.lead_of[slots] if planned else grid.lead_of

        def forecast(cell: int) -> str:
            high = float(highs(decision, cell)[leads].max())
            return f"{self.was} up to {self._against(high, cell, economics)}"

        yield f"The forecast there {forecast(cell)}."
        if saved > 0 and highs(decision, cell)[leads].max() <= economics.capacity(0)[cell]:
            delay = "in delay, and " * bool(economics.utility_floor[cell])
            yield f"So the saving {self.was} {delay}in the small chance of more."
        if served and origin != cell:
            yield f"For {self.names[origin]} it {forecast(origin)}."
        if decision.fallback:
            yield FALLBACKS[decision.fallback]

    def last_demand(self, demand: float, cell: int, economics: Economics) -> str:
        return f"In the step before, demand there was {self._against(demand, cell, economics)}."

    def _plan(self, decision: Decision, cell: int, slots: np.ndarray, saved: float) -> str:
        grid, began = decision.policy.grid, self.timeline.start_of(decision.step)
        assert grid
        edges = (max(began + grid.slots[n], decision.now) for n in (slots[0], slots[-1] + 1))
        span = " to ".join(clock(self.timeline, edge, decision.now) for edge in edges)
        span += " or later" * bool(slots[-1] == len(grid.shares) - 1)
        gain = f"and so save {self.labels.money(saved)}" if saved > 0 else "for no saving"
        return f"The plan {self.was} to serve {self.names[cell]} from {span}, {gain}."

    def _against(self, demand: float, cell: int, economics: Economics) -> str:
        wanted, room = apart(demand, float(economics.capacity(0)[cell]))
        return f"{wanted} against a fixed capacity of {room} {self.labels.unit or ''}".strip()


class Reasons:
    def __init__(self, trace: Trace, moves: MoveLog, decisions: Decisions) -> None:
        self._trace, self._moves, self._decisions = trace, moves, decisions
        self._grounds = Grounds(trace.cells.names, trace.timeline, trace.scenario.labels)

    def of(self, move: int) -> str:
        """For any move but a truck's first, which is its joining the fleet."""
        return " ".join(self._sentences(move))

    def _sentences(self, move: int) -> Iterator[str]:
        unit, ordered, start, _, _, serve, cell, lapse = (int(one[move]) for one in self._moves)
        origin, served = int(self._moves.cell[move - 1]), bool(self._moves.serve[move - 1])
        change = Change(unit, origin, served, cell, bool(serve or lapse >= 0), start)
        trace, timeline = self._trace, self._trace.timeline
        if ordered < 0:
            yield f"At {clock(timeline, start)} the real truck was found so, with no such order."
            return
        yield self._order(change, ordered)
        if lapse >= 0:
            yield f"That order lapsed: {LAPSES[lapse]}."
        step, economics = timeline.step_at(ordered), economics_at(trace.world, ordered)
        policy = trace.policy_at(step)
        if policy.grid and (decision := self._decisions.behind(ordered)).mean is not None:
            yield from self._grounds.of(change, decision, economics)
            return
        yield f"The policy {policy.name} records no forecast."
        if step - 1 in trace.steps:
            demand = float(trace.array("accounts/demand", range(step - 1, step), cell)[0])
            yield self._grounds.last_demand(demand, cell, economics)

    def _order(self, change: Change, ordered: int) -> str:
        timeline, names = self._trace.timeline, self._trace.cells.names
        woken = listed([WAKE_UPS[cause] for cause in self._decisions.wakes.get(ordered, ())])
        given, acts = clock(timeline, ordered), clock(timeline, change.start)
        later = f" at {acts}" * (acts != given)
        if change.cell != change.origin:
            work = "serve" if change.serve else "wait at"
            order = f"leave {names[change.origin]}{later} and {work} {names[change.cell]}"
        else:
            order = f"{'start' if change.serve else 'stop'} serving {names[change.cell]}{later}"
        return f"At {given}{woken and f', when {woken},'} it was told to {order}."


def first_stay(decision: Decision, unit: int, after: int) -> np.ndarray:
    """The slots of a truck's first planned service that ends over `after` ms into the step."""
    if decision.plan is None or decision.policy.grid is None:
        return np.zeros(0, dtype=int)
    ends = np.array(decision.policy.grid.slots[1:])
    slots = np.flatnonzero((decision.plan.mode[unit] == OPERATIONAL) & (ends > after))
    cells = decision.plan.cell[unit, slots]
    return slots[(slots == slots[:1] + np.arange(len(slots))) & (cells == cells[:1])]

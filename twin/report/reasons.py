"""Why a truck made each of its moves, in a few sentences, from what its policy recorded."""

from collections.abc import Iterator

import numpy as np

from twin.model import OPERATIONAL
from twin.report.decisions import FALLBACKS, LAPSES, WAKE_UPS, Decisions, highs
from twin.report.facts import economics_at
from twin.report.fleet import Moves
from twin.report.words import apart, clock, listed
from twin.trace import Decision, Trace


class Reasons:
    def __init__(self, trace: Trace, moves: Moves, decisions: Decisions) -> None:
        self._trace, self._moves, self._decisions = trace, moves, decisions
        self._names, self._labels = trace.cells.names, trace.scenario.labels

    def of(self, move: int) -> str:
        """For any move but a truck's first, which is its joining the fleet."""
        return " ".join(self._sentences(move))

    def _sentences(self, move: int) -> Iterator[str]:
        unit, ordered, start, _, _, serve, cell, lapse = (int(one[move]) for one in self._moves)
        serve = serve or lapse >= 0
        origin, served = int(self._moves.cell[move - 1]), self._moves.serve[move - 1]
        timeline = self._trace.timeline
        if ordered < 0:
            yield f"At {clock(timeline, start)} it did so with no order from the policy."
            return
        woken = listed([WAKE_UPS[cause] for cause in self._decisions.wakes.get(ordered, ())])
        later = f" at {clock(timeline, start)}" * (start > ordered)
        if cell != origin:
            work = "serve" if serve else "wait at"
            order = f"leave {self._names[origin]}{later} and {work} {self._names[cell]}"
        else:
            order = f"{'start' if serve else 'stop'} serving {self._names[cell]}{later}"
        yield f"At {clock(timeline, ordered)}{woken and f', when {woken},'} it was told to {order}."
        if lapse >= 0:
            yield f"That order lapsed: {LAPSES[lapse]}."
        policy = self._trace.policy_at(timeline.step_at(ordered))
        if not policy.grid or (decision := self._decisions.behind(ordered)).mean is None:
            yield f"The policy {policy.name} records no forecast."
            yield from self._last_demand(ordered, cell)
            return
        slots = _first_stay(decision, unit, start - timeline.start_of(decision.step))
        if planned := len(slots) and (serve or cell != origin):
            assert decision.plan
            cell = int(decision.plan.cell[unit, slots[0]])
            yield self._plan(decision, cell, slots)
        else:
            slots = np.arange(len(policy.grid.shares))
        leads = policy.grid.lead_of[slots]
        room = economics_at(self._trace.world, ordered).capacity(0)[cell]
        calm = ", so the saving was mostly in delay" * bool(
            planned and highs(decision, cell)[leads].max() <= room
        )
        yield f"The forecast there was {self._forecast(decision, cell, leads)}{calm}."
        if served and origin != cell:
            yield f"For {self._names[origin]} it was {self._forecast(decision, origin, leads)}."
        if decision.fallback:
            yield FALLBACKS[decision.fallback]

    def _plan(self, decision: Decision, cell: int, slots: np.ndarray) -> str:
        grid, timeline = decision.policy.grid, self._trace.timeline
        assert grid and decision.last_unit_gain is not None
        edges = (
            timeline.start_of(decision.step) + grid.slots[n] for n in (slots[0], slots[-1] + 1)
        )
        span = " to ".join(clock(timeline, edge, decision.now) for edge in edges)
        span += " or later" * bool(slots[-1] == len(grid.shares) - 1)
        saved = self._labels.money(float(decision.last_unit_gain[slots, cell] @ grid.shares[slots]))
        return f"The plan was to serve {self._names[cell]} from {span}, and so save {saved}."

    def _forecast(self, decision: Decision, cell: int, leads: np.ndarray) -> str:
        high = float(highs(decision, cell)[leads].max())
        return f"up to {self._against(high, decision.now, cell)}"

    def _last_demand(self, decided: int, cell: int) -> Iterator[str]:
        trace = self._trace
        if (step := trace.timeline.step_at(decided) - 1) in trace.steps:
            demand = float(trace.array("accounts/demand", range(step, step + 1), cell)[0])
            yield f"In the step before, demand there was {self._against(demand, decided, cell)}."

    def _against(self, demand: float, moment: int, cell: int) -> str:
        fixed = float(economics_at(self._trace.world, moment).capacity(0)[cell])
        wanted, room = apart(demand, fixed)
        return f"{wanted} against a fixed capacity of {room} {self._labels.unit or ''}".strip()


def _first_stay(decision: Decision, unit: int, after: int) -> np.ndarray:
    """The slots of a truck's first planned service that ends over `after` ms into the step."""
    if decision.plan is None or decision.policy.grid is None:
        return np.zeros(0, dtype=int)
    ends = np.array(decision.policy.grid.slots[1:])
    slots = np.flatnonzero((decision.plan.mode[unit] == OPERATIONAL) & (ends > after))
    cells = decision.plan.cell[unit, slots]
    return slots[(slots == slots[:1] + np.arange(len(slots))) & (cells == cells[:1])]

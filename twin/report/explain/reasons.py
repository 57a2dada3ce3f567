"""Why a truck made each of its moves, in a few sentences, from what its policy recorded."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from twin.model import OPERATIONAL, Cells, Economics, Fleet, Observation, Outage, Timeline
from twin.report.explain.relief import purpose, relieved
from twin.report.reading.decisions import FALLBACKS, LAPSES, WAKE_UPS, Decisions, gains, highs
from twin.report.reading.facts import known_outages, outage_label
from twin.report.reading.fleet import NEVER, MoveLog
from twin.scenario import Labels
from twin.trace import Decision, Trace
from twin.words import apart, clock, duration, listed

MOST_TOLD = 2  # of the cells that a truck relieves


class Change(NamedTuple):
    """From `start` on, a truck at `origin` is to go to `cell`, or to start or stop serving."""

    unit: int
    origin: int
    served: bool
    cell: int
    serve: bool
    start: int
    waits: int = 0  # for a crew, from then


class Grounds(NamedTuple):
    """The plan and the forecast behind a change, with the outages that were known then."""

    cells: Cells
    timeline: Timeline
    labels: Labels
    economics: Economics  # before any loss
    fleet: Fleet
    outages: Sequence[Outage]
    now: int
    was: str = "was"  # or "is", of an order that is being given

    @classmethod
    def seen(cls, seen: Observation, labels: Labels) -> Self:
        city = seen.cells, seen.timeline, labels, seen.intact_economics or seen.economics
        return cls(*city, seen.fleet, seen.outages, seen.now, "is")

    @property
    def names(self) -> Sequence[str]:
        return self.cells.names

    def of(self, change: Change, decision: Decision) -> Iterator[str]:
        grid, (unit, origin, served, cell, serve, start, _) = decision.policy.grid, change
        assert grid
        if (
            cell == self.fleet.homes[unit]
            and cell != origin
            and self.fleet.home_hours
            and not serve
        ):
            yield f"That {self.was} its home, for the hours from {self.fleet.home_hours}."
        slots = first_stay(decision, unit, start - self.timeline.start_of(decision.step))
        saved, others = 0.0, []
        if len(slots) and (serve or cell != origin):
            assert decision.plan
            cell = int(decision.plan.cell[unit, slots[0]])
            saved = float(gains(decision, self.fleet, unit)[0][slots, cell] @ grid.shares[slots])
            helped = self.relieved(decision, unit, slots)
            others = [other for other in helped if other != cell]
            yield self._plan(decision, cell, helped, slots, saved)
            yield from self._outages([cell, *others], self._moments(decision, slots))
        else:
            slots = np.arange(len(grid.shares))
        high = highs(decision, grid.lead_of[slots])
        room = np.broadcast_to(self.during(decision, slots).capacity(0), high.shape)

        def forecast(cell: int) -> str:
            worst = np.lexsort((high[:, cell], high[:, cell] - room[:, cell]))[-1]
            return f"{self.was} up to {self._against(high[worst, cell], room[worst, cell])}"

        if real := cell < self.cells.with_demand:
            which = f"for {self.names[cell]}" if others else "there"
            yield f"The forecast {which} {forecast(cell)}."
        if saved > 0 and not others and (high[:, cell] <= room[:, cell]).all():
            delay = "in delay, and " * bool(self.economics.utility_floor[cell])
            near = ", there or next door" * bool(self.economics.neighbours)
            yield f"So the saving {self.was} {delay}in the small chance of more{near}."
        for other in dict.fromkeys(others[:MOST_TOLD] + [origin] * (served and origin != cell)):
            yield f"For {self.names[other]} {'it' if real else 'the forecast'} {forecast(other)}."
        if decision.fallback:
            yield FALLBACKS[decision.fallback]

    def last_demand(self, demand: float, cell: int) -> str:
        room = self.economics.during(self.outages, self.now).capacity(0)[cell]
        return f"In the step before, demand there was {self._against(demand, room)}."

    def during(self, decision: Decision, slots: np.ndarray) -> Economics:
        return self.economics.during(self.outages, self._moments(decision, slots))

    def relieved(self, decision: Decision, unit: int, slots: np.ndarray) -> list[int]:
        return relieved(decision, unit, slots, self.during(decision, slots), self.fleet)

    def _moments(self, decision: Decision, slots: np.ndarray) -> np.ndarray:
        """Their middles."""
        grid, began = decision.policy.grid, self.timeline.start_of(decision.step)
        assert grid
        return np.maximum(began + slots * grid.slot + grid.slot // 2, self.now)

    def _plan(
        self, decision: Decision, cell: int, helped: list[int], slots: np.ndarray, saved: float
    ) -> str:
        grid, began = decision.policy.grid, self.timeline.start_of(decision.step)
        assert grid
        edges = (max(began + grid.slots[n], decision.now) for n in (slots[0], slots[-1] + 1))
        span = " to ".join(clock(self.timeline, edge, decision.now) for edge in edges)
        span += " or later" * bool(slots[-1] == len(grid.shares) - 1)
        why = purpose(name := self.names[cell], [self.names[one] for one in helped])
        gain = f"and so save {self.labels.money(saved)}" if saved > 0 else "for no saving"
        return f"The plan {self.was} to serve {name}{why}{why and ','} from {span}, {gain}."

    def _outages(self, cells: list[int], moments: np.ndarray) -> Iterator[str]:
        """The first that these cells meet during a stay."""
        for one in sorted(self.outages, key=lambda one: one.start):
            hit = listed([self.names[cell] for cell in cells if cell in one.cells])
            if hit and one.start <= moments[-1] and moments[0] < one.end:
                what, when = outage_label(one), clock(self.timeline, one.start, self.now)
                if one.start > self.now:
                    yield f"That {self.was} ahead of an announced {what}, at {hit} from {when}."
                else:
                    yield f"There {self.was} an {what} at {hit}."
                return

    def _against(self, demand: float, capacity: float) -> str:
        wanted, room = apart(float(demand), float(capacity))
        return f"{wanted} against a fixed capacity of {room} {self.labels.unit or ''}".strip()


class Reasons:
    def __init__(self, trace: Trace, moves: MoveLog, decisions: Decisions) -> None:
        self._trace, self._moves, self._decisions = trace, moves, decisions
        world, self._outages = trace.world, trace.world.outages
        city = trace.cells, trace.timeline, trace.scenario.labels, world.economics
        self._grounds = partial(Grounds, *city, world.fleet)

    def of(self, move: int) -> str:
        """For any move but a truck's first, which is its joining the fleet."""
        return " ".join(self._sentences(move))

    def _sentences(self, move: int) -> Iterator[str]:
        row = (int(column[move]) for column in self._moves)
        unit, ordered, start, end, _, serve, cell, lapse, waited, logged = row
        origin, served = int(self._moves.cell[move - 1]), bool(self._moves.serve[move - 1])
        change = Change(unit, origin, served, cell, bool(serve or lapse >= 0), start)
        trace, timeline = self._trace, self._trace.timeline
        if logged:
            done = f" It was ready at {clock(timeline, end, start)}." if start < end < NEVER else ""
            yield f"At {clock(timeline, start)} the log has it {self._deed(change)}.{done}"
            return
        if ordered < 0:
            yield f"At {clock(timeline, start)} the real truck was found so, with no such order."
            return
        yield self._order(change, ordered)
        if waited:
            yield f"It waited {duration(waited)} for a crew."
        if lapse >= 0:
            yield f"That order lapsed: {LAPSES[lapse]}."
        step = timeline.step_at(ordered)
        grounds = self._grounds(known_outages(self._outages, ordered), ordered)
        policy = trace.policy_at(step)
        if policy.grid and (decision := self._decisions.behind(ordered)).mean is not None:
            yield from grounds.of(change, decision)
            return
        yield f"The policy {policy.name} records no forecast."
        if step - 1 in trace.steps and cell < trace.cells.with_demand:
            demand = float(trace.array("accounts/demand", range(step - 1, step), cell)[0])
            yield grounds.last_demand(demand, cell)

    def _order(self, change: Change, ordered: int) -> str:
        woken = listed([WAKE_UPS[cause] for cause in self._decisions.wakes.get(ordered, ())])
        given, acts = (clock(self._trace.timeline, moment) for moment in (ordered, change.start))
        deed = self._deed(change, f" at {acts}" * (acts != given))
        return f"At {given}{woken and f', when {woken},'} it was told to {deed}."

    def _deed(self, change: Change, when: str = "") -> str:
        origin, cell = (self._trace.cells.names[one] for one in (change.origin, change.cell))
        if change.cell != change.origin:
            return f"leave {origin}{when} and {'serve' if change.serve else 'wait at'} {cell}"
        return f"{'start' if change.serve else 'stop'} serving {cell}{when}"


def first_stay(decision: Decision, unit: int, after: int) -> np.ndarray:
    """The slots of a truck's first planned service that ends over `after` ms into the step."""
    if decision.plan is None or decision.policy.grid is None:
        return np.zeros(0, dtype=int)
    ends = np.array(decision.policy.grid.slots[1:])
    slots = np.flatnonzero((decision.plan.mode[unit] == OPERATIONAL) & (ends > after))
    cells = decision.plan.cell[unit, slots]
    return slots[(slots == slots[:1] + np.arange(len(slots))) & (cells == cells[:1])]

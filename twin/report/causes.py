"""Why each violation happened. docs/understand-a-run.md gives the rules in words."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twin.model import Conditions, World
from twin.report.facts import conditions, tenure_at
from twin.report.fleet import Fleet, Trips, read_fleet
from twin.report.words import amount, clock, listed
from twin.trace import Trace

CAUSES = {
    "fleet_too_small": "The whole fleet was not enough",
    "unit_on_its_way": "A unit was on its way",
    "units_unavailable": "All units were busy or broken",
    "forecast_missed": "The forecast missed it",
    "policy_choice": "The policy chose not to go",
}
"""In the order in which they are tried."""


class Violation(NamedTuple):
    step: int
    cell: int
    demand: float
    excess: float
    penalty: float
    beyond_fleet: bool  # with every unit there, the cell would still be overloaded


class Inquiry:
    """Finds a trace's violations, and the cause of each."""

    def __init__(self, trace: Trace) -> None:
        self._trace, self._world, self._names = trace, trace.world, trace.cells.names
        self._fleet = fleet = read_fleet(trace)
        self._trips = Trips(trace.world)
        self._needed = np.zeros_like(fleet.present)
        self.violations: list[Violation] = []
        for steps in trace.slices():
            rows = slice(steps.start - trace.steps.start, steps.stop - trace.steps.start)
            spans = conditions(trace.world, steps)
            self._needed[rows] = _needed(trace.world, spans, fleet.post[rows], fleet.broken[rows])
            self.violations += self._violations(steps, spans)
        _need_on_arrival(self._needed, fleet)

    def verdicts(self) -> Iterator[tuple[str, str]]:
        """For each violation in turn, its cause and a sentence of evidence."""
        return (self._verdict(one, one.step - self._trace.steps.start) for one in self.violations)

    def _violations(self, steps: range, spans: Conditions) -> list[Violation]:
        demand, excess, penalty = (
            self._trace.array(f"accounts/{name}", steps) for name in ("demand", "excess", "penalty")
        )
        beyond = _overloaded(self._world, spans, spans.present[:, None])
        at = np.nonzero(excess)
        columns = (at[0] + steps.start, at[1], demand[at], excess[at], penalty[at], beyond[at])
        return list(map(Violation, *(column.tolist() for column in columns)))

    def _verdict(self, one: Violation, row: int) -> tuple[str, str]:
        fleet = self._fleet
        if one.beyond_fleet:
            size = fleet.present[row].sum()
            if not size:
                return "fleet_too_small", "There were no units."
            everything = f"all {size} units" if size > 1 else "the only unit"
            return "fleet_too_small", f"Even with {everything} there, demand was past capacity."
        posted = fleet.post[row] == one.cell
        if (coming := posted & fleet.underway[row] & ~fleet.broken[row]).any():
            return "unit_on_its_way", f"{_units(coming)} had been sent, but had yet to serve."
        if (spare := self._last_chance(one, row)) is None:
            return "units_unavailable", self._occupations(row, posted)
        lead, unit = spare
        if (failed := posted & fleet.broken[row]).any() and fleet.free[row - lead, failed].any():
            return "units_unavailable", f"{_units(failed)} broke down too late to be replaced."
        return self._judge_forecast(one, row, lead, unit)

    def _last_chance(self, one: Violation, row: int) -> tuple[int, int] | None:
        """How many steps earlier a spare unit last could have left to be in time, and which."""
        fleet, (travel, longest) = self._fleet, self._trips.at(one.step)
        leads = np.arange(min(2 * longest, row) + 1)
        rows = row - leads
        tied = self._needed[rows] | fleet.broken[rows] | ~fleet.present[rows]
        spare = ~np.logical_or.accumulate(tied)
        trips = travel[fleet.place[rows], one.cell]
        able = spare & fleet.free[rows] & (trips <= leads[:, None])
        able[-1] |= spare[-1] & np.isfinite(trips[-1])  # it has been spare all along
        found = np.argwhere(able)
        return tuple(found[0].tolist()) if len(found) else None

    def _occupations(self, row: int, posted: np.ndarray) -> str:
        present, broken = self._fleet.present[row], self._fleet.broken[row]
        needed = self._needed[row] & ~broken
        groups = {
            "broken": broken,
            "already there": needed & posted,
            "needed elsewhere": needed & ~posted,
            "free too late or cut off": present & ~needed & ~broken,
        }
        counts = [f"{units.sum()} {state}" for state, units in groups.items() if units.any()]
        return f"No unit was spare: {', '.join(counts)}."

    def _judge_forecast(self, one: Violation, row: int, lead: int, unit: int) -> tuple[str, str]:
        trace, epoch = self._trace, one.step - lead
        when = clock(trace.timeline, trace.timeline.start_of(epoch))
        spare = f"unit {unit} was spare at {self._names[self._fleet.place[row - lead, unit]]}"
        if np.isnan(high := self._highest_foreseen(epoch, lead, one.cell)):
            policy = tenure_at(trace, epoch).name
            return "policy_choice", f"At {when} {spare}. {policy} records no forecast."
        # The capacity that the policy could count on then: a later outage is as unforeseen.
        serving = np.count_nonzero((self._fleet.post[row] == one.cell) & ~self._fleet.broken[row])
        then = range(epoch, epoch + 1)
        economics = self._world.economics
        if self._world.disturbances.outages:
            economics = economics.degraded(conditions(self._world, then).intact[0])
        capacity = economics.capacity(serving)[one.cell]
        figures = f"up to {amount(high)} against a capacity of {amount(capacity)}"
        if high - capacity >= one.excess / 2:
            return "policy_choice", f"At {when} {spare}, and the forecast was {figures}."
        came = f"Demand came to {amount(one.demand)}"
        return "forecast_missed", f"At {when}, when {spare}, the forecast was {figures}. {came}."

    def _highest_foreseen(self, epoch: int, lead: int, cell: int) -> float:
        """The 95% quantile or, if that is more, the demand guarded against. NaN if unrecorded."""
        if not (horizon := self._trace.header.horizon):
            return np.nan
        then, leads = range(epoch, epoch + 1), slice(min(lead + 1, horizon))
        high = np.fmax(
            self._trace.array("forecast/quantiles", then, leads, cell, -1),
            self._trace.array("decisions/guarded", then, leads, cell),
        )
        known = high[~np.isnan(high)]  # a trip may outlast the horizon
        return float(known[-1]) if len(known) else np.nan


def _overloaded(world: World, spans: Conditions, serving: np.ndarray) -> np.ndarray:
    """`[step, cell]`: whether there is excess at any moment, with `serving[span, cell]` units."""
    economics = world.economics
    if world.disturbances.outages:
        economics = economics.degraded(spans.intact)
    firsts = np.flatnonzero(np.diff(spans.step, prepend=-1))
    return np.logical_or.reduceat(economics.excess(spans.demand, serving) > 0, firsts)


def _needed(world: World, spans: Conditions, post: np.ndarray, broken: np.ndarray) -> np.ndarray:
    """`[step, unit]`: whether its post would be overloaded with one unit fewer."""
    rows, working = np.arange(len(post))[:, None], (post >= 0) & ~broken
    posted = np.zeros((len(post), len(world.cells)), dtype=int)
    np.add.at(posted, (rows, post), working)
    fewer = np.maximum(posted - 1, 0)[spans.step - spans.step[0]]
    return working & _overloaded(world, spans, fewer)[rows, post]


def _need_on_arrival(needed: np.ndarray, fleet: Fleet) -> None:
    """A unit that is needed when it arrives is needed on its way, too."""
    onward = fleet.underway[:-1] & (fleet.post[:-1] == fleet.post[1:])
    for row in np.flatnonzero(onward.any(axis=1))[::-1]:
        needed[row] |= onward[row] & needed[row + 1]


def _units(chosen: np.ndarray) -> str:
    numbers = np.flatnonzero(chosen).tolist()
    return f"Unit{'s' * (len(numbers) > 1)} {listed(numbers)}"

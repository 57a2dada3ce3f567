"""Why each violation happened. docs/understand-a-run.md gives the rules in words."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from twin.model import Conditions, Economics, World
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


class Outlook(NamedTuple):
    """What a policy expected at one epoch."""

    high: np.ndarray  # [lead, cell]: the 95% quantile, or the demand guarded against if more
    economics: Economics

    def highest(self, lead: int, cell: int) -> float:
        """NaN without a forecast. A trip may outlast the horizon, whose end then stands in."""
        return float(self.high[: lead + 1, cell][-1]) if len(self.high) else np.nan


class Inquiry:
    """Finds a trace's violations, and the cause of each."""

    def __init__(self, trace: Trace) -> None:
        self._trace, self._world, self._names = trace, trace.world, trace.cells.names
        self._fleet = fleet = read_fleet(trace)
        self._trips = lru_cache(maxsize=1)(Trips(trace.world).at)
        self._outlook = lru_cache(maxsize=64)(partial(_outlook, trace))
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
            size = int(fleet.present[row].sum())
            if not size:
                return "fleet_too_small", "There were no units."
            everything = {1: "the only unit", 2: "both units"}.get(size, f"all {size} units")
            return "fleet_too_small", f"Even {everything} could not have carried the demand."
        posted = fleet.post[row] == one.cell
        if (coming := posted & fleet.underway[row] & ~fleet.broken[row]).any():
            return "unit_on_its_way", self._journey(row, int(coming.argmax()))
        if (spare := self._last_chance(one, row)) is None:
            unseen = self._outlook(one.step).highest(0, one.cell) < one.demand - one.excess
            also = " Nor did the forecast see it coming." * unseen
            return "units_unavailable", self._occupations(row, posted) + also
        lead, unit = spare
        if (failed := posted & fleet.broken[row]).any() and fleet.free[row - lead, failed].any():
            return "units_unavailable", f"{_units(failed)} broke down too late to be replaced."
        return self._judge_forecast(one, row, lead, unit)

    def _last_chance(self, one: Violation, row: int) -> tuple[int, int] | None:
        """How many steps earlier a spare unit last could have left to be in time, and which."""
        fleet, (travel, longest) = self._fleet, self._trips(one.step)
        leads = np.arange(min(2 * longest, row) + 1)
        rows = row - leads
        tied = self._needed[rows] | fleet.broken[rows] | ~fleet.present[rows]
        spare = ~np.logical_or.accumulate(tied)
        trips = travel[fleet.place[rows], one.cell]
        able = spare & fleet.free[rows] & (trips <= leads[:, None])
        able[-1] |= spare[-1] & np.isfinite(trips[-1])  # it has been spare all along
        found = np.argwhere(able)
        return tuple(found[0].tolist()) if len(found) else None

    def _journey(self, row: int, unit: int) -> str:
        sent = int(np.flatnonzero(self._fleet.free[: row + 1, unit])[-1])
        origin = self._names[self._fleet.place[sent, unit]]
        when = self._clock(sent)
        return f"Unit {unit} got its order at {when}, at {origin}, and was not yet serving."

    def _clock(self, row: int) -> str:
        timeline = self._trace.timeline
        return clock(timeline, timeline.start_of(self._trace.steps[row]))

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
        when = self._clock(row - lead)
        spare = f"unit {unit} was spare at {self._names[self._fleet.place[row - lead, unit]]}"
        outlook = self._outlook(epoch)
        if np.isnan(high := outlook.highest(lead, one.cell)):
            policy = tenure_at(trace, epoch).name
            return "policy_choice", f"At {when} {spare}. {policy} records no forecast."
        # The capacity that the policy could count on then: a later outage is as unforeseen.
        serving = int(((self._fleet.post[row] == one.cell) & ~self._fleet.broken[row]).sum())
        capacity = outlook.economics.select(np.array([one.cell])).capacity(serving)[0]
        figures = f"up to {amount(high)} against a capacity of {amount(capacity)}"
        if high - capacity >= one.excess / 2:
            return "policy_choice", f"At {when} {spare}, and the forecast was {figures}."
        came = f"Demand came to {amount(one.demand)}"
        return "forecast_missed", f"At {when}, when {spare}, the forecast was {figures}. {came}."


def _outlook(trace: Trace, epoch: int) -> Outlook:
    world, then = trace.world, range(epoch, epoch + 1)
    economics, high = world.economics, np.empty((0, len(world.cells)))
    if trace.header.horizon:
        quantiles = trace.array("forecast/quantiles", then)[0, ..., -1]
        high = np.fmax(quantiles, trace.array("decisions/guarded", then)[0])
        high = high[~np.isnan(high[:, 0])]  # a fork pads the policy with the shorter horizon
    if world.disturbances.outages:
        economics = economics.degraded(conditions(world, then).intact[0])
    return Outlook(high, economics)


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

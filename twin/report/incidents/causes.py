"""Why each overload happened. docs/understand-a-run.md gives the rules in words."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from twin.model import NEVER, Economics, Outage
from twin.report.incidents.chances import Chance, LastChances
from twin.report.reading.chronicle import Chronicle, Overload

CAUSES = {
    "fleet_too_small": "The whole fleet was not enough",
    "no_bay": "The cell has too few bays",
    "units_unavailable": "No truck was free in time",
    "outside_driving_hours": "Crews could not drive then",
    "home_hours": "The trucks were due at home",
    "no_crew": "No crew was free",
    "horizon_too_short": "The policy's horizon was too short",
    "sudden_outage": "An outage came without warning",
    "burst": "The mean hid a burst",
    "neighbours_full": "Its neighbours were full too",
    "readings_missing": "Its readings were missing",
    "forecast_missed": "The forecast missed it",
    "forecast_too_low": "The forecast understated it",
    "unit_on_its_way": "A truck was on its way",
    "policy_choice": "The policy chose not to go",
}
Outages = tuple[Outage, ...]


class Finding(NamedTuple):
    """The cause of an overload, or of a part of one, and the figures that it was judged by."""

    overload: Overload
    cause: str
    chance: Chance | None = None
    forecast: float = math.nan  # at that chance: the highest demand that the policy reckoned with
    ceiling: float = math.nan  # and the most that it knew the cell could carry
    cut: bool = False  # whether an outage that it did not know of came after that
    helped: bool = False  # whether that ceiling counts on neighbours


class Causes:
    def __init__(self, run: Chronicle) -> None:
        self._run, self._chances = run, LastChances(run)
        self._economics, self._lent = lru_cache(self._with), lru_cache(self._lend)

    def of(self, overload: Overload) -> Iterator[Finding]:
        """From its end back to its start, as a later decision may have been in time for the end."""
        run = self._run
        if overload.demand > overload.best_ceiling:
            trucks = run.fleet.present[run.row_at(overload.start)].sum()
            crowded = run.world.economics.bays[overload.cell] < trucks
            yield Finding(overload, "no_bay" if crowded else "fleet_too_small")
            return
        end = overload.end
        while end > overload.start:
            chance = self._chances.last(overload.cell, end)
            start = max(overload.start, chance.ready) if chance else overload.start
            part = overload._replace(start=start, end=end)
            if (due := self._due_but_for_crew(part)) < end:
                finding = Finding(part._replace(start=max(overload.start, due)), "no_crew")
            else:
                finding = (
                    self._judge(part, chance) if chance else Finding(part, "units_unavailable")
                )
                if part.coming >= 0 and not self._left_late(finding):
                    finding = finding._replace(cause="unit_on_its_way")
            yield finding
            end = finding.overload.start

    def _due_but_for_crew(self, part: Overload) -> int:
        """When the truck on its way would have been serving, had it not waited for a crew."""
        if part.coming < 0:
            return NEVER
        moves, move = (
            self._run.moves,
            self._run.fleet.move[self._run.row_at(part.start), part.coming],
        )
        return int(moves.end[move] - moves.waited[move]) if moves.waited[move] else NEVER

    def _judge(self, part: Overload, chance: Chance) -> Finding:
        world, fleet, row = self._run.world, self._run.fleet, self._run.row_at(part.start)
        if ((fleet.post[row] == part.cell) & fleet.broken[row] & ~fleet.broken[chance.row]).any():
            return Finding(part, "units_unavailable", chance)
        if world.timing.driving_hours or world.fleet.home_hours or world.fleet.crews:
            allowed = self._chances.last(part.cell, part.end, limits=True)
            if allowed is None or allowed.row < chance.row:
                earlier = allowed and self._weigh(part, allowed)
                if earlier and earlier.cause == "policy_choice" and earlier.forecast >= 0:
                    return earlier  # it saw the need while a truck could still be sent
                return Finding(part, self._chances.obstacle(chance, part.cell, part.end), chance)
            chance, part = allowed, part._replace(start=max(part.start, allowed.ready))
        return self._weigh(part, chance)

    def _weigh(self, part: Overload, chance: Chance) -> Finding:
        """By what the policy knew at that chance."""
        run, timeline = self._run, self._run.world.timeline
        present = tuple(one for one in run.outages if one.start <= part.start < one.end)
        known = tuple(one for one in present if one.known_at <= chance.moment)
        if cut := known != present:
            ceiling, helped = self._ceiling(part, known)
            if part.demand <= ceiling:
                return Finding(part, "sudden_outage", chance, math.nan, ceiling, cut, helped)
        step = timeline.step_at(chance.moment)
        if grid := run.trace.policy_at(step).grid:
            beyond = part.start >= timeline.start_of(step) + grid.slots[-1]
            if beyond or chance.trip(part.cell, grid) >= grid.slots[-1]:
                return Finding(part, "horizon_too_short", chance)
        if (highs := run.decisions.highest(chance.moment, part.start)) is None:
            return Finding(part, self._unseen(part) or "policy_choice", chance)
        forecast = float(highs[part.cell])
        ceiling, helped = self._ceiling(part, known, chance.moment)
        cause = "policy_choice"
        if forecast <= ceiling or forecast - ceiling < (part.demand - ceiling) / 2:
            cause = "forecast_missed" if forecast <= ceiling else "forecast_too_low"
            if run.silent_since(part.cell, chance.moment) is not None:
                cause = "readings_missing"
            cause = self._unseen(part) or cause
        return Finding(part, cause, chance, forecast, ceiling, cut, helped)

    def _unseen(self, part: Overload) -> str | None:
        """A cause that the cell's own readings would not have shown."""
        if self._run.world.bursts is not None and part.hidden:
            return "burst"
        return "neighbours_full" if part.refused >= part.excess * (1 - 1e-9) else None

    def _ceiling(self, part: Overload, known: Outages, decided: int = -1) -> tuple[float, bool]:
        """With only these outages, and whether neighbours add to it.

        They meet the demand that came, or else the highest that was forecast at `decided`.
        """
        if not self._run.world.economics.neighbours:
            return float(self._economics(known).ceiling(part.serving)[part.cell]), False
        moment = part.start if decided < 0 else int(self._run.edges[self._run.row_at(part.start)])
        ceilings, handed_on = self._lent(known, moment, decided)
        return float(ceilings[part.cell]), bool(handed_on[part.cell])

    def _with(self, outages: Outages) -> Economics:
        latest = max((one.start for one in outages), default=0)
        return self._run.world.economics.during(outages, latest)

    def _lend(self, known: Outages, moment: int, decided: int) -> tuple[np.ndarray, np.ndarray]:
        run, economics = self._run, self._economics(known)
        serving = run.serving(run.fleet.serves[[run.row_at(moment)]])[0]
        if decided < 0:
            step = run.world.timeline.step_at(moment)
            held = run.world.spans(step, step + 1)
            demand = held.demand[held.start.searchsorted(moment, "right") - 1]
        else:
            demand = np.asarray(run.decisions.highest(decided, moment))
        service = economics.serve(demand, serving)
        ceiling = economics.ceiling(serving) + service.handed_on
        carried = np.maximum(ceiling, demand)  # whatever rounding says
        return np.where(service.excess > 0, ceiling, carried), service.handed_on

    def _left_late(self, finding: Finding) -> bool:
        """Whether the truck that was on its way was sent after the last chance, and for a cause."""
        if not finding.chance or finding.cause in ("policy_choice", "units_unavailable"):
            return False
        run, part = self._run, finding.overload
        move = run.fleet.move[run.row_at(part.start), part.coming]
        return bool(run.moves.ordered[move] > finding.chance.moment)

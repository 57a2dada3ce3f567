"""Why each overload happened. docs/understand-a-run.md gives the rules in words."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from twin.model import Economics
from twin.report.incidents.chances import Chance, Chances
from twin.report.reading.chronicle import Chronicle, Overload
from twin.report.reading.facts import economics_at

CAUSES = {
    "fleet_too_small": "The whole fleet was not enough",
    "no_bay": "The cell has too few bays",
    "units_unavailable": "No truck was free in time",
    "outside_driving_hours": "Crews could not drive then",
    "horizon_too_short": "The policy's horizon was too short",
    "sudden_outage": "An outage came without warning",
    "readings_missing": "Its readings were missing",
    "forecast_missed": "The forecast missed it",
    "forecast_too_low": "The forecast understated it",
    "unit_on_its_way": "A truck was on its way",
    "policy_choice": "The policy chose not to go",
}


class Finding(NamedTuple):
    """The cause of an overload, or of a part of one, and the figures that it was judged by."""

    overload: Overload
    cause: str
    chance: Chance | None = None
    forecast: float = math.nan  # at that chance: the highest demand that the policy reckoned with
    ceiling: float = math.nan  # and the most that it knew the cell could carry


class Causes:
    def __init__(self, run: Chronicle) -> None:
        self._run, self._chances = run, Chances(run)
        self._economics = lru_cache(maxsize=64)(self._known_at)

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
            finding = self._judge(part, chance) if chance else Finding(part, "units_unavailable")
            if part.coming >= 0 and not self._left_late(finding):
                finding = finding._replace(cause="unit_on_its_way")
            yield finding
            end = start

    def _judge(self, part: Overload, chance: Chance) -> Finding:
        fleet, row = self._run.fleet, self._run.row_at(part.start)
        if ((fleet.post[row] == part.cell) & fleet.broken[row] & ~fleet.broken[chance.row]).any():
            return Finding(part, "units_unavailable", chance)
        if self._run.world.timing.driving_hours:
            allowed = self._chances.last(part.cell, part.end, any_hour=False)
            if allowed is None or allowed.row < chance.row:
                earlier = allowed and self._weigh(part, allowed)
                if earlier and earlier.cause == "policy_choice" and earlier.forecast >= 0:
                    return earlier  # it saw the need while crews could still drive
                return Finding(part, "outside_driving_hours", chance)
            chance = allowed
        return self._weigh(part, chance)

    def _weigh(self, part: Overload, chance: Chance) -> Finding:
        """By what the policy knew at that chance."""
        decisions, timeline = self._run.decisions, self._run.world.timeline
        step = timeline.step_at(chance.moment)
        ceiling = float(self._economics(chance.moment).ceiling(part.serving)[part.cell])
        if part.demand <= ceiling:
            return Finding(part, "sudden_outage", chance, ceiling=ceiling)
        if not (grid := self._run.trace.policy_at(step).grid):
            return Finding(part, "policy_choice", chance)
        beyond = part.start >= timeline.start_of(step) + grid.slots[-1]
        if beyond or chance.trip(part.cell, grid) >= grid.slots[-1]:
            return Finding(part, "horizon_too_short", chance)
        forecast = decisions.highest(chance.moment, part.start, part.cell)
        cause = "policy_choice"
        if forecast <= ceiling:
            cause = "forecast_missed"
        elif forecast - ceiling < (part.demand - ceiling) / 2:
            cause = "forecast_too_low"
        if (
            cause != "policy_choice"
            and self._run.silent_since(part.cell, chance.moment) is not None
        ):
            cause = "readings_missing"
        return Finding(part, cause, chance, forecast, ceiling)

    def _left_late(self, finding: Finding) -> bool:
        """Whether the truck that was on its way was sent after the last chance, and for a cause."""
        if not finding.chance or finding.cause in ("policy_choice", "units_unavailable"):
            return False
        run, part = self._run, finding.overload
        move = run.fleet.move[run.row_at(part.start), part.coming]
        return bool(run.moves.ordered[move] > finding.chance.moment)

    def _known_at(self, moment: int) -> Economics:
        return economics_at(self._run.world, moment)

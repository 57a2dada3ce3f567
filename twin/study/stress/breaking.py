"""The breaking point: the smallest surge at a cell that makes a policy miss its target."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from twin import progress
from twin.control import Policy
from twin.scenario import Scenario
from twin.study.stress.branches import Branches, Start
from twin.study.targets import Targets, meets

RUNGS = 7  # factors tried from 1 to the largest, whatever happens at each
PRECISION = 1.03  # bisection ends when what holds and what breaks are within this ratio


def search(breaks: Callable[[float], bool], most: float) -> dict[str, Any]:
    """Climb a ladder of factors from 1, which holds. Then bisect below the first rung that breaks.

    A larger surge can be easier, say if it trips a threshold sooner, so every rung is tried.
    """
    ladder = [1.0, *(round(rung, 3) for rung in np.geomspace(1, most, RUNGS)[1:-1].tolist()), most]
    broken = [False, *map(breaks, ladder[1:])]
    if not any(broken):
        return {"status": "holds", "holds_at": most}
    first = broken.index(True)
    low, high = ladder[first - 1 : first + 1]
    while high > low * PRECISION:
        middle = round(math.sqrt(low * high), 3)
        low, high = (low, middle) if breaks(middle) else (middle, high)
    return {"status": "breaks", "factor": high, "holds_at": low, "monotonic": all(broken[first:])}


def breaking_points(
    calm: Scenario, policy: Policy, seed: int, surges: list[dict[str, Any]], most: float
) -> list[dict[str, Any]]:
    """For each of these surges, in order of time, as if it alone came in a whole run.

    The policy runs through the calm scenario once. Just before each surge the run is copied,
    controller and all, for every factor tried.
    """
    branches, found = Branches(calm, policy, seed), []
    with progress.shown(False):
        for keys in surges:
            trial = _Trial(calm.changed({"surges": [keys | {"factor": 1.0}]}), seed)
            point = trial.seek(branches.before(trial.first), most)
            if not policy.built_in and not trial.confirms(point, branches.from_the_start):
                point = trial.seek(branches.from_the_start, most)
            found.append(point)
    return found


class _Trial:
    """One surge at any factor. Only the steps that it touches are judged."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._world, self._targets = scenario.world(seed), Targets.of(scenario)
        (self._surge,) = self._world.disturbances.surges
        self.first = self._world.timeline.step_at(self._surge.start)
        self._stop = self._world.timeline.step_at(self._surge.end - 1) + 1

    def seek(self, start: Start, most: float) -> dict[str, Any]:
        """If a target is missed anyway, it seeks the smallest surge that makes things worse."""
        *_, self._calm = self._reached(start, 1.0)
        found = search(lambda factor: self._breaks(start, factor), most)
        found["calm_availability"] = self._calm[0]
        if meets(self._calm, self._targets.levels).all():
            return found
        worse = {"worse_at": found.get("factor", math.nan), "holds_at": math.nan}
        return found | worse | {"status": "missed without a surge", "factor": 1.0}

    def confirms(self, point: dict[str, Any], start: Start) -> bool:
        """Whether runs begun this way agree with the figures that were last found."""
        broke = point.get("worse_at", point.get("factor", math.nan))
        if not math.isnan(broke) and not self._breaks(start, broke):
            return False
        if math.isnan(point["holds_at"]):
            return np.array_equal([*self._reached(start, 1.0)][-1], self._calm)
        return not self._breaks(start, point["holds_at"])

    def _breaks(self, start: Start, factor: float) -> bool:
        levels = np.minimum(self._targets.levels, self._calm)
        return any(not meets(best, levels).all() for best in self._reached(start, factor))

    def _reached(self, start: Start, factor: float) -> Iterator[np.ndarray]:
        """After each step of the surge, the most that each check of the targets can still give."""
        surges = (replace(self._surge, factor=factor),)
        run = start(
            replace(self._world, disturbances=replace(self._world.disturbances, surges=surges))
        )
        overloads, demand, late = np.zeros(len(self._world.cells)), 0.0, 0.0
        for step in range(self.first, self._stop):
            run.run_to(step + 1)
            accounts = run.latest().accounts
            overloads += accounts.excess[-1] > 0
            demand, late = demand + accounts.demand[-1].sum(), late + accounts.late[-1].sum()
            on_time = 1 - late / (demand or 1) if step + 1 == self._stop else 1
            yield self._targets.reached(overloads / (self._stop - self.first), on_time)

"""The breaking point: the smallest surge at a cell that makes a policy miss its target."""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from twin import progress
from twin.control import Policy
from twin.model import World
from twin.runs import Simulation
from twin.scenario import Scenario
from twin.study.targets import meets
from twin.study.tasks import untouched

RUNGS = 7  # factors tried from 1 to the largest, whatever happens at each
PRECISION = 1.03  # bisection ends when what holds and what breaks are within this ratio

Start = Callable[[World], Simulation]
"""Gives a run in that world, with its policy in charge, at some step before the surge."""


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
    run = Simulation.of(calm.world(seed))
    controller = run.controller(untouched(policy))

    def from_a_copy(world: World) -> Simulation:
        try:
            copied = copy.deepcopy(controller)
        except Exception:  # it holds a lock, a solver or an open file
            return from_the_start(world)
        branch = run.copy()
        branch.hand_over(policy, copied)
        branch.continue_in(world)
        return branch

    def from_the_start(world: World) -> Simulation:
        whole = Simulation.of(world)
        whole.hand_over(untouched(policy))
        return whole

    found = []
    with progress.shown(False):
        for keys in surges:
            trial = _Trial(calm.changed({"surges": [keys | {"factor": 1.0}]}), seed)
            run.run_to(trial.first - 1)
            copies = trial.first > run.world.steps.start
            point = trial.seek(from_a_copy if copies else from_the_start, most)
            # A user's code may keep state where no copy reaches, such as in a global variable.
            if copies and not policy.built_in and not trial.confirms(point, from_the_start):
                point = trial.seek(from_the_start, most)
            found.append(point)
    return found


class _Trial:
    """One surge at any factor. Only the steps that it touches are judged."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._world, self._target = scenario.world(seed), scenario.spec.targets.availability
        (self._surge,) = self._world.disturbances.surges
        self.first = self._world.timeline.step_at(self._surge.start)
        self._stop = self._world.timeline.step_at(self._surge.end - 1) + 1

    def seek(self, start: Start, most: float) -> dict[str, Any]:
        """If the target is missed anyway, it seeks the smallest surge that makes things worse."""
        *_, without = self._availability(start, 1.0)
        found = search(lambda factor: self._breaks(start, factor, without), most)
        found["calm_availability"] = without
        if meets(without, self._target):
            return found
        worse = {"worse_at": found.get("factor", math.nan), "holds_at": math.nan}
        return found | worse | {"status": "missed without a surge", "factor": 1.0}

    def confirms(self, point: dict[str, Any], start: Start) -> bool:
        """Whether runs begun this way agree with the figures that were found."""
        without, held = point["calm_availability"], point["holds_at"]
        broke = point.get("worse_at", point.get("factor", math.nan))
        if not math.isnan(broke) and not self._breaks(start, broke, without):
            return False
        if math.isnan(held):
            return [*self._availability(start, 1.0)][-1] == without
        return not self._breaks(start, held, without)

    def _breaks(self, start: Start, factor: float, without: float) -> bool:
        level = min(self._target, without)
        return any(not meets(best, level) for best in self._availability(start, factor))

    def _availability(self, start: Start, factor: float) -> Iterator[float]:
        """After each step of the surge, the most that it can still come to."""
        surges = (replace(self._surge, factor=factor),)
        run = start(
            replace(self._world, disturbances=replace(self._world.disturbances, surges=surges))
        )
        violations, cell_steps = 0, (self._stop - self.first) * len(self._world.cells)
        for step in range(self.first, self._stop):
            run.run_to(step + 1)
            violations += int(np.count_nonzero(run.latest().accounts.excess[-1] > 0))
            yield 1 - violations / cell_steps

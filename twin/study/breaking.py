"""The breaking point: the smallest surge at a cell that makes a policy miss its target."""

import copy
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from twin.control import Controller, Policy
from twin.model import World
from twin.runs.play import decide
from twin.scenario import Scenario
from twin.sim import Engine
from twin.study.probes import shortened
from twin.study.statistics import meets
from twin.study.tasks import new_controller

RUNGS = 7  # factors tried from 1 to the largest, whatever happens at each
PRECISION = 1.03  # bisection ends when what holds and what breaks are within this ratio


def search(breaks: Callable[[float], bool], most: float) -> dict[str, Any]:
    """Climb a ladder of factors, then bisect below the first rung that breaks.

    A larger surge can be easier, say if it trips a threshold sooner, so every rung is tried.
    """
    if breaks(1.0):
        return {"status": "missed without a surge", "factor": 1.0}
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


def breaking_point(
    scenario: Scenario, policy: Policy, seed: int, surge: dict[str, Any], most: float
) -> dict[str, Any]:
    """For a trial's scenario and surge. Only the steps that the surge touches are judged."""
    calm = scenario.world(seed)
    started = new_controller(policy, calm) if policy.built_in else None

    def controller() -> Controller:
        with suppress(TypeError):  # some solvers cannot be copied
            if started:
                return copy.deepcopy(started)  # far quicker than fitting it again
        return new_controller(policy, calm)

    def breaks(factor: float) -> bool:
        surged = shortened(scenario, {"surges": [surge | {"factor": factor}]})
        return _misses(surged.world(seed), controller(), scenario.spec.targets.availability)

    return search(breaks, most)


def _misses(world: World, controller: Controller, target: float) -> bool:
    """It stops as soon as the target is out of reach."""
    engine, first = Engine(world), world.timeline.step_at(world.disturbances.surges[0].start)
    violations, cell_steps = 0, (world.steps.stop - first) * len(world.cells)
    while not engine.done:
        engine.advance(decide(controller, engine.observe()))
        if (records := engine.settle()) and engine.step > first:
            violations += int(np.count_nonzero(records.accounts.excess > 0))
            if not meets(1 - violations / cell_steps, target):
                return True
    return False

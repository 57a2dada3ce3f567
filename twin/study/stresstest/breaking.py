"""The breaking point: the smallest surge at a cell that makes a policy miss its target."""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from twin.control import Controller, Policy
from twin.model import World
from twin.runs.play import decide
from twin.scenario import Scenario
from twin.sim import Engine
from twin.study.statistics import meets
from twin.study.stresstest.probes import shortened
from twin.study.tasks import new_controller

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


def breaking_point(
    scenario: Scenario, policy: Policy, seed: int, surge: dict[str, Any], most: float
) -> dict[str, Any]:
    """For a trial's scenario and surge. Only the steps that the surge touches are judged.

    If the target is missed anyway, it seeks the smallest surge that makes things worse.
    """
    calm = scenario.world(seed)
    started = new_controller(policy, calm) if policy.built_in else None

    def controller() -> Controller:
        with suppress(TypeError, RuntimeError):  # solvers and tensors may refuse to be copied
            if started:
                return copy.deepcopy(started)  # far quicker than fitting it again
        return new_controller(policy, calm)

    def with_surge(factor: float) -> World:
        return shortened(scenario, {"surges": [surge | {"factor": factor}]}).world(seed)

    def falls_below(level: float) -> Callable[[float], bool]:
        return lambda factor: any(
            not meets(best, level) for best in _availability(with_surge(factor), controller())
        )

    target = scenario.spec.targets.availability
    *_, without = _availability(with_surge(1.0), controller())
    found = search(falls_below(min(target, without)), most) | {"calm_availability": without}
    if meets(without, target):
        return found
    worse = {"worse_at": found.get("factor", math.nan), "holds_at": math.nan}
    return found | worse | {"status": "missed without a surge", "factor": 1.0}


def _availability(world: World, controller: Controller) -> Iterator[float]:
    """After each step of the surge, the most that it can still come to."""
    engine, first = Engine(world), world.timeline.step_at(world.disturbances.surges[0].start)
    violations, cell_steps = 0, (world.steps.stop - first) * len(world.cells)
    while not engine.done:
        engine.advance(decide(controller, engine.observe()))
        if (records := engine.settle()) and engine.step > first:
            violations += int(np.count_nonzero(records.accounts.excess > 0))
            yield 1 - violations / cell_steps

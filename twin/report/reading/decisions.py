"""When a run's controller was asked, and what it recorded of each answer."""

from bisect import bisect_right
from functools import lru_cache
from typing import Any

import numpy as np

from twin.model import Fleet, Grid, Moves
from twin.trace import Decision, Trace

BLOCK_CELL_STEPS = 1_000  # are read at a time, as one step alone costs nearly as much
WAKE_UPS = {
    "free": "a truck came free",
    "breakdown": "a truck broke down",
    "outage": "an outage began or was announced",
    "surge": "a surge was announced",
}
FALLBACKS = {
    "greedy": "The planner fell back to one truck at a time, so its plan may not be the best.",
    "work limit": "The planner stopped at its work limit, so its plan may not be the best.",
}
LAPSES = ("no road was open", "no bay was free", "it was outside the driving hours")


class Decisions:
    def __init__(self, trace: Trace) -> None:
        self._timeline = timeline = trace.timeline
        self.wakes = trace.wakes()
        starts = timeline.origin + np.array(trace.steps, dtype=np.int64) * timeline.step
        self.times = np.union1d(starts, np.array(list(self.wakes), dtype=np.int64))
        """Each step's start, and each wake-up."""
        self._trace, self._length = trace, max(1, BLOCK_CELL_STEPS // len(trace.cells))
        self._block = lru_cache(maxsize=8)(self._read)

    def at(self, moment: int) -> Decision:
        """The last one at or before a moment."""
        block = self._block(
            (self._timeline.step_at(moment) - self._trace.steps.start) // self._length
        )
        return block[bisect_right(block, moment, key=lambda one: one.now) - 1]

    def behind(self, moment: int) -> Decision:
        """The one whose plan then held. A controller that is woken may keep the plan it has."""
        latest = decision = self.at(moment)
        while decision.plan is None and decision.woken_by:
            decision = self.at(decision.now - 1)
        return latest if decision.plan is None else decision

    def highest(self, decided: int, moment: int) -> np.ndarray | None:
        """`[cell]`: the most demand reckoned with at `decided` for a moment, if any was."""
        step = self._timeline.step_at(decided)
        grid, ahead = self._trace.policy_at(step).grid, self._timeline.step_at(moment) - step
        if grid is None or ahead >= grid.leads[-1] or (decision := self.at(decided)).mean is None:
            return None
        return highs(decision, bisect_right(grid.leads, ahead) - 1)

    def _read(self, block: int) -> list[Decision]:
        return self._trace.decisions_in(self._trace.steps[block * self._length :][: self._length])


def planned_trip(moves: Moves, grid: Grid, origin: int, cell: Any, packs: bool) -> np.ndarray:
    """From an order to service, as a policy with this grid rounds it."""
    move = moves.move(origin, cell, packs or not grid.timed)
    stages = (move.packup, move.drive, move.setup) if grid.timed else (move.duration,)
    return np.sum([np.ceil(stage / grid.slot) for stage in stages], axis=0) * grid.slot


def highs(decision: Decision, leads: np.ndarray | int) -> np.ndarray:
    """`[..., cell]`: the forecast's 95% quantile, or the demand guarded against if more."""
    assert decision.quantiles is not None
    found = decision.quantiles[leads, :, -1].astype(float)
    return found if decision.guarded is None else np.fmax(found, decision.guarded[leads])


def gains(decision: Decision, fleet: Fleet, unit: int) -> tuple[np.ndarray, np.ndarray]:
    """`[slot, cell]`: what the last planned truck of its type adds, and what one more would."""
    if decision.type_gains is not None:
        own = decision.type_gains[:, :, fleet.trucks[unit].type]
        return own[..., 0], own[..., 1]
    assert decision.last_unit_gain is not None and decision.next_unit_gain is not None
    return decision.last_unit_gain, decision.next_unit_gain

"""What one truck's plan is worth, and what else it could have done, as the planner reckons."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from twin.model import IDLE, OPERATIONAL, PACKUP, TRANSIT, Observation, Plan
from twin.plan import Option, dispatch_for, options, worth
from twin.report.reading.decisions import gains
from twin.trace import Decision


class Leg(NamedTuple):
    """A stretch of a plan in one mode and cell."""

    mode: int
    cell: int
    start: int
    end: int
    slots: list[int]


class TruckPlan:
    """One truck's part of a decision's plan. The other trucks keep theirs."""

    def __init__(self, seen: Observation, planned: Decision, unit: int) -> None:
        grid, plan = planned.policy.grid, planned.plan
        assert grid and plan is not None
        last, further = gains(planned, seen.fleet, unit)
        self.unit, self._dispatch = unit, dispatch_for(seen, grid, truck=unit)
        self._first = int(self._dispatch.ready_in[unit])
        self.edges = np.maximum(
            seen.timeline.start_of(planned.step) + np.array(grid.slots), seen.now
        )
        self.path = Plan(plan.cell[unit], plan.mode[unit])
        self._at_home = np.zeros(len(self.path.mode), dtype=bool)
        """`[slot]`: whether the home hours keep it where its plan has it."""
        if (hours := seen.fleet.home_hours) and (home := seen.fleet.homes[unit]) is not None:
            there = (self.path.cell == home) & (self.path.mode != TRANSIT)
            self._at_home = there & hours.allows(self.edges[:-1])
        self.gain = further.astype(float)
        """`[slot, cell]`: what its serving adds in a step."""
        serves = self.path.mode == OPERATIONAL
        self.gain[serves, self.path.cell[serves]] = last[serves, self.path.cell[serves]]

    @staticmethod
    def exists(seen: Observation, planned: Decision, unit: int) -> bool:
        plan, working = planned.plan, seen.units[unit].ready_in is not None
        return bool(working and plan is not None and (plan.mode[unit] >= 0).any())

    @property
    def worth(self) -> float:
        """Its gains less its costs, with the policy's discount."""
        return worth(self._dispatch, self.unit, self.gain, self.path)

    @property
    def advantage(self) -> float:
        """How much more it is worth than leaving the truck as it is."""
        dispatch, unit = self._dispatch, self.unit
        cell, mode = self.path.cell.copy(), self.path.mode.copy()
        cell[self._first :] = dispatch.cell[unit]
        mode[self._first :] = OPERATIONAL if np.take(dispatch.serving, unit) else IDLE
        return self.worth - worth(dispatch, unit, self.gain, Plan(cell, mode))

    def legs(self, path: Plan | None = None) -> list[Leg]:
        """What is still to come of its own path, or of another."""
        cells, modes = (row.tolist() for row in path or self.path)
        ahead = [slot for slot in np.flatnonzero(np.diff(self.edges)).tolist() if modes[slot] >= 0]
        found = []
        for (mode, cell), group in groupby(ahead, key=lambda slot: (modes[slot], cells[slot])):
            slots = list(group)
            start, end = self.edges[[slots[0], slots[-1] + 1]].tolist()
            found.append(Leg(mode, cell, start, end, slots))
        return found

    def next_best(self) -> Option | None:
        """For a free truck, the best plan that begins with another action."""
        for other in self._options(self.gain):
            if _differs(other.path, self.path, self._first) and not self._aimless(other.path):
                return other
        return None

    def without(self, cell: int) -> Option | None:
        """For a free truck, the best plan that never serves a cell."""
        gain = self.gain.copy()
        gain[:, cell] = -1 - max(self._dispatch.costs)  # worse than doing anything else there
        for other in self._options(gain):
            if not (other.path.cell[other.path.mode == OPERATIONAL] == cell).any():
                return other
        return None

    def _options(self, gain: np.ndarray) -> Iterator[Option]:
        for other in options(self._dispatch, self.unit, gain):
            away = (other.path.cell != self.path.cell) | (other.path.mode == TRANSIT)
            if not away[self._at_home].any():
                yield other

    def _aimless(self, path: Plan) -> bool:
        """Whether it packs up only to set up again in the same place."""
        cells, modes = (row[self._first :] for row in path)
        again = cells[modes == OPERATIONAL][:1] == self._dispatch.cell[self.unit]
        return bool(modes[0] == PACKUP and again.any())


def _differs(path: Plan, plan: Plan, first: int) -> bool:
    """Whether it begins otherwise, and is more than another road to the same work."""
    stays = plan.mode != TRANSIT
    same_work = (path.mode == plan.mode).all() and (path.cell == plan.cell)[stays].all()
    return _opening(path, first) != _opening(plan, first) and not same_work


def _opening(plan: Plan, first: int) -> tuple[int, int]:
    """The mode and cell with which a plan begins. Packing up does not yet say what for."""
    slot = first + int((plan.mode[first:] != PACKUP).argmax())
    return int(plan.mode[slot]), int(plan.cell[slot])

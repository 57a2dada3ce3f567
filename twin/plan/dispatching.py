"""Between real time and a planner's slots: from an observation, and back to orders."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from twin.model import (
    IDLE,
    OPERATIONAL,
    PACKUP,
    SETUP,
    TRANSIT,
    Dispatch,
    Observation,
    Order,
    Plan,
)
from twin.model.decision import Grid
from twin.plan.grid import in_slots

NEVER = 10**6  # a broken truck's repair cannot be foreseen, so it is left out of the plan


def dispatch_for(
    observation: Observation, grid: Grid, values: np.ndarray | None = None, truck: int = 0
) -> Dispatch:
    """The problem that a planner faces on `grid`, given `values[slot, cell, trucks serving]`.

    Values and costs stay amounts per step, and the slots' weights scale them. Times and costs are
    those of this `truck`'s type.
    """
    units, economics, moves = observation.units, observation.economics, observation.moves(truck)
    if values is None:
        values = np.zeros((len(grid.shares), len(observation.cells), 1))
    slot, began = grid.slot, observation.timeline.start_of(observation.step)
    share, edges = slot / grid.step, began + np.array(grid.slots[:-1])
    if grid.timed:
        travel, setup, packup = in_slots(moves, slot)
        now = (observation.now - began) // slot
        ready = [u.ready_at and (now if u.free else -((began - u.ready_at) // slot)) for u in units]
    else:
        travel, setup, packup = observation.travel, 0, 0
        ready = [unit.ready_in for unit in units]
    may_drive, passing = None, np.full(len(edges), share)
    if moves.timing.driving_hours:
        may_drive = moves.may_leave(edges) & moves.may_leave(edges - packup * slot, packs=True)
        passing *= may_drive  # waiting leaves a choice open only while trucks may drive
    return Dispatch(
        values,
        moves.type.costs,
        travel,
        np.array([unit.cell for unit in units], dtype=int),
        np.array([NEVER if slots is None else slots for slots in ready], dtype=int),
        share * grid.discount ** (passing.cumsum() - passing),
        setup,
        packup,
        np.array([unit.serves for unit in units], dtype=bool),
        None if moves.fares is None else moves.fares / share,
        may_drive,
        economics.bays if economics.limits_bays else None,
    )


class Itineraries:
    """Each truck's plan as orders with their moments, to be given out as their steps come."""

    def __init__(
        self,
        plan: Plan,
        dispatch: Dispatch,
        observation: Observation,
        slot: int,
        further: Sequence[np.ndarray] | None = None,
    ) -> None:
        """`further[truck][slot, cell]` is what one more like it would add, if not by the table."""
        self._plan, self._dispatch, self._seen, self._slot = plan, dispatch, observation, slot
        self._began = observation.timeline.start_of(observation.step)
        self._further = further
        self._orders = {unit.index: deque(self.orders(unit.index)) for unit in observation.units}
        self._fresh = True

    def due(self, observation: Observation) -> list[Order]:
        """For each free truck, its next order if that falls within this step.

        At first the others are told to carry on, which cancels what an earlier plan left waiting.
        An order is held back until a crew is sure to be free for it.
        """
        now, end = observation.now, observation.timeline.start_of(observation.step + 1)
        fresh, self._fresh = self._fresh, False
        ready = [u for u in observation.units if u.free and (fresh or not u.waiting)]
        crews = observation.fleet.crews or len(observation.units)
        crews -= sum(u.crew or bool(u.waiting and not fresh) for u in observation.units)
        orders = []
        for unit in sorted(ready, key=lambda unit: self._next(unit.index)):
            if self._next(unit.index) < end:
                coming = self._orders[unit.index]
                at, cell, serve = coming[0]
                move = observation.moves(unit.index).move(unit.cell, cell, unit.serves, serve)
                if crews > 0 or not move.duration:
                    crews -= bool(move.duration)
                    coming.popleft()
                    if self._next(unit.index) < end and cell == unit.cell:
                        at = max(at, min(now + 1, end - 1))  # done at once, it brings no wake-up
                    orders.append(Order(unit.index, cell, serve, at if at > now else None))
                    continue
            if fresh:
                orders.append(Order(unit.index, unit.cell, unit.serves))
        return sorted(orders)

    def _next(self, unit: int) -> float:
        """The moment of a truck's next order."""
        coming = self._orders.get(unit)
        return coming[0][0] if coming else math.inf

    def orders(self, unit: int) -> list[tuple[int, int, bool]]:
        """When to be told what: a moment, a cell, and whether to serve."""
        dispatch, seen = self._dispatch, self._seen
        slot = int(dispatch.ready_in[unit])
        doing = zip(*(row[unit, slot:].tolist() for row in self._plan), strict=True)
        stages = deque((*what, len(list(run))) for what, run in groupby(doing))
        here, serving = int(dispatch.cell[unit]), seen.units[unit].serves
        orders = []
        while stages:
            first, there, serve = slot, here, serving
            if stages[0][1] in (IDLE, OPERATIONAL):
                _, mode, length = stages.popleft()
                serve, slot, moving = mode == OPERATIONAL, slot + length, range(0)
            else:
                for stage in (PACKUP, TRANSIT, SETUP):
                    # To pack up and set up again in one cell takes two orders.
                    again = stage == SETUP and serving and there == here
                    if stages and stages[0][1] == stage and not again:
                        there, _, length = stages.popleft()
                        serve, slot = stage == SETUP, slot + length
                if there != here or not serving:
                    serve |= bool(stages) and stages[0][1] == OPERATIONAL
                serve, moving = serve and slot > first, range(first, slot)
            if (there, serve) != (here, serving):
                wait = self._slack(unit, moving, here, serving, there, serve)
                orders.append((self._began + first * self._slot + wait, there, serve))
            here, serving = there, serve
        return orders

    def _slack(
        self, unit: int, slots: range, here: int, serving: bool, there: int, serve: bool
    ) -> int:
        """How long to wait: a move is shorter than its slots, and the rest goes where it pays."""
        seen, dispatch = self._seen, self._dispatch
        if not slots or self._slot > seen.timeline.step:
            return 0
        moves = seen.moves(unit)
        move = moves.move(here, there, serving, serve)
        real = move.duration + move.drive * seen.timing.delay
        rent = moves.type.costs.operational - moves.type.costs.idle

        def others(slot: int, cell: int) -> int:
            cells, modes = (row[:, slot] for row in self._plan)
            return int(np.count_nonzero((cells == cell) & (modes == OPERATIONAL)))

        def full(slot: int, cell: int) -> bool:
            return dispatch.bays is not None and others(slot, cell) >= dispatch.bays[cell]

        def gain(slot: int, cell: int) -> float:
            if self._further:
                return float(self._further[unit][slot, cell]) - rent
            pair = dispatch.values[slot, cell].take(others(slot, cell) + np.arange(2), mode="clip")
            return float(pair[1] - pair[0]) - rent

        wait = max(int(len(slots) * self._slot - real), 0)
        if not (serve and any(full(slot, there) for slot in slots[-3:])):  # or it waits for the bay
            early = serving * gain(slots[0], here) < serve * gain(slots[-1], there)
            if early or (serving and full(slots[0], here)):
                return 0
            wait = min(wait, self._slot - 1)
        leaves = self._began + slots[0] * self._slot + wait
        return wait if moves.may_leave(leaves, serving) else 0

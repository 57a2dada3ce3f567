"""A unit's life."""

from collections.abc import Generator
from typing import Any

import simpy

from twin.model import (
    BROKEN,
    IDLE,
    MODES,
    NO_ROAD,
    OPERATIONAL,
    PACKUP,
    SETUP,
    TRANSIT,
    UnitState,
    World,
)
from twin.sim.ledger import Ledger
from twin.sim.roads import Roads

Process = Generator[simpy.Event, Any, Any]


class Unit:
    """A truck. Interrupt its process with the moment of repair to break it down."""

    def __init__(
        self, env: simpy.Environment, world: World, ledger: Ledger, roads: Roads, index: int
    ) -> None:
        self._env, self._world, self._ledger, self._roads = env, world, ledger, roads
        self.index = index
        self.cell = self._bound_for = world.homes[index]
        self.mode: int | None = None  # until it joins the fleet
        self._heading = -1  # where it is driving to
        self._due: int | None = None  # when it expects to have carried out its order
        self._inbox = env.event()
        self.process = env.process(self._life())

    def _life(self) -> Process:
        timing = self._world.timing
        yield self._env.timeout(
            self._world.timeline.start_of(self._world.joins[self.index]) - self._now
        )
        self._enter(IDLE)
        while True:
            cell, serve, lag = yield from self._next_order()
            yield from self._pass(lag)
            if self._roads.expected[self.cell, cell] >= NO_ROAD:
                self._ledger.log("order_lapsed", self.index, self.cell, cell)
                continue
            self._expect(cell, serve)
            trip = self._roads.trip(self.index, self.cell, cell, self._now)
            if self.mode == OPERATIONAL:
                yield from self._work(PACKUP, timing.packup)
            if cell != self.cell:
                self._heading = cell
                yield from self._work(TRANSIT, trip)
                self.cell, self._heading = cell, -1
            if serve:
                yield from self._work(SETUP, timing.setup)
            self._enter(OPERATIONAL if serve else IDLE)

    def order(self, cell: int, serve: bool, lag: int) -> None:
        if cell != self.cell or serve != (self.mode == OPERATIONAL):
            self._expect(cell, serve)
            self._inbox.succeed((cell, serve, lag))

    def state(self) -> UnitState:
        assert self.mode is not None
        ready_in: int | None = 0
        if self.mode == BROKEN:
            ready_in = None
        elif self._due is not None:  # one that is overdue is expected within the step
            ready_in = max(1, -((self._now - self._due) // self._world.timeline.step))
        return UnitState(self.index, MODES[self.mode], self._bound_for, ready_in)

    @property
    def _now(self) -> int:
        return int(self._env.now)

    def _expect(self, cell: int, serve: bool) -> None:
        timing, trip = self._world.timing, int(self._roads.expected[self.cell, cell])
        work = timing.packup * (self.mode == OPERATIONAL) + trip + timing.setup * serve
        self._bound_for, self._due = cell, self._now + work

    def _next_order(self) -> Process:
        self._bound_for, self._due, self._inbox = self.cell, None, self._env.event()
        while True:
            try:
                return (yield self._inbox)
            except simpy.Interrupt as breakdown:
                yield from self._break_down(breakdown.cause)

    def _work(self, mode: int, duration: int) -> Process:
        if duration:
            self._enter(mode)
            yield from self._pass(duration)

    def _pass(self, duration: int) -> Process:
        """Let time pass. A breakdown stops the clock until the repair."""
        while duration:
            end = self._now + duration
            try:
                yield self._env.timeout(duration)
                return
            except simpy.Interrupt as breakdown:
                duration = end - self._now
                yield from self._break_down(breakdown.cause)

    def _break_down(self, repaired: Any) -> Process:
        mode, downtime = self.mode, repaired - self._now
        assert mode is not None
        self._enter(BROKEN)
        yield self._env.timeout(downtime)
        if self._due is not None:
            self._due += downtime
        self._enter(mode)

    def _enter(self, mode: int) -> None:
        ledger = self._ledger
        ledger.cut()
        if self.mode is not None:
            ledger.in_mode[self.mode] -= 1
        ledger.in_mode[mode] += 1
        ledger.serving[self.cell] += (mode == OPERATIONAL) - (self.mode == OPERATIONAL)
        self.mode = mode
        ledger.log(MODES[mode], self.index, self.cell, self._heading)

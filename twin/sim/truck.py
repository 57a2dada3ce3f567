"""A truck's life."""

from typing import NamedTuple, cast

from twin.model import (
    BROKEN,
    IDLE,
    LAPSES,
    MODES,
    NO_ROAD,
    OPERATIONAL,
    PACKUP,
    SETUP,
    TRANSIT,
    Moves,
    Order,
    UnitState,
    Update,
    World,
)
from twin.model.updates import LOGGED, RELEASED
from twin.sim.agenda import Agenda, Life, Process
from twin.sim.crews import Crews
from twin.sim.ledger import Ledger
from twin.sim.roads import Roads


class _Stage(NamedTuple):
    """A part of carrying out an order."""

    mode: int | None  # None while the order is on its way or waits for a crew, and all goes on
    duration: int
    expected: int  # what the operator takes the duration to be
    cost: float = 0.0  # of its distance


class Truck(Process):
    """An order becomes a list of stages. A breakdown stops their clock until the repair."""

    def __init__(
        self, agenda: Agenda, world: World, ledger: Ledger, roads: Roads, crews: Crews, index: int
    ) -> None:
        super().__init__(agenda)
        self._ledger, self._roads, self._crews = ledger, roads, crews
        self._type, self._bays = world.fleet.trucks[index].type, world.economics.bays
        self._home, self._away = world.fleet.trucks[index].home, False
        self._logged = False  # whether it follows a log, and so heeds no order, crew or breakdown
        self.index = index
        self.cell = world.homes[index]
        self.mode: int | None = None  # until it joins the fleet
        self._post: int | None = None  # the cell that the ledger has it serving
        self._heading = -1  # where it is driving to
        self._goal = self.cell, False  # where it will be when free, and whether serving
        self._stages: list[_Stage] = []  # what is left of its order; the first is under way
        self._ends = 0  # when that one does
        self._broke = IDLE, 0  # the mode in which it last broke down, and when
        self._due = 0  # when it was expected to be free, as it set out
        self._waiting: Order | None = None
        self._arrives = 0  # when the waiting order reaches it
        self._shown: UnitState | None = None  # while it stays as it is, which is most of the time

    def life(self) -> Life:
        while True:
            yield from self.sleep()
            if self.mode == BROKEN:
                self._repair()
            elif self._stages:
                self._end_stage()
            else:  # the order that it held is due, and may take no time
                self._come_free()

    @property
    def free(self) -> bool:
        return not self._stages and self.mode != BROKEN

    @property
    def _moves(self) -> Moves:
        return self._roads.moves[self._type]

    @property
    def _cut_off(self) -> bool:
        return bool(self._roads.expected[self.cell, self._goal[0]] >= NO_ROAD)

    @property
    def _has_bay(self) -> bool:
        return bool(self._ledger.serving[:, self.cell].sum() < self._bays[self.cell])

    def state(self) -> UnitState:
        assert self.mode is not None
        now, (cell, serves) = self._agenda.now, self._goal
        if (shown := self._shown) and not self._stages and shown.waiting is self._waiting:
            return shown._with("ready_at", now)
        ready_in: int | None = 0
        ready_at: int | None = now
        if self.mode == BROKEN:
            ready_in = ready_at = None
        elif self.index in self._crews.queue:
            ready_at = self._crews.expected_start(self.index) + sum(
                one.expected for one in self._stages
            )
            ready_in = max(1, -((now - ready_at) // self._moves.step))
        elif self._stages:  # one that is overdue is expected at any moment
            ready_in = max(1, -((now - self._due) // self._moves.step))
            stage, *later = self._stages
            ready_at = max(self._ends - stage.duration + stage.expected, now + 1)
            ready_at += sum(one.expected for one in later)
        crew = self._crews.holds(self.index)
        state = UnitState(
            self.index, MODES[self.mode], cell, ready_in, ready_at, serves, self._waiting, crew
        )
        self._shown = (
            state if self.free and self._goal == (self.cell, self._post is not None) else None
        )
        return state

    def join(self) -> None:
        self._enter(IDLE)

    def order(self, cell: int, serve: bool, at: int, lag: int) -> None:
        """Act at the moment `at`, or when next free. The order takes `lag` to reach the truck."""
        if self._logged:
            return
        self._waiting = None if (cell, serve) == self._goal else Order(self.index, cell, serve, at)
        self._arrives = self._agenda.now + lag
        if self.free:
            self._take_waiting()

    def break_down(self, until: int) -> None:
        assert self.mode is not None
        if self._logged:
            return
        self._broke = self.mode, self._agenda.now
        if self.index in self._crews.queue:  # it asks again once it is repaired
            self._crews.leave(self.index)
            self._ends = self._agenda.now
        self._enter(BROKEN)
        self.wake_at(until)
        self._agenda.alerts.add("breakdown")

    def expect_repair(self, moment: int) -> None:
        if self.mode == BROKEN and self._wakes_at is not None:
            self.wake_at(moment)

    def correct(self, real: Update) -> bool:
        """Take on a state that a live run or a log tells of. Say whether that changed anything."""
        was_logged, self._logged = self._logged, real.kind == LOGGED
        if real.kind == RELEASED:
            if was_logged:
                self._hold_crew()
            return was_logged
        now, mode, cell = self._agenda.now, real.mode, self.cell if real.cell < 0 else real.cell
        goal = cell if real.destination < 0 else real.destination, bool(real.serve)
        ends = max(real.until, now + 1) if real.until >= 0 else None
        as_it_was = (mode, cell) == (self.mode, self.cell) and self._logged == was_logged
        unsaid = mode in (IDLE, OPERATIONAL, BROKEN)
        if as_it_was and (mode == PACKUP and real.destination < 0):
            goal = self._goal
        same = as_it_was and (unsaid or (goal == self._goal and ends in (None, self._ends)))
        if same and not self._logged:
            return False
        self._ledger.log(
            "logged" if self._logged else "corrected", self.index, cell, real.destination
        )
        if self._logged and mode == TRANSIT:
            fare = self._roads.fare(self._moves, cell, goal[0])
            self._ledger.distance_cost += (
                fare if real.value < 0 else real.value * self._moves.type.per_km
            )
        self.cell, self._goal, self._waiting, self._stages = cell, goal, None, []
        self._heading = goal[0] if mode == TRANSIT else -1
        self._enter(mode)
        if not unsaid:
            later = [] if self._cut_off else [one for one in self._expect() if one.mode != mode]
            kind, trip = self._moves.type, int(self._moves.driving[cell, goal[0]]) % NO_ROAD
            whole = {PACKUP: kind.packup, TRANSIT: trip, SETUP: kind.setup}[mode]
            left = max(whole, 1) if ends is None else ends - now
            self._goal = (cell, False) if self._cut_off and mode == PACKUP else goal
            self._stages = [_Stage(mode, left, left), *later]
            self._ends, self._due = now + left, now + sum(one.expected for one in self._stages)
        self.wake_at(self._ends if self._stages else None)
        self._hold_crew()
        return True

    def set_out(self) -> None:
        """Begin its order, if roads, bays, driving hours and crews allow."""
        (cell, serve), packs = self._goal, self.mode == OPERATIONAL
        if self._cut_off:
            self._lapse("no road")
        elif serve and not self._bays[cell]:
            self._lapse("no bay")
        elif cell != self.cell and not self._moves.may_leave(self._agenda.now, packs):
            self._lapse("driving hours")
        else:
            self._stages = self._expect()
            work = self._due - self._agenda.now
            if not self._stages or self._crews.take(self.index, self.cell, cell, work):
                self._begin_stage()
            else:
                self._stages.insert(0, _Stage(None, 0, 0))

    def get_crew(self) -> None:
        self.set_out()
        if not self._stages:
            self._come_free()

    def _hold_crew(self) -> None:
        """A truck that is found at work has a crew, even one too many."""
        self._crews.leave(self.index)
        if self._stages and not self._logged:
            self._crews.working[self.index] = self._due

    def claim_bay(self) -> None:
        """As a moment ends in which it found the bays full: serve if one is free now, or lapse."""
        if self.free and self.mode == IDLE and self._goal[1]:
            if self._has_bay:
                self._enter(OPERATIONAL)
            else:
                self._lapse("no bay")

    def _repair(self) -> None:
        (mode, since), now = self._broke, self._agenda.now
        if mode == OPERATIONAL:
            self._serve()
        else:
            self._enter(mode)
        self._due += now - since
        self._ends += now - since
        if not self._stages:
            self._come_free()
        elif self._ends > now:
            self.wake_at(self._ends)
        else:
            self._end_stage()

    def _take_waiting(self) -> None:
        order, now = self._waiting, self._agenda.now
        at = cast(int | None, order and order.at)
        self.wake_at(at if at is not None and at > now else None)
        if order and at is not None and at <= now:
            self._waiting = None
            if (order.cell, order.serve) != self._goal:
                self._take(int(order.cell), order.serve, max(self._arrives - now, 0))

    def _take(self, cell: int, serve: bool, lag: int) -> None:
        self._goal = cell, serve
        if lag:
            work = self._expect()
            self._stages = [_Stage(None, lag, 0), *(() if self._cut_off else work)]
            self._begin_stage()
        else:
            self.set_out()

    def _expect(self) -> list[_Stage]:
        """The stages that lead to the goal from here and now, and so when it will be free."""
        (cell, serve), moves, now = self._goal, self._moves, self._agenda.now
        packup, drive, setup, _ = moves.move(self.cell, cell, self.mode == OPERATIONAL, serve)
        stages = [_Stage(PACKUP, packup, packup)] if packup else []
        if drive:
            trip = self._roads.trip(self.index, self.cell, cell, now)
            stages.append(
                _Stage(TRANSIT, trip, int(drive), self._roads.fare(moves, self.cell, cell))
            )
        if setup:
            stages.append(_Stage(SETUP, setup, setup))
        self._due = now + sum(stage.expected for stage in stages)
        return stages

    def _lapse(self, reason: str) -> None:
        self._ledger.log("order_lapsed", self.index, self.cell, self._goal[0], LAPSES.index(reason))
        self._stages, self._goal = [], (self.cell, self.mode == OPERATIONAL)

    def _begin_stage(self) -> None:
        cell, serve = self._goal
        if not self._stages:
            self.cell, self._heading = cell, -1
            if serve:
                self._serve()
            else:
                self._enter(IDLE)
            return
        mode, duration, _, cost = self._stages[0]
        if mode == TRANSIT and not (self._logged or self._moves.may_leave(self._agenda.now)):
            # It broke down as it packed up.
            self._lapse("driving hours")
            self._enter(IDLE)
            return
        if mode == TRANSIT:
            self._heading = cell
            self._ledger.distance_cost += cost * (not self._logged)
        elif mode == SETUP:
            self.cell, self._heading = cell, -1
        if mode is not None:
            self._enter(mode)
        self._ends = self._agenda.now + duration
        self.wake_at(self._ends)

    def _serve(self) -> None:
        """If the bays are full, wait out this moment, in which another truck may yet leave."""
        if self._has_bay:
            self._enter(OPERATIONAL)
            return
        if self.mode != IDLE:
            self._enter(IDLE)
        self._ledger.queue.append(self.index)

    def _end_stage(self) -> None:
        if self._stages.pop(0).mode is None:
            self.set_out()
        else:
            self._begin_stage()
        if not self._stages:
            self._come_free()

    def _come_free(self) -> None:
        self._crews.leave(self.index)
        self._take_waiting()
        if self.free:
            self._agenda.alerts.add("free")

    def _enter(self, mode: int) -> None:
        ledger = self._ledger
        ledger.cut()
        self._shown = None
        if self.mode is not None:
            ledger.in_mode[self._type * len(MODES) + self.mode] -= 1
        if self._post is not None:
            ledger.serving[self._type, self._post] -= 1
        self.mode, self._post = mode, self.cell if mode == OPERATIONAL else None
        ledger.in_mode[self._type * len(MODES) + mode] += 1
        if self._post is not None:
            ledger.serving[self._type, self._post] += 1
        away = self._home is not None and (self._heading >= 0 or self.cell != self._home)
        ledger.away, self._away = ledger.away + away - self._away, away
        ledger.log(MODES[mode], self.index, self.cell, self._heading)

"""The simulation, one epoch at a time."""

from collections.abc import Iterable
from operator import index

import numpy as np
import simpy

from twin.errors import TwinError
from twin.model import Observation, Order, Records, World
from twin.sim.disturber import Disturber
from twin.sim.ledger import Ledger
from twin.sim.roads import Roads
from twin.sim.telemetry import Telemetry
from twin.sim.unit import Process, Unit


class OrderError(TwinError):
    """A controller gave an order that cannot be carried out."""


class Engine:
    """Stands at an epoch. `observe` it, `advance` it with orders, and `settle` when you like.

    At an epoch things happen in this order: arrivals and disturbances, the close of the last
    step, the decision, the new step's demand.
    """

    def __init__(self, world: World) -> None:
        self.world, self.step = world, world.steps.start
        env = self._env = simpy.Environment(world.start)
        ledger = self._ledger = Ledger(env, world)
        roads = self._roads = Roads(world)
        self._telemetry = Telemetry(env, world)
        self._units = [Unit(env, world, ledger, roads, unit) for unit in range(len(world.homes))]
        self._disturber = Disturber(env, world, ledger, roads, self._telemetry, self._units)
        self._decided, self._step_begins = env.event().succeed(), env.event()
        for cell in range(len(world.cells)):
            env.process(self._demand_stream(cell))
        env.process(self._controller())
        self._run_to_epoch()

    @property
    def done(self) -> bool:
        return self.step == self.world.steps.stop

    def observe(self) -> Observation:
        world, economics = self.world, self.world.economics
        if world.disturbances.outages and self._ledger.intact.min() < 1:
            economics = economics.degraded(self._ledger.intact)
        return Observation(
            self._telemetry.readings[: self.step],
            self._telemetry.age(self.step),
            tuple([unit.state() for unit in self._units if unit.mode is not None]),
            self._roads.steps,
            economics,
            self._disturber.announced,
            world.cells,
            world.timeline,
        )

    def advance(self, orders: Iterable[Order]) -> None:
        """Carry out the orders and simulate one step. A unit without an order carries on."""
        if self.done:
            raise TwinError("The run is over: there is no step left to simulate.")
        checked: dict[int, tuple[int, bool]] = {}
        for order in orders:
            try:
                unit, cell = self._check(order)
                if unit in checked:
                    raise ValueError(f"unit {unit} already has an order for this step")
            except ValueError as error:
                when = self.world.timeline.iso(self.world.timeline.start_of(self.step))
                raise OrderError(f"At {when} the controller gave {order!r}: {error}") from None
            checked[unit] = cell, bool(order.serve)
        self._decided.succeed(checked)
        self._run_to_epoch()

    def settle(self) -> Records | None:
        """What happened in the whole steps since the last call, if there were any."""
        return self._ledger.settle()

    def _controller(self) -> Process:
        env, ledger = self._env, self._ledger
        while True:
            while env.peek() == env.now:  # let all else at this moment go first
                yield env.timeout(0)
            if env.now > self.world.start:
                self._telemetry.report(self.step, ledger.close_step())
                self.step += 1
            self._decided = env.event()
            orders = yield self._decided
            for unit, (cell, serve) in sorted(orders.items()):
                ledger.orders.append((self.step, unit, cell, serve))
                self._units[unit].order(cell, serve, self._disturber.lag)
            begins, self._step_begins = self._step_begins, env.event()
            begins.succeed(self.step)
            yield env.timeout(self.world.timeline.step)

    def _demand_stream(self, cell: int) -> Process:
        demand, present = self.world.city.demand[:, cell], self._ledger.base_demand
        while True:
            step = yield self._step_begins
            present[cell] = demand[step]

    def _run_to_epoch(self) -> None:
        step = self._env.step
        while self._decided.triggered:  # until the controller waits for its next decision
            step()

    def _check(self, order: Order) -> tuple[int, int]:
        if not isinstance(order, Order):
            raise ValueError("that is no twin.Order. Return a list of Order(unit, cell, serve).")
        cells = self.world.cells
        try:
            unit = index(order.unit)
            cell = cells.index(order.cell) if isinstance(order.cell, str) else index(order.cell)
        except TypeError:
            raise ValueError("give the unit's index, and the cell's index or name.") from None
        if not 0 <= unit < len(self._units) or self._units[unit].mode is None:
            raise ValueError(f"there is no unit {unit}. Use those of observation.units.")
        if not 0 <= cell < len(cells):
            raise ValueError(f"there is no cell {cell}. They run from 0 to {len(cells) - 1}.")
        if not isinstance(order.serve, bool | np.bool_):
            raise ValueError("serve should be True or False.")
        if not (state := self._units[unit].state()).free:
            raise ValueError(f"unit {unit} is busy ({state.mode}). Check unit.free first.")
        return unit, cell

"""The engine, from one decision to the next."""

from collections.abc import Iterable

from twin.errors import TwinError
from twin.model import WAKE_CAUSES, Observation, Order, Records, World
from twin.sim.agenda import Agenda, Part
from twin.sim.disturbances import Playback
from twin.sim.ledger import Ledger
from twin.sim.orders import OrderError, checked
from twin.sim.roads import Roads
from twin.sim.streams import DemandStreams
from twin.sim.telemetry import Telemetry
from twin.sim.truck import Truck

MOST_ORDERS = 1000  # for each truck in one step, past which a controller is going in circles


class Engine(Part):
    """Stands at a decision. `observe` it, `advance` it with orders, and `settle` when you like.

    Decisions are at the start of each step and, with `wakes`, at wake-ups inside it. At any moment,
    arrivals and disturbances come first, then the close of a step that ends, then the one decision.
    `copy.deepcopy` gives an independent engine that shares the world.
    """

    def __init__(self, world: World, *, wakes: bool = False) -> None:
        self.world, self.step, self.wakes = world, world.steps.start, wakes
        self.woken_by: tuple[str, ...] = ()
        agenda = self._agenda = Agenda(world.start)
        ledger = self._ledger = Ledger(agenda, world)
        roads = self._roads = Roads(world)
        self._telemetry = Telemetry(agenda, world)
        self._streams = DemandStreams(agenda, len(world.cells))
        self._trucks = [Truck(agenda, world, ledger, roads, n) for n in range(len(world.homes))]
        self._playback = Playback(agenda, world, ledger, roads, self._trucks)
        self._playback.begin_due()
        agenda.run_due()

    @property
    def now(self) -> int:
        return self._agenda.now

    @property
    def done(self) -> bool:
        return self.step == self.world.steps.stop

    def observe(self) -> Observation:
        world, economics = self.world, self.world.economics
        if self._playback.under_way("outage"):
            economics = economics.degraded(self._ledger.intact)
        return Observation(
            self._telemetry.readings(self.step),
            self._telemetry.age(self.step),
            tuple([truck.state() for truck in self._trucks if truck.mode is not None]),
            self._roads.steps,
            economics,
            self._playback.announced,
            world.cells,
            world.timeline,
            self._agenda.now,
            self.woken_by,
            self._roads.expected,
            world.timing,
        )

    def advance(self, orders: Iterable[Order]) -> None:
        """Give the orders and simulate up to the next decision. A truck without one carries on."""
        if self.done:
            raise TwinError("The run is over: there is no step left to simulate.")
        now = self._agenda.now
        if self.world.redraws:
            self._roads.seed = self.world.seed_at(now)
        if given := checked(orders, self.world, self._trucks, now):
            if len(self._ledger.orders) > MOST_ORDERS * len(self._trucks):
                raise OrderError(
                    f"By {self.world.timeline.iso(now)} the controller has given over "
                    f"{MOST_ORDERS:,} orders a truck in one step, each of which wakes it again. "
                    "Give an order only when a truck should change what it does."
                )
            lag = max([one.delay for one in self._playback.under_way("lag")], default=0)
            for unit, cell, serve, at in given:
                self._ledger.orders.append((self.step, unit, cell, serve, now, at))
                self._trucks[unit].order(cell, serve, at, lag)
        self._run_to_decision()

    def continue_in(self, world: World) -> None:
        """Go on in a world that has the same past, and meet what begins in it after now."""
        self.world = world
        self._playback.load(world, after=self.now)

    def settle(self) -> Records | None:
        """What happened in the whole steps since the last call, if there were any."""
        return self._ledger.settle()

    def _run_to_decision(self) -> None:
        """The clock always moves on, so no controller can be woken twice at one moment."""
        agenda, playback, world = self._agenda, self._playback, self.world
        end = world.timeline.start_of(self.step + 1)
        while True:
            while self._ledger.queue:
                self._trucks[self._ledger.queue.pop(0)].claim_bay()
            agenda.alerts.clear()
            agenda.now = int(min(agenda.run_due(), playback.next_moment, end))
            if world.redraws:  # what precedes a moment's decision belongs to its past
                self._roads.seed = world.seed_at(agenda.now - 1)
            playback.begin_due()
            agenda.run_due()
            if agenda.now == end:
                break
            if self.wakes and agenda.alerts:
                self.woken_by = tuple(cause for cause in WAKE_CAUSES if cause in agenda.alerts)
                return
        demand = self._ledger.close_step(self._streams.read(world.city.demand[self.step]))
        self._telemetry.report(self.step, demand, playback.under_way("blackout"))
        self.step, self.woken_by = self.step + 1, ()

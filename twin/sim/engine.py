"""The engine, from one decision to the next."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from twin.errors import TwinError
from twin.model import WAKE_CAUSES, Observation, Order, Records, Update, World
from twin.model.updates import LATE, LOGGED, MISSING, RELEASED, SITE, from_then_on
from twin.sim.agenda import Agenda, Part
from twin.sim.crews import Crews
from twin.sim.disturbances import Playback
from twin.sim.ledger import Ledger
from twin.sim.orders import Checked, OrderError, checked
from twin.sim.roads import Roads
from twin.sim.streams import DemandStreams
from twin.sim.telemetry import Telemetry
from twin.sim.truck import Truck

MOST_ORDERS = 1000  # for each truck in one step, past which a controller is going in circles


class Engine(Part):
    """Stands at a decision. `observe` it, `advance` it with orders, and `settle` when you like.

    Decisions are at the start of each step and, with `wakes`, at wake-ups inside it. At any moment,
    arrivals and disturbances come first, then the close of a step that ends, then the one decision.
    A `fed` engine stops at a step's end, `waiting` until `close_step` is given the demand.
    `copy.deepcopy` gives an independent engine that shares the world.
    """

    def __init__(self, world: World, *, wakes: bool = False) -> None:
        self.world, self.step, self.wakes = world, world.steps.start, wakes
        self.woken_by: tuple[str, ...] = ()
        self.fed = self.waiting = False
        self._told: tuple[Update, ...] = ()  # to be played, each at its time, from `_next` on
        self._next = 0
        self._log: Sequence[Update] = ()  # the fleet's, if it follows one
        agenda = self._agenda = Agenda(world.start)
        ledger = self._ledger = Ledger(agenda, world)
        roads = self._roads = Roads(world)
        self._telemetry = Telemetry(agenda, world)
        self._streams = DemandStreams(agenda, world)
        self._before: np.ndarray | None = None  # the last step's demand before surges
        crews = self._crews = Crews(agenda, ledger, world.fleet.crews)
        self._trucks = [
            Truck(agenda, world, ledger, roads, crews, n) for n in range(len(world.homes))
        ]
        self._largest = world.fleet.types.index(world.fleet.largest)
        self._playback = Playback(agenda, world, ledger, roads, self._trucks)
        self._playback.begin_due()
        agenda.run_due()
        self.tell(world.updates)

    @property
    def now(self) -> int:
        return self._agenda.now

    @property
    def done(self) -> bool:
        return self.step == self.world.steps.stop

    def observe(self) -> Observation:
        world, economics, city = self.world, self.world.economics, self.world.city
        if outages := self._playback.outages:
            economics = economics.during(outages, self._agenda.now)
        demand, age, missing = self._telemetry.seen(self.step)
        units = tuple([truck.state() for truck in self._trucks if truck.mode is not None])
        return Observation(
            demand,
            age,
            units,
            self._roads.moves[self._largest].steps,
            economics,
            self._playback.announced,
            city.cells,
            city.timeline,
            self._agenda.now,
            self.woken_by,
            self._roads.expected,
            world.timing,
            world.fleet if len(units) == len(self._trucks) else world.fleet.first(len(units)),
            missing,
            outages,
            world.economics,
        )

    def advance(self, orders: Iterable[Order]) -> list[Checked]:
        """Give the orders and simulate up to the next decision. A truck without one carries on."""
        self.check_ready()
        now = self._agenda.now
        if self.world.redraws:
            self._roads.seed = self.world.seed_at(now)
        if given := self.checked(orders) if orders else []:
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
        return given

    def checked(self, orders: Iterable[Order]) -> list[Checked]:
        return checked(orders, self.world, self._trucks, self._agenda.now)

    def check_ready(self) -> None:
        if self.done:
            raise TwinError("The run is over: there is no step left to simulate.")
        if self.waiting:
            raise TwinError("The step is over. Feed the simulation its readings first.")

    def without_surges(self, demand: np.ndarray) -> np.ndarray:
        """The demand that this step's surges would make into `demand`, or else none."""
        factor, added = self._ledger.mean_surge()
        return np.maximum(demand - added, 0) / np.where(factor > 0, factor, np.inf)

    def close_step(self, base: np.ndarray, missing: list[int]) -> None:
        """End the step with its demand before surges. The `missing` cells do not report it."""
        ledger, step = self._ledger, self.step
        if missing:
            ledger.updates += [Update(self.now, MISSING, cell, step) for cell in missing]
        if self.fed:
            history = self.world.city.demand[step - 1 : step]
            before = self._before if self._before is not None else [*history, base][0]
            path = self._streams.fed(step, before, base)
        else:
            path = self._streams.path(step)
        demand, self._before = ledger.close_step(base, path), base
        self._telemetry.report(step, demand, self._playback.blackouts, missing)
        self.step, self.woken_by, self.waiting = step + 1, (), False
        if self._told:
            self._play_due()

    def update(self, update: Update) -> bool:
        """Take a late reading, or a site's or truck's state. Say whether it changed anything."""
        if update.kind == LATE:
            changed = self._telemetry.deliver(update.step, update.cell, update.value)
        elif update.kind == SITE:
            changed = self._playback.set_site(update)
        else:
            changed = self._trucks[update.unit].correct(update)
        if changed:
            self._ledger.updates.append(update)
            self._assign_crews()
        return changed

    def tell(self, updates: Iterable[Update]) -> None:
        """Play updates, each at its own moment. Those that are due are played at once."""
        coming = [one._replace(time=max(one.time, self.now)) for one in updates]
        self._told = tuple(sorted([*self._told[self._next :], *coming], key=lambda one: one.time))
        self._next = 0
        self._play_due()

    def follow(self, log: Sequence[Update]) -> None:
        """From now on the trucks in a log do as it says, and all others heed orders."""
        if log is self._log or not (log or self._log):
            return
        self._log, coming = log, self._told[self._next :]
        self._told, self._next = tuple(one for one in coming if one.kind != LOGGED), 0
        released = [Update(self.now, RELEASED, -1, unit=truck.index) for truck in self._trucks]
        self.tell([*released, *from_then_on(log, self.now)])

    def continue_in(self, world: World) -> None:
        """Go on in a world that has the same past, and meet what begins in it after now."""
        self.world = world
        self._streams.load(world)
        self._playback.load(world, after=self.now)

    def imagine(self, world: World) -> None:
        """The same, where also what is under way may end otherwise, and nothing more is told."""
        self.follow(())
        self._told, self._next = (), 0
        self._playback.amend(world)
        self.continue_in(world)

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
            if self._crews.queue:
                self._crews.note_waits()
            coming = min(agenda.run_due(), playback.next_moment)
            if self._next < len(self._told):
                coming = min(coming, self._told[self._next].time)
            agenda.now = end if coming >= end else int(coming)
            if world.redraws:  # what precedes a moment's decision belongs to its past
                self._roads.seed = world.seed_at(agenda.now - 1)
            if coming <= end:
                playback.begin_due()
                agenda.run_due()
                self._assign_crews()
            if agenda.now == end:
                break
            self._play_due()
            if self.wakes and agenda.alerts:
                self.woken_by = tuple(cause for cause in WAKE_CAUSES if cause in agenda.alerts)
                return
        if self.fed:
            self.waiting = True
        else:
            missing = [update.cell for update in self._due(missing=True)] if self._told else []
            self.close_step(world.city.demand[self.step], missing)

    def _assign_crews(self) -> None:
        if self._crews.queue:
            self._crews.assign(lambda truck: self._trucks[truck].get_crew())

    def _play_due(self) -> None:
        for update in self._due(missing=False):
            self.update(update)

    def _due(self, *, missing: bool) -> Iterator[Update]:
        """At one moment, what is missing from the step that ends comes before all else."""
        while self._next < len(self._told) and (one := self._told[self._next]).time <= self.now:
            if (one.kind == MISSING) != missing:
                return
            self._next += 1
            yield one

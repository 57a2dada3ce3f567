"""A simulation beside a real network: its demand comes a step at a time, with no known end."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from twin import progress
from twin.control import Controller, Forecasting, PolicyLike
from twin.errors import InputError, TwinError
from twin.model import MODES, Mode, Order, Reasoning, Update, check_seed
from twin.model.updates import CORRECTED, LATE, SITE
from twin.runs.play import asks_to_wake, decide
from twin.runs.simulation import Simulation
from twin.scenario import Scenario
from twin.scenario.period import recorded
from twin.trace import Trace
from twin.trace.worlds import open_world

UNDRAWN: dict[str, object] = {"random_surges": [], "random_outages": [], "random_breakdowns": None}


class LiveSimulation(Simulation):
    """At each step's start, `deliver` and `correct`. `decide` until `waiting`. Then `feed`.

    Readings are the truth: they already hold the scenario's surges, and no random surge or
    breakdown is drawn. A missing reading is a telemetry fault to the controller. The accounts take
    the cell's last reading in its place, and the summary warns of that.
    """

    decision_seconds = 0.0
    """How long the policy took when last asked."""

    @classmethod
    def start(
        cls,
        scenario: Scenario,
        policy: PolicyLike,
        *,
        first: int | None = None,
        stop: int | None = None,
        seed: int = 0,
        out: str | Path | None = None,
        force: bool = False,
    ) -> Self:
        """At step `first`, by default that of `time.start`, with the demand before it as history.

        It ends at step `stop`, or else only at twin's limits. With `out`, its memory stays flat.
        """
        city, timeline, time = scenario.city, scenario.city.timeline, scenario.spec.time
        first = timeline.step_at(timeline.moment(time.start)) if first is None else first
        if not 0 <= first <= recorded(city):
            ends = timeline.iso(timeline.start_of(recorded(city)))
            raise InputError(f"A live run starts within its history, which ends at {ends}.")
        if stop is not None and stop <= first:
            raise InputError(f"The run should end after {timeline.iso(timeline.start_of(first))}.")
        if any(getattr(scenario.spec, key) for key in UNDRAWN):
            progress.note("A real network has its own surges and faults, so none are drawn.")
        period = {"start": timeline.local(timeline.start_of(first)), "end": None}
        spec = scenario.spec.model_copy(update={"time": time.model_copy(update=period)} | UNDRAWN)
        history = Scenario(
            scenario.name, spec, replace(city, demand=city.demand[:first], drawn=None)
        )
        world = open_world(history, first, stop, check_seed(seed))
        simulation = cls.of(world, history, keep=not out, live=True)
        simulation.hand_over(policy)
        simulation._follow()
        simulation.write_to(out, force=force)
        return simulation

    @classmethod
    def resume(cls, path: str | Path, policy: PolicyLike, stop: int | None = None) -> Self:
        """Go on from a live trace's last whole step, in the same file, up to `stop` as in `start`.

        The policy first watches the recorded past, so it decides as if it had never stopped.
        """
        with Trace(path) as trace:
            if not trace.header.live:
                raise InputError(f"{path} is not the trace of a live run.")
            past, scenario = trace.steps, trace.scenario
            stop = None if stop is None else max(stop, past.stop)
            world = open_world(scenario, past.start, stop, trace.header.seed)
            simulation = cls.of(world, scenario, live=True)
            recorder = simulation._recorder
            recorder.revise(replace(recorder.header, policies=trace.header.policies))
            simulation.hand_over(policy, first=past.stop)
            simulation._engine.tell(trace.world.updates)
            simulation.catch_up(trace, past.stop)
            simulation._follow()
            recorder.write_on(trace)
        if simulation.done:
            simulation.close()
        return simulation

    def _follow(self) -> None:
        self._engine.fed, self.wakes = True, asks_to_wake(self.in_charge)

    @property
    def in_charge(self) -> Controller:
        """The policy's controller."""
        assert self._in_charge
        return self._in_charge.controller

    @property
    def waiting(self) -> bool:
        """Whether it has reached the end of a step, and needs that step's readings."""
        return self._engine.waiting

    @property
    def current_step(self) -> int:
        """The step under way, as a row of the demand table."""
        return self._engine.step

    @property
    def reasoning(self) -> Reasoning | None:
        """What lay behind the last decision, if the policy forecasts."""
        return self.in_charge.reasoning if isinstance(self.in_charge, Forecasting) else None

    def decide(self) -> list[Order]:
        """Ask the policy now, and go on to its next wake-up or to the step's end."""
        orders = self.ask()
        self.act(orders)
        return orders

    def ask(self) -> list[Order]:
        """The policy's orders, with a cell as an index and `at` as a moment. No time passes."""
        self._engine.check_ready()
        began = perf_counter()
        with self._generators:
            orders = self._engine.checked(decide(self.in_charge, self.observe()))
        self.decision_seconds = perf_counter() - began
        return [Order(*given) for given in orders]

    def act(self, orders: Iterable[Order]) -> None:
        """Give the orders that `ask` returned, or some of them, and go on."""
        now = self._engine.now
        orders = [one._replace(at=None) if one.at == now else one for one in orders]
        self._advance(orders, self.decision_seconds, self.reasoning)

    def feed(self, readings: ArrayLike) -> None:
        """End the step with each cell's demand, NaN if it is missing, and write it to the trace."""
        readings = np.asarray(readings, dtype=float)
        if not self.waiting:
            raise TwinError(
                "The step is not over yet. Call decide until the simulation is waiting."
            )
        cells, seen = self.world.cells, self.observe().demand
        if readings.shape not in ((len(cells),), (cells.with_demand,)):
            raise InputError(f"Give a reading for each of the {cells.with_demand} cells.")
        readings = np.pad(readings[: cells.with_demand], (0, cells.depots))
        missing = ~(np.isfinite(readings) & (readings >= 0))
        base = self._engine.without_surges(
            np.where(missing, seen[-1] if len(seen) else 0, readings)
        )
        self._recorder.note_readings(base)
        self._moving = True
        self._engine.close_step(base, np.flatnonzero(missing).tolist())
        self._moving = False
        self._recorder.flush(self._engine)
        if self.done:
            self._finish()

    def deliver(self, step: int, cell: int, value: float) -> bool:
        """Hand in a reading that was missing, and say whether it was. The accounts stay."""
        return 0 <= value < np.inf and self._update(Update(0, LATE, cell, step, float(value)))

    def follow_log(self, updates: Iterable[Update]) -> None:
        """Play a real fleet's `LOGGED` updates, each at its own moment or, if that has passed, now.

        A truck that has had one heeds no order from then on.
        """
        self._engine.check_ready()
        self._engine.tell(updates)

    def set_site(
        self, cell: int, loss: float, until: int | None = None, *, backhaul: bool = False
    ) -> bool:
        """Say that a site lacks the share `loss` of its servers, and whether that is news.

        It holds until the moment `until`, or the site's next state. With `backhaul`, that is down.
        """
        if cell not in range(self.world.cells.with_demand) or not 0 <= loss <= 1:
            raise InputError("Give a cell's index, and a loss from 0 to 1.")
        ends = -1 if until is None else until
        return self._update(Update(0, SITE, cell, value=float(loss), serve=backhaul, until=ends))

    def correct(
        self,
        unit: int,
        mode: Mode | str,
        cell: int | None,
        *,
        destination: int | None = None,
        serve: bool = True,
        until: int | None = None,
    ) -> bool:
        """Put a truck in its real state, and say whether the simulation had it otherwise.

        `cell` is where it is or set out from, or None to keep that. One that packs up or drives is
        bound for `destination`, to `serve` or not. `until` is the moment at which its mode ends; by
        default it has just begun. One that is broken stays so until it is corrected again.
        """
        mode, cells = Mode(mode), range(len(self.world.cells))
        if unit not in range(len(self.observe().units)):
            raise InputError(f"There is no truck {unit}. They are numbered from 0.")
        if any(place is not None and place not in cells for place in (cell, destination)):
            raise InputError(f"Cells run from 0 to {cells[-1]}.")
        if mode == Mode.TRANSIT and destination is None:
            raise InputError(f"Truck {unit} is in transit, so it needs a destination.")
        if mode not in (Mode.TRANSIT, Mode.PACKUP) or destination is None:
            destination, serve = None, mode in (Mode.OPERATIONAL, Mode.SETUP)
        cell, destination, until = (
            -1 if one is None else one for one in (cell, destination, until)
        )
        state = (unit, MODES.index(mode), destination, serve, until)
        return self._update(Update(0, CORRECTED, cell, -1, -1.0, *state))

    def _update(self, update: Update) -> bool:
        engine = self._engine
        if engine.now != self.world.timeline.start_of(engine.step):
            raise TwinError("Late readings and corrections are taken at the start of a step.")
        return engine.update(update._replace(time=engine.now))

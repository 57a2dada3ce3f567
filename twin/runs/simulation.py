"""A simulation that can be stepped, copied and handed to a policy."""

import copy
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple, Self

import numpy as np

from twin import progress
from twin.control import Controller, Forecasting, Policy, PolicyLike, load_policy
from twin.control.outlook import imagined_demand
from twin.errors import InputError, TwinError
from twin.model import Briefing, Observation, Order, Reasoning, Records, World, check_seed
from twin.model.updates import met_by_fork
from twin.runs.additions import from_then_on
from twin.runs.generators import Generators
from twin.runs.play import asks_to_wake, decide, finish, log_of, period_of, start_controller
from twin.runs.recorder import Recorder
from twin.runs.retrace import Divergence, retrace
from twin.scenario import Labels, Scenario, ScenarioLike, load_scenario
from twin.settings import Overrides, parse_moment, parse_overrides
from twin.sim import Engine, OrderError
from twin.sim.orders import Checked
from twin.trace import Batch, Header, PolicyPeriod, Result, Trace, TraceLike, destination, opened
from twin.trace.worlds import redrawn, world_of

MANUAL = "manual"
PROGRESS_SECONDS = 0.1


class RefusedOrder(OrderError, InputError):
    """The caller of `Simulation.step` gave an order that cannot be carried out."""


class _InCharge(NamedTuple):
    given: PolicyLike
    policy: Policy
    controller: Controller


class Simulation:
    """A run that stands still at each decision: `observe` it, and `step` it with orders.

    Decisions are at the start of each step. With `wakes`, they are also inside it, when a truck
    comes free or breaks down, an outage begins or a surge is announced. `out` names a trace file,
    and `force` may replace one. `name` stands for the policy of the orders given to `step`.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "demo",
        *,
        overrides: Overrides = (),
        seed: int = 0,
        wakes: bool = False,
        out: str | Path | None = None,
        force: bool = False,
        name: str = MANUAL,
    ) -> None:
        if not isinstance(name, str):
            raise InputError(f"name={name!r:.60}: should be text.")
        loaded = load_scenario(scenario, overrides)
        self._begin(loaded.world(check_seed(seed)), loaded, keep=True, name=name)
        self.wakes = wakes
        self.write_to(out, force=force)

    @classmethod
    def of(
        cls,
        world: World,
        scenario: Scenario | str = "",
        *,
        keep: bool = False,
        name: str = MANUAL,
        live: bool = False,
    ) -> Self:
        """For a world that is already drawn. Unless `keep`, it holds only totals in memory.

        A trace needs the `Scenario` that gave the world. Otherwise its name is enough.
        """
        simulation = object.__new__(cls)
        simulation._begin(world, scenario, keep=keep, name=name, live=live)
        return simulation

    @classmethod
    def from_trace(
        cls,
        trace: TraceLike,
        at: str | datetime | None = None,
        *,
        overrides: Overrides = (),
        wakes: bool = False,
        out: str | Path | None = None,
        force: bool = False,
    ) -> Self:
        """A recorded run at the start of the step in which `at` falls, or else where it stopped.

        `overrides` may add trucks, surges and faults from then on, as in `fork`.
        """
        with opened(trace) as past:
            out = destination(out, force=force, source=past)
            first = past.steps.stop if at is None else step_to_fork(past, at)
            simulation = cls.before(past, first, overrides, keep=True)
            simulation.catch_up(past, first)
        simulation.wakes = wakes
        simulation.write_to(out, force=force)
        return simulation

    @classmethod
    def before(cls, trace: Trace, first: int, overrides: Overrides, *, keep: bool) -> Self:
        """At the start of a trace's run, with additions from step `first`. `catch_up` follows."""
        scenario, header = from_then_on(trace, parse_overrides(overrides), first), trace.header
        now = trace.timeline.start_of(first)
        world = trace.world if scenario is trace.scenario else world_of(scenario, header)
        world = replace(world, updates=tuple(met_by_fork(trace.world.updates, now)))
        simulation = cls.of(world, scenario, keep=keep)
        policies = tuple(one for one in header.policies if one.first < first)
        own = replace(simulation._recorder.header, redraws=header.redraws, endless=header.endless)
        recorded = replace(own, policies=policies) if policies else own
        drawn = scenario.world(header.seed) if header.redraws else world
        simulation._recorder = Recorder(recorded, drawn, scenario.labels, keep=keep)
        return simulation

    def _begin(
        self, world: World, scenario: Scenario | str, *, keep: bool, name: str, live: bool = False
    ) -> None:
        self._scenario = scenario if isinstance(scenario, Scenario) else None
        self._engine, self._generators = Engine(world), Generators(world.seed)
        self._manual = PolicyPeriod(world.steps.start, name, {"controller": name})
        header = Header(
            scenario.name if isinstance(scenario, Scenario) else scenario,
            scenario.to_json() if isinstance(scenario, Scenario) else {},
            (self._manual,),
            world.seed,
            world.steps,
            len(world.homes),
            live=live,
            endless=live,
        )
        labels = Labels()
        if self._scenario and live:  # labels ask which steps run, and it has data for none
            row = np.broadcast_to(0.0, (world.steps.start + 1, len(world.cells)))
            labels = replace(self._scenario, city=replace(world.city, demand=row)).labels
        elif self._scenario:
            labels = self._scenario.labels
        self._recorder = Recorder(header, world, labels, keep=keep)
        self._in_charge: _InCharge | None = None
        self._moving = False

    def __repr__(self) -> str:
        where = "done" if self.done else f"at {self.time.isoformat()}"
        return f"<Simulation of {self._recorder.header.name}, {where}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close(error)

    def __copy__(self) -> Self:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # What-ifs that a controller has kept would otherwise double with each copy.
        return self if id(_InCharge) in memo else self.copy()

    @property
    def done(self) -> bool:
        """Whether the last step has been simulated."""
        return self._engine.done

    @property
    def time(self) -> datetime:
        """The time of the coming decision, on the local clock."""
        return self.world.timeline.local(self._engine.now)

    @property
    def wakes(self) -> bool:
        """Whether `step` also stops at wake-ups inside a step."""
        return self._engine.wakes

    @wakes.setter
    def wakes(self, wanted: bool) -> None:
        self._engine.wakes = wanted

    @property
    def world(self) -> World:
        """All that will happen, future included. It is not for controllers."""
        return self._engine.world

    def briefing(self) -> Briefing:
        """What a controller's `start` is told."""
        return self.world.briefing()

    def observe(self) -> Observation:
        """What an operator knows now."""
        return self._engine.observe()

    def step(self, orders: Iterable[Order] | Order | None = ()) -> None:
        """Give orders, and simulate up to the next decision. Refused orders change nothing."""
        if orders is None or isinstance(orders, Order):
            orders = () if orders is None else (orders,)
        elif not isinstance(orders, Iterable) or isinstance(orders, str | Mapping):
            raise InputError(f"step takes a list of twin.Order, not {orders!r:.60}.")
        if self._recorder.header.policies[-1].spec is not self._manual.spec and not self.done:
            self._label(self._manual._replace(first=self._engine.step))
            self._engine.follow(())
        try:
            self._advance(orders, 0.0, None)
        except OrderError as error:
            raise RefusedOrder(error) from None
        if self.done:
            self.close()

    def controller(self, policy: PolicyLike, overrides: Overrides = ()) -> Controller:
        """A policy's controller, trained and briefed, to ask for orders yourself.

        If it asks to be woken, the simulation now stops at wake-ups.
        """
        with self._generators:
            loaded = load_policy(policy, overrides)
            started = start_controller(loaded, self.world)
        self._in_charge = _InCharge(started, loaded, started)
        self.wakes = self.wakes or asks_to_wake(started)
        return started

    def run(self, policy: PolicyLike | None = None, until: str | datetime | None = None) -> Result:
        """Let a policy give the orders, to the end or up to the step in which `until` falls.

        The policy that ran last goes on as it was, whether it is named again or left out.
        """
        stop = self.world.steps.stop if until is None else self._step_of(until)
        if policy is not None and not self._is_in_charge(policy):
            self.hand_over(policy)
        self.run_to(stop)
        return self.summary()

    def copy(
        self, seed: int | None = None, *, out: str | Path | None = None, force: bool = False
    ) -> Self:
        """An independent simulation with the same past, which meets the same future.

        With a `seed`, the random surges, faults, trips, bursts and drawn demand that have not yet
        begun or been announced are drawn afresh. Recorded demand and declared events stay, so a
        controller that looks ahead should use `imagine`. A copy has its own copy of the policy in
        charge, and writes no file unless it is given its own `out`.
        """
        self._check_still()
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        other._engine, other._recorder = copy.deepcopy(self._engine), self._recorder.copy()
        other._generators = self._generators.copy()
        if in_charge := self._in_charge:
            other._in_charge, memo = None, {id(self): other, id(_InCharge): _InCharge}
            with suppress(Exception):  # files, solvers and tensors may refuse to be copied
                own = copy.deepcopy(in_charge.controller, memo)
                other._in_charge = in_charge._replace(controller=own)
        if seed is not None:
            other._redraw(check_seed(seed), blind=self._recorder.imagines)
        other.write_to(out, force=force)
        return other

    def imagine(self, seed: int = 0, *, out: str | Path | None = None, force: bool = False) -> Self:
        """A copy that knows only what a controller knows now. Each seed gives another future.

        Its demand is drawn from the readings so far. Of coming surges and faults it meets those
        that are announced, and random ones. Faults that came unannounced end by chance. A trip that
        is already ordered keeps its real delay.
        """
        other = self.copy()
        other._redraw(check_seed(seed), blind=True)
        other.write_to(out, force=force)
        return other

    def summary(self) -> Result:
        """The whole steps so far: their totals, and their tables."""
        self._recorder.flush(self._engine)
        return self._recorder.result()

    def open_trace(self) -> Trace:
        """The whole steps so far, as a trace."""
        return self.summary().open_trace()

    def close(self, error: BaseException | None = None) -> None:
        """Finish the trace file, as interrupted if steps remain. The last step does this itself."""
        if error is None and not self.done:
            error = GeneratorExit()
        try:
            self._recorder.flush(self._engine)
        finally:
            self._recorder.close(error)

    # What follows serves twin's own runs, forks, studies and environments.

    def write_to(self, out: str | Path | None, *, force: bool) -> None:
        """Write the trace so far to a file, if one is named, and the rest as it comes."""
        if not (out := destination(out, force=force)):
            return
        self._recorder.write_to(out, force=force)
        self._recorder.flush(self._engine)
        if self.done:
            self.close()

    def watch(self, watcher: Callable[[Records], None]) -> None:
        """Give a function the records of all coming steps, some at a time. A copy has none."""
        self._recorder.watchers.append(watcher)

    def latest(self) -> Records:
        """The whole steps since the last call, if that was at most 256 steps ago."""
        self._recorder.flush(self._engine)
        assert self._recorder.latest
        return self._recorder.latest

    def continue_in(self, world: World) -> None:
        """Go on in a world with the same past, meeting what begins in it after now. Not traced."""
        self._engine.continue_in(world)

    def hand_over(
        self, policy: PolicyLike, controller: Controller | None = None, first: int | None = None
    ) -> None:
        """Put a policy in charge from now or from step `first`. Its controller may be running."""
        with self._generators:
            loaded = load_policy(policy)
            controller = start_controller(loaded, self.world) if controller is None else controller
        self._in_charge = _InCharge(policy, loaded, controller)
        first = self._engine.step if first is None else first
        if first < self.world.steps.stop:
            self._label(period_of(loaded, controller, self.world, first))

    def catch_up(
        self, trace: Trace, stop: int, *, out: str | Path | None = None, force: bool = False
    ) -> None:
        """Play a trace's steps before `stop`, checking them.

        A controller in charge watches unheeded, so that it learns as if it had been there. `out`
        appears only once it holds that whole past: resuming less would give another run.
        """
        if out:
            self._recorder.write_to(out, force=force, draft=True)
        controller = self._in_charge and self._in_charge.controller

        def onlooker(engine: Engine) -> None:
            if controller is not None and (not engine.woken_by or asks_to_wake(controller)):
                decide(controller, engine.observe())

        try:
            with (
                self._generators,
                progress.track("Catching up", stop - trace.steps.start) as advance,
            ):
                for records in retrace(trace, self._engine, stop, onlooker):
                    rows = trace.decisions(records.steps) | trace.wake_ups(records.steps)
                    self._recorder.add(Batch(records, rows))
                    advance(len(records.steps))
        except Divergence as error:
            self._engine.settle()  # so that nothing unchecked is kept
            if self._scenario is not trace.scenario and not trace.header.live:
                raise InputError(
                    f"--set would change the past of {trace.path}. {error} Let the addition or "
                    "its notice begin later."
                ) from None
            raise Divergence(f"{trace.path} does not replay. {error}") from None
        except BaseException:
            self._engine.settle()
            raise
        self._recorder.publish()

    def run_to(self, stop: int) -> None:
        """Let the policy in charge give the orders up to step `stop`."""
        if self._in_charge is None:
            raise InputError('No policy is in charge yet. Name one, as in run("joint").')
        engine, steps, (_, policy, controller) = self._engine, self.world.steps, self._in_charge
        if engine.step >= stop:
            return
        self._label(period_of(policy, controller, self.world, engine.step))
        title = f"{self._recorder.header.name} under {self._recorder.header.policy}"
        wanted, engine.wakes = engine.wakes, asks_to_wake(controller)
        try:
            with (
                self._generators,
                progress.track(title, stop - steps.start, engine.step - steps.start) as advance,
            ):
                self._play(controller, stop, advance)
        finally:
            engine.wakes = wanted
        if engine.done:
            self._finish()

    def _finish(self) -> None:
        assert self._in_charge
        with self._generators:
            finish(self._in_charge.controller)
        self.close()

    def _play(self, controller: Controller, stop: int, advance: Callable[[int], None]) -> None:
        engine = self._engine
        shown, due = engine.step, 0.0
        engine.follow(log_of(controller))
        if engine.woken_by and not engine.wakes:  # it was not written to be called inside a step
            self._advance((), 0.0, None)
        while engine.step < stop:
            self._decide(controller)
            if perf_counter() > due:
                advance(engine.step - shown)
                shown, due = engine.step, perf_counter() + PROGRESS_SECONDS

    def _decide(self, controller: Controller) -> list[Checked]:
        self._engine.check_ready()
        observation = self._engine.observe()
        began = perf_counter()
        orders = decide(controller, observation)
        why = controller.reasoning if isinstance(controller, Forecasting) else None
        return self._advance(orders, perf_counter() - began, why)

    def _advance(
        self, orders: Iterable[Order], seconds: float, why: Reasoning | None
    ) -> list[Checked]:
        engine, recorder, orders = self._engine, self._recorder, list(orders)
        self._check_still()
        engine.check_ready()
        recorder.note(engine, seconds, why)
        self._moving = True
        try:
            given = engine.advance(orders)
        except OrderError:
            recorder.take_back()
            self._moving = False
            raise
        self._moving = False
        recorder.flush_if_due(engine)
        return given

    def _check_still(self) -> None:
        if self._moving:
            raise TwinError(
                "This simulation was interrupted in the middle of a step. "
                "Simulation.from_trace(it) goes on from its last whole step."
            )

    def _is_in_charge(self, policy: PolicyLike) -> bool:
        given = self._in_charge and self._in_charge.given
        return given is policy or (isinstance(policy, str | Path) and given == policy)

    def _label(self, period: PolicyPeriod) -> None:
        self._recorder.revise(self._recorder.header.handed_to(period))

    def _step_of(self, when: str | datetime) -> int:
        timeline, steps = self.world.timeline, self.world.steps
        try:
            step = timeline.step_at(timeline.moment(parse_moment(when)))
        except ValueError as error:
            raise InputError(f"The time '{when}' {error}.") from None
        if step < self._engine.step:
            raise InputError(f"until={when} has passed: it is now {self.time.isoformat()}.")
        return min(step, steps.stop)

    def _redraw(self, seed: int, *, blind: bool) -> None:
        assert self._scenario, "a bare world cannot be drawn again"
        world, now = self.world, self._engine.now
        if blind and not self.done:
            demand = imagined_demand(self.observe(), world.steps.stop, seed)
            self._recorder.keep_imagined(len(world.redraws), demand)
            told = tuple(one for one in world.updates if one.time <= now)
            self._engine.imagine(
                redrawn(self._scenario, replace(world, updates=told), now, seed, demand)
            )
        else:
            self.continue_in(redrawn(self._scenario, world, now, seed))
        self._generators = Generators(seed)
        self._recorder.revise(replace(self._recorder.header, redraws=self.world.redraws))


def step_to_fork(trace: Trace, at: str | datetime) -> int:
    """The step in which a time falls. A run that can go on can also be taken up at its end."""
    ends = trace.timeline.start_of(trace.steps.stop)
    at_end = trace.moment(at) == ends and trace.can_go_on
    return trace.steps.stop if at_end else trace.step_at(at)

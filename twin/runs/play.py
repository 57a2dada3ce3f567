"""Start a controller and ask it for orders, blaming it for its own failures."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from twin.control import Controller, Forecasting, Policy, build_controller, describe_failure
from twin.control.schedule import Scheduled
from twin.errors import TwinError
from twin.model import Grid, Observation, Order, Update, World
from twin.sim import Engine
from twin.trace import Batch, PolicyPeriod


class ControllerError(TwinError):
    """A controller raised an exception."""


def start_controller(policy: Policy, world: World) -> Controller:
    """The policy's controller, trained if need be, and briefed."""
    briefing = world.briefing()
    controller = build_controller(policy, briefing)
    if start := getattr(controller, "start", None):
        with _blamed("to start"):
            start(briefing)
    return controller


def decide(controller: Controller, observation: Observation) -> list[Order]:
    try:
        orders = controller.step(observation)
        if isinstance(orders, Order):
            return [orders]
        if orders is not None and not isinstance(orders, Iterable):
            raise TypeError(f"step should return a list of orders, not {orders!r}")
        return [] if orders is None else list(orders)
    except (Exception, SystemExit):
        with _blamed(f"at {observation.time.isoformat()}"):
            raise


def finish(controller: Controller) -> None:
    if own := getattr(controller, "finish", None):
        with _blamed("to finish"):
            own()


def asks_to_wake(controller: Controller) -> bool:
    return getattr(controller, "wakes", False) is True


def log_of(controller: Controller) -> Sequence[Update]:
    """A real fleet's moves, if that is what the controller plays."""
    return getattr(controller, "fleet_log", ())


def period_of(policy: Policy, controller: Controller, world: World, first: int) -> PolicyPeriod:
    """What a trace says of a policy that takes over at step `first`."""
    period = PolicyPeriod(first, policy.name, policy.to_json())
    if isinstance(controller, Scheduled):
        return period._replace(warnings=controller.schedule.doubts(world))
    if not isinstance(controller, Forecasting):
        return period
    discount = 1.0 if isinstance(policy.spec.discount, str) else policy.spec.discount
    whole_steps = Grid.of_steps(world.timeline.step, controller.horizon, discount)
    return period._replace(grid=controller.grid or whole_steps, warnings=(*controller.warnings,))


def play(engine: Engine, controller: Controller) -> Iterator[Batch]:
    """Let a controller drive a bare engine to the end, with no trace and no timings."""
    engine.wakes = asks_to_wake(controller)
    engine.follow(log_of(controller))
    while not engine.done:
        stop = min(engine.step + 256, engine.world.steps.stop)
        while engine.step < stop:
            engine.advance(decide(controller, engine.observe()))
        records = engine.settle()
        assert records
        yield Batch(records, {"decisions/seconds": np.zeros((len(records.steps), 3))})
    finish(controller)


@contextmanager
def _blamed(when: str) -> Iterator[None]:
    try:
        yield
    except TwinError:
        raise
    except (Exception, SystemExit) as error:
        raise ControllerError(f"The controller failed {when}. {describe_failure(error)}") from error

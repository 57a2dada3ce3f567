"""Let a controller drive the engine."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from time import perf_counter

import numpy as np

from twin.control import Controller, Forecasting, Policy, build_controller, describe_failure
from twin.errors import TwinError
from twin.model import Observation, Order, World
from twin.sim import Engine
from twin.trace import Batch, digest

FLUSH_SECONDS = 1.0
FLUSH_STEPS = 256


class ControllerError(TwinError):
    """A controller raised an exception."""


def start_controller(policy: Policy, world: World) -> Controller:
    """The policy's controller, trained if need be, and briefed."""
    briefing = world.briefing()
    if policy.built_in and policy.spec.controller == "a2c":
        from twin.gym.a2c import A2c

        return A2c(policy.spec, world)  # it trains in the engine, which a briefing cannot build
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


def play(engine: Engine, controller: Controller, *, explained: bool = False) -> Iterator[Batch]:
    """Run to the end, giving whole steps about once a second, and once more if anything fails.

    With `explained`, the batches carry the forecasts and plans behind the orders.
    """
    world = engine.world
    engine.wakes = bool(getattr(controller, "wakes", False))
    while not engine.done:
        joins = [step for step in world.joins if step > engine.step]  # plans change shape then
        stop = min(engine.step + FLUSH_STEPS, world.steps.stop, *joins)
        seconds: list[tuple[float, float, float]] = []
        digests: list[dict[str, np.ndarray]] = []
        due = perf_counter() + FLUSH_SECONDS
        try:
            while engine.step < stop:
                observation = engine.observe()
                began = perf_counter()
                orders = decide(controller, observation)
                ended = perf_counter()
                reasoning = controller.reasoning if isinstance(controller, Forecasting) else None
                spent = reasoning.seconds if reasoning else (0.0, 0.0, ended - began)
                if observation.woken_by:
                    seconds[-1] = np.add(seconds[-1], spent)
                else:
                    seconds.append(spent)
                    if explained and reasoning:
                        digests.append(digest(reasoning))
                engine.advance(orders)
                if ended > due and not engine.woken_by:
                    break
        except BaseException:
            yield from _batch(engine, seconds, digests)
            raise
        yield from _batch(engine, seconds, digests)
    if finish := getattr(controller, "finish", None):
        with _blamed("to finish"):
            finish()


def _batch(
    engine: Engine, seconds: list[tuple[float, float, float]], digests: list[dict[str, np.ndarray]]
) -> Iterator[Batch]:
    if records := engine.settle():
        count = len(records.steps)
        decisions = {"decisions/seconds": np.array(seconds[:count])}
        for name in digests[0] if digests else ():
            decisions[name] = np.array([one[name] for one in digests[:count]])
        yield Batch(records, decisions)


@contextmanager
def _blamed(when: str) -> Iterator[None]:
    try:
        yield
    except TwinError:
        raise
    except (Exception, SystemExit) as error:
        raise ControllerError(f"The controller failed {when}. {describe_failure(error)}") from error

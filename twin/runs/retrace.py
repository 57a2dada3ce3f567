"""Run recorded orders through the engine again, and compare."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from twin.errors import TwinError
from twin.model import ACCOUNTS, COST_PARTS, EVENT_KINDS, MODES, Observation, Order, Records
from twin.sim import Engine, OrderError
from twin.trace import Trace, orders_given

TOLERANCE = 1e-9  # relative: other machines and numpy releases may round differently


class Divergence(TwinError):
    """The engine does not do what a trace says it did."""


def recorded_orders(trace: Trace, steps: range) -> Iterator[list[Order]]:
    """The orders at the start of each step in turn."""
    given = orders_given(trace, steps)
    return (given.get(trace.timeline.start_of(step), []) for step in steps)


def observations(trace: Trace, moments: Iterable[int]) -> Iterator[Observation]:
    """What the controller saw at recorded decisions, given by their moments in rising order.

    A late reading fills in `demand` of an earlier observation, so use each before taking the next.
    """
    engine, steps = Engine(trace.world, wakes=True), range(0)
    given: dict[int, list[Order]] = {}
    try:
        for moment in moments:
            while engine.now < moment:
                if engine.step not in steps:
                    engine.settle()  # or the unpriced steps would pile up
                    steps = next(trace.slices(range(engine.step, trace.steps.stop)))
                    given = orders_given(trace, steps)
                engine.advance(given.get(engine.now, ()))
            yield engine.observe()
    except OrderError as error:
        raise Divergence(f"{trace.path} does not replay. {error}") from None


def retrace(
    trace: Trace, engine: Engine, stop: int, onlooker: Callable[[Engine], None] | None = None
) -> Iterator[Records]:
    """Bring a fresh engine to step `stop`, checking all that happens against the trace.

    A fork gives an `onlooker`, which is called at every decision and possible wake-up.
    """
    events, start_of = 0, trace.timeline.start_of
    engine.wakes = True
    for steps in trace.slices(range(engine.step, stop)):
        refused, given, woken = None, orders_given(trace, steps), {}
        try:
            while engine.step < steps.stop:
                if onlooker:
                    onlooker(engine)
                if engine.woken_by:
                    woken[engine.now] = engine.woken_by
                engine.advance(given.pop(engine.now, ()))
        except OrderError as error:
            refused = Divergence(f"A recorded order is impossible. {error}")
        if records := engine.settle():
            # What happens at the very moment of a fork may belong to its new future.
            cut = start_of(stop) if onlooker else np.inf
            replayed = records.events[records.events["time"] < cut]
            recorded = trace.event_rows(events, events + len(replayed))
            events += len(replayed)
            found = [
                _event_difference(trace, recorded, replayed),
                *_account_differences(trace, records),
                *((now, "the trace has orders, but no decision") for now in given if not refused),
                *(
                    (now, f"the trace has a wake-up ({', '.join(causes)}) that does not happen")
                    for now, causes in trace.wakes(records.steps).items()
                    if woken.get(now) != causes
                ),
            ]
            if differences := [one for one in found if one]:
                moment, what = min(differences, key=lambda one: one[0])
                raise Divergence(
                    f"The first difference is at {trace.timeline.iso(moment)}: {what}."
                )
        if refused or not records:
            raise refused or Divergence("The engine stood still.")
        yield records
    if (
        stop == trace.steps.stop
        and not onlooker
        and len(extra := trace.event_rows(events, events + 1))
    ):
        raise Divergence(
            f"The trace ends with an event that never happens: {_say(trace, extra[0])}."
        )


def _event_difference(
    trace: Trace, recorded: np.ndarray, replayed: np.ndarray
) -> tuple[int, str] | None:
    exact, both = ["time", "kind", "unit", "cell", "destination"], replayed[: len(recorded)]
    same = (recorded[exact] == both[exact]) & _close(recorded["value"], both["value"])
    if (row := int(np.append(same, False).argmin())) == len(replayed):
        return None
    had = _say(trace, recorded[row]) if row < len(recorded) else "no more events"
    return replayed["time"][row], f"the trace has {had}, the engine {_say(trace, replayed[row])}"


def _account_differences(trace: Trace, records: Records) -> Iterator[tuple[int, str]]:
    recorded = trace.accounts(records.steps)
    axes = {"units_in_mode": MODES, "cost_parts": COST_PARTS}
    for name in ACCOUNTS:
        old, new = getattr(recorded, name), getattr(records.accounts, name)
        if name == "overloaded":  # older formats did not keep it
            old = np.where(np.isnan(old), new, old)
        if len(wrong := np.argwhere(~_close(old, new))):
            at, labels = tuple(wrong[0]), axes.get(name, trace.cells.names)
            what = f"{name} ({labels[at[1]]})" if len(at) > 1 else name
            moment = trace.timeline.start_of(records.steps[at[0]])
            yield moment, f"{what} is {old[at]:.12g} in the trace, {new[at]:.12g} in the engine"


def _close(recorded: np.ndarray, replayed: np.ndarray) -> np.ndarray:
    return np.isclose(
        recorded, replayed, rtol=max(TOLERANCE, 8 * np.finfo(recorded.dtype).eps), atol=0
    )


def _say(trace: Trace, event: np.void) -> str:
    time, kind, unit, cell, destination, value = event.item()
    kinds, names = dict(enumerate(EVENT_KINDS)), dict(enumerate(trace.cells.names))
    parts = [kinds.get(kind, f"kind {kind}"), f"truck {unit}" if unit >= 0 else f"{value:.12g}"]
    parts += [
        f"{word} {names.get(c, c)}" for word, c in (("at", cell), ("to", destination)) if c >= 0
    ]
    return f"'{' '.join(parts)}' {(time - trace.world.start) / 1000:,.3f} s into the run"

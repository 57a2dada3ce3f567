"""Verify a trace, fork it, or resume it."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Any

from twin import progress
from twin.control import Controller, Policy, PolicyLike, load_policy
from twin.control.policy import BUILT_IN
from twin.errors import InputError
from twin.model import Summary
from twin.runs.play import decide, play, start_controller
from twin.runs.retrace import Divergence, retrace
from twin.runs.single import header_of, record
from twin.scenario import Scenario
from twin.settings import Override, Overrides, parse_moment, split_overrides
from twin.sim import Engine
from twin.trace import Batch, Tenure, Trace, refuse_existing

ADDABLE = (
    *("surges", "breakdowns", "outages", "telemetry", "order_delays"),
    "fleet.size",
    "fleet.reinforcements",
)
"""What a fork can change without touching the past or needing a file."""


def replay(path: str | Path) -> Summary:
    """Run a trace's orders again. If any event or account differs, raise Divergence."""
    with Trace(path) as trace:
        try:
            with progress.track("Replaying", len(trace.steps)) as advance:
                for records in retrace(trace, Engine(trace.world), trace.steps.stop):
                    advance(len(records.steps))
        except Divergence as error:
            raise Divergence(f"{path} does not replay. {error}") from None
        return trace.summary()


def fork(
    path: str | Path,
    policy: PolicyLike | None = None,
    start: str | datetime | None = None,
    *,
    overrides: Overrides = (),
    out: str | Path | None = None,
    force: bool = False,
) -> Summary:
    """Keep a trace's past, and let `policy` take over from the step in which `start` falls.

    Without a policy, the recorded one goes on. Without a start, the run resumes where it stopped.
    """
    if out is not None and not force:
        refuse_existing(Path(out))
    for_scenario, for_policy = split_overrides(overrides)
    with Trace(path) as trace:
        first = _first_step(trace, start)
        kept = tuple(tenure for tenure in trace.header.policies if tenure.first < first)
        in_charge = [tenure for tenure in trace.header.policies if tenure.first <= first][-1]
        heir = (
            _recorded(trace, in_charge, for_policy)
            if policy is None
            else load_policy(policy, for_policy)
        )
        scenario = _from_then_on(trace, for_scenario, first)
        world = scenario.world(trace.header.seed)
        controller, engine = start_controller(heir, world), Engine(world)
        header = header_of(scenario, world, heir, controller)
        if not kept or kept[-1][1:] != header.policies[0][1:]:
            kept += (header.policies[0]._replace(first=first),)
        header = replace(header, policies=kept, horizon=max(header.horizon, trace.header.horizon))
        past = _past(trace, engine, first, controller, changed=bool(for_scenario))
        batches = chain(past, play(engine, controller, explained=out is not None))
        if out is not None and Path(out).exists() and Path(out).samefile(path):
            raise InputError(f"{out} is the trace being forked. Choose another --out.")
        return record(header, world, batches, out, force=force)


def _first_step(trace: Trace, start: str | datetime | None) -> int:
    if start is None and trace.complete:
        raise InputError(f"{trace.path} is complete. To fork it, say from when with --from TIME.")
    ends = trace.timeline.start_of(trace.steps.stop)
    if start is None or (trace.moment(start) == ends and not trace.complete):
        return trace.steps.stop
    return trace.step_at(start)


def _recorded(trace: Trace, tenure: Tenure, overrides: list[Override]) -> Policy:
    if tenure.spec.get("controller") not in BUILT_IN:
        raise InputError(
            f"{trace.path} was run under '{tenure.name}', which is no built-in controller, and "
            "twin runs no code that a trace names. Give it yourself with --policy."
        )
    return Policy.from_json(tenure.name, tenure.spec, overrides)


def _past(
    trace: Trace, engine: Engine, stop: int, controller: Controller, *, changed: bool
) -> Iterator[Batch]:
    """The new controller watches the past unheeded, so that it learns as if it had been there."""
    try:
        for records in retrace(trace, engine, stop, lambda seen: decide(controller, seen)):
            yield Batch(records, trace.decisions(records.steps))
    except Divergence as error:
        if changed:
            raise InputError(f"--set would change the past of {trace.path}. {error}") from None
        raise Divergence(f"{trace.path} does not replay. {error}") from None


def _from_then_on(trace: Trace, overrides: list[Override], first: int) -> Scenario:
    """The trace's scenario with additions that begin at step `first` or later."""
    now = trace.timeline.start_of(first)
    changes = []
    for override in overrides:
        if (key := ".".join(override.key)) not in ADDABLE:
            raise InputError(
                f"--set {override.text}: a fork keeps its past, so it can only add to "
                f"{', '.join(ADDABLE)}, or set policy keys. For other changes, use `twin run`."
            )
        if key == "fleet.size":
            size = sum(step <= first for step in trace.world.joins)
            if type(override.value) is not int or override.value < size:
                raise InputError(
                    f"--set {override.text}: a fork can only add to the {size} units there are. "
                    "To take one out, add to breakdowns."
                )
            more = {"units": override.value - size}
            override = override._replace(key=("fleet", "reinforcements"), value=more)
        items = override.value if isinstance(override.value, list) else [override.value]
        dated = [_not_before(now, item, trace, override.text) for item in items]
        changes.append(override._replace(value=dated, append=True))
    return trace.scenario.changed(changes)


def _not_before(now: int, item: Any, trace: Trace, text: str) -> Any:
    if not isinstance(item, dict):
        raise InputError(
            f'--set {text}: give a table, such as {{cells=["a"], duration="2h", ...}}.'
        )
    item = {"start": trace.timeline.iso(now), **item}
    try:
        start = trace.timeline.moment(parse_moment(item["start"]))
    except ValueError as error:
        raise InputError(f"--set {text}: start {error}.") from None
    if start < now:
        raise InputError(
            f"--set {text}: starts in the past. Use {trace.timeline.iso(now)} or later."
        )
    if item.get("announced") is True:
        item.setdefault("notice", f"{start - now}ms")
    return item

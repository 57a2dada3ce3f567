"""What may be added to a recorded scenario without changing its past."""

from dataclasses import replace
from typing import Any

from twin.errors import InputError
from twin.scenario import SCENARIOS, Scenario, ScenarioSpec
from twin.settings import Document, Override, parse_moment
from twin.trace import Trace
from twin.trace.worlds import DECLARED

ADDABLE = (*DECLARED, "fleet.size", "fleet.reinforcements")
"""What a fork can change without touching the past or needing a file."""


def from_then_on(trace: Trace, overrides: list[Override], first: int) -> Scenario:
    """The trace's scenario with additions that begin at step `first` or later."""
    now = trace.timeline.start_of(first)
    scenario, changes = trace.scenario, []
    if trace.header.live:
        ahead = [one for one in overrides if one.key[0] == "future" or one.key == ("time", "end")]
        scenario = _with_an_end(trace, ahead, first)
        overrides = [one for one in overrides if one not in ahead]
    for override in overrides:
        if (key := ".".join(override.key)) not in ADDABLE:
            raise InputError(
                f"--set {override.text}: a fork keeps its past, so it can only add to "
                f"{', '.join(ADDABLE)}, or set policy keys. For other changes, use `twin run`."
            )
        if key in DECLARED and scenario.city.imagined:
            raise InputError(
                f"--set {override.text}: {trace.path} has an imagined future, which meets no "
                "declared event. Fork the real run with this addition, and then call imagine."
            )
        if key == "fleet.size":
            if scenario.spec.fleet.types and len(scenario.spec.fleet.types) > 1:
                raise InputError(
                    f"--set {override.text}: say which type to add, as in "
                    "--set 'fleet.reinforcements+={type=\"NAME\", units=1}'."
                )
            size = sum(step <= first for step in trace.world.joins)
            if type(override.value) is not int or override.value < size:
                raise InputError(
                    f"--set {override.text}: a fork can only add to the {size} trucks there are. "
                    "To take one out, add to breakdowns."
                )
            more = {"units": override.value - size}
            override = override._replace(key=("fleet", "reinforcements"), value=more)
        items = override.value if isinstance(override.value, list) else [override.value]
        dated = [_not_before(now, item, trace, override.text) for item in items]
        changes.append(override._replace(value=dated, append=True))
    return scenario.changed(changes)


def _with_an_end(trace: Trace, overrides: list[Override], first: int) -> Scenario:
    """A live run's scenario. It ends with its data or, with [future], by default a day later."""
    scenario, timeline = trace.scenario, trace.timeline
    document = Document(SCENARIOS, str(trace.path), scenario.to_json()).overridden(overrides)
    spec = document.checked(ScenarioSpec)
    if spec.future is None and (first == trace.steps.stop or spec.time.end):
        raise InputError(
            f"{trace.path} is a live run, and holds no demand past its last step. To draw some "
            "from its history, add --set future.growth=0. To follow the network again, repeat "
            "its `twin live` command."
        )
    if spec.future and spec.time.end is None:
        end = timeline.local(timeline.start_of(trace.steps.stop + timeline.steps_per_day))
        spec = spec.model_copy(update={"time": spec.time.model_copy(update={"end": end})})
    city = replace(scenario.city, demand=scenario.city.demand[: trace.steps.stop])
    with document.blamed():
        ended = Scenario(scenario.name, spec, city)
        if ended.world().steps.stop <= first:
            raise InputError(f"time.end should be after {timeline.iso(timeline.start_of(first))}.")
    return ended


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

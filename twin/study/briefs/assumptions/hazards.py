"""What goes wrong in a scenario, in words."""

from collections.abc import Iterator, Sequence

from twin.model import World
from twin.scenario import ScenarioSpec
from twin.scenario.hazards import RandomEvents
from twin.study.briefs.assumptions.phrases import Line
from twin.study.targets import target_text
from twin.words import amount, duration, listed

MOST_OUTAGES = 3
HAZARDS = {
    "surges": "declared surges",
    "random_surges": "random surges",
    "breakdowns": "declared breakdowns",
    "random_breakdowns": "random breakdowns",
    "outages": "outages",
    "random_outages": "random outages",
    "traffic": "traffic jams",
    "closures": "closed roads",
    "telemetry": "late or lost readings",
    "order_delays": "late orders",
}


def hazards(spec: ScenarioSpec, world: World) -> Iterator[Line]:
    yield "What goes wrong", _kinds(spec), tuple(HAZARDS)
    for place, surge in enumerate(spec.surges):
        if surge.per_year:
            words = f"a surge of {duration(surge.duration)}, {amount(surge.per_year)} times a year"
            yield surge.name or "A rare surge", words, (f"surges.{place}",)
    yield from _outages(spec, world)


def _kinds(spec: ScenarioSpec) -> str:
    rates: dict[str, Sequence[RandomEvents]] = {
        "random_surges": spec.random_surges,
        "random_outages": spec.random_outages,
    }
    named = []
    for key, words in HAZARDS.items():
        if getattr(spec, key):
            rate = sum(one.rate for one in rates.get(key, ()))
            often = f"{amount(rate)} a day" if rate >= 0.1 else f"{amount(365 * rate)} a year"
            named.append(words + f" ({often})" * (key in rates))
    return listed(named, len(HAZARDS)) or "nothing"


def _outages(spec: ScenarioSpec, world: World) -> Iterator[Line]:
    """The declared ones, which often are what a study is about."""
    for place, outage in enumerate(spec.outages[:MOST_OUTAGES]):
        where = listed(outage.cells) if outage.cells else "every cell"
        if outage.radius_km:
            where = f"cells within {outage.radius_km:g} km of {outage.centre}"
        lost = [f"{target_text(outage.loss)} of the fixed capacity"] * bool(outage.loss)
        lost += ["the backhaul"] * (outage.backhaul == "down")
        start, end = outage.span(world.timeline, (world.start, world.end))
        when = f"for {duration(end - start)} from {world.timeline.local(start):%d %b %H:%M}"
        notice = "announced" if outage.announced else "unannounced"
        notice += f" {duration(outage.notice)} ahead" if outage.notice else ""
        often = f", {amount(outage.per_year)} times a year" if outage.per_year else ""
        words = f"takes {listed(lost)} from {where}, {when}, {notice}{often}"
        yield outage.name or "An outage", words, (f"outages.{place}",)

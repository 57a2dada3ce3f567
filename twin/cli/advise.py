"""`twin advise`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from twin.cli import options
from twin.cli.output import print_json, say, working

if TYPE_CHECKING:
    from twin.live.advice import Advice
    from twin.live.chances import Risks
    from twin.model import Observation

MOST_AT_RISK = 10
WORTH = (
    "Worth is what a truck's plan gains over leaving it as it is, after costs. "
    "Later gains count for less."
)
Fleet = Annotated[
    Path | None,
    Option(metavar="FILE", help="A table with the columns truck, state and cell."),
]
Sites = Annotated[
    Path | None,
    Option(metavar="FILE", help="A table with the columns cell and state: up, down or degraded."),
]
Demand = Annotated[
    Path | None,
    Option(metavar="FILE", help="The latest readings, in any form that init reads."),
]


def advise(
    scenario: options.Scenario,
    demand: Demand = None,
    fleet: Fleet = None,
    sites: Sites = None,
    at: Annotated[
        str | None, Option(metavar="TIME", help="A time, or 'now'. By default the data's end.")
    ] = None,
    policy: options.Policy = "joint",
    changes: options.Set = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Say where the trucks should go now, and which cells are at risk."""
    from twin.live.advise import advise as advise_now

    with working():
        advice = advise_now(
            scenario,
            policy,
            demand=demand,
            fleet=fleet,
            sites=sites,
            at=at,
            overrides=changes or (),
            seed=seed,
        )
    if as_json:
        print_json(advice.to_json())
        return
    for text, style in lines(advice):
        say(text, style)


def lines(
    advice: Advice, *, reasons: bool = True, woken: Sequence[Advice] = ()
) -> Iterator[tuple[str, str]]:
    """Each line, and its style. `woken` are the later decisions of the same step."""
    seen, labels = advice.seen, advice.labels
    tags = f" ({', '.join(labels.tags)})" if labels.tags else ""
    when = f"{seen.time:%a %Y-%m-%d %H:%M{':%S' * bool(seen.time.second)} %Z}"
    yield f"{advice.scenario} under {advice.policy}, {when}{tags}", "bold"
    yield advice.age_in_words(), "bold yellow" if advice.stale else ""
    yield from outage_lines(seen)
    yield "\nOrders", "bold"
    further = [truck for one in woken for truck in one.by_truck if truck.order]
    for truck in sorted([*advice.by_truck, *further], key=lambda truck: truck.unit):
        later = f" (planned next: {truck.later})" if truck.later else ""
        yield f"{seen.fleet.name(truck.unit)}: {truck.words}{later}", "bold" if truck.order else ""
        if truck.order and reasons:
            worth = "" if truck.worth is None else f" Worth {labels.money(truck.worth)}."
            yield f"  {truck.reason}{worth}", ""
    if reasons and any(truck.worth is not None for truck in advice.by_truck):
        yield WORTH, "dim"
    if advice.risks is None:
        yield f"\n{advice.policy} makes no forecast, so it gives no chances of overload.", ""
    else:
        yield from risk_lines(advice.risks, seen)
        if advice.bursts is not None:
            yield "The chances count bursts, which are drawn and not measured.", "dim"
    for place, warning in enumerate(advice.warnings):
        yield "\n" * (place == 0) + warning, "yellow"


def outage_lines(seen: Observation) -> Iterator[tuple[str, str]]:
    from twin.live.sites import outages_in_words

    for place, text in enumerate(outages_in_words(seen)):
        yield "\n" * (place == 0) + text, "yellow"


def risk_lines(risks: Risks, seen: Observation) -> Iterator[tuple[str, str]]:
    from twin.live.chances import AT_RISK
    from twin.words import clock

    until, cells = clock(seen.timeline, risks.until, seen.now), risks.cells
    yield f"\nChance of an overload at any time until {until}", "bold"
    rows = risks.rows(cells[:MOST_AT_RISK], seen)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows if cells else ():
        yield "   ".join(map(str.ljust, row, widths)).rstrip(), ""
    if not cells:
        yield f"Under {AT_RISK:.0%} in every cell.", ""
    elif len(cells) > MOST_AT_RISK:
        yield f"and {len(cells) - MOST_AT_RISK} more, which --json lists", ""

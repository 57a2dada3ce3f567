"""`twin plan`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from twin import paths
from twin.cli import options
from twin.cli.advise import Demand, Fleet, Sites, outage_lines, risk_lines
from twin.cli.output import print_json, print_table, say, working

if TYPE_CHECKING:
    from twin.live.plan import PlannedDay
    from twin.live.plan.jobs import Duty

MOST_MOVES = 40


def plan(
    scenario: options.Scenario,
    start: Annotated[
        str | None,
        Option("--from", metavar="TIME", help="A time, or 'now'. By default the data's end."),
    ] = None,
    length: Annotated[str, Option("--for", metavar="LENGTH", help="Up to 7d.")] = "24h",
    demand: Demand = None,
    fleet: Fleet = None,
    sites: Sites = None,
    least_gain: Annotated[
        float | None, Option(metavar="AMOUNT", help="Leave out moves that save less than this.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The folder for plan.csv, sheets.html and plan.ics."),
    ] = None,
    policy: Annotated[
        str, Option("--policy", "-p", metavar="POLICY", help="The policy whose forecaster to use.")
    ] = "joint",
    changes: options.Set = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Plan the trucks' moves for the coming day, with a sheet for each crew."""
    from twin.live.plan import plan_day
    from twin.live.plan.result import FILES

    folder = out or paths.unused(paths.OUTPUTS / "plan")
    files = {key: folder / name for key, name in FILES.items()}
    with working():
        day = plan_day(
            scenario,
            policy,
            start=start,
            length=length,
            overrides=changes or (),
            seed=seed,
            demand=demand,
            fleet=fleet,
            sites=sites,
            least_gain=least_gain,
            out=folder,
        )
    if as_json:
        print_json(day.to_json() | {f"{key}_file": path for key, path in files.items()})
        return
    _print(day)
    say()
    print_table(None, [(key.capitalize(), path) for key, path in files.items()], left=(0, 1))


def _print(day: PlannedDay) -> None:
    from twin.words import counted, duration, tagged

    seen, money, jobs = day.seen, day.labels.money, day.jobs
    period = f"{duration(day.risks.until - seen.now)} from {seen.time:%a %Y-%m-%d %H:%M %Z}"
    say(tagged(f"{day.scenario}, {period}", day.labels.tags), "bold")
    say(
        f"{counted(len(jobs), 'move')}. The expected cost is {money(day.expected_cost)}, "
        f"against {money(day.plan.cost_unmoved)} if no truck moves."
    )
    for text, style in outage_lines(seen):
        say(text, style)

    def row(job: Duty) -> tuple[str, ...]:
        start, ready, until = (day.risks.time(one, seen) for one in (job.at, job.ready, job.until))
        then = f"serve from {ready} to {until}" if job.serve else f"wait until {until}"
        first = (
            f"{job.origin} to {job.cell}" if job.drives else job.title[0].lower() + job.title[1:]
        )
        return start, job.truck, first, then

    rows = list(map(row, jobs[:MOST_MOVES]))
    if rows:
        say()
        print_table(("start", "truck", "move", "then"), rows, left=range(4))
    if len(jobs) > MOST_MOVES:
        say(f"and {len(jobs) - MOST_MOVES} more")
    for text, style in risk_lines(day.risks, seen):
        say(text, style)
    for place, warning in enumerate(day.warnings):
        say("\n" * (place == 0) + warning, "yellow")

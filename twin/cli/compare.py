"""`twin compare`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from typer import Option

from twin.cli import options, study
from twin.cli.output import print_table, say
from twin.cli.study import number

if TYPE_CHECKING:
    from twin.study.comparison import Comparison


def compare(
    scenario: options.Scenario,
    policies: options.Policies = None,
    sweep: Annotated[
        list[str] | None,
        Option(metavar="KEY=V1,V2", help="Try each value of a key, as for --set. Repeatable."),
    ] = None,
    changes: options.Set = None,
    seed: options.Seed = 0,
    no_bound: study.NoBound = False,
    jobs: study.Jobs = None,
    scheduler: study.Scheduler = None,
    fresh: study.Fresh = False,
    out: study.Folder = None,
    as_json: options.Json = False,
) -> None:
    """Set policies side by side. By default static-fit, reactive and joint."""
    from twin.study import cases, comparison

    def run() -> Comparison:
        return comparison.compare(
            scenario,
            policies or cases.BASELINES,
            sweep=sweep or (),
            overrides=changes or (),
            seed=seed,
            bound=not no_bound,
            jobs=jobs,
            scheduler=scheduler,
            fresh=fresh,
        )

    study.conduct(run, _print, out, as_json)


def _print(result: Comparison) -> None:
    table = result.table
    say(result.title, "bold")
    headings = [
        "policy",
        "profit",
        "regret",
        "violations",
        "availability",
        "driving",
        "decision ms",
    ]
    rows = [
        [
            row.label,
            number(row.mean_profit, "z,.2f", "failed"),
            ("<= " if row.bound_exact is False else "") + number(row.regret, "z,.2f"),
            number(row.violations, ",.0f"),
            number(row.availability, ".3%"),
            number(row.driving, ".1%"),
            number(row.decision_ms, ",.2f"),
        ]
        for row in table.itertuples()
    ]
    bounds = table.dropna(subset="bound").drop_duplicates(["bound", "bound_label"])
    if bounds.empty:
        headings, *rows = (line[:2] + line[3:] for line in (headings, *rows))
    print_table(headings, rows)
    say("\nProfit is per step, and closer to zero is better.")
    if not bounds.empty:
        value = f", {bounds['bound'].iloc[0]:,.2f}" if len(bounds) == 1 else ""
        labels = " or ".join(bounds["bound_label"].unique())
        say(f"Regret is the gap to the best with hindsight: the {labels}{value}.")

"""`twin invest`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from twin.cli import options, study
from twin.cli.output import print_table, say

if TYPE_CHECKING:
    from twin.study.invest import Investment


def _print(result: "Investment") -> None:
    from twin.words import share

    say(f"{result.title}, with trucks under {result.policy}", "bold")
    cost = result.labels.money_heading("cost a year")
    rows = [
        [
            row.name + " *" * (row.name == result.recommended),
            row.what,
            f"{row.annual_cost:,.0f}",
            f"{row.annual_cost_low:,.0f} to {row.annual_cost_high:,.0f}"
            if row.annual_cost_low < row.annual_cost_high
            else "-",
            share(row.availability, result.target),
            "met" if row.meets_target else "missed",
        ]
        for row in result.table.itertuples()
    ]
    headings = ["option", "buys", cost, "95% interval", "availability", "target"]
    print_table(headings, rows, left=(0, 1, 5))
    say(f"\n{result.answer}", "bold")
    if upgrades := result.upgrades[result.recommended]:
        say(f"The upgrades go to {', '.join(f'{cell} ({n})' for cell, n in upgrades.items())}.")
    say("\n".join([*result.findings, "", *result.notes]))


@study.command(_print)
def invest(
    scenario: options.Scenario,
    policy: options.Policy = "joint",
    runs: Annotated[
        int | None,
        Option(metavar="N", help="Seeds to report on, if the scenario is random. By default 6."),
    ] = None,
    tries: Annotated[
        int | None,
        Option(
            metavar="N", help="The most purchases with trucks to simulate. By default 20 to 200."
        ),
    ] = None,
    target: study.Target = None,
    changes: options.Set = None,
    seed: options.Seed = 0,
    **workers: Any,
) -> "Investment":
    """Find what to buy: trucks, fixed servers, the cloud, a mix or nothing."""
    from twin.study.invest import invest

    overrides = study.with_target(changes, target)
    return invest(
        scenario, policy, runs=runs, tries=tries, overrides=overrides, seed=seed, **workers
    )

"""`twin size`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from twin.cli import options, study
from twin.cli.output import print_table, say
from twin.cli.study import number

if TYPE_CHECKING:
    from twin.study.sizing import Sizing


def _print(result: "Sizing") -> None:
    for policy, table in result.table.groupby("policy", sort=False):
        say(f"{result.title} under {policy}", "bold")
        headings = ["units", "profit", "worth per day", "violations", "availability", "bound"]
        rows = [
            [
                row.units,
                number(row.mean_profit, "z,.2f", "failed"),
                number(row.worth_per_day, "+z,.0f"),
                number(row.violations, ",.0f"),
                number(row.availability, ".3%"),
                ("<= " if row.bound_exact is False else "") + number(row.bound, "z,.2f"),
            ]
            for row in table.itertuples()
        ]
        shown = len(headings) - table["bound"].isna().all()
        print_table(headings[:shown], [row[:shown] for row in rows], left=())
        tried = table.dropna(subset="mean_profit")["units"].tolist()
        if tried:
            _advise(tried, result.smallest_fleet[policy], result.best_fleet[policy], result.target)
        say()
    say("Profit is per step. Worth is what the last unit adds, before the price of owning it.")
    if len(labels := result.table["bound_label"].dropna().unique()):
        say(f"The bound is the best with hindsight: the {' or '.join(labels)}.")


def _advise(tried: list[int], smallest: int | None, best: int | None, target: float) -> None:
    goal = f"{100 * target:g}% availability"
    if smallest is None:
        say(f"\nNo fleet tried meets {goal}. Try larger ones with --units.")
    else:
        doubt = "" if set(range(smallest)) <= set(tried) else " (of the sizes that ran)"
        say(f"\nSmallest fleet with {goal}: {smallest}{doubt}")
    more = " (the largest tried)" if best == tried[-1] else ""
    say(f"Most profitable fleet: {best}{more}")


@study.command(_print)
def size(
    scenario: options.Scenario,
    policies: options.Policies = None,
    units: Annotated[
        str | None,
        Option(metavar="SIZES", help="As in 0-6 or 2,4,8. By default up to twice the scenario's."),
    ] = None,
    target: study.Target = None,
    changes: options.Set = None,
    seed: options.Seed = 0,
    no_bound: study.NoBound = False,
    **workers: Any,
) -> "Sizing":
    """Find how many units are worth having. By default under the policy joint."""
    from twin.study import size

    return size(
        scenario,
        policies or "joint",
        units=units,
        overrides=study.with_target(changes, target),
        seed=seed,
        bound=not no_bound,
        **workers,
    )

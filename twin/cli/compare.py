"""`twin compare`."""

from typing import TYPE_CHECKING, Any

from twin.cli import options, study
from twin.cli.output import print_table, say
from twin.cli.study import number

if TYPE_CHECKING:
    from twin.study.comparison import Comparison


def _print(result: "Comparison") -> None:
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


@study.command(_print)
def compare(
    scenario: options.Scenario,
    policies: options.Policies = None,
    sweep: study.Sweep = None,
    changes: options.Set = None,
    seed: options.Seed = 0,
    no_bound: study.NoBound = False,
    **workers: Any,
) -> "Comparison":
    """Set policies side by side. By default static-fit, reactive and joint."""
    from twin.study import cases, compare

    return compare(
        scenario,
        policies or cases.BASELINES,
        sweep=sweep or (),
        overrides=changes or (),
        seed=seed,
        bound=not no_bound,
        **workers,
    )

"""`twin compare`."""

from typing import TYPE_CHECKING, Any

from twin.cli import options, study
from twin.cli.output import say
from twin.cli.study import number

if TYPE_CHECKING:
    from twin.study.compare import Comparison


def _print(result: "Comparison") -> None:
    from twin.study.findings import savings

    money = study.money_form(result.table["mean_profit"])
    heading = result.labels.money_heading
    columns = {
        "policy": lambda row: row["label"],
        heading("profit"): lambda row: number(row["mean_profit"], money, "failed"),
        heading("regret"): lambda row: study.at_most(row, "regret", money),
        "violations": lambda row: number(row["violations"], ",.0f"),
        "availability": lambda row: number(row["availability"], ".3%"),
        "driving": lambda row: number(row["driving"], ".1%"),
        "decision ms": lambda row: number(row["decision_ms"], ",.2f"),
    }
    if result.table["bound"].isna().all():
        del columns[heading("regret")]
    say(result.title, "bold")
    study.print_columns(result.table, columns)
    say()
    named = {"policy": columns["policy"]}
    study.print_columns(result.table, named | study.costs(result) | study.service(result))
    study.print_latency(result)
    if len(result.differences) and result.differences["mean_profit_low"].notna().any():
        study.print_differences(result, money)
        say("Where an interval holds zero, these days cannot say which is better.")
    for sentence in savings(result):
        say(sentence, "bold")
    say("\nProfit is per step, and closer to zero is better.")
    study.print_hindsight(result.table, "Regret is the gap to")
    say(result.intervals)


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

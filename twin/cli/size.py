"""`twin size`."""

from collections.abc import Callable
from operator import itemgetter
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from twin.cli import options, study
from twin.cli.output import say
from twin.cli.study import estimate, number

if TYPE_CHECKING:
    import pandas as pd

    from twin.study.size import Sizing


def _print(result: "Sizing") -> None:
    runs = int((result.table["runs"] + result.table["failed"]).max())
    for label, table in result.table.groupby("label", sort=False):
        means = f": means of {runs:,} runs" if runs > 1 else ""
        say(f"{result.title} under {label}{means}", "bold")
        _print_fleets(result, table)
        if table["runs"].any():
            say()
            _advise(result, table[table["runs"] > 0])
        say()
    say("Profit is per step. Worth is what the last truck adds, before the price of owning it.")
    study.print_hindsight(result.table, "The bound is")
    say(result.intervals)


def _print_fleets(result: "Sizing", table: "pd.DataFrame") -> None:
    from twin.study.targets import meets

    heading, once = result.labels.money_heading, table["mean_profit_low"].isna().all()
    types = table.filter(regex=r"^units\.").columns.str.removeprefix("units.")
    money = study.money_form(table["mean_profit"], 2 if once else 0)
    worth = "+z,.0f" if table["worth_per_day"].abs().max() >= 100 else "+z,.2f"
    columns: dict[str, Callable[[Any], object]] = {
        "trucks": lambda row: row["units"],
        **{f"{name} ": itemgetter(f"units.{name}") for name in types},
        heading("profit"): lambda row: estimate(row, "mean_profit", money, "failed"),
        heading("worth per day"): lambda row: estimate(row, "worth_per_day", worth),
        "owning it": lambda row: (
            number(row["ownership_per_day"], worth[1:]) if row["units"] else "-"
        ),
        "violations": lambda row: number(row["violations"], ",.0f"),
        "availability": lambda row: estimate(row, "availability", ".3%" if once else ".2%"),
    }
    if not table["ownership_per_day"].any():
        del columns["owning it"]
    if table["purchase"].any():
        columns["to buy"] = lambda row: f"{row['purchase']:,.0f}"
    if "on_time" in table:
        columns["on time"] = lambda row: number(row["on_time"], ".2%")
    if not table["meets_target"].equals(meets(table["availability"], table["target"])):
        columns["misses"] = itemgetter("missed")
    if not once:  # the intervals need the room
        del columns["violations"]
    if table["bound"].notna().any():
        columns[heading("bound")] = lambda row: study.at_most(row, "bound", money)
    study.print_columns(table, columns, left=())


def _advise(result: "Sizing", table: "pd.DataFrame") -> None:
    """`table` holds the fleets that ran under one label."""
    from twin.study.findings import another_crew, costing, service, tried, worst_cell
    from twin.study.picks import CHEAPEST, NEAREST, RECOMMENDED, SMALLEST, chosen, priced
    from twin.words import listed

    picks = {why: rows.iloc[0] for why, rows in chosen(table).items() if len(rows)}
    best, goal = picks[CHEAPEST], table["targets"].iloc[0]
    if warned := table["warning"].any():
        say("Heed the warning below before you buy: these figures may undervalue trucks.", "yellow")
    if (row := picks.get(SMALLEST)) is None:
        row, afforded = picks[NEAREST], bool(table["within_budget"].all())
        say(
            f"No fleet {tried(table)} meets {goal}."
            + " Try larger ones with --units." * (afforded and not warned)
        )
        nearest = "Nearest overall, whatever it costs" if afforded else "Nearest within the budget"
        say(f"{nearest}: {row.fleet}, with {service(row)}")
    else:
        doubt = "" if set(range(row.units)) <= set(table["units"]) else " (of the sizes that ran)"
        say(f"Smallest fleet with {goal}: {row.fleet}{doubt}")
        if row.runs > 1:
            missed = f"{round(row.miss_chance * row.runs):,} of {row.runs:,} runs"
            unsure = ", and its true mean may fall short too"
            say(f"  It misses in {missed}{unsure if row.availability_low < row.target else ''}.")
    named = row
    say(f"  {worst_cell(row)}")
    more = " (the largest tried)" if best.units == table["units"].max() else ""
    say(f"Most profitable fleet: {best.fleet}{more}")
    rivals = table["fleet"][table["near_best"] & (table["fleet"] != best.fleet)].tolist()
    if rivals and table["mean_profit_low"].notna().any():
        say(f"  These runs cannot tell it from {listed(rivals, word='or')}.")
    if not priced(table):
        say('  Owning a truck costs nothing here. Set costs.ownership, as in "300/d".')
    elif (row := picks.get(RECOMMENDED, best)) is not best:
        say(f"Recommended: {row.fleet}, the most profitable fleet on target.", "bold")
    if priced(table) or result.labels.currency:
        whose = "It" if priced(table) else row.fleet
        cost = f"  {whose} costs {costing(result.labels, row)}."
        say(cost + f" {worst_cell(row)}" * (row.name != named.name))
    for sentence in another_crew(result.labels, result.crews, best.label):
        say(sentence)


@study.command(_print)
def size(
    scenario: options.Scenario,
    policies: options.Policies = None,
    units: Annotated[
        str | None,
        Option(
            metavar="SIZES",
            help="As in 0-6, 2,4,8 or van=0-3,lorry=1. By default up to twice as many.",
        ),
    ] = None,
    runs: Annotated[
        int | None,
        Option(metavar="N", help="Seeds for each size. By default 20 if the scenario is random."),
    ] = None,
    target: study.Target = None,
    sweep: study.Sweep = None,
    changes: options.Set = None,
    seed: study.FirstSeed = 0,
    no_bound: study.NoBound = False,
    **workers: Any,
) -> "Sizing":
    """Find how many trucks are worth having. By default under the policy joint."""
    from twin.study import size

    return size(
        scenario,
        policies or "joint",
        units=units,
        runs=runs,
        sweep=sweep or (),
        overrides=study.with_target(changes, target),
        seed=seed,
        bound=not no_bound,
        **workers,
    )

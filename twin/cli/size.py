"""`twin size`."""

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
            _advise(result, label, table[table["runs"] > 0].set_index("units"))
        say()
    say("Profit is per step. Worth is what the last truck adds, before the price of owning it.")
    study.print_hindsight(result.table, "The bound is")
    say(result.intervals)


def _print_fleets(result: "Sizing", table: "pd.DataFrame") -> None:
    heading, once = result.labels.money_heading, table["mean_profit_low"].isna().all()
    money = study.money_form(table["mean_profit"], 2 if once else 0)
    worth = "+z,.0f" if table["worth_per_day"].abs().max() >= 100 else "+z,.2f"
    columns = {
        "trucks": lambda row: row["units"],
        heading("profit"): lambda row: estimate(row, "mean_profit", money, "failed"),
        heading("worth per day"): lambda row: estimate(row, "worth_per_day", worth),
        "violations": lambda row: number(row["violations"], ",.0f"),
        "availability": lambda row: estimate(row, "availability", ".3%" if once else ".2%"),
    }
    if not once:  # the intervals need the room
        del columns["violations"]
    if table["bound"].notna().any():
        columns[heading("bound")] = lambda row: study.at_most(row, "bound", money)
    study.print_columns(table, columns, left=())


def _advise(result: "Sizing", label: str, table: "pd.DataFrame") -> None:
    """`table` holds the fleets that ran, by size."""
    from twin.study.briefs.story import costing
    from twin.study.size import NEAREST
    from twin.words import listed

    target, price = table[["target", "ownership_per_day"]].iloc[0]
    goal, best = f"{100 * target:g}% availability", result.best_fleet[label]
    if warned := table["warning"].any():
        say("Heed the warning below before you buy: these figures may undervalue trucks.", "yellow")
    if (smallest := result.smallest_fleet[label]) is None:
        say(f"No fleet tried meets {goal}." + " Try larger ones with --units." * (not warned))
        nearest = table[table["chosen_for"].str.contains(NEAREST)].iloc[0]
        say(
            f"  The nearest is {nearest.name}, at {nearest['availability']:.3%}, whatever it costs."
        )
    else:
        doubt = "" if set(range(smallest)) <= set(table.index) else " (of the sizes that ran)"
        say(f"Smallest fleet with {goal}: {smallest}{doubt}")
        if (row := table.loc[smallest])["runs"] > 1:
            unsure = row["availability_low"] < target
            say(
                f"  It misses the target in {round(row['miss_chance'] * row['runs']):,} of "
                f"{row['runs']:,} runs{', and its true mean may fall short too' if unsure else ''}."
            )
    more = " (the largest tried)" if best == table.index[-1] else ""
    say(f"Most profitable fleet: {best}{more}")
    rivals = [str(trucks) for trucks in table.index[table["near_best"]] if trucks != best]
    if result.labels.currency:
        say(f"  It costs {costing(result.labels, table.loc[best])}.")
    if rivals and table["mean_profit_low"].notna().any():
        say(f"  These runs cannot tell it from a fleet of {listed(rivals, 8, 'or')}.")
    if not price:
        say('  Owning a truck costs nothing here. Set costs.ownership, as in "300/d".')
        return
    say(f"  Profit counts {result.labels.money(price, 'day')} for owning each truck.")
    if (chosen := result.recommended_fleet[label]) is not None:
        say(f"Recommended: {chosen}, the most profitable fleet that meets the target.", "bold")
        if result.labels.currency and chosen != best:
            say(f"  It costs {costing(result.labels, table.loc[chosen])}.")


@study.command(_print)
def size(
    scenario: options.Scenario,
    policies: options.Policies = None,
    units: Annotated[
        str | None,
        Option(metavar="SIZES", help="As in 0-6 or 2,4,8. By default up to twice the scenario's."),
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

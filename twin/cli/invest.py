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
    if result.owned != "nothing":
        say(f"Already owned: {result.owned}.")
    table, money = result.table, result.labels.money_heading
    names = [name + " *" * (name == result.recommended) for name in table["name"]]
    columns = {
        "option": names,
        "buys": table["what"],
        "chosen for": table["chosen_for"],
        money("cost a year"): map(_whole, table["annual_cost"]),
        "95% interval": [
            f"{_whole(low)} to {_whole(high)}" if low < high else "-"
            for low, high in zip(table["annual_cost_low"], table["annual_cost_high"], strict=True)
        ],
        "availability": [share(value, result.target) for value in table["availability"]],
    }
    if "on_time" in table:
        goal = result.base.spec.targets.on_time or 1
        columns["on time"] = [share(value, goal) for value in table["on_time"]]
    columns["target"] = ["met" if met else "missed" for met in table["meets_target"]]
    _print_columns(columns, left=(0, 1, 2, len(columns) - 1))
    columns = {
        "option": names,
        money("up front"): map(_whole, table["purchase"]),
        "cash a year": map(_whole, table["annual_cash"]),
        "penalty a year": map(_whole, table["annual_penalty"]),
    }
    if table["npv_years"].notna().any():
        paid = table["payback_years"].where(table["purchase"] > 0)
        columns["payback (years)"] = [study.number(years, ".1f") for years in paid]
        columns["net present value"] = [
            _whole(npv) + f" ({years:.3g} y)" * bool(npv)
            for npv, years in zip(table["npv"], table["npv_years"], strict=True)
        ]
    columns["worst cell"] = [
        f"{row['worst_cell']} ({result.in_worst_cell(row)})"
        if isinstance(row["worst_cell"], str)
        else "-"
        for row in result.options
    ]
    say()
    _print_columns(columns, left=(0, len(columns) - 1))
    say(f"\n{result.answer}", "bold")
    best = next(one for one in result.options if one["name"] == result.recommended)
    if upgrades := best["adds"]["upgrades"]:
        say(f"The upgrades go to {', '.join(f'{cell} ({n})' for cell, n in upgrades.items())}.")
    say("\n".join([*result.findings, "", *result.notes]))


def _print_columns(columns: dict[str, Any], left: tuple[int, ...]) -> None:
    print_table(
        list(columns), [list(row) for row in zip(*columns.values(), strict=True)], left=left
    )


def _whole(amount: float) -> str:
    return study.number(amount, "z,.0f")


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
            metavar="N",
            help="About how many purchases with trucks to simulate. By default 10 to 200.",
        ),
    ] = None,
    no_sensitivity: Annotated[
        bool, Option("--no-sensitivity", help="Skip trying other growth and penalty.")
    ] = False,
    target: study.Target = None,
    changes: options.Set = None,
    seed: options.Seed = 0,
    **workers: Any,
) -> "Investment":
    """Find what to buy: trucks, fixed servers, the cloud, a mix or nothing."""
    from twin.study.invest import invest

    overrides = study.with_target(changes, target)
    return invest(
        scenario,
        policy,
        runs=runs,
        tries=tries,
        sensitivity=not no_sensitivity,
        overrides=overrides,
        seed=seed,
        **workers,
    )

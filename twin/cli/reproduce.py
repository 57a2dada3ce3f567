"""`twin reproduce`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from twin import paths
from twin.cli import options, study
from twin.cli.output import print_table, say

if TYPE_CHECKING:
    import pandas as pd

    from twin.paper import Reproduction


def _print(result: "Reproduction") -> None:
    say(result.title, "bold")
    shares = result.exceedances
    _grid(
        "Fig. 3: how often demand is above the level, best to worst cell",
        shares["level"] + ", " + shares["period"],
        shares["steps_ahead"].map("horizon {}".format),
        shares["best"].map("{:.1%} to ".format) + shares["worst"].map("{:.1%}".format),
    )
    runs = result.table
    longest = runs[runs["horizon"].fillna(runs["horizon"].max()) == runs["horizon"].max()]
    _grid(
        f"Fig. 6 and 8: profit per step (violations), at horizon {runs['horizon'].max()}",
        longest["label"] + longest["agent_seed"].astype("string").radd(", seed ").fillna(""),
        longest["units"].map("fleet of {}".format),
        longest["mean_profit"].map("{:,.1f}".format) + longest["violations"].map(" ({:,})".format),
    )
    bounds = runs.drop_duplicates("units")["bound"].map("{:,.1f}".format)
    say(f"With hindsight, no policy could pass {', '.join(bounds)}.")
    times = result.decision_time
    _grid(
        "Table I: milliseconds a decision, with no forecast cache",
        times["label"],
        times["horizon"].map("horizon {}".format),
        times["total_ms"].map("{:,.2f}".format),
    )
    if result.cuts:
        say(f"\n--quick cut it to: {'; '.join(result.cuts)}.")


def _grid(heading: str, rows: "pd.Series", columns: "pd.Series", values: "pd.Series") -> None:
    cells = dict(zip(zip(rows, columns, strict=True), values, strict=True))
    across = list(columns.unique())
    say(f"\n{heading}", "bold")
    lines = [[row, *(cells.get((row, one), "-") for one in across)] for row in rows.unique()]
    print_table(["", *across], lines)


@study.command(_print, lambda result: paths.OUTPUTS / "paper" / ("quick" if result.cuts else ""))
def reproduce(
    scenario: options.Scenario = "milan",
    quick: Annotated[bool, Option("--quick", help="A small part, in under 3 minutes.")] = False,
    changes: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change a scenario's key. Repeatable."),
    ] = None,
    **workers: Any,
) -> "Reproduction":
    """Regenerate the paper's figures and tables. If stopped, it goes on where it was."""
    from twin import paper

    return paper.reproduce(scenario, quick=quick, overrides=changes or (), **workers)

"""`twin forecast`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from twin import paths
from twin.cli import options
from twin.cli.output import print_json, print_table, say, working


def forecast(
    scenario: options.Scenario,
    policies: options.Policies = None,
    changes: options.Set = None,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None, Option(help="The figure: PNG, SVG or PDF. By default a new file in outputs/.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Score forecasters by lead time. By default, joint's."""
    from twin import style
    from twin.study.scores import score_forecasts

    if out:
        style.format_of(out)
    with working():
        board = score_forecasts(scenario, policies or ["joint"], overrides=changes or (), seed=seed)
        figure = board.draw(out or paths.unused(paths.OUTPUTS / f"{board.scenario}-forecast.png"))
    if as_json:
        print_json(board.to_json() | {"figure": figure})
        return
    say(board.title, "bold")
    table = board.brief()
    shares = [column.replace("above_", "> ") for column in table.columns[4:]]
    print_table(
        ["forecaster", "steps ahead", "MAE", "CRPS", *shares],
        (
            [
                name if ahead == 1 else "",
                ahead,
                *(f"{error:#.3g}".rstrip(".") for error in (mae, crps)),
                *(f"{share:.1%}" for share in above),
            ]
            for name, ahead, mae, crps, *above in table.itertuples(index=False)
        ),
    )
    say("\n> q95 is the share of demands above the forecast's 95% quantile: 5% if calibrated.")
    say(f"Figure   {figure}")

"""`twin bound`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from twin.cli import options
from twin.cli.output import print_json, say, working
from twin.cli.run import print_files


def bound(
    scenario: options.Scenario,
    changes: options.Set = None,
    seed: options.Seed = 0,
    out: Annotated[Path | None, Option(help="Write the best schedule found as a trace.")] = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Find the best profit possible with hindsight."""
    from twin import hindsight

    with working():
        best = hindsight.bound(scenario, overrides=changes or (), seed=seed, out=out, force=force)
    if as_json:
        print_json(best.to_json())
        return
    say(f"{scenario} with hindsight: {best.label}", "bold")
    say(f"profit per step  {best.mean_profit:,.3f}")
    if not best.exact:
        say(f"achievable       {best.achievable:,.3f}")
        say("No policy can beat the first figure. A schedule made with hindsight earns the second.")
    if best.trace:
        print_files(Path(best.trace), force=force)

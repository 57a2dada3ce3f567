"""`twin bound`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from twin import progress
from twin.cli import options
from twin.cli.output import print_json, say, working
from twin.cli.run import print_files


def bound(
    scenario: options.Scenario,
    changes: options.Set = None,
    seed: options.Seed = 0,
    out: Annotated[Path | None, Option(help="Write the optimal schedule as a trace.")] = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Find the best profit possible with hindsight."""
    from twin.study import optimum

    with working():
        best = optimum.bound(scenario, overrides=changes or (), seed=seed, out=out, force=force)
        if out and not best.trace:
            progress.note(f"An upper bound has no schedule, so {out} was not written.")
    if as_json:
        print_json(best.to_json())
        return
    say(f"{scenario} with hindsight: {best.label}", "bold")
    say(f"profit per step  {best.mean_profit:,.3f}")
    if best.trace:
        print_files(Path(best.trace), force=force)

"""`twin replay` and `twin export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from twin import paths
from twin.cli import options
from twin.cli.output import print_json, say, working
from twin.cli.run import print_files, print_summary, resumable
from twin.errors import InputError

Start = Annotated[str | None, Option("--from", metavar="TIME", help="From this time on.")]


def replay(
    trace: options.TraceFile,
    policy: Annotated[
        str | None, Option("--policy", "-p", metavar="POLICY", help="The policy that takes over.")
    ] = None,
    start: Start = None,
    resume: Annotated[bool, Option("--resume", help="Finish an incomplete run.")] = False,
    changes: options.Set = None,
    out: Annotated[Path | None, Option(help="The new trace. By default beside the old.")] = None,
    force: options.Force = False,
    figures: options.Figures = options.Format.png,
    as_json: options.Json = False,
) -> None:
    """Verify a trace, fork it (--from), or --resume it."""
    from twin import runs
    from twin.trace import Trace

    forking = bool(policy or start or resume or changes)
    if resume and start:
        raise InputError("--resume goes on from where the trace stops. Leave out it or --from.")
    if out and not forking:
        raise InputError("Verifying writes nothing. For a new trace, add --from TIME or --resume.")
    with working(), Trace(trace) as original:
        before = original.summary()
        if not forking:
            summary = runs.replay(trace)
        else:
            if not (start or resume) and not original.can_go_on:
                start = original.timeline.iso(original.world.start)
            name = f"{trace.stem}-{'fork' if start or original.header.live else 'resumed'}.h5"
            out = out or paths.unused(trace.with_name(name))
            with resumable(out, policy, changes):
                summary = runs.fork(
                    trace, policy, start, overrides=changes or (), out=out, force=force
                )
    if as_json:
        print_json(summary.to_json())
        return
    print_summary(summary)
    if out:
        if before.steps == summary.steps:
            gain = summary.mean_profit - before.mean_profit
            say(f"\nAgainst the original: {gain:+,.2f} profit per step.")
        print_files(out, force=force, figures=figures)
        return
    say("\nVerified: the engine gives every event and account again.", "green")
    if not summary.complete:
        ending = {"running": "is still going, or was killed.", "interrupted": "was interrupted."}
        say(f"The run {ending.get(original.status, f'failed: {original.error}')}")


def export(
    trace: options.TraceFile,
    table: Annotated[
        str, Option(metavar="NAME", help="cells, units, events, orders, wakes, steps or forecasts.")
    ] = "cells",
    out: Annotated[Path | None, Option(help="A .csv or .parquet file.")] = None,
    start: Start = None,
    end: Annotated[str | None, Option("--to", metavar="TIME", help="Up to this time.")] = None,
    as_json: options.Json = False,
) -> None:
    """Write one of a trace's tables as CSV or Parquet."""
    from twin.trace import Trace
    from twin.trace.export import export

    with working(), Trace(trace) as opened:
        out = out or paths.unused(trace.parent / f"{trace.stem}-{table}.csv")
        rows = export(opened, table, out, opened.between(start, end))
    if as_json:
        print_json({"table": table, "rows": rows, "out": out, "complete": opened.complete})
    else:
        say(f"Wrote {rows:,} rows to {out}{'' if opened.complete else ', of an incomplete run'}")

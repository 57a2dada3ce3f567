"""`twin explain` and `twin incidents`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from twin.cli import options
from twin.cli.output import print_json, print_table, say, working


def explain(
    trace: options.TraceFile,
    at: Annotated[
        str | None, Option(metavar="TIME", help="YYYY-MM-DDTHH:MM. By default the last step.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Say why the controller did what it did at one time."""
    from twin import report
    from twin.report.markup import TextTable

    with working():
        told = report.explain(trace, at)
    if as_json:
        print_json(told)
        return
    for part in told.parts():
        if isinstance(part, TextTable):
            print_table(part.headings, part.rows, tuple(part.left))
        else:
            say(*part)


def incidents(
    trace: options.TraceFile,
    top: Annotated[int, Option(min=1, metavar="N", help="How many to print.")] = 10,
    out: Annotated[Path | None, Option(help="A .csv or .parquet file for all of them.")] = None,
    as_json: options.Json = False,
) -> None:
    """List a trace's overloads by cost, with their causes."""
    from twin.report.incidents.causes import CAUSES
    from twin.report.incidents.episodes import as_row, as_table, cost_by_cause, find_incidents
    from twin.report.reading.chronicle import Chronicle
    from twin.report.reading.facts import tags_of
    from twin.trace import Trace
    from twin.words import amount, counted, duration, tagged

    with working(), Trace(trace) as run:
        found, labels = find_incidents(Chronicle(run)), run.scenario.labels
        warnings, tags = run.summary().warnings, tags_of(run.scenario)
    if out:
        from twin.tables import write_table

        write_table(as_table(run, found), out)
    rows = [as_row(run, incident) for incident in found]
    if as_json:
        about = {"complete": run.complete, "trace": trace, "labels": labels.to_json()}
        print_json({"incidents": rows} | about | {"warnings": warnings})
        return
    name, count = tagged(run.header.name, tags), counted(len(rows), "incident")
    say(f"{name} under {run.policy}: {count}{'' if run.complete else ' so far'}", "bold")
    for rank, row in enumerate(rows[:top], 1):
        steps, cost = counted(row["steps"], "step"), labels.money(row["cost"])
        if "minutes" in row:
            steps = f"{duration(found[rank - 1].lasted)} in {steps}"
        say(f"\n{rank}. {row['cell']} from {row['start']}, {steps}, cost {cost}")
        say(f"   {CAUSES[row['cause']]}. {row['detail']}")
    if len(rows) > top:
        say(f"\nAnd {len(rows) - top:,} more: see --top, --json and --out.")
    if costs := cost_by_cause(found).most_common():
        say()
        by_cause = [(CAUSES[cause], amount(cost)) for cause, cost in costs]
        print_table(("cause", labels.money_heading("cost")), by_cause)
    for warning in warnings:
        say(f"\nWarning: {warning}", "yellow")
    if out:
        say(f"\nWrote {count} to {out}")

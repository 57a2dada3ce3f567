"""`twin init`."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from twin.cli import options
from twin.cli.output import print_json, say, working
from twin.errors import InputError

LONGEST_NOTE = 2000  # characters


def _flag(metavar: str, explanation: str) -> Any:
    return Option(metavar=metavar, help=explanation, show_default=False)


Text = str | None
Texts = list[str] | None
Count = int | None


def init(
    context: Context,
    out: Annotated[Path, _flag("DIR", "The folder for the scenario and its data.")],
    demand: Annotated[
        Path | None,
        Argument(
            metavar="[DEMAND_FILE]",
            help="CSV, XLSX, Parquet, HDF5, NPY, 3GPP XML, an archive or a folder.",
            show_default=False,
        ),
    ] = None,
    cells: Annotated[Path | None, _flag("FILE", "The sites: a table, KML or another map.")] = None,
    zone: Annotated[Text, _flag("NAME", "The city's time zone, such as Europe/Rome.")] = None,
    step: Annotated[Text, _flag("LENGTH", "A longer step than the file's, such as 1h.")] = None,
    force: Annotated[bool, Option("--force", help="Replace the scenario in DIR.")] = False,
    as_json: options.Json = False,
    prometheus: Annotated[Text, _flag("URL", "Read this server's history instead.")] = None,
    query: Annotated[Text, _flag("QUERY", "Prometheus: the demand, a series a cell.")] = None,
    label: Annotated[Text, _flag("NAME", "Prometheus: the label that holds the cell.")] = None,
    match_column: Annotated[Text, _flag("NAME", "The column of --cells with the ids.")] = None,
    site_column: Annotated[
        Texts, _flag("KIND=NAME", "Its capacity, bays, servers, room or most.")
    ] = None,
    sheet: Annotated[Texts, _flag("NAME", "The sheet, dataset or packed file. Repeatable.")] = None,
    encoding: Annotated[Text, _flag("NAME", "Such as cp1252 or gb18030.")] = None,
    delimiter: Annotated[Text, _flag("MARK", "Between fields, such as ';' or tab.")] = None,
    decimal: Annotated[Text, _flag(".|,", "The decimal mark.")] = None,
    header_row: Annotated[Count, _flag("N", "The header's row, from 1; 0 for none.")] = None,
    layout: Annotated[Text, _flag("long|wide", "A column of cells, or one for each.")] = None,
    time_column: Annotated[Texts, _flag("NAME", "Twice for a date and an hour.")] = None,
    cell_column: Annotated[Texts, _flag("NAME", "Twice for a site and a cell.")] = None,
    value_column: Annotated[Texts, _flag("NAME", "The demand. Several are added up.")] = None,
    where: Annotated[Texts, _flag("COLUMN=VALUE", "Keep only such rows. Repeatable.")] = None,
    counter: Annotated[
        bool | None, Option("--counter/--no-counter", help="The values are running counters.")
    ] = None,
    count: Annotated[bool, Option("--count", help="Count the rows of a log of events.")] = False,
    totals: Annotated[Text, _flag("drop|keep", "Cells that add up other cells.")] = None,
    unit: Annotated[Text, _flag("NAME", "Such as Mbit/s. Values in another are converted.")] = None,
    date_order: Annotated[Text, _flag("dmy|mdy|ymd", "How to read 01/02/03.")] = None,
    file_zone: Annotated[Text, _flag("NAME", "The file's zone, if not the city's.")] = None,
    stamps: Annotated[Text, _flag("start|end", "What of its step a time marks.")] = None,
    repeated_hour: Annotated[Text, _flag("order|gap", "When the clocks go back.")] = None,
    first_time: Annotated[Text, _flag("TIME", "When data without times starts.")] = None,
    file_step: Annotated[Text, _flag("LENGTH", "The file's own step, such as 10min.")] = None,
    rows: Annotated[Text, _flag("steps|cells", "What the rows of an array are.")] = None,
    missing: Annotated[
        list[float] | None, _flag("NUMBER", "A value that means no reading. Repeatable.")
    ] = None,
    duplicates: Annotated[Text, _flag("RULE", "mean, sum, max, first, last or refuse.")] = None,
    gaps: Annotated[Text, _flag("carry|zero|refuse", "What to do with short gaps.")] = None,
    max_gap: Annotated[Text, _flag("LENGTH", "The longest short gap; 6h by default.")] = None,
    long_gaps: Annotated[Text, _flag("cut|drop|zero", "Lose time, lose cells, or fill.")] = None,
    dead_cells: Annotated[Text, _flag("keep|drop", "Cells that are always zero.")] = None,
    resample: Annotated[Text, _flag("sum|mean|max", "How --step merges values.")] = None,
    since: Annotated[Text, _flag("TIME", "Ignore earlier data.")] = None,
    until: Annotated[Text, _flag("TIME", "Ignore data from here on.")] = None,
    busiest: Annotated[Count, _flag("N", "Keep the N cells with most demand.")] = None,
    block: Annotated[Count, _flag("N", "Telecom Italia: N x N squares make a cell.")] = None,
) -> None:
    """Write DIR/scenario.toml for your own demand data.

    Most files need no flags. Where one is ambiguous, the message names the flag that settles it.
    """
    from twin import starter
    from twin.words import counted

    in_code = ("demand", "out", "cells", "force", "as_json", "where", "prometheus", "query")
    given: dict[str, Any] = {
        key: list(value) if isinstance(value, tuple) else value
        for key, value in context.params.items()
        if value not in (None, (), []) and key not in in_code
    }
    if wrong := [pair for pair in where or () if "=" not in pair]:
        raise InputError(f"--where {wrong[0]}: give a column and a value, as in Technology=4G.")
    if wrong := [pair for pair in site_column or () if "=" not in pair]:
        raise InputError(f"--site-column {wrong[0]}: give a kind and a header, as in bays=Parking.")
    given["site_column"] = dict(pair.split("=", 1) for pair in site_column or ())
    kept: dict[str, list[str]] = {}
    for column, value in (pair.split("=", 1) for pair in where or ()):
        kept.setdefault(column, []).append(value)
    with working(), _source(demand, prometheus, query, given) as source:
        made = starter.init(source, out, cells=cells, force=force, where=kept, **given)
    if as_json:
        print_json(made.to_json())
        return
    first, start, end = (time[:16].replace("T", " ") for time in (made.first, made.start, made.end))
    size = f"{counted(made.cells, 'cell')}, {made.steps:,} steps of {made.step}"
    size += f" in {made.unit}" if made.unit else ""
    say(f"{size}, from {first} to {end} ({made.zone})", "bold")
    run = f"The run starts at {start}; the data before it is for training."
    parts = {
        "Understood": [note for note in made.notes if note not in made.warnings],
        "Assumed": [run, *made.assumptions],
        "Warnings": made.warnings,
    }
    for title, lines in filter(lambda part: part[1], parts.items()):
        say(f"\n{title}", "bold")
        for line in lines:
            say(
                f"- {line[:LONGEST_NOTE]}"
                + "... (all in init-notes.md)" * (len(line) > LONGEST_NOTE)
            )
    say(f"\nScenario {made.scenario}\nPicture  {made.picture}")
    say(f"Next     twin run {shlex.quote(str(made.scenario))} --policy joint")


@contextmanager
def _source(file: Path | None, url: Text, query: Text, given: dict[str, Any]) -> Iterator[Any]:
    if file is not None and not (url or query):
        yield file
        return
    if file is not None or not (url and query):
        raise InputError("Give either a demand file, or --prometheus URL with --query.")
    from twin.demand.exports import sample_times
    from twin.ingest.options import Replies
    from twin.live.feeds.prometheus import Server
    from twin.live.notes import Notes

    times = sample_times(**given)
    given["file_step"] = given["step"]
    notes = Notes()
    with Server(url, notes) as server:
        yield Replies(str(server), server.pages(query, *times, given["label"]), lambda: notes.said)

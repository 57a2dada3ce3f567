"""The command line: parse, call, print. Commands import the engine late, so help is instant."""

import signal
import sys
from typing import Annotated

import typer

from twin.cli import (
    bound,
    compare,
    explain,
    forecast,
    init,
    report,
    reproduce,
    run,
    size,
    stress,
    traces,
)
from twin.cli.output import plain
from twin.errors import InputError, TwinError

app = typer.Typer(
    help="A digital twin of a moving edge: trucks carrying servers, dispatched between city cells.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"twin {version('moving-edge-twin')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


app.command("run")(run.run)
app.command("list")(run.list_bundled)
app.command("init")(init.init)
app.command("train")(run.train)
app.command("compare")(compare.compare)
app.command("size")(size.size)
app.command("stress")(stress.stress)
app.command("bound")(bound.bound)
app.command("forecast")(forecast.forecast)
app.command("report")(report.report)
app.command("incidents")(explain.incidents)
app.command("explain")(explain.explain)
app.command("replay")(traces.replay)
app.command("export")(traces.export)
app.command("reproduce")(reproduce.reproduce)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # wind up as after Ctrl-C
    try:
        app(prog_name="twin")
    except SystemExit as end:
        if end.code != 128 + signal.SIGINT:  # which is how typer reports Ctrl-C
            raise
        sys.exit("Interrupted.")
    except TwinError as error:
        print(f"Error: {plain(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"Error: {plain(place)}{error.strerror or error}.", file=sys.stderr)
        sys.exit(1)

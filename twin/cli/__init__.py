"""The command line: parse, call, print. Commands import the engine late, so help is instant."""

import importlib
import signal
import sys
from typing import Annotated

import typer

from twin.cli import output
from twin.errors import InputError, TwinError
from twin.progress import plain

COMMANDS = {
    "run": "run.run",
    "list": "run.list_bundled",
    "init": "init.init",
    "advise": "advise.advise",
    "plan": "plan.plan",
    "live": "live.live",
    "train": "run.train",
    "compare": "compare.compare",
    "size": "size.size",
    "invest": "invest.invest",
    "stress": "stress.stress",
    "bound": "bound.bound",
    "forecast": "forecast.forecast",
    "report": "report.report",
    "incidents": "explain.incidents",
    "explain": "explain.explain",
    "replay": "traces.replay",
    "export": "traces.export",
    "reproduce": "reproduce.reproduce",
}
"""Each one's module in this package, and its function."""


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"twin {version('moving-edge-twin')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def application(asked: str | None = None) -> typer.Typer:
    """With every command, or with the one asked for, as building each takes time."""
    app = typer.Typer(
        help="A digital twin of a moving edge: trucks carrying servers, dispatched between city "
        "cells.",
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name in [asked] if asked in COMMANDS else COMMANDS:
        module, function = COMMANDS[name].split(".")
        app.command(name)(getattr(importlib.import_module(f"twin.cli.{module}"), function))
    return app


def __getattr__(name: str) -> typer.Typer:
    if name == "app":
        return application()
    raise AttributeError(f"module 'twin.cli' has no attribute '{name}'")


def main() -> None:
    output.starting()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # wind up as after Ctrl-C
    try:
        application(sys.argv[1] if sys.argv[1:] else None)(prog_name="twin")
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

"""The command line: parse, call, print. Commands import the engine late, so help is instant."""

import importlib
import importlib.util
import signal
import sys

import typer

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

for _name, _module, _function in (
    ("run", "run", "run"),
    ("list", "run", "list_bundled"),
    ("init", "init", "init"),
    ("train", "run", "train"),
    ("compare", "compare", "compare"),
    ("size", "size", "size"),
    ("stress", "stress", "stress"),
    ("bound", "bound", "bound"),
    ("forecast", "forecast", "forecast"),
    ("report", "report", "report"),
    ("explain", "explain", "explain"),
    ("incidents", "explain", "incidents"),
    ("replay", "traces", "replay"),
    ("export", "traces", "export"),
    ("reproduce", "reproduce", "reproduce"),
):
    if importlib.util.find_spec(f"twin.cli.{_module}"):
        app.command(_name)(getattr(importlib.import_module(f"twin.cli.{_module}"), _function))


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

"""Printing. Nothing is read as markup, so names from users' files show as typed."""

import gc
import json
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

from twin import progress
from twin.progress import plain as plain

UNWRAPPED = 10_000  # columns, when the output is no terminal
USUAL_GC = gc.get_threshold()


def starting() -> None:
    """Imports make many objects and no garbage, so hold the collector back until `working`."""
    gc.set_threshold(200_000)


@contextmanager
def working() -> Iterator[None]:
    """Show progress, and keep stdout for the result whatever a controller prints."""
    if gc.get_threshold() != USUAL_GC and not gc.get_freeze_count():
        gc.freeze()  # nor need it search the libraries again at the exit
    gc.set_threshold(*USUAL_GC)
    with progress.shown(), redirect_stdout(sys.stderr):
        yield


def say(text: str = "", style: str = "") -> None:
    from rich.console import Console  # which --json can do without
    from rich.text import Text

    Console().print(Text(plain(text), style), soft_wrap=True)


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(_finite(result), indent=2, default=str))


def print_table(
    headings: Sequence[str] | None, rows: Iterable[Sequence[object]], left: Sequence[int] = (0,)
) -> None:
    """Columns are set to the right, but for those in `left`."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD if headings else None, show_header=bool(headings))
    table.show_edge = False
    for place, heading in enumerate(headings or [""] * len(rows[0])):
        side: Any = "left" if place in left else "right"
        table.add_column(Text(plain(heading)), justify=side, overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(value)) for value in row))
    Console(width=None if sys.stdout.isatty() else UNWRAPPED).print(table)


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if hasattr(value, "tolist"):
        return _finite(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value

"""Printing. Nothing is read as markup, so names from users' files show as typed."""

import json
import math
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from twin import progress

UNWRAPPED = 10_000  # columns, when the output is no terminal


@contextmanager
def working() -> Iterator[None]:
    """Show progress, and keep stdout for the result whatever a controller prints."""
    with progress.shown(), redirect_stdout(sys.stderr):
        yield


def plain(text: object) -> str:
    """With control characters spelt out, so that a name cannot steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda c: repr(c[0])[1:-1], str(text))


def say(text: str = "", style: str = "") -> None:
    Console().print(Text(plain(text), style), soft_wrap=True)


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(_finite(result), indent=2, default=str))


def print_table(
    headings: Sequence[str] | None, rows: Iterable[Sequence[object]], left: Sequence[int] = (0,)
) -> None:
    """Columns are set to the right, but for those in `left`."""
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

"""Progress bars and notes on stderr. Only `warn` speaks outside `shown()`."""

from __future__ import annotations

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

LOG_EVERY = 15.0  # seconds between lines when stderr is a log file


class _Screen:
    """rich is slow to import, so it is loaded only for a bar on a terminal."""

    def __init__(self) -> None:
        self.live = sys.stderr.isatty()

    @cached_property
    def bars(self) -> Progress:
        from rich import progress
        from rich.console import Console

        return progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )


_screen: ContextVar[_Screen | None] = ContextVar("screen", default=None)


@contextmanager
def shown(visible: bool = True) -> Iterator[None]:
    """Show the progress of everything in the block, or hide it."""
    token = _screen.set(_Screen() if visible else None)
    try:
        yield
    finally:
        _screen.reset(token)


def note(text: str) -> None:
    """Tell the user something worth knowing about work in progress."""
    if (screen := _screen.get()) and screen.live:
        screen.bars.console.out(plain(text), highlight=False)  # above any bars
    elif screen:
        print(plain(text), file=sys.stderr, flush=True)


def warn(text: str) -> None:
    """A note that bears on the result. Outside `shown()` it is a warning of the logger "twin"."""
    if _screen.get():
        note(text)
    else:
        import logging

        logging.getLogger("twin").warning(plain(text))


def plain(text: object) -> str:
    """With control characters spelt out, so that a name cannot steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda c: repr(c[0])[1:-1], str(text))


@contextmanager
def track(description: str, total: int, done: int = 0) -> Iterator[Callable[..., None]]:
    """A bar of `total` pieces of work. Call what it yields after each one, or with a count."""
    screen, logged = _screen.get(), time.monotonic()

    def log(count: int = 1) -> None:
        nonlocal done, logged
        done += count
        if time.monotonic() - logged > LOG_EVERY:
            logged = time.monotonic()
            note(f"{description}: {done}/{total}")

    if screen is None or not screen.live:
        yield log
        return
    bars = screen.bars
    task = bars.add_task(plain(description), total=total, completed=done)
    bars.start()
    try:
        yield lambda count=1: bars.advance(task, count)
    finally:
        bars.remove_task(task)
        if not bars.tasks:
            bars.stop()

"""Progress bars and notes on stderr. Silent unless the caller is inside `shown()`."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

_bars: ContextVar[Progress | None] = ContextVar("bars", default=None)
LOG_EVERY = 15.0  # seconds between lines when stderr is a log file


@contextmanager
def shown(visible: bool = True) -> Iterator[None]:
    """Show the progress of everything in the block, or hide it."""
    bars = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    token = _bars.set(bars if visible else None)
    try:
        yield
    finally:
        _bars.reset(token)


def note(text: str) -> None:
    """Tell the user something worth knowing about work in progress."""
    if (bars := _bars.get()) is not None:
        bars.console.print(text, markup=False, highlight=False, emoji=False, soft_wrap=True)


@contextmanager
def track(description: str, total: int, done: int = 0) -> Iterator[Callable[..., None]]:
    """A bar of `total` pieces of work. Call what it yields after each one, or with a count."""
    bars = _bars.get()
    if bars is None:
        yield lambda count=1: None
        return
    task = bars.add_task(description, total=total, completed=done)
    live, logged = bars.console.is_terminal, time.monotonic()

    def advance(count: int = 1) -> None:
        nonlocal done, logged
        done += count
        if live:
            bars.advance(task, count)
        elif time.monotonic() - logged > LOG_EVERY:
            logged = time.monotonic()
            note(f"{description}: {done}/{total}")

    if live:
        bars.start()
    try:
        yield advance
    finally:
        bars.remove_task(task)
        if live and not bars.tasks:
            bars.stop()

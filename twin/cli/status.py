"""What `twin live` shows: a view that keeps up on a terminal, and lines in a log."""

import sys
import time
from collections.abc import Iterator
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from twin import progress
from twin.cli.advise import lines
from twin.live.feeds.intake import wall_clock
from twin.live.follow import Status
from twin.words import counted, duration

REDRAW = 0.2  # seconds, at the soonest


class StatusView:
    def __init__(self, *, quiet: bool) -> None:
        """With `quiet` it leaves stdout alone, and only notes go to stderr."""
        self._out, self._quiet = sys.stdout, quiet
        self._console = Console(file=sys.stdout)
        self._on_screen = self._console.is_terminal and not quiet
        self._screen: Live | None = None
        self._drawn, self._logged, self._step = 0.0, time.monotonic(), -1
        self._status: Status | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._screen and self._status:
            self._draw(self._status)
            self._screen.stop()

    def note(self, text: str) -> None:
        if self._screen:
            self._console.print(Text(progress.plain(text), "yellow"))
        else:
            progress.note(text)

    def watch(self, status: Status) -> None:
        self._status = status
        if not self._on_screen:
            self._log(status)
        elif time.monotonic() - self._drawn >= REDRAW:
            self._draw(status)

    def _draw(self, status: Status) -> None:
        if self._screen is None:
            self._screen = Live(console=self._console, auto_refresh=False)
            self._screen.start()
        rows = list(_view(status, reasons=True))
        width, height = self._console.size
        if sum(text.count("\n") + len(text) // width + 1 for text, _ in rows) >= height:
            rows = list(_view(status, reasons=False))
        texts = (Text(progress.plain(text), style) for text, style in rows)
        self._screen.update(Group(*texts), refresh=True)
        self._drawn = time.monotonic()

    def _log(self, status: Status) -> None:
        first = status.advice[0]
        if first.seen.step == self._step or self._quiet:
            return
        when = f"{first.seen.time:%Y-%m-%d %H:%M:%S}"
        said = []
        if status.waiting:
            said += [first.age_in_words()] * first.stale
            orders = (order for advice in status.advice for order in advice.orders)
            said += [f"{one['truck']}: {one['text']}" for one in orders if one["change"]]
        if not said and time.monotonic() - self._logged > progress.LOG_EVERY:
            said = [_state(status)]
        for line in said:
            print(when, progress.plain(line), file=self._out, flush=True)
            self._logged = time.monotonic()
        self._step = first.seen.step


def _view(status: Status, *, reasons: bool) -> Iterator[tuple[str, str]]:
    first, *woken = status.advice
    rows = lines(first, reasons=reasons, woken=woken)
    yield next(rows)
    yield _state(status), "bold red" if status.trouble else "dim"
    yield from rows


def _state(status: Status) -> str:
    seen = status.advice[0].seen
    behind = wall_clock() - seen.timeline.start_of(seen.step + 1)
    state = "Following" if status.waiting else "Catching up"
    if behind > seen.timeline.step:
        state += f", {duration(behind)} behind the clock"
    counts = (
        f"{counted(status.steps, 'step')}, {counted(status.orders, 'order')}, "
        f"{status.missing_readings:,} missing and {status.late_readings:,} late readings"
    )
    return f"{state}: {counts}. {status.trouble}".rstrip()

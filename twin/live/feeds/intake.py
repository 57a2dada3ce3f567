"""When to stop waiting for a step's readings, and how those that come late are picked up."""

import time
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from twin.errors import InputError, TwinError
from twin.live.feeds.retries import Unavailable, pause_after
from twin.live.notes import Notes
from twin.model import MINUTE, Timeline, Update
from twin.model.updates import LATE, MISSING

LONGEST_WAIT = 2 * MINUTE  # by default
LOOK_BACK = 288  # steps for which a missing reading is still asked for
BATCH = 100_000  # readings fetched at a time when catching up


def wall_clock() -> int:
    return round(time.time() * 1000)


class Source(Protocol):
    delay: int
    """The milliseconds after a step's end before it is worth asking for."""
    poll: int
    """And between two looks."""

    def check(self, first: int, stop: int) -> None:
        """Raise InputError if it is clearly not what the user meant for these steps."""

    def read(self, first: int, stop: int) -> np.ndarray:
        """`[step, cell]`, with NaN where there is no reading. Depots have no column."""

    def settled(self, step: int, wait: int) -> int:
        """With `step` awaited: the step before which nothing more is worth waiting for."""

    def forget(self, before: int) -> None: ...


class Late(NamedTuple):
    step: int
    cell: int
    value: float


class Intake:
    def __init__(
        self, source: Source, timeline: Timeline, cells: int, wait: int | None, notes: Notes
    ) -> None:
        """A step's readings are awaited until `wait` milliseconds after its end."""
        self._source, self._timeline, self._cells, self._notes = source, timeline, cells, notes
        self._wait = min(max(timeline.step // 5, 1000), LONGEST_WAIT) if wait is None else wait
        self._patience = LONGEST_WAIT if wait is None else wait  # with a source that fails
        self._ready: deque[np.ndarray] = deque()
        self._missing: dict[int, np.ndarray] = {}  # for each step, the cells still awaited
        self._failures = self._failing_since = self._next_look = 0
        self.trouble = ""  # why the source cannot be read at present

    def recall(self, updates: Iterable[Update]) -> None:
        """Await again what a resumed run was still missing."""
        for one in updates:
            if one.kind in (MISSING, LATE):
                awaited = self._missing.setdefault(one.step, np.zeros(self._cells, dtype=bool))
                awaited[one.cell] = one.kind == MISSING

    def take(self, step: int, stop: int) -> np.ndarray | None:
        """The step's readings, with NaN for the missing, or None while they are awaited."""
        if not self._ready:
            self._look(step, stop)
        if not self._ready:
            return None
        row = self._ready.popleft()
        if (missing := np.isnan(row)).any():
            self._missing[step] = missing
        return row

    def idle(self, step: int) -> float:
        """The seconds until `take` may have something."""
        due = max(self._timeline.start_of(step + 1) + self._source.delay, self._next_look)
        return max(due - wall_clock(), 0) / 1000

    def late(self, step: int) -> list[Late]:
        """The readings of earlier steps that have come since they were missed."""
        if self._ready or self.trouble:
            return []
        found, first = [], min(self._missing, default=step)
        if first < step and (rows := self._read(first, max(self._missing) + 1)) is not None:
            for past, awaited in list(self._missing.items()):
                come = np.flatnonzero(awaited & np.isfinite(rows[past - first])).tolist()
                found += [Late(past, cell, float(rows[past - first, cell])) for cell in come]
                awaited[come] = False
                if not awaited.any() or past < step - LOOK_BACK:
                    del self._missing[past]
        self._source.forget(min(self._missing, default=step))
        return found

    def _look(self, step: int, stop: int) -> None:
        now, timeline = wall_clock(), self._timeline
        over = timeline.step_at(now - self._source.delay)
        stop = min(stop, over, step + max(BATCH // self._cells, 1))
        if stop <= step:
            return
        if now >= self._next_look:
            settled = self._source.settled(step, self._wait)  # first, as reading takes time
            if (rows := self._read(step, stop)) is not None:
                final = (np.arange(step, stop) < settled) | np.isfinite(rows).all(axis=1)
                self._ready.extend(rows[: np.append(final, False).argmin()])
                self._next_look = 0 if self._ready else wall_clock() + self._source.poll
        if self.trouble and self._overdue(step):
            self._ready.append(np.full(self._cells, np.nan))

    def _overdue(self, step: int) -> bool:
        """Advice for the present goes on without the source. For the past, it can wait."""
        end, since = self._timeline.start_of(step + 1), self._failing_since
        present = end > since - self._timeline.step - self._wait
        return present and wall_clock() >= max(end + self._wait, since + self._patience)

    def _read(self, first: int, stop: int) -> np.ndarray | None:
        began = wall_clock()
        try:
            rows = self._source.read(first, stop)
        except (Unavailable, InputError) as error:  # a token or a file may yet be put right
            self._fail(error, began)
            return None
        if self.trouble:
            self._notes.tell(f"{self._source} can be read again.")
        self._failures, self.trouble = 0, ""
        return rows

    def _fail(self, error: TwinError, began: int) -> None:
        if not self.trouble:
            self._failing_since = began
            self._notes.tell(f"{error} twin keeps trying.")
        self._failures, self.trouble = self._failures + 1, str(error)
        asked = error.after if isinstance(error, Unavailable) else 0
        self._next_look = wall_clock() + round(1000 * max(pause_after(self._failures), asked))

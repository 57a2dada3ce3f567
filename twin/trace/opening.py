"""Open a trace from a file or from a result."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any, Protocol, cast, runtime_checkable

import numpy as np

from twin.errors import InputError
from twin.model import Summary
from twin.trace.decisions import Decision, decisions_in, wakes
from twin.trace.reader import Reader, When

if TYPE_CHECKING:
    import pandas as pd


class Trace(Reader):
    """The record of a run, as it stood when opened. Only what is asked for is read."""

    def table(
        self, name: str, start: When = None, end: When = None, cells: Sequence[str] | None = None
    ) -> "pd.DataFrame":
        """`cells`, `units`, `events`, `orders`, `wakes`, `steps`, `forecasts` or `latency`."""
        from twin.trace.tables import table  # loads pandas

        return table(self, name, self.between(start, end), cells)

    def decision(self, at: int | str | datetime) -> Decision:
        """The last decision at or before a time or a moment: a step's first, or a wake-up."""
        is_moment = isinstance(at, int | np.integer) and 0 <= at < 2**47  # up to the year 6400
        when: Any = self.timeline.local(cast(int, at)) if is_moment else at
        step, moment = self.step_at(when), self.moment(when)
        return [one for one in self.decisions_in(range(step, step + 1)) if one.now <= moment][-1]

    def decisions_in(self, steps: range) -> list[Decision]:
        """Every decision of some steps, in order of time."""
        return decisions_in(self, steps)

    def reopener(self) -> Callable[[], "Trace"]:
        """A function that opens this trace again, even from another working folder."""
        return partial(Trace, self.path if self.image else self.path.absolute(), self.image)

    def wakes(self, steps: range | None = None) -> dict[int, tuple[str, ...]]:
        """The moment of each wake-up of the controller, with its causes."""
        return wakes(self, steps)


@runtime_checkable
class Traced(Protocol):
    """A result or a simulation, which holds its own trace."""

    def open_trace(self) -> Trace: ...


TraceLike = str | PathLike[str] | Trace | Traced | Summary


def open_trace(path: TraceLike) -> Trace:
    """Open a trace to read, from its file or from what `twin.run` returned.

    It may be incomplete, or still being written.
    """
    if isinstance(path, Traced):
        return path.open_trace()
    if isinstance(path, Trace):
        return path.reopener()()
    if isinstance(path, Summary) and path.trace:
        return Trace(path.trace)
    if isinstance(path, str | PathLike):
        return Trace(path)
    raise InputError(
        f"{path!r:.60} holds no trace. Give a trace's path, what twin.run returned, "
        "or a Simulation."
    )


@contextmanager
def opened(trace: TraceLike) -> Iterator[Trace]:
    """Like `open_trace`, but a trace that the caller opened is used as it is, and stays open."""
    if isinstance(trace, Trace):
        yield trace
    else:
        with open_trace(trace) as own:
            yield own

"""What a controller is."""

from collections.abc import Iterable
from typing import Protocol

from twin.model import Observation, Order, Reasoning


class Controller(Protocol):
    """Observation in, orders out. It may also have `start(briefing)` and `finish()`."""

    def step(self, observation: Observation) -> Iterable[Order] | None: ...


class Forecasting:
    """A controller that looks `horizon` steps ahead, and leaves its `reasoning` for the trace."""

    horizon: int
    reasoning: Reasoning | None = None

"""What a controller is."""

from collections.abc import Iterable
from typing import Protocol

from twin.model import Observation, Order, Reasoning
from twin.model.decision import Grid


class Controller(Protocol):
    """Observation in, orders out. It may also have `start(briefing)` and `finish()`."""

    def step(self, observation: Observation) -> Iterable[Order] | None: ...


class Forecasting:
    """A controller that looks `horizon` leads ahead, and leaves its `reasoning` for the trace."""

    horizon: int
    grid: Grid | None = None  # if not the paper's whole steps
    warnings: tuple[str, ...] = ()
    reasoning: Reasoning | None = None

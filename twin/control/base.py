"""What a controller is."""

from collections.abc import Iterable
from typing import Protocol

from twin.model import Observation, Order


class Controller(Protocol):
    """Observation in, orders out. It may also have `start(briefing)` and `finish()`.

    One that forecasts has a `horizon`, and leaves a `reasoning` after each step for the trace.
    """

    def step(self, observation: Observation) -> Iterable[Order] | None: ...

"""What a controller is."""

from collections.abc import Iterable
from typing import Protocol

from twin.model import Observation, Order, Reasoning
from twin.model.decision import Grid
from twin.plugins import PluginKind

CONTROLLER = PluginKind("controller", "step", "step(self, observation)", "twin.controllers")


class Controller(Protocol):
    """Observation in, orders out. It may also have `start(briefing)` and `finish()`.

    With the attribute `wakes = True` it is also called inside a step: when a truck comes free or
    breaks down, an outage begins, or a surge is announced.
    """

    def step(self, observation: Observation) -> Iterable[Order] | None:
        """The orders for now. A truck with no order carries on."""


class Forecasting:
    """A controller that looks `horizon` leads ahead, and leaves its `reasoning` for the trace."""

    horizon: int
    grid: Grid | None = None  # if not the paper's whole steps
    warnings: tuple[str, ...] = ()
    reasoning: Reasoning | None = None


def may_leave(observation: Observation, unit: int) -> bool:
    """Whether a free truck, told to move now, would start to drive within the driving hours."""
    return bool(observation.moves(unit).may_leave(observation.now, observation.units[unit].serves))

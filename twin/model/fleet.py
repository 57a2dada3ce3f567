"""Units, their modes, and the orders they take."""

from enum import StrEnum
from typing import NamedTuple


class Mode(StrEnum):
    """What a unit is doing. Only an operational unit serves."""

    IDLE = "idle"
    TRANSIT = "transit"
    OPERATIONAL = "operational"
    SETUP = "setup"
    PACKUP = "packup"
    BROKEN = "broken"


MODES = tuple(Mode)
"""Arrays and traces hold a mode as its place in this tuple."""
IDLE, TRANSIT, OPERATIONAL, SETUP, PACKUP, BROKEN = range(len(MODES))


class Order(NamedTuple):
    """Be at `cell` (an index or a name), driving there if need be, then serve or idle."""

    unit: int
    cell: int | str
    serve: bool = True


class UnitState(NamedTuple):
    """A unit as its operator sees it at an epoch."""

    index: int  # type: ignore[assignment]
    mode: Mode
    cell: int
    """Where it is or, if it is carrying out an order, where that will take it."""
    ready_in: int | None
    """Steps until it is expected to take orders: 0 if it is free, None while it is broken."""

    @property
    def free(self) -> bool:
        return self.ready_in == 0

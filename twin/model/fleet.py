"""Trucks, their modes, and the orders they take."""

from datetime import datetime
from enum import StrEnum
from typing import Any, NamedTuple, Self


class Mode(StrEnum):
    """What a truck is doing. Only an operational truck serves."""

    IDLE = "idle"
    TRANSIT = "transit"
    OPERATIONAL = "operational"
    SETUP = "setup"
    PACKUP = "packup"
    BROKEN = "broken"


MODES = tuple(Mode)
"""Arrays and traces hold a mode as its place in this tuple."""
IDLE, TRANSIT, OPERATIONAL, SETUP, PACKUP, BROKEN = range(len(MODES))


class _Order(NamedTuple):
    unit: int
    cell: int | str
    serve: bool = True


class Order(_Order):
    """Be at `cell` (an index or a name), driving there if need be, then serve or idle.

    The truck acts at once, or at `at`: a moment, a datetime or ISO text, from now to before the
    step's end. An order unpacks as `unit, cell, serve`.
    """

    at: int | datetime | str | None = None

    def __new__(
        cls, unit: int, cell: int | str, serve: bool = True, at: int | datetime | str | None = None
    ) -> Self:
        order = tuple.__new__(cls, (unit, cell, serve))
        if at is not None:
            order.at = at
        return order

    def __eq__(self, other: object) -> bool:
        return tuple.__eq__(self, other) is True and self.at == getattr(other, "at", None)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        plain = super().__repr__()
        return plain if self.at is None else f"{plain[:-1]}, at={self.at!r})"

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | vars(self)

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | changes)


class _UnitState(NamedTuple):
    index: int  # type: ignore[assignment]
    mode: Mode
    cell: int
    """Where it is or, if it is carrying out an order, where that will take it."""
    ready_in: int | None
    """Steps until it is expected to take orders: 0 if it is free, None while it is broken."""


class UnitState(_UnitState):
    """A truck as its operator sees it. It unpacks as `index, mode, cell, ready_in`."""

    ready_at: int | None = None
    """The moment at which it is expected to take orders: now if it is free, None if broken."""
    serves: bool = False
    """Whether it is set up and serving, or will be when it is ready."""
    waiting: Order | None = None
    """The order that it holds for later, if any. A new order replaces it."""

    def __new__(
        cls,
        index: int,
        mode: Mode,
        cell: int,
        ready_in: int | None,
        ready_at: int | None = None,
        serves: bool | None = None,
        waiting: Order | None = None,
    ) -> Self:
        state = tuple.__new__(cls, (index, mode, cell, ready_in))
        state.ready_at, state.waiting = ready_at, waiting
        state.serves = mode == Mode.OPERATIONAL if serves is None else serves
        return state

    def __repr__(self) -> str:
        more = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{super().__repr__()[:-1]}, {more})"

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | vars(self) | changes)

    @property
    def free(self) -> bool:
        """Whether it can take an order now."""
        return self.ready_in == 0

"""The clock and the queue of events, in a form that can be copied.

A SimPy process keeps its place in a generator, which Python cannot copy. So the engine's parts keep
their state in attributes, and each SimPy timeout calls one of their methods.
"""

import copy
from collections.abc import Callable
from types import MethodType
from typing import Any, Self

import numpy as np
import simpy


class Part:
    """A part of the engine. A deep copy has its own parts, lists, dicts, sets and writable arrays.

    It shares everything else, and what those containers hold, so none of that may change in place.
    """

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        other = memo[id(self)] = object.__new__(type(self))
        vars(other).update({name: _own(value, memo) for name, value in vars(self).items()})
        return other


def _own(value: Any, memo: dict[int, Any]) -> Any:
    if isinstance(value, Part) or (
        isinstance(value, list) and value and isinstance(value[0], Part)
    ):
        return copy.deepcopy(value, memo)
    if isinstance(value, np.ndarray):
        return value.copy() if value.flags.writeable else value
    return value.copy() if isinstance(value, list | dict | set) else value


class Agenda(Part):
    """Calls that are due at one moment are made in the order in which they were booked."""

    def __init__(self, now: int) -> None:
        self.now = now
        self.alerts: set[str] = set()
        """What has happened at this moment that a controller may be woken for."""
        self._booked: dict[int, tuple[int, Callable[..., None], tuple[Any, ...]]] = {}
        self._tickets = 0
        self._restart()

    def book(self, moment: int, method: Callable[..., None], *arguments: Any) -> int:
        """Have a part's method called at a moment. The ticket returned can cancel that."""
        self._tickets += 1
        self._booked[self._tickets] = moment, method, arguments
        self._queue(self._tickets, moment)
        return self._tickets

    def cancel(self, ticket: int) -> None:
        self._booked.pop(ticket, None)

    def next_moment(self) -> float:
        """When the next call is due; infinity if there is none."""
        return self._env.peek()

    def call_due(self) -> None:
        env = self._env
        while env.peek() <= self.now:
            env.step()

    def _queue(self, ticket: int, moment: int) -> None:
        self._env.timeout(moment - self._env.now, ticket).callbacks.append(self._call)

    def _call(self, timeout: simpy.Event) -> None:
        if booking := self._booked.pop(timeout.value, None):  # type: ignore[arg-type]
            booking[1](*booking[2])

    def _restart(self) -> None:
        self._env = simpy.Environment(self.now)
        for ticket, (moment, *_) in self._booked.items():
            self._queue(ticket, moment)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        other = super().__deepcopy__(memo)
        for ticket, (moment, method, arguments) in self._booked.items():
            assert isinstance(method, MethodType)
            other._booked[ticket] = moment, copy.deepcopy(method, memo), arguments
        other._restart()
        return other

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_env": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._restart()

"""SimPy processes that can be copied.

Python cannot copy a generator. So a process keeps all its state in attributes, and its generator
holds nothing from one event to the next. A copy starts new generators, which go on from that state.
"""

import copy
from collections.abc import Callable, Generator
from functools import cached_property
from types import MethodType
from typing import Any, Self

import numpy as np
import simpy

Life = Generator[simpy.Event, Any, None]


class Part:
    """A part of the engine. A deep copy has its own parts, lists, dicts, sets and writable arrays.

    It shares everything else, and what those containers hold, so none of that may change in place.
    """

    def __getstate__(self) -> dict[str, Any]:
        """All but SimPy's objects, which are made again when next needed."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_simpy")}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        other = memo[id(self)] = object.__new__(type(self))
        vars(other).update({name: _own(one, memo) for name, one in self.__getstate__().items()})
        return other


def _own(value: Any, memo: dict[int, Any]) -> Any:
    if isinstance(value, list | dict | set):
        of_parts = isinstance(next(iter(value), None), Part)
        return copy.deepcopy(value, memo) if of_parts else value.copy()
    if isinstance(value, np.ndarray):
        return value.copy() if value.flags.writeable else value
    return copy.deepcopy(value, memo) if isinstance(value, Part | MethodType) else value


class Agenda(Part):
    """The clock and the processes. Those due at one moment wake in the order they asked."""

    def __init__(self, now: int) -> None:
        self.now = now
        self.alerts: set[str] = set()
        """What has happened at this moment that a controller may be woken for."""
        self.processes: dict[Process, None] = {}

    @property
    def env(self) -> simpy.Environment:
        return self._simpy

    @cached_property
    def _simpy(self) -> simpy.Environment:
        env = simpy.Environment(self.now)
        for process in self.processes:
            process.start(env)
        return env

    def book(self, moment: int, method: Callable[..., None], *arguments: Any) -> None:
        """Have a part's method called at a moment."""
        _Errand(self, moment, method, arguments)

    def run_due(self) -> float:
        """Let all happen that is due by now. Say when the next thing is; infinity if never."""
        env = self._simpy
        while (moment := env.peek()) <= self.now:
            env.step()
        return moment


class Process(Part):
    """A SimPy process. Its `life` must go on rightly when started afresh from its attributes."""

    def __init__(self, agenda: Agenda, due: int | None = None) -> None:
        self._agenda, self._wakes_at = agenda, due
        self.start(agenda.env)
        agenda.processes[self] = None

    def life(self) -> Life:
        raise NotImplementedError

    def start(self, env: simpy.Environment) -> None:
        self._simpy_process = env.process(self.life())

    def sleep(self) -> Life:
        """Wait for the moment last given to `wake_at`, or for ever if that was None."""
        env = self._agenda.env
        while True:
            try:
                due = self._wakes_at
                yield env.event() if due is None else env.timeout(due - env.now)
                self._wakes_at = None
                return
            except simpy.Interrupt:
                continue

    def wake_at(self, moment: int | None) -> None:
        if moment != self._wakes_at:
            agenda = self._agenda
            if agenda.env.active_process is not self._simpy_process:
                self._simpy_process.interrupt()
            self._wakes_at = moment
            agenda.processes[self] = agenda.processes.pop(self)


class _Errand(Process):
    def __init__(
        self, agenda: Agenda, due: int, method: Callable[..., None], arguments: tuple[Any, ...]
    ) -> None:
        super().__init__(agenda, due)
        self._method, self._arguments = method, arguments

    def life(self) -> Life:
        yield from self.sleep()
        del self._agenda.processes[self]
        self._method(*self._arguments)

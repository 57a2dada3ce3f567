"""The books: the city's state between events, and what it earned."""

from typing import Any, NamedTuple

import numpy as np
import simpy

from twin.model import EVENT, EVENT_KINDS, MODES, ORDER, Accounts, Records, World

_KINDS = {kind: code for code, kind in enumerate(EVENT_KINDS)}


class _Span(NamedTuple):
    """A part of a step in which nothing changed."""

    share: float
    demand: np.ndarray
    serving: np.ndarray
    intact: np.ndarray
    in_mode: tuple[int, ...]


class _Step(NamedTuple):
    spans: list[_Span]
    demand: np.ndarray
    events: list[tuple[Any, ...]]
    orders: list[tuple[int, int, int, bool]]


class Ledger:
    """Processes call `cut` before they change the state. Pricing waits, to be done in bulk."""

    def __init__(self, env: simpy.Environment, world: World) -> None:
        self._env, self._economics, self._step = env, world.economics, world.timeline.step
        cells = len(world.cells)
        self.base_demand = np.zeros(cells)
        self.surge: tuple[np.ndarray, np.ndarray] | None = None  # factor and added, by cell
        self.intact = np.ones(cells)  # replaced on change, as spans keep the old one
        self.serving = np.zeros(cells)
        self.in_mode = [0] * len(MODES)
        self.orders: list[tuple[int, int, int, bool]] = []
        self._events: list[tuple[Any, ...]] = []
        self._spans: list[_Span] = []
        self._since = env.now
        self._closed: list[_Step] = []
        self._settled = world.steps.start

    def log(
        self, kind: str, unit: int = -1, cell: int = -1, destination: int = -1, value: float = 0.0
    ) -> None:
        self._events.append((self._env.now, _KINDS[kind], unit, cell, destination, value))

    def cut(self) -> None:
        """Book the time since the last change at the state that held through it."""
        if (now := self._env.now) > self._since:
            base, share = self.base_demand, (now - self._since) / self._step
            demand = base.copy() if self.surge is None else base * self.surge[0] + self.surge[1]
            span = _Span(share, demand, self.serving.copy(), self.intact, tuple(self.in_mode))
            self._spans.append(span)
            self._since = now

    def close_step(self) -> np.ndarray:
        """End the step, and give each cell's mean demand in it."""
        self.cut()
        spans = self._spans
        demand = spans[0].demand
        for span in spans[1:]:  # as changes to the first, so that a steady demand stays exact
            demand = demand + span.share * (span.demand - spans[0].demand)
        self._closed.append(_Step(spans, demand, self._events, self.orders))
        self._spans, self._events, self.orders = [], [], []
        return demand

    def settle(self) -> Records | None:
        """The steps closed since the last call, priced; None if there are none."""
        closed, self._closed = self._closed, []
        if not closed:
            return None
        spans = [span for step in closed for span in step.spans]
        share, demand, serving, intact, in_mode = map(np.array, zip(*spans, strict=True))
        firsts = np.cumsum([0] + [len(step.spans) for step in closed[:-1]])

        def integral(rate: np.ndarray) -> np.ndarray:
            return np.add.reduceat(rate * share[:, None], firsts)

        economics = self._economics.degraded(intact) if intact.min() < 1 else self._economics
        excess, units_in_mode = integral(economics.excess(demand, serving)), integral(in_mode)
        accounts = Accounts(
            demand=np.array([step.demand for step in closed]),
            operational_units=integral(serving),
            utility=integral(economics.utility(demand, serving)),
            excess=excess,
            penalty=excess * economics.penalty,
            units_in_mode=units_in_mode,
            cost=(units_in_mode * economics.costs).sum(axis=1),
        )
        steps = range(self._settled, self._settled + len(closed))
        self._settled = steps.stop
        events = np.array([event for step in closed for event in step.events], dtype=EVENT)
        orders = np.array([order for step in closed for order in step.orders], dtype=ORDER)
        return Records(steps, accounts, events, orders)

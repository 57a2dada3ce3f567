"""The books: the city's state between events. Pricing waits, to be done in bulk."""

from typing import Any

import numpy as np

from twin.model import EVENT_KINDS, MODES, Records, Update, World
from twin.sim.agenda import Agenda, Part
from twin.sim.pricing import ClosedStep, State, joined, priced

_KINDS = {kind: code for code, kind in enumerate(EVENT_KINDS)}
MOST_UNPRICED = 100_000  # values of demand; with more, the pricing outgrows the CPU's caches


class Ledger(Part):
    """Call `cut` before changing the state."""

    def __init__(self, agenda: Agenda, world: World) -> None:
        self._agenda, self._world, cells = agenda, world, len(world.cells)
        self.surge: tuple[np.ndarray, np.ndarray] | None = None  # factor and added, by cell
        self.intact = np.ones(cells)  # replaced on change, as spans keep the old one
        self.cut_off = np.zeros(cells, dtype=bool)  # likewise
        self.serving = np.zeros((len(world.fleet.types), cells))
        self.in_mode = [0] * (len(world.fleet.types) * len(MODES))  # by type, then mode
        self.waiting = self.away = 0  # trucks that wait for a crew, and that are not at home
        self.queue: list[int] = []  # trucks that have found the bays full at this moment
        self.orders: list[tuple[Any, ...]] = []
        self.updates: list[Update] = []
        self.distance_cost = 0.0  # of the drives begun in this step
        self._events: list[tuple[Any, ...]] = []
        self._state: State | None = None  # the present one, unless that may have changed
        self._spans: list[tuple[int, State]] = []  # of this step, each with its first moment
        self._since = agenda.now
        self._closed: list[ClosedStep] = []
        self._priced: list[Records] = []
        self._next = world.steps.start  # the first step that is not priced
        self._overloaded = np.zeros(cells, dtype=bool)  # as that step begins

    def log(
        self, kind: str, unit: int = -1, cell: int = -1, destination: int = -1, value: float = 0.0
    ) -> None:
        self._events.append((self._agenda.now, _KINDS[kind], unit, cell, destination, value))

    def cut(self) -> None:
        """Book the time since the last change at the state that held through it."""
        self._book()
        self._state = None

    def mean_surge(self, path: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's factor and added demand, over a step that is about to close.

        With its `path[burst, cell]`, the factor counts in the measure of the demand that it meets.
        """
        self._book()
        starts = [start for start, _ in self._spans]
        edges = (np.array([*starts, self._since]) - starts[0]) / (self._since - starts[0])
        weights = shares = np.diff(edges)[:, None]
        if path is not None:
            bursts = np.arange(len(path))
            inside = np.diff(np.clip(edges[:, None] * len(path), bursts, bursts + 1), axis=0)
            weights = inside @ path / np.maximum(path.sum(axis=0), 1e-300)
        factor, added = np.ones_like(self.intact), np.zeros_like(self.intact)
        for weight, share, (_, state) in zip(weights, shares, self._spans, strict=True):
            if state.surge is not None:
                factor += weight * (state.surge[0] - 1)
                added += share * state.surge[1]
        return factor, added

    def close_step(self, base: np.ndarray, path: np.ndarray) -> np.ndarray:
        """End a step with the mean demand `base` and its `path`. Give the mean with surges."""
        self._book()
        spans = self._spans
        surge = spans[0][1].surge
        if len(spans) > 1 and any(state.surge is not surge for _, state in spans):
            surge = self.mean_surge(path if len(path) > 1 else None)
        demand = base if surge is None else base * surge[0] + surge[1]
        logs = self._events, self.orders, self.updates
        self._closed.append(ClosedStep(spans, path, demand, *logs, self.distance_cost))
        self._spans, self._events, self.orders, self.updates = [], [], [], []
        self.distance_cost = 0.0
        if len(self._closed) * path.size > MOST_UNPRICED:
            self._price()
        return demand

    def settle(self) -> Records | None:
        """The steps closed since the last call, priced; None if there are none."""
        self._price()
        parts, self._priced = self._priced, []
        return joined(parts) if parts else None

    def _book(self) -> None:
        if (now := self._agenda.now) > self._since:
            if self._state is None:
                sites = self.surge, self.intact, self.cut_off
                trucks = self.serving.copy(), (*self.in_mode, self.waiting, self.away)
                self._state = State(*sites, *trucks)
            self._spans.append((self._since, self._state))
            self._since = now

    def _price(self) -> None:
        if closed := self._closed:
            records, self._overloaded = priced(self._world, self._next, closed, self._overloaded)
            self._priced.append(records)
            self._closed, self._next = [], records.steps.stop

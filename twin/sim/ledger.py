"""The books: the city's state between events, and what it earned."""

from typing import Any, NamedTuple

import numpy as np

from twin.model import EVENT, EVENT_KINDS, MODES, ORDER, UPDATE, Accounts, Records, Update, World
from twin.sim.agenda import Agenda, Part

_KINDS = {kind: code for code, kind in enumerate(EVENT_KINDS)}


class _Span(NamedTuple):
    """A part of a step in which nothing changed."""

    share: float
    surge: tuple[np.ndarray, np.ndarray] | None
    serving: np.ndarray
    intact: np.ndarray
    cut_off: np.ndarray
    in_mode: tuple[int, ...]


class _Step(NamedTuple):
    spans: list[_Span]
    demands: list[np.ndarray]  # [span][cell]
    demand: np.ndarray  # [cell]: their mean
    events: list[tuple[Any, ...]]
    orders: list[tuple[Any, ...]]
    updates: list[Update]
    distance_cost: float


class Ledger(Part):
    """Call `cut` before changing the state. Pricing waits, to be done in bulk."""

    def __init__(self, agenda: Agenda, world: World) -> None:
        self._agenda, self._economics, self._step = agenda, world.economics, world.timeline.step
        cells = len(world.cells)
        self.surge: tuple[np.ndarray, np.ndarray] | None = None  # factor and added, by cell
        self.intact = np.ones(cells)  # replaced on change, as spans keep the old one
        self.cut_off = np.zeros(cells, dtype=bool)  # likewise
        self.serving = np.zeros(cells)
        self.queue: list[int] = []  # trucks that have found the bays full at this moment
        self.in_mode = [0] * len(MODES)
        self.orders: list[tuple[Any, ...]] = []
        self.updates: list[Update] = []
        self.distance_cost = 0.0  # of the drives begun in this step
        self._events: list[tuple[Any, ...]] = []
        self._spans: list[_Span] = []
        self._since = agenda.now
        self._closed: list[_Step] = []
        self._settled = world.steps.start

    def log(
        self, kind: str, unit: int = -1, cell: int = -1, destination: int = -1, value: float = 0.0
    ) -> None:
        self._events.append((self._agenda.now, _KINDS[kind], unit, cell, destination, value))

    def cut(self) -> None:
        """Book the time since the last change at the state that held through it."""
        if (now := self._agenda.now) > self._since:
            share = (now - self._since) / self._step
            sites = self.serving.copy(), self.intact, self.cut_off
            self._spans.append(_Span(share, self.surge, *sites, tuple(self.in_mode)))
            self._since = now

    def mean_surge(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's factor and added demand, over a step that is about to close."""
        self.cut()
        factor, added = np.ones_like(self.intact), np.zeros_like(self.intact)
        for share, surge, *_ in self._spans:
            if surge is not None:
                factor += share * (surge[0] - 1)
                added += share * surge[1]
        return factor, added

    def close_step(self, base: np.ndarray) -> np.ndarray:
        """End a step that had the demand `base` before surges. Give each cell's mean demand."""
        self.cut()
        spans = self._spans
        demands = [base if s.surge is None else base * s.surge[0] + s.surge[1] for s in spans]
        demand = first = demands[0]
        for span, other in zip(spans, demands, strict=True):
            if other is not first:  # as changes to the first, so that a steady demand stays exact
                demand = demand + span.share * (other - first)
        logs = self._events, self.orders, self.updates
        self._closed.append(_Step(spans, demands, demand, *logs, self.distance_cost))
        self._spans, self._events, self.orders, self.updates = [], [], [], []
        self.distance_cost = 0.0
        return demand

    def settle(self) -> Records | None:
        """The steps closed since the last call, priced; None if there are none."""
        closed, self._closed = self._closed, []
        if not closed:
            return None
        spans = [span for step in closed for span in step.spans]
        shares, _, *states = zip(*spans, strict=True)
        share, serving, intact, cut_off, in_mode = map(np.array, (shares, *states))
        demand = np.array([one for step in closed for one in step.demands], dtype=float)
        firsts = np.cumsum([0] + [len(step.spans) for step in closed[:-1]])

        def integral(rate: np.ndarray) -> np.ndarray:
            return np.add.reduceat(rate * share[:, None], firsts)

        economics = self._economics
        if intact.min() < 1 or cut_off.any():
            economics = economics.degraded(intact, cut_off)
        service = economics.serve(demand, serving)
        excess, units_in_mode = integral(service.excess), integral(in_mode)
        offloaded = integral(service.offloaded) if economics.offloads else np.zeros_like(excess)
        more, near = {}, economics.neighbours
        if near:
            more["handed_on"] = integral(service.handed_on)
        parts = (
            economics.ownership * units_in_mode.sum(axis=1),
            np.full(len(closed), economics.upkeep),
            (offloaded * economics.offload_cost).sum(axis=1),
            distance := np.array([step.distance_cost for step in closed]),
            lent := (more["handed_on"] * near.cost).sum(axis=1) if near else 0 * distance,
            0 * distance,
        )
        accounts = Accounts.of(
            **more,
            overloaded=integral(service.excess > 0),
            demand=np.array([step.demand for step in closed], dtype=float),
            operational_units=integral(serving),
            utility=integral(service.utility),
            excess=excess,
            penalty=excess * economics.penalty,
            units_in_mode=units_in_mode,
            cost=economics.cost(units_in_mode, offloaded) + distance + lent,
            offloaded=offloaded,
            cost_parts=np.column_stack(parts),
        )
        steps = range(self._settled, self._settled + len(closed))
        self._settled = steps.stop
        events = np.array([event for step in closed for event in step.events], dtype=EVENT)
        orders = np.array([order for step in closed for order in step.orders], dtype=ORDER)
        updates = np.array([update for step in closed for update in step.updates], dtype=UPDATE)
        return Records(steps, accounts, events, orders, updates)

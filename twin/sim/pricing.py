"""From the states that held in some whole steps to their accounts."""

from typing import Any, NamedTuple

import numpy as np

from twin.model import (
    ACCOUNTS,
    EVENT,
    EVENT_KINDS,
    MODES,
    ORDER,
    UPDATE,
    Accounts,
    Records,
    Service,
    Update,
    World,
)


class State(NamedTuple):
    """All that bears on the accounts between two events."""

    surge: tuple[np.ndarray, np.ndarray] | None
    intact: np.ndarray
    cut_off: np.ndarray
    serving: np.ndarray  # [type, cell]
    trucks: tuple[int, ...]  # by type and mode; then those that wait, and those that are away


class ClosedStep(NamedTuple):
    spans: list[tuple[int, State]]  # each with its first moment
    path: np.ndarray  # [burst, cell], before surges
    demand: np.ndarray  # [cell]: the mean, with surges
    events: list[tuple[Any, ...]]
    orders: list[tuple[Any, ...]]
    updates: list[Update]
    distance_cost: float


class _Pieces:
    """The steps cut wherever the state changes or a burst begins."""

    def __init__(self, world: World, first: int, closed: list[ClosedStep]) -> None:
        self._states: list[State] = []
        since: list[int] = []
        for step in closed:
            for start, state in step.spans:
                if not since or state is not self._states[-1]:
                    self._states.append(state)
                    since.append(start)
        paths, step_length = np.concatenate([step.path for step in closed]), world.timeline.step
        begins, burst = world.timeline.start_of(first), step_length // len(closed[0].path)
        edges = np.sort(np.append(begins + burst * np.arange(len(paths) + 1), since))
        self.edges = edges[np.append(True, edges[1:] > edges[:-1])]
        self.starts, self.share = self.edges[:-1], np.diff(self.edges) / step_length
        self._firsts = self.starts.searchsorted(begins + step_length * np.arange(len(closed)))
        self._state = np.searchsorted(since, self.starts, "right") - 1
        self.demand = paths[(self.starts - begins) // burst]
        if any(state.surge for state in self._states):
            calm = np.ones(paths.shape[1]), np.zeros(paths.shape[1])
            surge = np.array([state.surge or calm for state in self._states])
            self.demand = self.demand * surge[self._state, 0] + surge[self._state, 1]

    def by_state(self, name: str) -> np.ndarray:
        return np.array([getattr(state, name) for state in self._states])

    def spread(self, by_state: np.ndarray) -> np.ndarray:
        return by_state[self._state]

    def integral(self, rate: np.ndarray, share: np.ndarray | None = None) -> np.ndarray:
        """`[step, ...]`, of `rate[piece, ...]`."""
        share = self.share if share is None else share
        weighed = rate * share.reshape(-1, *[1] * (rate.ndim - 1))
        return weighed if len(rate) == len(self._firsts) else np.add.reduceat(weighed, self._firsts)


def priced(
    world: World, first: int, closed: list[ClosedStep], overloaded: np.ndarray
) -> tuple[Records, np.ndarray]:
    """The records of the steps from `first` on. `overloaded[cell]` is given and returned."""
    pieces, economics, fleet = _Pieces(world, first, closed), world.economics, world.fleet
    intact, cut_off, serving = map(pieces.by_state, ("intact", "cut_off", "serving"))
    if intact.min() < 1 or cut_off.any():
        economics = economics.degraded(pieces.spread(intact), pieces.spread(cut_off))
    deployed = sum(kind.size * serving[:, place] for place, kind in enumerate(fleet.types))
    service = economics.serve(pieces.demand, pieces.spread(np.asarray(deployed)))
    accounts = Accounts(
        demand=np.array([step.demand for step in closed], dtype=float),
        operational_units=pieces.integral(pieces.spread(serving.sum(axis=1))),
        **(served := _served(service, pieces)),
        **_costs(world, pieces, served, np.array([step.distance_cost for step in closed])),
    )
    events = np.array([event for step in closed for event in step.events], dtype=EVENT)
    if world.bursts:
        events = np.append(events, _overloads(pieces.starts, service.excess > 0, overloaded))
        events = events[np.argsort(events["time"], kind="stable")]
    orders = np.array([order for step in closed for order in step.orders], dtype=ORDER)
    updates = np.array([update for step in closed for update in step.updates], dtype=UPDATE)
    records = Records(range(first, first + len(closed)), accounts, events, orders, updates)
    return records, service.excess[-1] > 0


def joined(parts: list[Records]) -> Records:
    if len(parts) == 1:
        return parts[0]
    steps, accounts, *logs = zip(*parts, strict=True)
    arrays = (np.concatenate([getattr(one, name) for one in accounts]) for name in ACCOUNTS)
    whole = range(steps[0].start, steps[-1].stop)
    return Records(whole, Accounts(*arrays), *map(np.concatenate, logs))


def _served(service: Service, pieces: _Pieces) -> dict[str, np.ndarray]:
    economics, integral = service.economics, pieces.integral
    excess = integral(service.excess)
    served = {
        "utility": integral(service.utility),
        "excess": excess,
        "penalty": excess * economics.penalty,
        "overloaded": integral(service.excess > 0),
        "offloaded": integral(service.offloaded) if economics.offloads else np.zeros_like(excess),
    }
    if economics.neighbours:
        served["handed_on"] = integral(service.handed_on)
    if economics.latency:
        served |= {"late": integral(service.late), "slower": integral(service.slower).astype("f4")}
    return served


def _costs(
    world: World, pieces: _Pieces, served: dict[str, np.ndarray], distance: np.ndarray
) -> dict[str, np.ndarray]:
    economics, fleet, trucks = (
        world.economics,
        world.fleet,
        pieces.spread(pieces.by_state("trucks")),
    )
    counts = pieces.integral(trucks)
    in_mode = counts[:, :-2].reshape(len(counts), len(fleet.types), len(MODES))
    running = (in_mode * [kind.costs for kind in fleet.types]).sum(axis=2).sum(axis=1)
    owning = (in_mode.sum(axis=2) * [kind.ownership for kind in fleet.types]).sum(axis=1)

    def bill(name: str, price: np.ndarray | None) -> np.ndarray:
        return (served[name] * price).sum(axis=1) if name in served else np.zeros(len(counts))

    parts = np.column_stack(
        [
            owning - fleet.paid_for,
            np.full(len(counts), economics.upkeep),
            bill("offloaded", economics.offload_cost),
            distance,
            bill("handed_on", economics.neighbours.cost if economics.neighbours else None),
            bill("late", economics.late),
        ]
    )
    costs = {"units_in_mode": in_mode.sum(axis=1), "waiting": counts[:, -2], "cost_parts": parts}
    if hours := fleet.home_hours:
        costs["away"] = pieces.integral(
            trucks[:, -1], hours.overlap(pieces.edges) / world.timeline.step
        )
    return costs | {"cost": running + parts.sum(axis=1)}


def _overloads(starts: np.ndarray, over: np.ndarray, before: np.ndarray) -> np.ndarray:
    """An event wherever `over[piece, cell]` changes."""
    piece, cell = np.nonzero(np.diff(over, axis=0, prepend=before[None]))
    events = np.zeros(len(piece), dtype=EVENT)
    begins, ends = map(EVENT_KINDS.index, ("overload_start", "overload_end"))
    events["time"], events["kind"] = starts[piece], np.where(over[piece, cell], begins, ends)
    events["cell"], events["unit"], events["destination"] = cell, -1, -1
    return events

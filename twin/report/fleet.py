"""The fleet and the roads at every epoch, read from a trace's orders and spells."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from twin.model import BROKEN, EVENT_KINDS, IDLE, NO_ROAD, OPERATIONAL, World
from twin.sim.roads import Roads
from twin.trace import Trace, spells


class Fleet(NamedTuple):
    """`[step, unit]`, counted from the trace's first step, once that step's orders are given."""

    present: np.ndarray
    place: np.ndarray  # where it is, or where its trip began
    post: np.ndarray  # the cell it has been told to serve, or -1
    underway: np.ndarray  # still carrying out its order
    free: np.ndarray  # it could take an order at this epoch
    broken: np.ndarray  # at any moment of the step


def read_fleet(trace: Trace) -> Fleet:
    timeline, steps = trace.timeline, np.array(trace.steps)
    epochs = timeline.origin + steps * timeline.step
    shape = (len(steps), trace.header.units)
    present, underway, free, broken = np.zeros((4, *shape), dtype=bool)
    place, post = np.zeros(shape, dtype=np.int16), np.full(shape, -1, dtype=np.int16)
    every_spell, every_order = spells(trace), _orders_carried_out(trace)
    for unit in np.unique(every_spell["unit"]):
        own = every_spell[every_spell["unit"] == unit]
        now = own[np.maximum(np.searchsorted(own["start"], epochs, side="right") - 1, 0)]
        orders = every_order[every_order["unit"] == unit]
        given = np.searchsorted(orders["step"], steps, side="right")
        goal = np.append(trace.world.homes[unit], orders["cell"])[given]
        serve = np.append(0, orders["serve"])[given] > 0
        done = (now["cell"] == goal) & (now["mode"] == np.where(serve, OPERATIONAL, IDLE))
        present[:, unit] = epochs >= own["start"][0]
        place[:, unit], post[:, unit] = now["cell"], np.where(serve, goal, -1)
        underway[:, unit] = ~done & (now["mode"] != BROKEN)
        free[:, unit] = done | np.isin(steps, orders["step"])
        for spell in own[own["mode"] == BROKEN]:
            first = timeline.step_at(spell["start"]) - trace.steps.start
            broken[first : np.searchsorted(epochs, spell["end"]), unit] = True
    return Fleet(present, place, post, underway, free & present, broken)


def _orders_carried_out(trace: Trace) -> np.ndarray:
    """All but those that lapsed for want of an open road."""
    orders, events = trace.orders(), trace.events()
    lapses = events[events["kind"] == EVENT_KINDS.index("order_lapsed")]
    if not len(lapses):
        return orders
    given = trace.timeline.origin + orders["step"].astype(np.int64) * trace.timeline.step
    due = given.copy()
    for lag in trace.world.disturbances.lags:
        during = (lag.start <= given) & (given < lag.end)
        due[during] = np.maximum(due, given + lag.delay)[during]
    lapsed = set(lapses[["time", "unit", "destination"]].tolist())
    keys = zip(due.tolist(), orders["unit"].tolist(), orders["cell"].tolist(), strict=True)
    return orders[[key not in lapsed for key in keys]]


class Trips:
    """How many steps each trip takes, on the roads of any epoch."""

    def __init__(self, world: World) -> None:
        self._world, self._roads = world, Roads(world)
        self._on = lru_cache(maxsize=4)(self._measure)

    def at(self, step: int) -> tuple[np.ndarray, int]:
        """`[from, to]`, infinite where no road is open; and the longest of the other trips."""
        now, happen = self._world.timeline.start_of(step), self._world.disturbances
        closed = [n for n, detour in enumerate(happen.detours) if detour.start <= now < detour.end]
        slowdown = math.prod(jam.factor for jam in happen.jams if jam.start <= now < jam.end)
        return self._on(closed[-1] if closed else None, slowdown)

    def _measure(self, detour: int | None, slowdown: float) -> tuple[np.ndarray, int]:
        world = self._world
        travel = (world.city if detour is None else world.disturbances.detours[detour]).travel
        self._roads.change(travel, slowdown)
        steps, is_open = self._roads.steps, travel < NO_ROAD
        return np.where(is_open, steps, np.inf), int(steps[is_open].max())

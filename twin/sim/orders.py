"""Check a controller's orders before any of them is carried out."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from operator import index
from typing import Any, NamedTuple, cast

import numpy as np

from twin.errors import TwinError
from twin.model import Order, Timeline, World
from twin.sim.truck import Truck


class OrderError(TwinError):
    """A controller gave an order that cannot be carried out."""


class Checked(NamedTuple):
    unit: int
    cell: int
    serve: bool
    at: int


def checked(
    orders: Iterable[Order], world: World, trucks: Sequence[Truck], now: int
) -> list[Checked]:
    """The orders by truck, with cells as indices and times as moments."""
    found: dict[int, Checked] = {}
    for order in orders:
        try:
            one = _check(order, world, trucks, now)
            if one.unit in found:
                raise ValueError(f"truck {one.unit} already has an order. Give it one at a time.")
        except ValueError as error:
            when = world.timeline.iso(now)
            raise OrderError(f"At {when} the order {order!r:.200} was refused: {error}") from None
        found[one.unit] = one
    return sorted(found.values())


def _check(order: Order, world: World, trucks: Sequence[Truck], now: int) -> Checked:
    if not isinstance(order, Order):
        raise ValueError("that is no twin.Order. Give a list of Order(unit, cell, serve).")
    cells = world.cells
    try:
        name: Any = order.unit
        unit = world.fleet.number(name) if isinstance(name, str) else index(name)
        cell = cells.index(order.cell) if isinstance(order.cell, str) else index(order.cell)
    except TypeError:
        raise ValueError("give the truck's and the cell's index or name.") from None
    if not 0 <= unit < len(trucks) or trucks[unit].mode is None:
        raise ValueError(f"there is no truck {unit}. Use those of observation.units.")
    if not 0 <= cell < len(cells):
        raise ValueError(f"there is no cell {cell}. They run from 0 to {len(cells) - 1}.")
    if not isinstance(order.serve, bool | np.bool_):
        raise ValueError("serve should be True or False.")
    at = now if order.at is None else _moment(order.at, world.timeline, now)
    if not trucks[unit].free:
        state = trucks[unit].state()
        if order.at is None or state.ready_at is None:
            raise ValueError(f"truck {unit} is busy ({state.mode}). Check unit.free first.")
        if state.ready_at > at:
            until = world.timeline.iso(state.ready_at)
            raise ValueError(f"truck {unit} is busy until {until}. Check unit.ready_at first.")
    return Checked(unit, cell, bool(order.serve), at)


def _moment(at: int | datetime | str, timeline: Timeline, now: int) -> int:
    try:
        when: Any = datetime.fromisoformat(at.strip()) if isinstance(at, str) else at
        if isinstance(when, float) and when.is_integer():
            when = int(when)
        if not isinstance(when, datetime) or when != when:  # pandas' NaT is a datetime
            when = index(cast(int, when))
    except (TypeError, ValueError):
        raise ValueError(
            "at should be a datetime, a time such as '2013-12-03T17:40', or whole milliseconds "
            "such as observation.now + 60_000."
        ) from None
    moment = timeline.moment(when) if isinstance(when, datetime) else when
    end = timeline.start_of(timeline.step_at(now) + 1)
    if not now <= moment < end:
        raise ValueError(
            f"at should be from observation.now to before the step ends at {timeline.iso(end)}. "
            "Give a later order in its own step."
        )
    return moment

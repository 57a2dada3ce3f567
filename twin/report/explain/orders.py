"""Orders in plain words, each with its reason and worth, as they are given. It needs no trace."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from heapq import heapreplace
from typing import Any, NamedTuple

import numpy as np

from twin.model import (
    NO_ROAD,
    OPERATIONAL,
    PACKUP,
    SETUP,
    TRANSIT,
    Grid,
    Move,
    Moves,
    Observation,
    Order,
    Plan,
    Reasoning,
    UnitState,
)
from twin.report.explain.plans import Leg, TruckPlan
from twin.report.explain.reasons import Change, Grounds
from twin.report.explain.relief import purpose
from twin.scenario import Labels
from twin.trace import Decision, PolicyPeriod
from twin.trace.layout import PLAN, digest
from twin.words import clock, duration


class TruckAdvice(NamedTuple):
    unit: int
    order: Order | None
    """None if the truck gets none, or is only told to carry on."""
    words: str
    reason: str = ""
    worth: float | None = None
    """What the truck's plan gains over the horizon, against leaving the truck as it is."""
    later: str = ""
    """The next work that is planned for it after that."""


def advice(
    seen: Observation,
    orders: Iterable[Order] | None,
    controller: Any,
    labels: Labels,
    reasoning: Reasoning | None = None,
) -> list[TruckAdvice]:
    """For each truck, just after `orders = controller.step(seen)`.

    A woken controller may keep its plan, and then has no `reasoning`: give the one that it had.
    """
    given = {_number(seen, order): order for order in orders or ()}
    changes = changes_of(seen, given.values())
    planned = _decision(seen, controller, getattr(controller, "reasoning", None) or reasoning)
    grounds, found = Grounds.seen(seen, labels), []
    for truck in seen.units:
        change = changes.get(truck.index)
        one = TruckAdvice(truck.index, change and given[truck.index], in_words(seen, truck, change))
        if change and planned:
            one = one._replace(reason=" ".join(grounds.of(change, planned)))
        elif (
            change
            and seen.step
            and change.cell < seen.cells.with_demand
            and not seen.age[change.cell]
        ):
            demand = float(seen.demand[-1, change.cell])
            one = one._replace(reason=grounds.last_demand(demand, change.cell))
        if planned and TruckPlan.exists(seen, planned, truck.index):
            plan = TruckPlan(seen, planned, truck.index)
            why, later = _work_ahead(seen, grounds, planned, plan, change)
            one = one._replace(words=one.words + why, worth=change and plan.advantage, later=later)
            left = int(plan.path.cell[-1])
            if (one.worth or 0) < 0 and left not in (truck.cell, seen.fleet.homes[truck.index]):
                after = f"It leaves the truck at {seen.cells.names[left]} for the time after."
                one = one._replace(
                    reason=f"{one.reason} That does not pay within the horizon. {after}"
                )
        found.append(one)
    return found


def changes_of(seen: Observation, orders: Iterable[Order]) -> dict[int, Change]:
    """By truck, what these orders change, and how long each may expect to wait for a crew."""
    trucks = {_number(seen, order): order for order in orders}
    changes = filter(None, (change_of(seen, seen.units[n], order) for n, order in trucks.items()))
    crews, found = seen.fleet.crews or len(seen.units), {}
    # Crews serve in turn, so they come free as the last of the trucks now at work are ready.
    free = sorted([seen.now] * crews + [one.ready_at or 0 for one in seen.units])[-crews:]
    for change in sorted(changes, key=lambda one: (one.start, one.unit)):
        found[change.unit] = change
        if seen.fleet.crews and 0 < (work := _move(seen, change).duration) < NO_ROAD:
            found[change.unit] = change._replace(waits=round(max(free[0] - change.start, 0)))
            heapreplace(free, max(free[0], change.start) + work)
    return found


def _number(seen: Observation, order: Order) -> int:
    unit: Any = order.unit
    return seen.fleet.number(unit) if isinstance(unit, str) else int(unit)


def _move(seen: Observation, change: Change) -> Move:
    moves = expected_moves(seen, change.unit)
    return moves.move(change.origin, change.cell, change.served, change.serve)


def change_of(seen: Observation, truck: UnitState, order: Order | None) -> Change | None:
    """What an order changes, if anything."""
    if order is None:
        return None
    cell = seen.cells.index(order.cell) if isinstance(order.cell, str) else int(order.cell)
    if (cell, bool(order.serve)) == (truck.cell, truck.serves):
        return None
    at = datetime.fromisoformat(order.at.strip()) if isinstance(order.at, str) else order.at
    start = seen.timeline.moment(at) if isinstance(at, datetime) else int(at or seen.now)
    return Change(truck.index, truck.cell, truck.serves, cell, bool(order.serve), start)


def in_words(seen: Observation, truck: UnitState, change: Change | None) -> str:
    """As in "pack up at 17:10, drive to Harbour, serving from 18:05"."""
    names, here = seen.cells.names, seen.cells.names[truck.cell]

    def at(moment: float) -> str:
        return clock(seen.timeline, round(moment), seen.now)

    if change is None and truck.waiting:
        change = change_of(seen, truck, truck.waiting)
    if change is None:
        if truck.ready_at is None:
            return "wait for repair"
        if truck.free:
            return f"keep serving {here}" if truck.serves else f"wait at {here}"
        return (
            f"carry on, {'serving' if truck.serves else 'idle at'} {here} from {at(truck.ready_at)}"
        )
    if change.waits:
        after = change._replace(start=change.start + change.waits, waits=0)
        return f"wait {duration(change.waits)} for a crew, {in_words(seen, truck, after)}"
    start, there, move = change.start, names[change.cell], _move(seen, change)
    ready = start + move.duration
    if change.cell == change.origin:
        if not change.serve:
            return (
                f"{'pack up' if move.packup else 'stop serving'} at {at(start)}, and wait at {here}"
            )
        sets_up = f"set up at {at(start)}, serving" if move.setup else "serve"
        return f"{sets_up} {here} from {at(ready)}"
    goes = f"drive to {there} at {at(start)}"
    if move.packup:
        goes = f"pack up at {at(start)}, drive to {there}"
    if move.drive >= NO_ROAD:
        return f"{goes}, though no road is open"
    return f"{goes}, {'serving' if change.serve else 'waiting there'} from {at(ready)}"


def expected_moves(seen: Observation, unit: int) -> Moves:
    """With the mean delay that a planner allows for."""
    moves = seen.moves(unit)
    return replace(moves, driving=moves.driving * (1 + moves.timing.delay))


def _work_ahead(
    seen: Observation, grounds: Grounds, planned: Decision, plan: TruckPlan, change: Change | None
) -> tuple[str, str]:
    """The purpose of the service that an order leads to, if any, and the next work after that."""
    truck, names = seen.units[plan.unit], seen.cells.names
    change = change or change_of(seen, truck, truck.waiting)
    stays, serves = [leg for leg in plan.legs() if leg.mode == OPERATIONAL], truck.serves
    if change:
        stays, serves = [leg for leg in stays if leg.end > change.start], change.serve

    def why(leg: Leg) -> str:
        helped = grounds.relieved(planned, plan.unit, np.array(leg.slots))
        return purpose(names[leg.cell], [names[cell] for cell in helped])

    later = [
        f"serve {names[leg.cell]} from {clock(seen.timeline, leg.start, seen.now)}{why(leg)}"
        for leg in stays[serves:][:1]
    ]
    held = [] if change else _held_move(seen, plan)
    return "".join(map(why, stays[:serves])), ", then ".join(held + later)


def _held_move(seen: Observation, plan: TruckPlan) -> list[str]:
    """An order is held back while the crews are busy, so a move of this step may have none yet."""
    ready, names = seen.units[plan.unit].ready_at or 0, seen.cells.names
    for leg in plan.legs():
        soon = ready <= leg.start < seen.timeline.start_of(seen.step + 1)
        if seen.fleet.crews and soon and leg.mode in (PACKUP, TRANSIT, SETUP):
            to = next((one.cell for one in plan.legs() if one.start >= leg.end), leg.cell)
            packs = "pack up" if to == leg.cell else f"pack up for {names[to]}"
            what = {PACKUP: packs, TRANSIT: f"drive to {names[leg.cell]}", SETUP: "set up"}[
                leg.mode
            ]
            return [f"{what} at {clock(seen.timeline, leg.start, seen.now)}"]
    return []


def _decision(seen: Observation, controller: Any, reasoning: Reasoning | None) -> Decision | None:
    """As a trace would keep it."""
    if not isinstance(reasoning, Reasoning):
        return None
    grid = controller.grid or Grid.of_steps(seen.timeline.step, controller.horizon)
    rows = digest(reasoning, grid)
    plan = Plan(*map(rows.pop, PLAN)) if PLAN[0] in rows else None
    arrays: dict[str, Any] = {name.partition("/")[2]: row for name, row in rows.items()}
    known = seen.now, seen.step, seen.woken_by, PolicyPeriod(seen.step, "", {}, grid)
    return Decision(*known, [], reasoning.seconds, reasoning.fallback, plan=plan, **arrays)

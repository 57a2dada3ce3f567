"""Schedules that know the future, and that the engine really plays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from twin import progress
from twin.hindsight.values import capped, mean_values, standing_cost
from twin.model import (
    NO_ROAD,
    OPERATIONAL,
    Dispatch,
    Observation,
    Order,
    Plan,
    World,
    whole_steps,
)
from twin.model.decision import Grid
from twin.plan.dispatching import Itineraries, dispatch_for
from twin.plan.grid import fitting_horizon, fitting_slot
from twin.plan.routes import ARCS, WHOLE_TRIPS, moves
from twin.sim import Engine

ARCS_TIMES_TRUCKS = 300_000_000
WORK_LIMIT = 10_000_000
WINDOW = 3  # a rolling plan looks this many fitting horizons ahead, and follows one of them
WINDOW_TRIPS = 3_000_000  # about the most pairs of cells times slots in it
ROUNDING = 0.04  # the share by which its slots should lengthen the mean move at most
PRECISION = 1e-6  # of an exact optimum, relative


class Timetable(NamedTuple):
    """Orders by the moment at which they are given, and the mean profit that they earn."""

    orders: dict[int, list[Order]]
    mean_profit: float


@dataclass(frozen=True)
class Hindsight:
    """A controller that follows a schedule of whole steps from step `first` on, or a timetable."""

    schedule: Plan | Timetable
    first: int

    @property
    def wakes(self) -> bool:
        return isinstance(self.schedule, Timetable)

    def step(self, observation: Observation) -> list[Order]:
        if isinstance(self.schedule, Timetable):
            return self.schedule.orders.get(observation.now, [])
        now, travel = observation.step - self.first, observation.travel
        return [self.schedule.order(unit, travel, now) for unit in observation.units if unit.free]


def at_once(world: World) -> tuple[Plan, float, float] | None:
    """In slotted timing, the best schedule, its mean profit, and the most it may be short by.

    It is None if the run is too large to be planned as one.
    """
    from twin.plan.joint import solve  # loads scipy

    economics, steps, cells = world.economics, len(world.steps), len(world.cells)
    costs, hours, step = economics.costs, world.timing.driving_hours, world.timeline.step
    travel = np.where(world.city.travel < NO_ROAD, whole_steps(world.city.travel, step), NO_ROAD)
    after = 0
    if costs.transit < costs.idle:  # then it can pay to be on the road when the run ends
        travel = np.where(travel < NO_ROAD, np.minimum(travel, steps), NO_ROAD)
        after = int(travel[travel < NO_ROAD].max())
    joins, slots = np.array(world.joins) - world.steps.start, np.arange(steps + after)
    dispatch = Dispatch(
        np.broadcast_to(0.0, (len(slots), cells, 1)),
        costs,
        travel,
        np.array(world.homes),
        joins,
        (slots < steps).astype(float),
        fares=economics.trip_cost,
        may_drive=hours.allows(world.start + slots * step) if hours else None,
        bays=economics.bays if economics.limits_bays else None,
    )
    most = min(ARCS, ARCS_TIMES_TRUCKS // len(world.homes)) // len(slots)  # moves at each step
    if (hours or economics.trip_cost is not None) and cells**2 * len(slots) > WHOLE_TRIPS:
        return None
    if int((travel <= 1).sum()) > most or len(moves(dispatch).head) > most:
        return None

    values = table = np.pad(mean_values(world, step), [(0, after), (0, 0), (0, 0)])
    while True:
        plan, gap, tick = solve(replace(dispatch, values=table), WORK_LIMIT, drive_late=False)
        schedule = Plan(plan.cell[:, :steps], plan.mode[:, :steps])
        loss = -_earned(schedule, dispatch, values)
        rounding = 2 * tick * steps * len(world.homes)
        finer = capped(values, loss)
        if rounding <= PRECISION * loss or np.abs(finer).max() > np.abs(table).max() / 2:
            break
        table = finer
    gap += rounding * (rounding > PRECISION * max(loss, steps * max(costs)) > 0)
    return schedule, -loss / steps - standing_cost(world), gap / steps


def _earned(schedule: Plan, dispatch: Dispatch, values: np.ndarray) -> float:
    (cell, mode), steps = schedule, np.arange(schedule.cell.shape[1])
    serving = np.zeros((len(steps), values.shape[1], 1), dtype=int)
    np.add.at(serving, (steps, cell), (mode == OPERATIONAL)[..., None])
    earned = np.take_along_axis(values[: len(steps)], serving.clip(max=values.shape[2] - 1), 2)
    spent = np.take(dispatch.costs, mode)[steps >= dispatch.ready_in[:, None]].sum()
    if dispatch.fares is not None:
        spent += dispatch.fares[np.column_stack([dispatch.cell, cell[:, :-1]]), cell].sum()
    return float(earned.sum() - spent)


def rolling(world: World) -> Timetable:
    """Plan a window of the true demand, follow the start of that plan in the engine, and repeat.

    Faults of trucks and roads are met as they come.
    """
    from twin.plan.joint import solve  # loads scipy

    briefing, step, happen = world.briefing(), world.timeline.step, world.disturbances
    horizon = fitting_horizon(briefing)
    most = int(np.clip(WINDOW_TRIPS // len(world.cells) ** 2, 24, 600))
    slot = fitting_slot(briefing, WINDOW * horizon * step / most, rounding=ROUNDING)
    upsets = happen.breakdowns or happen.jams or happen.detours or happen.lags or world.timing.delay
    stride = (max(1, horizon // 6) if upsets else horizon) * step
    slots = -(-(stride + (WINDOW - 1) * horizon * step) // slot)
    grid = Grid(
        step, (0, -(-slots * slot // step)), tuple(range(0, slots * slot + 1, slot)), 1, True
    )

    engine, given, total = Engine(world, wakes=True), {}, 0.0
    expires, fleet, itineraries = world.start, [False], None
    with progress.track("Planning with hindsight", len(world.steps)) as advance:
        while not engine.done:
            seen = engine.observe()
            working = [unit.ready_at is not None for unit in seen.units]
            lost = world.timing.slotted and seen.woken_by  # slotted trucks act when steps begin
            if itineraries is None or (not lost and (seen.now >= expires or working != fleet)):
                window = range(seen.step, min(seen.step + grid.leads[-1], world.steps.stop))
                values = mean_values(replace(world, steps=window), slot)[:slots]
                values = np.pad(values, [(0, slots - len(values)), (0, 0), (0, 0)])
                dispatch = dispatch_for(seen, grid, values)
                inside = np.array(grid.slots[:-1]) < len(window) * step
                dispatch = replace(dispatch, discount=dispatch.weights * inside)
                plan = solve(dispatch, WORK_LIMIT // 20, drive_late=False).plan
                itineraries = Itineraries(plan, dispatch, seen, slot)
                expires, fleet = world.timeline.start_of(seen.step) + stride, working
                total += _profit(engine, advance)
            if not lost and (orders := itineraries.due(seen)):
                given[seen.now] = orders
            engine.advance(given.get(seen.now, []))
        total += _profit(engine, advance)
    return Timetable(given, total / len(world.steps))


def _profit(engine: Engine, advance: Callable[[int], None]) -> float:
    if records := engine.settle():
        advance(len(records.steps))
        return float(records.accounts.profit.sum())
    return 0.0

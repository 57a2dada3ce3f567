"""The best schedule in slotted timing, planned for the whole run at once."""

from dataclasses import replace

import numpy as np

from twin.hindsight.values import capped, mean_values
from twin.model import NO_ROAD, OPERATIONAL, TRANSIT, Dispatch, Order, Plan, World
from twin.model.schedule import Schedule
from twin.plan.routes import ARCS, WHOLE_TRIPS, moves

ARCS_TIMES_TRUCKS = 300_000_000
WORK_LIMIT = 10_000_000
PRECISION = 1e-6  # of an exact optimum, relative


def at_once(world: World) -> tuple[Plan, float, float] | None:
    """In slotted timing, the best schedule, its mean profit, and the most it may be short by.

    It is None if the run is too large to be planned as one.
    """
    from twin.plan.joint import solve  # loads scipy

    economics, steps, cells = world.economics, len(world.steps), len(world.cells)
    truck, hours, step = world.moves(), world.timing.driving_hours, world.timeline.step
    costs, travel = truck.type.costs, np.where(truck.driving < NO_ROAD, truck.steps, NO_ROAD)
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
        fares=truck.fares,
        may_drive=truck.may_leave(world.start + slots * step) if hours else None,
        bays=economics.bays if economics.limits_bays else None,
    )
    most = min(ARCS, ARCS_TIMES_TRUCKS // len(world.homes)) // len(slots)  # moves at each step
    if (hours or truck.fares is not None) and cells**2 * len(slots) > WHOLE_TRIPS:
        return None
    if int((travel <= 1).sum()) > most or len(moves(dispatch).head) > most:
        return None

    values = table = np.pad(mean_values(world, step), [(0, after), (0, 0), (0, 0)])
    while True:
        plan, gap, tick = solve(replace(dispatch, values=table), WORK_LIMIT, drive_late=False)
        schedule = Plan(plan.cell[:, :steps], plan.mode[:, :steps])
        loss = -_earned(schedule, dispatch, values)
        rounding = 2 * tick * steps * len(world.homes) * (loss > 0)  # no plan loses less than 0
        finer = capped(values, loss)
        if rounding <= PRECISION * loss or np.abs(finer).max() >= np.abs(table).max() / 2:
            break
        table = finer
    gap += rounding * (rounding > PRECISION * max(loss, steps * max(costs)) > 0)
    return schedule, -loss / steps - world.standing_cost, gap / steps


def _earned(schedule: Plan, dispatch: Dispatch, values: np.ndarray) -> float:
    (cell, mode), steps = schedule, np.arange(schedule.cell.shape[1])
    serving = np.zeros((len(steps), values.shape[1], 1), dtype=int)
    np.add.at(serving, (steps, cell), (mode == OPERATIONAL)[..., None])
    earned = np.take_along_axis(values[: len(steps)], serving.clip(max=values.shape[2] - 1), 2)
    spent = np.take(dispatch.costs, mode)[steps >= dispatch.ready_in[:, None]].sum()
    if dispatch.fares is not None:
        spent += dispatch.fares[np.column_stack([dispatch.cell, cell[:, :-1]]), cell].sum()
    return float(earned.sum() - spent)


def as_schedule(plan: Plan, world: World) -> Schedule:
    """The orders that carry out a plan of the whole run."""
    orders = []
    for truck, (cells, modes) in enumerate(zip(*plan, strict=True)):
        # A truck on the road is told now what it is to do when it gets there.
        serves = (modes == OPERATIONAL).tolist()
        for step in np.flatnonzero((modes[:-1] == TRANSIT) & (cells[:-1] == cells[1:]))[::-1]:
            serves[step] = serves[step + 1]
        goal = world.homes[truck], False
        for step, cell, serve in zip(world.steps, cells.tolist(), serves, strict=True):
            if step >= world.joins[truck] and (cell, serve) != goal:
                orders.append(Order(truck, cell, serve, world.timeline.start_of(step)))
                goal = cell, serve
    return Schedule.of(orders)

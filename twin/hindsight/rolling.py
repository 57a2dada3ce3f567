"""A schedule that knows the future, made a window at a time, and that the engine really plays."""

from dataclasses import replace

import numpy as np

from twin import progress
from twin.control.schedule import Scheduled
from twin.hindsight.values import mean_values
from twin.model import Grid, Observation, Order, World
from twin.model.schedule import Schedule
from twin.plan.dispatching import Itineraries, dispatch_for
from twin.plan.grid import fitting_horizon, fitting_slot
from twin.runs.play import play
from twin.sim import Engine

WORK_LIMIT = 500_000
WINDOW = 3  # a plan looks this many fitting horizons ahead, and follows one of them
WINDOW_TRIPS = 3_000_000  # about the most pairs of cells times slots in it
ROUNDING = 0.04  # the share by which its slots should lengthen the mean move at most


def rolling(world: World) -> Schedule:
    """Plan a window of the true demand, follow the start of that plan in the engine, and repeat.

    Faults of trucks and roads are met as they come.
    """
    grid, stride = _window(world)
    engine = Engine(world, wakes=True)
    given: list[list[Order]] = [[] for _ in world.homes]
    expires, fleet, itineraries = world.start, [False], None
    with progress.track("Planning with hindsight", len(world.steps)) as advance:
        while not engine.done:
            seen = engine.observe()
            if world.timing.slotted and seen.woken_by:  # slotted trucks act when steps begin
                engine.advance([])
                continue
            working = [unit.ready_at is not None for unit in seen.units]
            if itineraries is None or seen.now >= expires or working != fleet:
                itineraries = _plan(world, seen, grid)
                expires, fleet = world.timeline.start_of(seen.step) + stride, working
                if records := engine.settle():
                    advance(len(records.steps))
            for truck, cell, serve, at in engine.advance(itineraries.due(seen)):
                own, unit = given[truck], seen.units[truck]
                if unit.waiting:  # the order that it held is replaced
                    own.pop()
                if (cell, serve) != (unit.cell, unit.serves):
                    own.append(Order(truck, cell, serve, at))
    return Schedule.of(order for own in given for order in own)


def played(schedule: Schedule, world: World) -> float:
    """The mean profit that it earns in the engine."""
    batches = play(Engine(world), Scheduled(schedule))
    total = sum(float(batch.records.accounts.profit.sum()) for batch in batches)
    return total / len(world.steps)


def _window(world: World) -> tuple[Grid, int]:
    """The grid of each plan, and for how long it is followed."""
    briefing, step, happen = world.briefing(), world.timeline.step, world.disturbances
    horizon = fitting_horizon(briefing)
    most = int(np.clip(WINDOW_TRIPS // len(world.cells) ** 2, 24, 600))
    slot = fitting_slot(briefing, WINDOW * horizon * step / most, rounding=ROUNDING)
    upsets = happen.breakdowns or happen.jams or happen.detours or happen.lags or world.timing.delay
    stride = (max(1, horizon // 6) if upsets else horizon) * step
    length = -(-(stride + (WINDOW - 1) * horizon * step) // slot) * slot
    return Grid(step, (0, -(-length // step)), tuple(range(0, length + 1, slot)), 1, True), stride


def _plan(world: World, seen: Observation, grid: Grid) -> Itineraries:
    from twin.plan.joint import solve  # loads scipy

    slots = len(grid.shares)
    window = range(seen.step, min(seen.step + grid.leads[-1], world.steps.stop))
    values = mean_values(replace(world, steps=window), grid.slot)[:slots]
    dispatch = dispatch_for(seen, grid, np.pad(values, [(0, slots - len(values)), (0, 0), (0, 0)]))
    inside = np.array(grid.slots[:-1]) < len(window) * grid.step
    dispatch = replace(dispatch, discount=dispatch.weights * inside)
    plan = solve(dispatch, WORK_LIMIT, drive_late=False).plan
    return Itineraries(plan, dispatch, seen, grid.slot)

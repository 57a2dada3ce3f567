"""A schedule that knows the future, made a window at a time, and that the engine really plays."""

from dataclasses import replace

import numpy as np

from twin import progress
from twin.control.schedule import Scheduled
from twin.hindsight.values import joined, mean_values
from twin.model import Grid, Observation, Order, World
from twin.model.schedule import Schedule
from twin.plan import Itineraries, Tabled, Worth, plan_fleet
from twin.plan.grid import fitting_horizon, fitting_slot
from twin.runs.play import play
from twin.sim import Engine

WORK_LIMIT = 500_000
SEARCH_LIMIT = 5_000_000  # the work limit where trucks are planned against each other
MOMENTS = 30  # the most at which a slot is looked at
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
    window = range(seen.step, min(seen.step + grid.leads[-1], world.steps.stop))
    inside = np.array(grid.slots[:-1]) < len(window) * grid.step
    worth = _true_worth(replace(world, steps=window), grid)
    limit = WORK_LIMIT if isinstance(worth, Tabled) else SEARCH_LIMIT
    found = plan_fleet(seen, grid, worth, weights=inside, drive_late=False, work_limit=limit)
    return found.itineraries


def _true_worth(window: World, grid: Grid) -> Worth:
    """Where no value table tells all, some moments of each slot stand in for samples."""
    slots = len(grid.shares)
    if window.economics.neighbours is None and not window.fleet.mixed:
        return Tabled(joined([mean_values(window, grid.slot)[:slots]], slots))
    spans = window.spans(window.steps.start, window.steps.stop)
    edges = window.start + np.array(grid.slots)
    changes = spans.start.searchsorted(edges[1:]) - spans.start.searchsorted(edges[:-1], "right")
    count = min(changes.max() + 1, MOMENTS)
    moments = edges[:-1] + (np.arange(count)[:, None] + 0.5) * grid.slot / count
    rows = spans.start.searchsorted(moments, "right") - 1
    rows, period_of = np.unique(rows, axis=1, return_inverse=True)
    worst = spans.intact.sum(axis=1)[rows].argmin(axis=0)  # an outage may hold for part of a slot
    state = spans.economics.at(rows[worst, np.arange(rows.shape[1])])
    return Worth(spans.demand[rows], state, period_of.ravel())

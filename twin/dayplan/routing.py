"""The orders, planned a day at a time by the planner of `joint`."""

import math
from dataclasses import replace

import numpy as np

from twin import progress
from twin.dayplan.prospects import MARK, Prospects
from twin.dayplan.stays import Stays
from twin.model import DAY, Grid, Observation, Order
from twin.plan import plan_fleet

TRIPS = 4_000_000  # about the most pairs of cells times slots in a day's plan
SLOTS = 120, 400  # the range of their number
WORK_LIMIT = 5_000_000


def route(seen: Observation, prospects: Prospects, until: int, trouble: float) -> Stays:
    """Each day's plan looks as far past its end as the prospects look past `until`."""
    end, timeline = int(prospects.edges[-1]), seen.timeline
    stays, first, grain = Stays(seen, end), seen.now, MARK
    if seen.timing.slotted:  # trucks act when steps begin
        first, grain = (
            timeline.start_of(timeline.step_at(first - 1) + 1),
            math.lcm(MARK, timeline.step),
        )
    days = range(first + -first % MARK, until, DAY + -DAY % grain)
    with progress.track("Planning", len(days)) as advance:
        for start in days:
            stop = min(start + days.step, until)
            grid = _grid(seen, stop - start + end - until, grain)
            # A planner's slots count from the start of a step, so its steps begin with this day.
            shifted = replace(timeline, origin=start - seen.step * timeline.step)
            then = replace(seen, timeline=shifted, now=start, units=stays.states(start))
            worth = prospects.worth(start + np.array(grid.slots[:-1]) + grid.slot // 2)
            found = plan_fleet(then, grid, worth, trouble=trouble, work_limit=WORK_LIMIT)
            for truck in stays.of:
                for at, cell, serve in found.itineraries.orders(truck):
                    if at < stop or stop == until:
                        stays.add(Order(truck, cell, serve), at - at % MARK)
            advance()
    return stays


def _grid(seen: Observation, length: int, grain: int) -> Grid:
    """With the finest slots that a city of this size can afford."""
    most, step = np.clip(TRIPS // len(seen.cells) ** 2, *SLOTS), seen.timeline.step
    slot = grain * next((n for n in (1, 2, 3, 4, 6) if length <= most * grain * n), 12)
    slots = tuple(range(0, length + slot, slot))
    return Grid(step, (0, -(-slots[-1] // step)), slots, 1, True)

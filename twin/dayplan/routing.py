"""The orders, planned a day at a time by the planner of `joint`."""

import math
from dataclasses import replace

import numpy as np

from twin import progress
from twin.dayplan.home import due_home
from twin.dayplan.prospects import MARK, Prospects
from twin.dayplan.stays import Stay, Stays
from twin.model import DAY, MINUTE, Grid, Observation
from twin.plan import plan_fleet

TRIPS = 4_000_000  # about the most pairs of cells times slots in a day's plan
SLOTS = 120, 400  # the range of their number
WORK_LIMIT = 5_000_000
PAUSE = 30 * MINUTE  # a truck serves on for this long rather than call its crew out twice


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
                        stays.add(truck, cell, serve, at - at % MARK)
            advance()
    for own in stays.of.values():
        for place in range(len(own) - 2, 0, -1):
            if joined := _in_one_go(own[place - 1], own[place], own[place + 1], stays, seen):
                own[place - 1 : place + 2] = joined
    return stays


def _in_one_go(
    serving: Stay, packed: Stay, gone: Stay, stays: Stays, seen: Observation
) -> tuple[Stay, Stay] | None:
    """Packing up and a later drive as one move, where that costs little and upsets nothing."""
    if not (packed.cell == packed.origin != gone.cell and packed.at < packed.leaves):
        return None
    if due_home(packed, seen) is not None or (gone.serve and gone.at - packed.ready > PAUSE):
        return None
    at = gone.at - (packed.ready - packed.at) if gone.serve else packed.at
    longer, move = stays.moved(serving, gone.cell, gone.serve, at - at % MARK)
    move = replace(move, until=gone.until)
    others = [one for truck, own in stays.of.items() if truck != move.unit for one in own]
    needs = [([(one.at, one.ready) for one in others], move.at, move.ready, seen.fleet.crews)]
    for stay in (stay for stay in (longer, move) if stay.serve):
        there = [(one.ready, one.until) for one in others if one.serve and one.cell == stay.cell]
        needs.append((there, stay.ready, stay.until, seen.economics.bays[stay.cell]))
    fits = all(
        most is None or _most_at_once(spells, start, end) < most
        for spells, start, end, most in needs
    )
    return (longer, move) if fits and seen.moves(move.unit).may_leave(move.at, True) else None


def _most_at_once(spells: list[tuple[int, int]], start: int, end: int) -> int:
    starts, ends = np.clip(np.reshape(spells, (-1, 2)), start, end).T
    return int(((starts <= starts[:, None]) & (starts[:, None] < ends)).sum(axis=1).max(initial=0))


def _grid(seen: Observation, length: int, grain: int) -> Grid:
    """With the finest slots that a city of this size can afford."""
    most, step = np.clip(TRIPS // len(seen.cells) ** 2, *SLOTS), seen.timeline.step
    slot = grain * next((n for n in (1, 2, 3, 4, 6) if length <= most * grain * n), 12)
    slots = tuple(range(0, length + slot, slot))
    return Grid(step, (0, -(-slots[-1] // step)), slots, 1, True)

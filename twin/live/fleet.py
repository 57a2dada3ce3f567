"""Bring a simulation's trucks to their real states, and say which of those are hard to believe."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from twin.ingest.fleet import TruckRow
from twin.model import DAY, HOUR, NO_ROAD, Mode, Observation
from twin.runs import LiveSimulation
from twin.words import counted

OVERDUE = HOUR // 2
SLOW = 6 * HOUR  # longer than the scenario expects of a stage


def put(simulation: LiveSimulation, truck: TruckRow) -> bool:
    """Correct the simulation, and say whether it had the truck otherwise."""
    seen, serve = simulation.observe(), truck.serve
    if serve is None:
        believed, there = seen.units[truck.unit], truck.destination
        serve = believed.serves or believed.free or believed.cell != there
        serve = serve and (there is None or bool(seen.economics.bays[there]))
    return simulation.correct(
        truck.unit,
        truck.mode,
        truck.cell,
        destination=truck.destination,
        serve=serve,
        until=truck.until,
    )


def usual_length(truck: TruckRow, seen: Observation) -> int:
    """Of a busy truck's present stage, by the scenario."""
    origin = seen.units[truck.unit].cell if truck.cell is None else truck.cell
    there = origin if truck.destination is None else truck.destination
    packs = truck.mode == Mode.PACKUP
    move = seen.moves(truck.unit).move(origin, there, packs, not packs)
    stages = {Mode.PACKUP: move.packup, Mode.TRANSIT: move.drive, Mode.SETUP: move.setup}
    return int(stages[truck.mode]) % NO_ROAD


def with_end(truck: TruckRow, seen: Observation) -> TruckRow:
    """A stage that is dated began then, and so ends its usual length later."""
    if truck.busy and truck.until is None and truck.time is not None:
        return truck._replace(until=truck.time + usual_length(truck, seen))
    return truck


def by_then(truck: TruckRow, seen: Observation, today: int, then: int) -> TruckRow:
    """What a truck that is so `today` will be doing `then`, if it gets no order in between."""
    while truck.busy and (ends := truck.until or today + usual_length(truck, seen)) <= then:
        if truck.mode == Mode.PACKUP and truck.destination is not None:
            truck = truck._replace(mode=Mode.TRANSIT)
        else:
            sets_up = truck.mode == Mode.TRANSIT and truck.serve is not False
            sets_up = sets_up and bool(seen.economics.bays[truck.goal])
            mode = Mode.OPERATIONAL if truck.mode == Mode.SETUP else Mode.IDLE
            mode = Mode.SETUP if sets_up else mode
            truck = truck._replace(mode=mode, cell=truck.goal, destination=None)
        today, truck = ends, truck._replace(until=None)
    return truck._replace(until=ends) if truck.busy else truck


def doubts(trucks: Sequence[TruckRow], seen: Observation, now: int) -> Iterator[str]:
    """No sentence holds the time `now`, so that a live run can say each one once."""
    timeline, bays, posts = seen.timeline, seen.economics.bays, Counter[int]()
    for truck in trucks:
        about = f"{truck.place}: {seen.fleet.name(truck.unit)} is {truck.doing(seen.cells.names)}"
        if truck.busy and truck.until is not None:
            ends = f"{timeline.local(truck.until):%Y-%m-%d %H:%M}"
            if truck.until < now - OVERDUE:
                yield (
                    f"{about}, which should have ended at {ends}. It is taken to end at any "
                    "moment. Bring the row up to date."
                )
            elif truck.until > now + usual_length(truck, seen) + SLOW:
                yield f"{about} until {ends}, and gets no order before then. Check that time."
        post = truck.cell if truck.mode in (Mode.OPERATIONAL, Mode.SETUP) else None
        if post is None and truck.busy and truck.serve:
            post = truck.destination
        if post is not None:
            posts[post] += 1
            if posts[post] > bays[post]:
                yield (
                    f"{about}, but there are {counted(bays[post], 'bay')} there (cells.bays). "
                    "twin counts no capacity from it. Correct the row or the scenario."
                )


def age(path: Path, times: Sequence[int | None], now: int) -> Iterator[str]:
    """A table of states is as old as its newest row or, if its rows are not dated, its file."""
    if dated := [one for one in times if one is not None]:
        if now - max(dated) > DAY:
            old = counted((now - max(dated)) // DAY, "day")
            yield f"The newest row of {path} is {old} old. Check that the table still holds."
    elif times and (days := 1000 * (time.time() - path.stat().st_mtime) // DAY) > 0:
        yield f"{path} was last saved {counted(days, 'day')} ago. Check that it still holds."

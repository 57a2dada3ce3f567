"""What a live run learns from the real network, besides demand that comes on time."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from twin.model.disturbances import NEVER, Blackout, Outage
from twin.model.fleet import BROKEN, IDLE, OPERATIONAL
from twin.model.timeline import Timeline

UPDATE_KINDS = ("missing", "late", "corrected", "site", "logged", "released")
MISSING, LATE, CORRECTED, SITE, LOGGED, RELEASED = range(len(UPDATE_KINDS))


class Update(NamedTuple):
    """A reading that is missing as its step ends or comes late, a site's state, or a truck's.

    A field that does not apply is -1.
    """

    time: int
    kind: int
    cell: int
    step: int = -1  # of the reading
    value: float = -1.0  # a late reading, a site's loss, or a logged trip's km
    unit: int = -1
    mode: int = -1
    destination: int = -1  # where the truck will be when it is free
    serve: bool = False  # and whether it will serve there; for a site, whether it is cut off
    until: int = -1  # the moment at which its present mode ends


_TYPES = ("<i8", "u1", "<i4", "<i4", "<f8", "<i4", "i1", "<i4", "u1", "<i8")
UPDATE = np.dtype(list(zip(Update._fields, _TYPES, strict=True)))


def gaps(updates: Iterable[Update], timeline: Timeline) -> tuple[Blackout, ...]:
    """The missing readings as telemetry faults: one for all the cells that share a gap."""
    spans: dict[tuple[int, int], list[int]] = {}
    missed = {(one.cell, one.step) for one in updates if one.kind == MISSING}
    for cell, first in sorted(missed):
        if (cell, first - 1) not in missed:
            stop = first + 1
            while (cell, stop) in missed:
                stop += 1
            spans.setdefault((first, stop), []).append(cell)
    return tuple(
        Blackout(timeline.start_of(first + 1), timeline.start_of(stop + 1), tuple(cells), None)
        for (first, stop), cells in sorted(spans.items())
    )


def site_outage(update: Update) -> Outage:
    """What a site's state says of it, until the next."""
    known = update.until >= 0
    end, told = (update.until, update.time) if known else (NEVER, None)
    return Outage(update.time, end, (update.cell,), update.value, bool(update.serve), told)


def site_outages(updates: Iterable[Update]) -> tuple[Outage, ...]:
    outages: list[Outage] = []
    latest: dict[int, int] = {}
    for one in updates:
        if one.kind == SITE:
            if (place := latest.get(one.cell)) is not None:
                outages[place] = outages[place]._replace(end=min(outages[place].end, one.time))
            latest[one.cell] = len(outages)
            outages.append(site_outage(one))
    return tuple(one for one in outages if one.start < one.end and (one.loss or one.backhaul))


def met_by_fork(updates: Sequence[Update], moment: int) -> Iterator[Update]:
    """All up to a fork. After it, only what no policy chooses: readings, sites and breakdowns."""
    past = [one for one in updates if one.time < moment + (one.kind not in (LOGGED, RELEASED))]
    yield from past
    for unit in sorted({one.unit for one in past if one.kind == LOGGED}):
        yield Update(moment, RELEASED, -1, unit=unit)
    modes = {one.unit: one.mode for one in past if one.kind in (CORRECTED, LOGGED)}
    for one in updates:
        if one.time < moment + (one.kind not in (LOGGED, RELEASED)) or one.kind == RELEASED:
            continue
        if one.kind not in (CORRECTED, LOGGED):
            yield one
        elif BROKEN in (one.mode, modes.get(one.unit)):
            mode = BROKEN if one.mode == BROKEN else IDLE
            yield Update(one.time, CORRECTED, -1, unit=one.unit, mode=mode)
        modes[one.unit] = one.mode


def from_then_on(log: Sequence[Update], moment: int) -> Iterator[Update]:
    """Where a log has each truck at a moment, with no distance to pay, and all that follows."""
    for last in {one.unit: one for one in log if one.time < moment}.values():
        if 0 <= last.until <= moment and last.mode not in (IDLE, OPERATIONAL, BROKEN):
            cell = last.cell if last.destination < 0 else last.destination
            mode = OPERATIONAL if last.serve else IDLE
            last = last._replace(mode=mode, cell=cell, destination=-1, until=-1)
        yield last._replace(time=moment, value=0.0)
    yield from (one for one in log if one.time >= moment)

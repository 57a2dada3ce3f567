"""The trucks' moves, and the fleet at any moment, read from a trace's events and orders."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.model import BROKEN, EVENT_KINDS, IDLE, MINUTE, MODES, OPERATIONAL, PACKUP, Fleet
from twin.trace import Trace, spells
from twin.trace.spells import SPELL
from twin.words import listed

NEVER = 2**62
CORRECTED, LOGGED, CREW_WAIT, CREW_ASSIGNED = map(
    EVENT_KINDS.index, ("corrected", "logged", "crew_wait", "crew_assigned")
)


class MoveLog(NamedTuple):
    """`[move]`, by truck and time. A move is one order carried out, from one rest to the next.

    A truck's first move is its joining the fleet. In a live run, a correction to what the truck
    really does cuts a move short, and begins one with no order.
    """

    unit: np.ndarray
    ordered: np.ndarray  # when the order was given; -1 if there was none
    start: np.ndarray  # when the truck was to act on it
    end: np.ndarray  # when it was done; NEVER if the trace ends first
    cell: np.ndarray  # where it ended
    serve: np.ndarray
    goal: np.ndarray  # where it was meant to end
    lapse: np.ndarray  # why it fell short of that, as a place in LAPSES; or -1
    waited: np.ndarray  # how long it waited for a crew
    logged: np.ndarray  # whether it comes from a real fleet's log, and so had no order

    def later(self) -> np.ndarray:
        """The moves that follow another of the same truck, which says where they began."""
        return np.flatnonzero(self.unit[1:] == self.unit[:-1]) + 1


class FleetStates(NamedTuple):
    """`[moment, unit]`."""

    present: np.ndarray
    broken: np.ndarray
    # As a controller found the truck at that moment:
    free: np.ndarray
    place: np.ndarray  # where it is, or will be when free
    deployed: np.ndarray  # and whether it is set up there
    # And once it had its order:
    move: np.ndarray  # the last that has begun
    post: np.ndarray  # the cell that it serves or is on its way to serve, or -1
    underway: np.ndarray
    serves: np.ndarray  # the cell, or -1. It goes on serving while a late order is on its way


def titled(fleet: Fleet, unit: int) -> str:
    """A truck's name at the start of a sentence. A name of the user's own stays as it was typed."""
    return fleet.trucks[unit].name or f"Truck {unit}"


def trucks_named(fleet: Fleet, units: Sequence[int]) -> str:
    """As in "trucks 0 and 2", or "V-1 and truck 2"."""
    if len(units) > 1 and not any(fleet.trucks[unit].name for unit in units):
        return f"trucks {listed(units)}"
    return listed([fleet.name(unit) for unit in units])


def sizes_by_cell(where: np.ndarray, sizes: np.ndarray, cells: int) -> np.ndarray:
    """From each truck's cell or -1, `[row, unit]`, to their sizes in each cell, `[row, cell]`."""
    found = np.zeros((len(where), cells + 1))
    where = where[:, : len(sizes)]  # a plan has rows for trucks that are yet to join
    np.add.at(found, (np.arange(len(where))[:, None], where), np.broadcast_to(sizes, where.shape))
    return found[:, :-1]


def read_moves(trace: Trace) -> MoveLog:
    events, orders, lapses = trace.events(), trace.orders(timed=True), lapses_of(trace)
    logs = events[events["kind"] == LOGGED]
    events = events[(events["kind"] < len(MODES)) | (events["kind"] == CORRECTED)]
    lags, tables = trace.world.disturbances.lags, (events, orders, lapses, crew_waits(trace), logs)
    found = [
        _moves_of(lags, *(rows[rows["unit"] == unit] for rows in tables))
        for unit in np.unique(events["unit"])
    ]
    numbers, truths = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=bool)
    none = [*[numbers] * 5, truths, *[numbers] * 3, truths]
    return MoveLog(*map(np.concatenate, zip(none, *found, strict=True)))


def lapses_of(trace: Trace) -> np.ndarray:
    """The events of orders that lapsed."""
    events = trace.events()
    return events[events["kind"] == EVENT_KINDS.index("order_lapsed")]


def crew_waits(trace: Trace) -> np.ndarray:
    """Rows of SPELL, by truck and time. A wait ends with a crew, a breakdown or a correction."""
    events = trace.events()
    ours = (events["kind"] < len(MODES)) | np.isin(events["kind"], (CREW_WAIT, CREW_ASSIGNED))
    events = events[ours][np.argsort(events["unit"][ours], kind="stable")]
    begins = np.flatnonzero(events["kind"] == CREW_WAIT)
    rows, following = np.zeros(len(begins), dtype=SPELL), np.roll(events, -1)[begins]
    for field in ("unit", "cell", "destination"):
        rows[field] = events[field][begins]
    ended = (following["unit"] == rows["unit"]) & (begins + 1 < len(events))
    rows["start"] = events["time"][begins]
    rows["end"] = np.where(ended, following["time"], trace.timeline.start_of(trace.steps.stop))
    return rows


def times_away(trace: Trace) -> np.ndarray:
    """Rows of SPELL: the parts of each truck's spells in which it should have been at home."""
    fleet, rows = trace.world.fleet, spells(trace)
    if not (fleet.home_hours and len(rows)):
        return rows[:0]
    home = np.array([-1 if one is None else one for one in fleet.homes])[rows["unit"]]
    rows = rows[(home >= 0) & ((rows["cell"] != home) | (rows["destination"] >= 0))]
    start, end = map(trace.timeline.start_of, (trace.steps.start, trace.steps.stop))
    minutes = np.arange(start // MINUTE, end // MINUTE + 2) * MINUTE
    changes = np.diff(fleet.home_hours.allows(minutes[:-1]), prepend=False, append=False)
    found = [rows[:0]]
    for opens, closes in minutes[changes].reshape(-1, 2):
        part = rows[(rows["start"] < closes) & (opens < rows["end"])]
        part["start"], part["end"] = part["start"].clip(opens), part["end"].clip(None, closes)
        found.append(part)
    return np.concatenate(found)


def _stages(events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One truck's changes of mode, breakdowns apart, and which of them were corrections."""
    forced = np.append(False, events["kind"][:-1] == CORRECTED)
    kept = (events["kind"] != CORRECTED) & ((events["kind"] != BROKEN) | forced)
    events, forced = events[kept], forced[kept]
    for row in np.flatnonzero(events["kind"] == BROKEN):  # it drops its order, but keeps its post
        before = events[max(row - 1, 0)]
        serves = before["kind"] == OPERATIONAL and before["cell"] == events["cell"][row]
        events["kind"][row] = OPERATIONAL if serves else IDLE
    state = events[["kind", "cell", "destination"]]
    changed = np.append(True, state[1:] != state[:-1])  # a repair resumes what went before
    return events[changed], forced[changed]


def _moves_of(lags: tuple, *tables: np.ndarray) -> MoveLog:
    """One truck's, from its events, orders, lapses, waits for a crew and logged rows."""
    events, orders, lapses, waits, logs = tables
    events, forced = _stages(events)
    rests = np.isin(events["kind"], (IDLE, OPERATIONAL))
    opens = np.append(True, rests[:-1]) | forced
    closes = np.append(opens[1:], True)
    first, last, forced, done = events[opens], events[closes], forced[opens], rests[closes]
    start = first["time"].copy()
    end = np.where(done, last["time"], np.append(start[1:], NEVER))
    cell = np.where(last["destination"] < 0, last["cell"], last["destination"])
    serve, ordered = ~np.isin(last["kind"], (IDLE, PACKUP)), np.full(len(start), -1)
    goal, lapse = cell.copy(), np.full(len(start), -1)
    logged = np.isin(start, logs["time"])
    asked = dict(waits[["end", "start"]].tolist())
    waited = np.array([moment - asked.get(moment, moment) for moment in start.tolist()])
    waited *= ~(forced | logged) & (end > start)  # work of no duration needs no crew
    start -= waited
    if len(orders):
        given = np.searchsorted(orders["time"], start, "right") - 1
        given -= orders["at"][given] > start  # one given at that moment, for later
        order = orders[np.maximum(given, 0)]
        given[forced | logged] = -1
        meant = ~done & (given >= 0)
        cell[meant], serve[meant] = order["cell"][meant], order["serve"][meant]
        for time, destination, why in lapses[["time", "destination", "value"]].tolist():
            move = min(int(end.searchsorted(time)), len(end) - 1)
            if start[move] <= time <= end[move] and order["cell"][move] == destination:
                lapse[move] = -1 if serve[move] else why
        obeyed = (given >= 0) & ((order["cell"] == cell) | (lapse >= 0))
        obeyed[0] = False
        ordered[obeyed], goal[obeyed] = order["time"][obeyed], order["cell"][obeyed]
        for lag in lags:  # the truck is taken up from the time that a late order is on its way
            late = obeyed & (lag.start <= ordered) & (ordered < lag.end)
            start[late] = np.maximum(order["at"], np.roll(end, 1))[late]
    return MoveLog(first["unit"], ordered, start, end, cell, serve, goal, lapse, waited, logged)


def fleet_at(
    moments: np.ndarray, moves: MoveLog, lives: np.ndarray, waits: np.ndarray, units: int
) -> FleetStates:
    shape = (len(moments), units)
    present, broken, free, deployed, underway = np.zeros((5, *shape), dtype=bool)
    place, post, serves = np.full((3, *shape), -1, dtype=np.int16)
    move = np.zeros(shape, dtype=np.int32)
    for unit in np.unique(lives["unit"]):
        own = lives[slice(*np.searchsorted(lives["unit"], (unit, unit + 1)))]
        spell = own[np.searchsorted(own["start"][1:], moments, "right")]
        present[:, unit] = joined = moments >= own["start"][0]
        broken[:, unit] = joined & (spell["mode"] == BROKEN)
        serves[:, unit] = np.where(joined & (spell["mode"] == OPERATIONAL), spell["cell"], -1)
        first, stop = np.searchsorted(moves.unit, (unit, unit + 1))
        starts, unordered = moves.start[first + 1 : stop], moves.ordered[first + 1 : stop] < 0
        seen = np.maximum.accumulate(starts + ~unordered)  # a correction comes before the decision
        before, now = (first + np.searchsorted(one, moments, "right") for one in (seen, starts))
        free[:, unit] = moves.end[before] <= moments
        place[:, unit], deployed[:, unit] = moves.cell[before], moves.serve[before]
        move[:, unit], post[:, unit] = now, np.where(moves.serve[now], moves.cell[now], -1)
        underway[:, unit] = moves.end[now] > moments
    for unit, start, end in waits[["unit", "start", "end"]].tolist():  # some lead to no move
        free[moments.searchsorted(start, "right") : moments.searchsorted(end), unit] = False
    return FleetStates(
        present, broken, free & ~broken, place, deployed, move, post, underway & present, serves
    )

"""Whether a plan has each truck at home in the home hours."""

import numpy as np

from twin.dayplan.stays import Stay, Stays
from twin.errors import InputError
from twin.model import DAY, MINUTE, NO_ROAD, Observation
from twin.words import clock, duration


class HomeOutOfReach(InputError):
    """The truck `unit` cannot be at home when it is due there."""

    def __init__(self, message: str, unit: int = 0) -> None:
        super().__init__(message)
        self.unit = unit


def due_home(stay: Stay, seen: Observation) -> int | None:
    """For a stay at home that meets the home hours, the first moment at which it does."""
    due = _home_minutes(seen, stay.at, stay.until)
    return int(due[0]) if len(due) and stay.cell == seen.fleet.homes[stay.unit] else None


def check_reach(seen: Observation, until: int) -> None:
    """Refuse a truck that would be late even if it drove home at once.

    Home hours that are already under way are past mending, so they only lead to a warning.
    """
    due = _home_minutes(seen, seen.now - MINUTE, until)
    opens = due[np.diff(due, prepend=seen.now - 2 * MINUTE) > MINUTE]
    if not len(opens := opens[opens >= seen.now]):
        return
    for unit, home in zip(seen.units, seen.fleet.homes, strict=False):
        if home is None or home == unit.cell or unit.ready_at is None:
            continue
        moves, names = seen.moves(unit.index), seen.cells.names
        move = moves.move(unit.cell, home, unit.serves, serve=False)
        starts = unit.ready_at + np.arange(0, DAY, MINUTE)
        arrives = int(starts[moves.may_leave(starts, unit.serves).argmax()] + move.duration)
        if arrives > opens[0]:
            when = f"it would arrive at {clock(seen.timeline, arrives, int(opens[0]))} at best"
            raise HomeOutOfReach(
                f"{seen.fleet.name(unit.index)} is due at its home, {names[home]}, at "
                f"{clock(seen.timeline, int(opens[0]), seen.now)}. From {names[unit.cell]}, "
                f"{when if move.drive < NO_ROAD else 'no open road leads there'}. "
                "Check where the truck is, start the plan earlier, or change fleet.home_hours.",
                unit.index,
            )


def times_away(stays: Stays, seen: Observation, until: int) -> list[str]:
    """A warning for each truck that spends some of the home hours elsewhere."""
    due, warnings = _home_minutes(seen, seen.now, until), []
    for truck, own in stays.of.items():
        if (home := seen.fleet.homes[truck]) is None:
            continue
        there = np.array([stay.cell == home for stay in own])
        left = np.searchsorted([stay.leaves for stay in own], due, "right") - 1  # its latest move
        arrived = [stay.arrives if stay.origin != stay.cell else 0 for stay in own]
        away = ~there[left] | (due < np.take(arrived, left))
        if away.any():
            warnings.append(
                f"{seen.fleet.name(truck)} is away for {duration(away.sum() * MINUTE)} of its home "
                f"hours, from {clock(seen.timeline, int(due[away][0]), seen.now)}. "
                "It cannot get home sooner, or no crew is free to take it."
            )
    return warnings


def _home_minutes(seen: Observation, start: int, end: int) -> np.ndarray:
    minutes = np.arange(start + -start % MINUTE, end, MINUTE)
    hours = seen.fleet.home_hours
    return minutes[hours.allows(minutes)] if hours else minutes[:0]

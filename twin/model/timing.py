"""How long a truck takes to drive, to set up and to pack up."""

from typing import NamedTuple

import numpy as np

from twin.model.hours import DrivingHours

NO_ROAD = 2**50
"""The travel time, in milliseconds, between cells that no open road joins."""


def whole_steps(milliseconds: np.ndarray, step: int) -> np.ndarray:
    """A `[from, to]` matrix of trips rounded up to steps; any trip takes at least one."""
    steps = np.maximum(-(-milliseconds // step), 1).astype(np.int64)
    np.fill_diagonal(steps, 0)
    return steps


class Timing(NamedTuple):
    """Durations are milliseconds. Slotted timing has whole-step trips and none of the rest."""

    slotted: bool = True
    setup: int = 0
    packup: int = 0
    delay: float = 0.0  # a trip's mean random delay, as a share of its length
    driving_hours: DrivingHours | None = None  # when a drive may start, in either timing

    def travel_time(self, travel: np.ndarray, step: int) -> np.ndarray:
        """`[from, to]`: the expected milliseconds of driving on roads that take `travel`."""
        driving = np.minimum(travel, NO_ROAD).round().astype(np.int64)
        if self.slotted:
            driving = np.minimum(whole_steps(driving, step) * step, NO_ROAD)
        driving.flags.writeable = False
        return driving

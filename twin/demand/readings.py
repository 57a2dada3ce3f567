"""What every kind of source is boiled down to, and what the reader returns."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from twin.model import Timeline, to_moment


@dataclass(eq=False)
class Readings:
    """Values with their times and cells. The four arrays broadcast against each other."""

    source: str
    names: list[str]
    cells: np.ndarray  # places in `names`
    times: np.ndarray  # milliseconds since 1970 on the clock that the file uses
    offsets: np.ndarray  # of that clock from UTC; NaN where the file does not say
    values: np.ndarray  # NaN where blank
    notes: list[str]
    quantity: str = ""  # what the file calls its values
    zone: str | None = None  # the city's, if the file says
    ends: bool = False  # a time marks the end of its step
    step: int | None = None
    centres: np.ndarray | None = None
    bare: bool = False  # the names are made up, and the cells keep their order
    counted: bool = False  # only the first time is given, and the rest follow at equal steps


@dataclass(frozen=True, eq=False)
class DemandTable:
    """Demand on equal steps, without gaps."""

    names: tuple[str, ...] | None  # None for a bare array
    timeline: Timeline
    values: np.ndarray  # [step, cell]
    centres: np.ndarray | None  # [cell, (latitude, longitude)], if the source knows them
    notes: list[str]  # what was understood, assumed and repaired
    quantity: str = ""  # what the file calls its values
    counts: dict[str, int] = field(default_factory=dict)  # of each kind of repair
    zoneless: bool = False  # clock times of an unknown zone, taken as UTC


def wall_time(when: datetime) -> tuple[float, float]:
    """A time as `Readings` holds it: what the clock shows, and its offset or NaN."""
    offset = when.utcoffset()
    wall = to_moment(when.replace(tzinfo=UTC), "UTC")
    return wall, np.nan if offset is None else offset.total_seconds() * 1000

"""Time. A moment is an integer of milliseconds since 1970 UTC, so the clock never drifts."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from twin.model.calendar import Calendar

MINUTE = 60_000
HOUR = 60 * MINUTE
DAY = 24 * HOUR
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TICK = timedelta(milliseconds=1)


def to_moment(when: datetime, zone: str) -> int:
    """The moment of `when`, read in `zone` if it has no offset of its own."""
    if when.tzinfo is None:
        when = when.replace(tzinfo=ZoneInfo(zone))
        if when.utcoffset() != when.replace(fold=1).utcoffset():
            raise ValueError(
                f"{when:%Y-%m-%d %H:%M} is skipped or repeated by a clock change in {zone}. "
                f"Give it an offset, as in {when.isoformat()}"
            )
    return (when - _EPOCH) // _TICK


@dataclass(frozen=True)
class Timeline:
    """Equal steps. Step 0 is the first row of the demand table and starts at `origin`."""

    origin: int
    step: int
    zone: str
    calendar: Calendar = field(default_factory=Calendar, repr=False, compare=False)

    @property
    def steps_per_day(self) -> int:
        return max(1, round(DAY / self.step))

    def start_of(self, step: int) -> int:
        return self.origin + step * self.step

    def step_at(self, moment: int) -> int:
        return (moment - self.origin) // self.step

    def moment(self, when: datetime) -> int:
        return to_moment(when, self.zone)

    def local(self, moment: int) -> datetime:
        return (_EPOCH + int(moment) * _TICK).astimezone(ZoneInfo(self.zone))

    def iso(self, moment: int) -> str:
        return self.local(moment).isoformat()

    def wall_clock(self, first: int, stop: int) -> np.ndarray:
        """For each step, milliseconds on the local clock since a Monday's midnight.

        `% DAY` is the time of day, and `// DAY % 7` the weekday with Monday as 0.
        """
        moments = np.arange(self.start_of(first), self.start_of(stop), self.step, dtype=np.int64)

        def offsets(moments: np.ndarray) -> np.ndarray:
            found = [(self.local(m).utcoffset() or timedelta()) // _TICK for m in moments.tolist()]
            return np.array(found, dtype=np.int64)

        # A clock changes at most once in a day, so only such a day is looked at step by step.
        stride = max(1, DAY // self.step)
        daily = offsets(np.append(moments[::stride], moments[-1:]))
        offset, changing = (each.repeat(stride)[: len(moments)] for each in (daily, np.diff(daily)))
        offset[changing != 0] = offsets(moments[changing != 0])
        return moments + offset + 3 * DAY

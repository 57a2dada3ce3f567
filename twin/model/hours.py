"""The hours of the day in which crews may start a move."""

from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

from twin.model.timeline import DAY, MINUTE

_QUARTER = 15 * MINUTE  # clocks change only on a quarter of an hour


@dataclass(frozen=True)
class DrivingHours:
    """Daily windows on the local clock, each `(opens, closes)` in milliseconds since midnight.

    A window includes its opening and not its closing. One that closes earlier than it opens runs
    past midnight, and one that closes when it opens lasts all day.
    """

    windows: tuple[tuple[int, int], ...]
    zone: str

    def allows(self, moments: np.ndarray | int) -> np.ndarray:
        """For each moment, whether a truck may start to drive then."""
        moments = np.asarray(moments, dtype=np.int64)
        quarters, place = np.unique(moments // _QUARTER, return_inverse=True)
        offsets = np.array([self._offset(int(q) * _QUARTER) for q in quarters], dtype=np.int64)
        clock = moments + offsets[place].reshape(moments.shape)
        allowed = np.zeros(moments.shape, dtype=bool)
        for opens, closes in self.windows:
            allowed |= (clock - opens) % DAY < ((closes - opens) % DAY or DAY)
        return allowed

    def overlap(self, edges: np.ndarray) -> np.ndarray:
        """How many milliseconds between each two of these rising moments lie in a window."""
        minute, into = np.divmod(edges, MINUTE)
        inside = self.allows(np.arange(minute[0], minute[-1] + 1) * MINUTE)
        minute -= minute[0]
        return np.diff((inside.cumsum() - inside)[minute] * MINUTE + inside[minute] * into)

    def __str__(self) -> str:
        minutes = [[divmod(edge // MINUTE, 60) for edge in window] for window in self.windows]
        return " and ".join(" to ".join(f"{h:02}:{m:02}" for h, m in pair) for pair in minutes)

    def _offset(self, moment: int) -> int:
        local = datetime.fromtimestamp(moment // 1000, UTC).astimezone(ZoneInfo(self.zone))
        return int((local.replace(tzinfo=UTC) - local).total_seconds()) * 1000

"""Time zones."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from twin.model import DAY, MINUTE

_QUARTER = 15 * MINUTE  # clocks change only on a quarter of an hour


def utc_offsets(moments: np.ndarray, zone: str) -> np.ndarray:
    """The zone's offset at each moment, in milliseconds."""
    info = ZoneInfo(zone)

    def look_up(grid: np.ndarray, size: int) -> np.ndarray:
        distinct, inverse = np.unique(grid // size, return_inverse=True)
        epoch = datetime(1970, 1, 1, tzinfo=UTC)
        local = ((epoch + timedelta(milliseconds=n * size)).astimezone(info) for n in distinct)
        return np.array([(t.utcoffset() or timedelta()).total_seconds() for t in local])[inverse]

    seconds = look_up(moments.astype(float), DAY)
    changing = seconds != look_up(moments + float(DAY), DAY)
    seconds[changing] = look_up(moments[changing].astype(float), _QUARTER)
    return seconds * 1000

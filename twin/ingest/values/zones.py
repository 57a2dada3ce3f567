"""Time zones."""

import re
from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from twin.model import DAY, HOUR, MINUTE

_QUARTER = 15 * MINUTE  # clocks change only on a quarter of an hour
_HOURS = {
    0: "z utc gmt wet",
    1: "cet mez bst west",
    2: "cest mesz eet sast",
    3: "eest msk",
    7: "wib",
    8: "hkt sgt awst",
    9: "jst kst",
    10: "aest",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
    -3: "brt",
    -4: "edt",
    -5: "est",
    -6: "mdt",
    -7: "mst pdt",
    -8: "pst",
}
OFFSETS = {name: hours * HOUR for hours, names in _HOURS.items() for name in names.split()}
UNCLEAR = ("cst", "cdt", "ist", "ast")  # each stands for several zones
# Over a whole file, these name a region's clock, with its daylight saving.
_REGIONS = {"cet": "Europe/Brussels", "mez": "Europe/Berlin", "eet": "Europe/Athens"}
_REGIONS |= {"et": "America/New_York", "pt": "America/Los_Angeles"}
_OFFSET = re.compile(
    r"(?:utc|gmt)? ?([-+\u2212]) ?(\d\d?)(?:(?::|(?<=\d\d))(\d\d)|(\.\d+))?(?::00)?h?"
)
_IN_TEXT = re.compile(
    r"[A-Z][a-z]+(?:/[\w+-]+)+|(?i:(?<![a-z])(?:utc|gmt)(?: ?[-+\u2212] ?[\d:.]+)?(?![a-z]))"
    r"|(?<![A-Za-z])[A-Z]{2,4}(?![A-Za-z])"
)


def read_zone(text: str) -> str | float | None:
    """A zone's name, or an offset in milliseconds; NaN for an unclear abbreviation."""
    plain = re.sub(r"^\((.+?)\).*", r"\1", text).lower()  # as Windows writes "(UTC+01:00) Rome"
    if parts := _OFFSET.fullmatch(plain):
        size = (int(parts[2]) + float(parts[4] or 0)) * HOUR + int(parts[3] or 0) * MINUTE
        return (size if parts[1] == "+" else -size) if size <= 14 * HOUR else None
    if plain in OFFSETS or plain in UNCLEAR:
        return OFFSETS.get(plain, np.nan)
    return zone_names().get(plain.replace(" ", "_")) if "/" in plain else None


@cache
def zone_names() -> dict[str, str]:
    """By their lower case. Listing them takes a tenth of a second."""
    return {name.lower(): name for name in available_timezones()}


def zone_in(text: str) -> str | float | None:
    """The zone that a header or a title mentions, as "Time (UTC+8)" does."""
    for word in _IN_TEXT.findall(text):
        if word.lower() in _REGIONS and (len(word) > 2 or f"({word})" in text):
            return _REGIONS[word.lower()]
        if word != "WEST" and (zone := read_zone(word)) is not None and zone == zone:
            return zone
    return None


def wall_offsets(wall: np.ndarray, zone: str) -> np.ndarray:
    """The zone's offset when its clocks show `wall`; of a repeated hour, that of the first."""
    before, after = (utc_offsets(wall + shift, zone) for shift in (-DAY, DAY))
    changed = (utc_offsets(wall - before, zone) != before) & (
        utc_offsets(wall - after, zone) == after
    )
    return np.where(changed, after, before)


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

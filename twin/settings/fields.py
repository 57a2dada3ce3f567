"""The base class of every table in a scenario or policy file, and the kinds of value in them."""

import re
from datetime import date, datetime, time
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

from twin.errors import suggest

MILLISECONDS = {"d": 86_400_000, "h": 3_600_000, "min": 60_000, "s": 1000, "ms": 1}
YEAR = 365 * MILLISECONDS["d"]
LONGEST = 100 * YEAR
_SPELLINGS = {
    "d": "d day days",
    "h": "h hr hrs hour hours",
    "min": "m min mins minute minutes",
    "s": "s sec secs second seconds",
    "ms": "ms",
}
_UNITS = {word: MILLISECONDS[unit] for unit, words in _SPELLINGS.items() for word in words.split()}
_UNITS |= dict.fromkeys(("w", "wk", "wks", "week", "weeks"), 7 * MILLISECONDS["d"])
_UNITS |= dict.fromkeys(("month", "months"), YEAR // 12)
_UNITS |= dict.fromkeys(("y", "yr", "yrs", "year", "years"), YEAR)
_PART = r"(\d+(?:\.\d+)?)\s*([a-z]+)\s*"


class Settings(BaseModel):
    """A TOML table. Unknown keys and values of the wrong type are refused."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )


def parse_duration(value: Any) -> int:
    """Whole milliseconds in a text such as "10min", "1.5h" or "1h30m"."""
    return round(_milliseconds(value))


def _milliseconds(value: Any) -> float:
    text = str(value).strip().lower()
    if re.match(r"-\s*\d", text):
        raise ValueError('should be a duration that is not negative, such as "10min" or "8year"')
    if text in ("0", "0.0"):
        return 0
    parts = re.findall(_PART, text) if re.fullmatch(f"(?:{_PART})+", text) else []
    if not parts or any(unit not in _UNITS for _, unit in parts):
        raise ValueError('should be a duration with its unit, such as "90s", "10min", "3h" or "2d"')
    length = sum(float(number) * _UNITS[unit] for number, unit in parts)
    if length > LONGEST:
        raise ValueError("should be under 100 years")
    return length


def format_duration(milliseconds: int) -> str:
    unit, size = next(item for item in MILLISECONDS.items() if milliseconds % item[1] == 0)
    return f"{milliseconds // size}{unit}" if milliseconds else "0s"


def parse_moment(value: Any) -> datetime:
    """A TOML date-time or date, quoted or not. It may lack an offset."""
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
    else:
        try:
            moment = datetime.fromisoformat(value.strip())
        except (AttributeError, ValueError):
            raise ValueError("should be a time such as 2013-12-03T18:00:00") from None
    if not 1900 <= moment.year <= 2200:
        raise ValueError("should be a time between the years 1900 and 2200")
    return moment


def _positive(milliseconds: int) -> int:
    if milliseconds <= 0:
        raise ValueError("should be longer than 0")
    return milliseconds


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = sorted(available_timezones())
        by_city = [zone for zone in zones if zone.lower().endswith(f"/{name.lower()}")]
        hint = suggest(by_city[0] if by_city else name, zones)
        raise ValueError(f"should be a time zone such as Europe/Rome. {hint}") from None
    return name


Duration = Annotated[int, BeforeValidator(parse_duration), PlainSerializer(format_duration)]
"""Written "3h"; held as milliseconds."""
Length = Annotated[Duration, AfterValidator(_positive)]
"""A duration above zero."""
Milliseconds = Annotated[
    float,
    BeforeValidator(_milliseconds),
    PlainSerializer(lambda ms: f"{ms:f}".rstrip("0").rstrip(".") + "ms"),
]
"""A duration that keeps its fractions, as in "0.4ms"."""
Moment = Annotated[datetime, BeforeValidator(parse_moment)]
Zone = Annotated[str, AfterValidator(_zone)]
Name = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) is int else v)]
"""A cell's name; a bare number is taken as text."""
Names = Annotated[list[Name], BeforeValidator(lambda v: [v] if type(v) in (str, int) else v)]
"""A list of names; a single one needs no brackets."""
Amount = Annotated[float, Field(ge=0, le=1e30)]

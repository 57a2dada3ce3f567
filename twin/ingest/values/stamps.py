"""The parts of one written date or time."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from twin.ingest.words import fold
from twin.model import DAY, HOUR, MINUTE

_MONTHS = (
    "jan gen ene|feb fev|mar mrz maer mrt|apr avr abr|may mai mag mei|jun giu juin|jul lug juil|"
    "aug ago aou|sep set|oct okt ott out|nov|dec dez dic"
)
_MONTH = {word: n for n, words in enumerate(_MONTHS.split("|"), 1) for word in words.split()}
_OFFSETS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eest": 3}
_WEEKDAY = re.compile(r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b[.,]?|(星期|周).")
_PART = r"(\d{1,4}|[^\W\d_年月日]{3,10})(?:st|nd|rd|th)?"
_GAP = r"(?:[-/.,_ 年月]+(?:de )?|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d))"
_DATE = re.compile(rf"{_PART}({_GAP}){_PART}{_GAP}{_PART}(?!\d)[日.]?")
_PACKED = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?=\D|$|(\d\d){1,3}(\D|$))")
_CLOCK = re.compile(
    r"(?P<before>上午|下午)? ?(?P<hour>\d{1,2})"
    r"(?:[:.h时点]?(?P<minute>\d\d)(?:[:.分]?(?P<second>\d\d)(?:[.,:](?P<part>\d+))?)?)?"
    r" ?(?:h|uhr|[时点分秒])? ?(?:(?P<after>[ap])\.? ?m\b\.?)?"
)
_ZONE = re.compile(
    r"(?P<name>[a-z]{1,5})? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r" ?(?:[\[(].*[\])]|[a-z]{3,5})?"
)
_UNTIL = re.compile(r"(?:[-~\u2013]|to) ?(.+)")


class Stamp(NamedTuple):
    date: tuple[str, str, str] | None  # its digits, in the order written
    order: str | None  # if the spelling settles it
    clock: int | None  # milliseconds since midnight
    offset: int | None  # from UTC
    dotted: bool = False


def read_stamp(text: str) -> Stamp | None:
    """A date, a time of day or both; None for other text. Of a range, the start."""
    text = _WEEKDAY.sub("", unicodedata.normalize("NFKC", text[:80]).lower()).strip(" ,[]")
    text = re.sub(r"^([a-z]{3} +\d+) (\d+:\S+(?: [a-z]+)?) (\d{4})$", r"\1 \3 \2", text)  # ctime
    text = re.sub(r"^(\d+:[\d:]+(?: ?[ap]m)?),? (\d+[-/.]\w+[-/.]\d+)$", r"\2 \1", text)
    text = re.sub(r"(?<=\d[ _t]\d\d)-(\d\d)-(\d\d)$", r":\1:\2", text)  # as in file names
    text = re.sub(r"^(1899-12-3[01]|1900-01-0[01])[ t]", "", text)  # a spreadsheet's time of day
    if packed := _PACKED.match(text):
        year, month, day = packed.groups()[:3]
        if not ("01" <= month <= "12" and "01" <= day <= "31"):
            return None
        stamp, rest = Stamp((year, month, day), "ymd", None, None), text[packed.end() :]
    elif (found := _DATE.match(text)) and (dated := _date(*found.groups())):
        stamp, rest = dated, text[found.end() :]
    elif re.search(r"\d:\d\d|\d ?[ap]\.?m\b|\d[时点]|\dh\d\d", text):
        stamp, rest = Stamp(None, None, None, None), text
    else:
        return None
    if not (rest := re.sub(r"^(?:[-t_:,@() ]|at )+", "", rest)):
        return stamp
    clock = _clock(rest)
    return clock and stamp._replace(clock=clock[0], offset=clock[1])


@lru_cache(maxsize=4096)
def _date(first: str, gap: str, second: str, third: str) -> Stamp | None:
    parts = [first, second, third]
    order = "ymd" if len(first) == 4 and first.isdigit() else None
    for place, part in enumerate(parts):
        if not part.isdigit():
            month = _MONTH.get(fold(part)[:4]) or _MONTH.get(fold(part)[:3])
            if month is None or place == 2:
                return None
            parts[place], order = str(month), order or ("mdy", "dmy")[place]
    year = 0 if order == "ymd" else 2
    if not re.fullmatch(r"(19|2[01])?\d\d", parts[year]):
        return None
    if any(not 1 <= int(part) <= 31 for part in parts[1:2]) or len(parts[2 - year]) > 2:
        return None
    return Stamp((parts[0], parts[1], parts[2]), order, None, None, gap.startswith("."))


@lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[int, int | None] | None:
    if not (found := _CLOCK.match(text)):
        return None
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if half := found["before"] or found["after"]:
        hour = hour % 12 + 12 * (half in ("p", "下午"))
    clock = hour * HOUR + minute * MINUTE + round(float(f"{second}.{found['part'] or 0}") * 1000)
    if clock > DAY or minute > 59 or second > 60:
        return None
    rest = text[found.end() :].strip()
    if (zone := _ZONE.fullmatch(rest)) is None:
        until = _UNTIL.fullmatch(rest)
        return (clock, None) if until and read_stamp(until[1]) else None
    if zone["sign"]:
        offset = int(zone["hours"]) * HOUR + int(zone["minutes"] or 0) * MINUTE
        return clock, offset if zone["sign"] == "+" else -offset
    # Other abbreviations, such as IST and CST, mean several zones: the local clock will do.
    return clock, _OFFSETS[zone["name"]] * HOUR if zone["name"] in _OFFSETS else None

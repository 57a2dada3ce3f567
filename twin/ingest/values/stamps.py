"""The parts of one written date or time."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from twin.ingest.values.zones import OFFSETS
from twin.ingest.words import fold
from twin.model import DAY, HOUR, MINUTE

_MONTHS = (
    "jan gen ene sty oca янв|feb fev lut sub фев|mar mrz maer mrt мар|apr avr abr kwi nis апр|"
    "may mai mag mei maj мая маи|jun giu juin cze haz июн|jul lug juil lip tem июл|"
    "aug ago aou sie agu авг|sep set wrz eyl сен|oct okt ott out paz eki окт|nov lis kas ноя|"
    "dec dez dic gru ara дек"
)
_MONTH = {word: n for n, words in enumerate(_MONTHS.split("|"), 1) for word in words.split()}
_ENGLISH = "january february march april june july august september october november december"
_MORNING = r"a\.? ?m\b\.?|上午|凌晨|午前|오전|vorm\.?"
_AFTERNOON = r"p\.? ?m\b\.?|下午|晚上|午後|오후|nachm\.?"
_HALF = f"{_MORNING}|{_AFTERNOON}"
LATEST = 36 * HOUR  # timetables count on past midnight, and a day with a clock change has hour 25
_WEEKDAY = re.compile(
    r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b[.,]?|(星期|周).|\([月火水木金土日월화수목금토일]\)"
)
_PART = r"(\d{1,4}|[^\W\d_年月日년월일]{3,12})(?:st|nd|rd|th)?"
_GAP = r"(?:[-/.,_ 年月년월]+(?:de )?|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d))"
_DATE = re.compile(rf"{_PART}({_GAP}){_PART}{_GAP}{_PART}(?!\d)(?:[日일.]| ?[r\u0433]\.)?")
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)[ T](\d\d:[\d:.+Z]+)", re.ASCII)  # a fast path
_PACKED = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?=\D|$|(\d\d){1,3}(\D|$))")
_CLOCK = re.compile(
    rf"(?P<before>{_HALF})? ?(?P<hour>\d{{1,2}})"
    r"(?:(?:[:.h]|[时点時시] ?)?(?P<minute>\d\d)"
    r"(?:(?:[:.]|[分분] ?)?(?P<second>\d\d)(?:[.,:](?P<part>\d+))?)?)?"
    rf" ?(?:(?:hours|hrs?|h|uhr|uur)\b\.?|[时点時시分분秒초])? ?(?P<after>{_HALF})?"
)
_ZONE = re.compile(
    r"(?P<name>[a-z]{1,5})? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r" ?(?:[\[(].*[\])]|[a-z]{3,5})?"
)
_UNTIL = re.compile(  # the end of a range, after a dash or a word in any language
    r"(?P<zone>z|[-+]\d\d:\d\d(?=[/ ]))?[^\d|;]{1,16}?"
    r"(?P<end>\d{1,4}\D*|\d.*?(?<=\d)[:.h时時시] ?\d\d.*)"
)


class Stamp(NamedTuple):
    date: tuple[str, str, str] | None  # its digits, in the order written
    order: str | None  # if the spelling settles it
    clock: int | None  # milliseconds since midnight
    offset: int | None  # from UTC
    dotted: bool = False


def read_stamp(text: str) -> Stamp | None:
    """A date, a time of day or both; None for other text. Of a range, the start."""
    if (iso := _ISO.fullmatch(text)) and (dated := _date(iso[1], "-", iso[2], iso[3])):
        clock = _clock(iso[4].lower())
        return clock and Stamp(dated.date, dated.order, *clock)
    text = _WEEKDAY.sub("", unicodedata.normalize("NFKC", text[:80]).lower()).strip(" ,[]")
    text = text.removesuffix(")") if "(" not in text else text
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
    elif re.search(rf"\d:\d\d|\d ?({_HALF})|\d[时点時시]|\dh\d\d", text):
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
    half, rest = found["before"] or found["after"], text[found.end() :].strip()
    if half:
        hour = hour % 12 + 12 * bool(is_afternoon(half))
    clock = hour * HOUR + minute * MINUTE + round(float(f"{second}.{found['part'] or 0}") * 1000)
    if clock > LATEST or minute > 59 or second > 60:
        return None
    if (zone := _ZONE.fullmatch(rest)) is None:
        if (until := _UNTIL.fullmatch(rest)) is None:
            return None
        end = read_stamp(until["end"]) or Stamp(None, None, None, None)
        if not half and end.clock is not None and re.search(_HALF, until["end"]):
            clock = (end.clock - (end.clock - clock) % (12 * HOUR)) % DAY  # "1-2 pm"
        if (zone := _ZONE.fullmatch(until["zone"] or "?")) is None:
            return clock, end.offset
    if zone["sign"]:
        offset = int(zone["hours"]) * HOUR + int(zone["minutes"] or 0) * MINUTE
        return clock, offset if zone["sign"] == "+" else -offset
    # Other abbreviations, such as IST and CST, mean several zones: the local clock will do.
    return clock, OFFSETS.get(zone["name"])


def is_afternoon(text: str) -> bool | None:
    """None unless the text is AM or PM, in one of their spellings."""
    return bool(re.fullmatch(_AFTERNOON, text)) if re.fullmatch(_HALF, text) else None


def names_a_period(name: str) -> bool:
    """Whether a file's name holds a date, a month or a week, as 2025-03 and "week 12" do."""
    text = fold(name)
    months = any(
        word in _MONTH or word in _ENGLISH.split() for word in re.findall(r"[^\W\d]+", text)
    )
    return months or bool(re.search(r"(?<!\d)20\d\d ?[01]\d|\b(week|kw|w|q|day) ?\d", text))

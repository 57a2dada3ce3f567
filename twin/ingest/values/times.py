"""One column as times. What it holds decides, since headers mislead."""

import re
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from twin.ingest import words
from twin.ingest.options import setting
from twin.ingest.table import Column
from twin.ingest.values import kind
from twin.ingest.values.stamps import Stamp, read_stamp
from twin.model import DAY, HOUR, MINUTE
from twin.words import quote

SURE, LIKELY, POSSIBLE = range(3)
_EXCEL_1970 = 25_569
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# Ways to count time: the range of likely values, the count at 1970, and milliseconds in one.
_COUNTS = {
    "Excel serial numbers": (30_000, 73_000, _EXCEL_1970, DAY),
    "epoch seconds": (6e8, 4.2e9, 0, 1e3),
    "epoch milliseconds": (6e11, 4.2e12, 0, 1),
    "epoch microseconds": (6e14, 4.2e15, 0, 1e-3),
    "epoch nanoseconds": (6e17, 4.2e18, 0, 1e-6),
}
_PACKED = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d([0-5]\d){0,2})?$")


@dataclass(frozen=True, eq=False)
class Times:
    columns: tuple[Column, ...]
    wall: np.ndarray  # [row]: milliseconds since 1970 as the clock shows them; NaN if unreadable
    offset: np.ndarray  # [row]: of that clock from UTC; NaN if not given
    how: str = ""
    dated: bool = True  # else times of day alone
    belief: int = SURE
    ends: bool = False
    doubt: str | None = None  # why it cannot be used without an option
    days: np.ndarray | None = None  # [row]: the midnight of the date that it is written under
    order: str | None = None  # of day, month and year, unless their spelling settles it
    zone: str | None = None  # of the clock, if the table names it

    @cached_property
    def distinct(self) -> np.ndarray:
        return np.unique(self.wall[~np.isnan(self.wall)])

    @property
    def whole_days(self) -> bool:
        return self.dated and not (np.diff(self.distinct) % DAY).any()

    @property
    def absolute(self) -> bool:
        return not np.isnan(self.offset).all()

    @property
    def regular(self) -> bool:
        gaps = np.diff(self.distinct)
        return len(gaps) > 1 and np.isclose(gaps, np.median(gaps), rtol=0.1).mean() >= 0.6

    def at(self, clock: "Times") -> "Times":
        """These dates at those times of day."""
        # A date's offset is that of its midnight, which a clock change makes wrong by noon.
        offset = clock.offset if clock.absolute or self.offset.any() else self.offset
        return replace(
            self,
            columns=self.columns + clock.columns,
            wall=self.wall + clock.wall,
            offset=offset,
            ends=clock.ends,
            days=self.wall,
        )


def times_by_label(column: Column, wall: np.ndarray, offset: np.ndarray | float = np.nan) -> Times:
    return Times((column,), column.by_row(wall), column.by_row(np.broadcast_to(offset, wall.shape)))


def plain_number(text: str) -> float:
    if re.fullmatch(r"\d{1,3}([., ']\d{3}){2,}", text):
        text = re.sub(r"\D", "", text)
    try:
        return number if np.isfinite(number := float(text.replace(",", "."))) else np.nan
    except ValueError:
        return np.nan


def numbers_in(column: Column) -> np.ndarray:
    return column.by_row(np.array([plain_number(label) for label in column.labels]))


def read_times(column: Column, date_order: str | None, named: bool = False) -> Times | None:
    """The column's dates, times of day or both; None if it holds something else."""
    sample = column.sample
    if not sample:
        return None
    if not column.typed and 2 * sum(kind(text) == "time" for text in sample) > len(sample):
        return _written(column, date_order)
    numbers = np.array([plain_number(text) for text in sample])

    def within(low: float, high: float) -> bool:
        return ((numbers >= low) & (numbers < high)).mean() > 0.8

    # Counts of bytes and ids can be as large as times, but are not evenly spaced or so headed.
    headed = column.name in words.TIME and column.name not in words.LOAD
    if within(1.9e7, 2.2e13) and np.mean([bool(_PACKED.match(t)) for t in sample]) > 0.8:
        times = _written(column, date_order)
    else:
        kinds = (name for name, (low, high, *_) in _COUNTS.items() if within(low, high))
        if (how := next(kinds, None)) is None:
            return None
        *_, zero, size = _COUNTS[how]
        seconds = np.round((numbers[~np.isnan(numbers)] - zero) * size / 1000)
        if not (headed or named) and np.median(np.abs((seconds - seconds[0] + 15) % 30 - 15)) > 3:
            return None
        counted = numbers_in(column)
        counted[(counted < 0) | (counted > 2 * _COUNTS[how][1])] = np.nan
        wall = np.round((counted - zero) * size, -3 if zero else 0)
        times = Times((column,), wall, np.full(len(wall), np.nan if zero else 0), how)
    if headed or named:
        return replace(times, belief=SURE if named or times.regular else POSSIBLE)
    steady = times.regular or np.array_equal(np.diff(times.distinct), [DAY])
    if steady and np.median(np.diff(times.distinct)) >= 30_000:
        return replace(times, belief=POSSIBLE if times.whole_days else LIKELY)
    return None


def _written(column: Column, date_order: str | None) -> Times:
    stamps = [read_stamp(label) for label in column.labels]
    dated = 2 * sum(bool(s and s.date) for s in stamps) >= sum(map(bool, stamps))
    if not dated:
        stamps = [_past_midnight(s, label) for s, label in zip(stamps, column.labels, strict=True)]
    known = [s if s and bool(s.date) == dated else None for s in stamps]
    # Beside that day's 00:00, a date alone heads the day or its subtotal.
    midnights = {s.date for s in known if s and s.clock == 0}
    known = [None if s and s.clock is None and s.date in midnights else s for s in known]
    clock = np.array([(s.clock or 0) if s else np.nan for s in known], dtype=float)
    offset = np.array([np.nan if not s or s.offset is None else s.offset for s in known], float)
    lengths = ((-offset - clock) % DAY)[~np.isnan(offset)]
    distinct = len(np.unique(offset[offset < 0]))
    if distinct > 4 or (distinct > 1 and np.ptp(lengths) <= MINUTE):
        offset[:] = np.nan  # "08:00-09:00" is a range, and no offset
    late = (clock >= DAY - MINUTE) & (clock < DAY)
    if not late.all() and not (clock[~late] % (5 * MINUTE) > 0).any():
        clock[late] = DAY  # 23:59 among round times stands for 24:00
    ends = marks_ends(clock)
    if not dated:
        return replace(times_by_label(column, clock, offset), dated=False, ends=ends)
    dates = list(dict.fromkeys(s._replace(clock=None, offset=None) for s in known if s))
    order, doubt = _settle_order(dates, date_order, column)
    days = {stamp[:2]: _day(stamp, order) for stamp in dates}
    wall = np.array([days[s[:2]] if s else np.nan for s in known]) * DAY + clock
    for place in np.flatnonzero(np.isnan(wall)):  # a spreadsheet may leave some as serial numbers
        if 30_000 < (serial := plain_number(column.labels[place])) < 73_000:
            wall[place] = round((serial - _EXCEL_1970) * DAY, -3)
    times = times_by_label(column, wall, offset)
    if any(stamp.order is None for stamp in dates):
        times = replace(times, how=_ORDERS[order], order=order)
    return replace(times, ends=ends, doubt=doubt, days=column.by_row(wall - clock))


def marks_ends(clock: np.ndarray) -> bool:
    """Times of day that run from the first step's end to 24:00, or to 25:00 on a long day."""
    return bool((clock == DAY).any() and not ((clock == 0) | (clock > DAY + HOUR)).any())


def _past_midnight(stamp: Stamp | None, label: str) -> Stamp | None:
    """A spreadsheet shows 24:00 as the first day of its calendar."""
    if stamp and re.match(r"1900-01-01|0?1[/.]0?1[/.]1900", label):
        return Stamp(None, None, DAY + (stamp.clock or 0), None)
    return stamp


def _day(stamp: Stamp, order: str) -> float:
    parts = dict(zip(stamp.order or order, map(int, stamp.date or ()), strict=True))
    year = parts["y"] if parts["y"] > 99 else parts["y"] + (2000 if parts["y"] < 70 else 1900)
    try:
        return (date(year, parts["m"], parts["d"]) - date(1970, 1, 1)).days
    except ValueError:
        return np.nan


def _settle_order(dates: list[Stamp], given: str | None, column: Column) -> tuple[str, str | None]:
    open_dates = [stamp for stamp in dates if stamp.order is None]
    if given or not open_dates:
        return given or "ymd", None
    days = {order: np.array([_day(stamp, order) for stamp in open_dates]) for order in _ORDERS}
    wrong = {order: np.isnan(read).sum() for order, read in days.items()}
    days = {order: read for order, read in days.items() if wrong[order] == min(wrong.values())}
    if len(days) > 1 and min(wrong.values()) < len(open_dates):
        # A two-digit year taken for the day would run through a year a day.
        span = {order: np.nanmax(read) - np.nanmin(read) for order, read in days.items()}
        days = {o: read for o, read in days.items() if span[o] < max(365, 2 * min(span.values()))}
    first, *others = days
    if all(np.array_equal(days[first], days[order], equal_nan=True) for order in others):
        return first, None
    if first == "dmy" and all(s.dotted for s in open_dates) and span[first] == min(span.values()):
        return first, None  # nobody writes the month first with dots
    readings = ", or ".join(
        f"{_iso(np.nanmin(read))} to {_iso(np.nanmax(read))} with --date-order {order}"
        for order, read in days.items()
    )
    return first, (
        f"dates such as {quote(column.sample[0])} may be day first or month first. They run "
        f"{readings}. Choose with {setting('date_order')}."
    )


def _iso(day: float) -> str:
    return str(np.datetime64(int(day), "D"))

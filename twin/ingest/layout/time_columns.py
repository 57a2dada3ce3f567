"""Where a table keeps its times: in a column, in several, or in its header."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC
from itertools import pairwise

import numpy as np

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.layout.clock_columns import (
    half_day_column,
    with_half_days,
    with_late_midnight,
    with_zone,
)
from twin.ingest.options import ReadOptions, setting
from twin.ingest.readings import WARNING
from twin.ingest.table import SHEET, Column, Table, texts
from twin.ingest.values import kind
from twin.ingest.values.clocks import read_clock, wording
from twin.ingest.values.names import likeliest_demand, rank
from twin.ingest.values.numbers import is_numeric
from twin.ingest.values.times import LIKELY, SURE, Times, numbers_in, read_times
from twin.model import DAY, HOUR, MINUTE, to_moment
from twin.words import argument, quote, quoted

_HOUR_WORDS = re.compile("|h|hr|he|hour|stunde|ora|hora|heure|uhr|时|点|時")


def times_down(table: Table, options: ReadOptions) -> tuple[Times | None, list[Column]]:
    """The time of each row, and all the columns that only tell the time."""
    taken = [table.column(name, "cell_column") for name in options.cell_column]
    taken += table.columns_called(options.value_column)
    named = [table.column(name, "time_column") for name in options.time_column]
    free = [c for c in table.columns if c not in taken and c.name != SHEET]
    free = named if named and options.layout == "wide" else free
    found = [t for column in free if (t := read_times(column, options.date_order, column in named))]
    found = [times for times in found if len(times.distinct)]
    usable = [times for times in found if not named or times.columns[0] in named]
    rest = [c for c in named or free if not any(c in times.columns for times in usable)]
    dated = [times for times in usable if times.dated] or _from_parts(rest)
    if not dated:
        if named and options.first_time is None:
            raise InputError(
                f"{table.source}: {quoted(options.time_column)} holds values such as "
                f"{quoted(named[0].sample[:2])}, which give no date. "
                "Write times as 2024-03-31 18:00, or name the date's column too."
            )
        return None, []
    belief = min(times.belief for times in dated)
    trusted = next(times for times in dated if times.belief == belief)
    dated = [t for t in dated if t.belief == belief or _apart(t, trusted) < 2 * DAY]
    half = half_day_column(table)
    if all(t.whole_days for t in dated) and (
        clock := _clock(dated[0], usable, rest, bool(named), half)
    ):
        dated = [times.at(clock) for times in dated]
    dated = [with_late_midnight(with_half_days(times, half, table)) for times in dated]
    dated = [with_zone(table, times, options) for times in dated]
    times = _choose(table, dated, options)
    spent = [t for t in found if t.belief == SURE or _apart(t, times) < 2 * DAY] + dated
    # An id such as 10-1-22 reads as a date, too.
    ids = [c for c in free if c not in times.columns and rank(c) < 2]
    return times, [column for t in spent for column in t.columns if column not in ids]


def _apart(a: Times, b: Times) -> float:
    apart = np.abs(a.wall - b.wall)
    return np.inf if np.isnan(apart).all() else float(np.nanmedian(apart))


def _first(columns: Sequence[Column], vocabulary: words.Vocabulary) -> Column | None:
    return next((column for column in columns if column.name in vocabulary), None)


def _from_parts(columns: list[Column]) -> list[Times]:
    parts = [_first(columns, part) for part in (words.YEAR, words.MONTH, words.DAY_OF_MONTH)]
    if len(present := [part for part in parts if part is not None]) < 3:
        return []
    keys = np.column_stack([part.codes for part in present])
    _, rows, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    dates = texts(["-".join(part.at(row) for part in present) for row in rows])
    times = read_times(Column("", dates.take(inverse.ravel())), "ymd")
    return [replace(times, columns=tuple(present), how="")] if times else []


def _clock(
    dates: Times, found: list[Times], rest: list[Column], named: bool, half: Column | None
) -> Times | None:
    """The time of day that goes with a column of dates."""
    clocks = [times for times in found if not times.dated and len(times.distinct) > 1]
    headed = [c for c in rest if c.name in words.HOUR_OF_DAY or c.name in words.SLOT]
    clocks += [t for column in headed if (t := read_clock(column, named=True))]
    if not clocks and (named or len(rest) < 24):
        others = [c for c in rest if c.name not in words.CELL and c.name not in words.SITE]
        others = [c for c in others if named or c.name not in words.LABEL]
        clocks = [
            t for column in others if (t := read_clock(column, named or _has_hours(column, half)))
        ][:1]
        clocks = clocks or [t for column in others if (t := _opening_hours(column, dates))][:1]
    if not clocks:
        return None
    clock = min(
        clocks,
        key=lambda t: (t.columns[0].name in words.END, not t.regular, -len(t.distinct)),
    )
    minutes = _first(rest, words.MINUTE_OF_HOUR)
    if minutes and not (clock.distinct % HOUR).any() and np.nanmax(numbers_in(minutes)) < 60:
        wall = clock.wall + numbers_in(minutes) * MINUTE
        return replace(clock, columns=(*clock.columns, minutes), wall=wall)
    return clock


def _opening_hours(column: Column, dates: Times) -> Times | None:
    """Such as 5 to 23 on every date, under any header. Ids would rather start at 0 or 1."""
    if not 8 <= len(column.labels) < 24 or not all(map(str.isdigit, column.labels)):
        return None
    hours = np.unique(values := numbers_in(column))
    pairs = len(np.unique(dates.wall + values))
    daily = pairs > 0.9 * len(hours) * len(dates.distinct) and len(dates.distinct) > 1
    fitting = daily and 3 <= hours[0] <= 10 and 17 <= hours[-1] == hours[0] + len(hours) - 1 <= 24
    return read_clock(column, named=True) if fitting else None


def _has_hours(column: Column, half: Column | None) -> bool:
    return half is not None and len(column.labels) == 12


def _choose(table: Table, found: list[Times], options: ReadOptions) -> Times:
    """Of redundant times, the one that says most and marks the start of its step."""
    found = [t for t in found if len(t.distinct) > 1] or found
    found = [t for t in found if t.regular] or found
    finest = max(len(times.distinct) for times in found)
    found = [t for t in found if len(t.distinct) >= 0.9 * finest]
    found = [t for t in found if t.doubt is None] or found
    if doubt := found[0].doubt:
        raise InputError(f"{table.source}, column {quote(found[0].columns[0].name)}: {doubt}")
    starts = [t for t in found if not any(column.name in words.END for column in t.columns)]
    found = starts or [replace(times, ends=True) for times in found]
    local = [times for times in found if not times.absolute]
    found = [times for times in found if times.absolute] or found
    best = min(found, key=lambda t: (np.nanmin(_utc(t)), not np.nansum(t.offset), t.how))
    step = np.median(np.diff(best.distinct)) if len(best.distinct) > 1 else 0
    for other in found if best.regular else ():  # an event may last any time
        if np.nanmedian(np.abs(_utc(other) - _utc(best))) > step:
            names = quoted(times.columns[0].name for times in (best, other))
            raise InputError(
                f"{table.source}: the columns {names} give different times. "
                f"Choose one with {setting('time_column')}."
            )
    for other in local if best.absolute and not np.nansum(best.offset) else ():
        # A local clock beside a universal one tells the offset.
        offset = np.round((other.wall - best.wall) / (15 * MINUTE)) * 15 * MINUTE
        if np.abs(offset).max() <= 14 * HOUR and offset.any() and np.ptp(offset) <= HOUR:
            return replace(best, wall=best.wall + offset, offset=offset, days=None)
    return best


def _utc(times: Times) -> np.ndarray:
    return times.wall - np.nan_to_num(times.offset)


def times_across(
    table: Table, down: Times | None, free: list[Column], options: ReadOptions
) -> tuple[Times, list[Column]] | None:
    """The columns headed by times or by hours of the day, if the table has such."""
    if options.layout is not None:
        return None
    headed = [column for column in free if kind(column.name) == "time"]
    if len(headed) < 2 and down is None:
        headed = [column for column in free if kind(column.name) == "number"]
    if len(headed) >= 2:
        times = read_times(Column("", texts([c.name for c in headed])), options.date_order)
        if (
            times
            and times.belief <= LIKELY
            and (times.dated or len(times.distinct) > 0.9 * len(headed))
        ):
            if times.doubt:
                raise InputError(f"{table.source}, header: {times.doubt}")
            if times.dated or (down and down.whole_days and not np.isnan(times.wall).any()):
                return _with_odd_headers(table, times, headed, free)
    if down is None or not down.whole_days:
        return None
    groups: dict[str, list[Column]] = {}
    for column in free:
        groups.setdefault(wording(column.name), []).append(column)
    several_cells = len(down.distinct) < 0.7 * len(table)
    fitting = []
    for around, columns in groups.items():
        # With a row for each day, numbered columns may as well be cells.
        numbered = around.count("#") == 1 and ":" not in columns[0].name
        plausible = (
            several_cells
            or not numbered
            or (_HOUR_WORDS.fullmatch(words.fold(around)) and len(columns) >= 24)
        )
        if plausible and len(columns) >= (12 if numbered else 3):
            hours = read_clock(Column("", texts([c.name for c in columns])), named=numbered)
            if hours and hours.regular and not np.isnan(hours.wall).any():
                fitting.append((hours, columns))
    if len(fitting) > 1:
        wanted = [words.fold(name) for name in options.value_column]
        kinds = [words.fold(wording(columns[0].name)) for _, columns in fitting]
        if len(wanted) != 1 or wanted[0] not in kinds:
            likeliest = argument(likeliest_demand(kinds)[0])
            raise InputError(
                f"{table.source} has a set of hourly columns for each of {quoted(kinds)}. "
                f"Choose one with {setting('value_column', likeliest)}."
            )
        return fitting[kinds.index(wanted[0])]
    return _with_odd_headers(table, *fitting[0], free) if fitting else None


def _with_odd_headers(
    table: Table, times: Times, headed: list[Column], free: list[Column]
) -> tuple[Times, list[Column]]:
    """A column of numbers that stands where a time is lacking is that time's, as is "Noon"."""
    gaps = np.diff(times.wall)
    if np.isnan(gaps).any() or not (gaps > 0).any():
        return times, headed
    step, places = np.median(gaps[gaps > 0]), [free.index(column) for column in headed]
    walls = dict(zip(places, times.wall, strict=True))

    def may_be_time(place: int) -> bool:
        column = free[place]
        named = rank(column) < 3 or any(w in words.TOTAL for w in words.fold(column.name).split())
        return bool(column.sample) and is_numeric(column) and not named

    for (before, after), gap in zip(pairwise(places), gaps, strict=True):
        between = range(before + 1, after)
        if gap % DAY == (len(between) + 1) * step and all(map(may_be_time, between)):
            walls |= {place: walls[before] + (place - before) * step for place in between}
    for edge, side in () if times.dated else ((places[0], -1), (places[-1], 1)):
        place, wall = edge + side, walls[edge] + side * step
        if 0 <= place < len(free) and len(walls) * step < DAY and may_be_time(place):
            header, hour = free[place].name, int(wall // HOUR)
            figures = {int(figure) % 12 for figure in re.findall(r"(?<!\d)\d\d?", header)}
            midnight = header in words.MIDNIGHT and hour in (0, 23, 24)
            if 0 <= wall <= DAY and (midnight or figures & {hour % 12, (hour + 1) % 12}):
                walls[place] = wall
    if not (odd := [free[place].name for place in walls if place not in places]):
        return times, headed
    table.notes.append(
        f"{WARNING}by their place among the others, {quoted(odd)} are taken for the times that "
        "the header lacks. If they are not, delete those columns."
    )
    order = sorted(walls)
    like = np.minimum(np.searchsorted(places, order), len(places) - 1)
    days = None if times.days is None else times.days[like]
    wall = np.array([walls[place] for place in order])
    return replace(times, wall=wall, offset=times.offset[like], days=days), [free[p] for p in order]


def counted_times(steps: np.ndarray, options: ReadOptions, step: int | None) -> Times | None:
    """The times of numbered steps, if the options say when they start."""
    if (first := options.first_time) is None or step is None:
        return None
    offset = np.nan if (ahead := first.utcoffset()) is None else ahead.total_seconds() * 1000
    wall = to_moment(first.replace(tzinfo=UTC), "UTC") + steps * float(step)
    return Times((), wall, np.full(len(steps), offset), how="counted from --first-time")

"""Users' own special days, from a table or an iCalendar file."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import islice, product
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from twin import progress
from twin.errors import InputError
from twin.ingest import words
from twin.ingest.options import ReadOptions
from twin.ingest.read import read_tables
from twin.ingest.records import MOST_BYTES, YES_OR_NO, find_table
from twin.ingest.sources.encodings import decode
from twin.ingest.sources.files import reading
from twin.ingest.table import Column, Table, texts
from twin.ingest.values.times import read_times
from twin.model import DAY
from twin.model.calendar import SUNDAY, SpecialDay
from twin.words import counted, quote, quoted

MOST_DAYS = 50_000
UNNAMED = "special day"
HEADERS = {
    "date": "date start startdate from first day datum data fecha 日期",
    "until": "until end enddate to last",
    "name": "name holiday event summary subject title description label",
    "like": "like",
}
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def read_days(
    path: Path, zone: str, years: range, date_order: str | None = None, rest: int = SUNDAY
) -> list[SpecialDay]:
    """Those within `years`. Each is like the weekday `rest`, unless the table says otherwise."""
    with reading(path), path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise InputError(f"{path} is past the limit of {MOST_BYTES / 1e6:g} MB. Keep fewer days.")
    if b"BEGIN:VCALENDAR" in data[:200].replace(b"\0", b"").upper():
        spans = _events(path, decode(data, str(path), None, []), zone, years, rest)
    else:
        spans = _rows(path, date_order, rest)
    earliest, latest = date(years[0], 1, 1).toordinal(), date(years[-1], 12, 31).toordinal()
    days = (
        day._replace(date=date.fromordinal(number))
        for day, last in spans
        for number in range(max(day.date.toordinal(), earliest), min(last.toordinal(), latest) + 1)
    )
    if len(found := list(islice(days, MOST_DAYS + 1))) > MOST_DAYS:
        raise InputError(f"{path} is past the limit of {MOST_DAYS:,} days. Keep fewer.")
    return found


def _rows(path: Path, order: str | None, rest: int) -> Iterator[tuple[SpecialDay, date]]:
    table, columns = find_table(path, HEADERS, "date") or _unheaded(path)
    flag, marked = _marked(table)
    if flag:
        progress.note(
            f"{path}: took the {counted(sum(marked), 'day')} that {quote(flag.name)} marks."
        )
    if left := [c.name for c in table.columns if c not in (flag, *columns.values()) and c.sample]:
        progress.warn(f"{path}: left out the columns {quoted(left)}.")
    firsts = _dates(table, columns["date"], order)
    lasts = _dates(table, columns["until"], order) if "until" in columns else firsts
    for row, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
        if not marked[row]:
            continue
        name, like = (columns[role].at(row) if role in columns else "" for role in ("name", "like"))
        if first is None:
            raise table.fault(
                row, columns["date"], "the date is missing. Add it or delete the row."
            )
        if last and last < first:
            raise table.fault(row, columns["until"], f"{last} is before the first day, {first}.")
        meant = [n for n, day in enumerate(WEEKDAYS) if day.startswith(words.fold(like) or "?")]
        if like and len(meant) != 1:
            problem = f"{quote(like)} is no weekday. Write one such as Sunday, or leave it blank."
            raise table.fault(row, columns["like"], problem)
        name = UNNAMED if name.lower() in ("", *YES_OR_NO[True].split()) else name
        yield SpecialDay(first, name, meant[0] if like else rest), last or first


def _marked(table: Table) -> tuple[Column | None, list[bool]]:
    """A table with a row for every date has a column that says which are special."""
    no, answers = YES_OR_NO[False].split(), " ".join(YES_OR_NO.values()).split()
    for column in table.columns:
        if re.fullmatch("(is)?(public|bank)?holiday", words.squash(column.name)):
            said = [text.lower() for text in column.texts()]
            if any(said) and (set(said) <= {"", *answers} or said.count("") > len(said) / 2):
                return column, [text not in ("", *no) for text in said]
    return None, [True] * len(table)


def _unheaded(path: Path) -> tuple[Table, dict[str, Column]]:
    """A bare list of dates, perhaps with their names, whose first row was taken for a header."""
    for table in read_tables(path, ReadOptions(header_row=0)):
        columns = table.columns
        if columns[0].name != "column 1" and re.search(r"\d", columns[0].name):
            columns = [Column("", texts([column.name, *column.texts()])) for column in columns]
            table = Table.of(table.source, columns, delimiter=table.delimiter)
        if len(columns) <= 2 and (times := read_times(columns[0], None, True)) and times.dated:
            return table, dict(zip(("date", "name"), columns, strict=False))
    raise InputError(f"{path} needs a column 'date', or else to be an iCalendar file.")


def _dates(table: Table, column: Column, order: str | None) -> list[date | None]:
    times = read_times(column, order, named=True)
    if times and not order and times.order in ("dmy", "mdy"):  # scattered days have no telling span
        dmy, mdy = (read_times(column, one, named=True) for one in ("dmy", "mdy"))
        if dmy and mdy and np.array_equal(np.isnan(dmy.wall), np.isnan(mdy.wall)):
            alike = np.array_equal(dmy.wall, mdy.wall, equal_nan=True)
            dotted = re.search(r"\d\.\d+\.", column.sample[0])
            times = replace(dmy, doubt=None if alike or dotted else "either order")
    if times and times.doubt:
        raise InputError(
            f"{table.source}, column {quote(column.name)}: it is not clear which is the day and "
            "which the month. Write dates as in 2025-12-24, or set calendar.date_order."
        )
    wall = times.wall if times and times.dated else np.full(len(table), np.nan)
    for row in np.flatnonzero(np.isnan(wall)).tolist():
        if (text := column.at(row)) and text.lower() not in words.BLANKS:
            raise table.fault(row, column, f"{quote(text)} is no date. Write it as 2025-12-24.")
    epoch = date(1970, 1, 1)
    return [None if np.isnan(one) else epoch + timedelta(one // DAY) for one in wall]


def _events(
    path: Path, text: str, zone: str, years: range, rest: int
) -> Iterator[tuple[SpecialDay, date]]:
    """A timed event marks the day on which it starts, and any others that it mostly covers."""
    try:
        events = _occurrences(text, years)
    except Exception as error:  # the libraries raise many kinds
        problem = f"{str(error).strip():.120}".rstrip(".")
        raise InputError(f"{path}: this iCalendar file cannot be read ({problem}).") from None
    for event in events:
        if str(event.get("STATUS", "")).upper() == "CANCELLED":
            continue
        first, end = (_local(when, zone) for when in (event.start, event.end))
        name = " ".join(str(event.get("SUMMARY", "")).split()) or UNNAMED
        yield SpecialDay(first.date(), name, rest), max(first, end - timedelta(hours=12)).date()


def _occurrences(text: str, years: range) -> list[Any]:
    import icalendar
    import recurring_ical_events

    if not (calendars := icalendar.Calendar.from_ical(text, multiple=True)):
        raise ValueError("it is cut short")
    if re.search(r"FREQ=(SECOND|MINUTE|HOUR)LY", text, re.I):
        raise ValueError("an event comes more often than daily")
    events: list[Any] = []
    for query, year in product(map(recurring_ical_events.of, calendars), years):
        if len(events := events + query.at(year)) > MOST_DAYS:
            raise ValueError(f"it is past the limit of {MOST_DAYS:,} events")
    return events


def _local(when: date, zone: str) -> datetime:
    if not isinstance(when, datetime):
        return datetime(when.year, when.month, when.day)
    return when.astimezone(ZoneInfo(zone)).replace(tzinfo=None) if when.tzinfo else when

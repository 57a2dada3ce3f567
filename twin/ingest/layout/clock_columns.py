"""What else in a table bears on its times: AM and PM, a zone, and the order of the rows."""

import re
from dataclasses import replace

import numpy as np

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.options import ReadOptions
from twin.ingest.readings import WARNING
from twin.ingest.table import Column, Table
from twin.ingest.values.stamps import is_afternoon
from twin.ingest.values.times import Times, numbers_in
from twin.ingest.values.zones import read_zone, wall_offsets, zone_in
from twin.model import DAY, HOUR, MINUTE
from twin.words import quote, quoted

NOON = 12 * HOUR


def half_day_column(table: Table) -> Column | None:
    for column in table.columns:
        if column.sample and all(is_afternoon(text.lower()) is not None for text in column.sample):
            return column
    return None


def with_half_days(times: Times, half: Column | None, table: Table) -> Times:
    """A clock that runs from 1 to 12, with another column that says which half of the day."""
    if times.days is None or times.whole_days:
        return times
    clock = times.wall - times.days
    hours = np.unique(clock[~np.isnan(clock)] // HOUR)
    if hours[0] < 1 or hours[-1] > 12 or (half is None and len(hours) < 12):
        return times
    if half is not None:
        afternoon = half.by_row(np.array([is_afternoon(s.lower()) for s in half.labels], float))
    else:
        # In any language: a day that opens at 12 opens with its morning.
        rows = np.flatnonzero(times.days == np.nanmin(times.days))
        pairs = (c for c in table.columns if len(set(c.sample)) == 2 and len(c.labels) == 2)
        half = next((c for c in pairs if c.codes[rows[0]] != c.codes[rows[-1]]), None)
        if clock[rows[0]] < NOON:
            return times
        if half is None:
            raise InputError(
                f"{table.source}: the hours run from 12 to 11, and nothing says AM or PM. "
                "Export the times on a 24-hour clock."
            )
        afternoon = half.codes != half.codes[rows[0]]
    wall = times.days + clock % NOON + NOON * afternoon
    return replace(times, columns=(*times.columns, half), wall=wall)


def with_late_midnight(times: Times) -> Times:
    """Where each date runs from 01:00 to 23:00 and then 00:00, that last time is 24:00."""
    if times.days is None or times.ends or times.whole_days:
        return times
    known = ~np.isnan(times.wall)
    days, clock = times.days[known], (times.wall - times.days)[known]
    moved = np.flatnonzero(np.diff(times.wall[known], append=np.inf))
    days, clock = days[moved], clock[moved]
    last = np.flatnonzero(np.diff(days))  # of each date
    last = last[last > 0]
    late = (clock[last] == 0) & (clock[last - 1] > NOON) & (clock[last + 1] > 0)
    if not len(last) or late.mean() < 0.8 or (clock[last + 1] >= NOON).mean() > 0.2:
        return times
    return replace(times, wall=times.wall + DAY * (times.wall == times.days), ends=True)


def with_zone(table: Table, times: Times, options: ReadOptions) -> Times:
    """With the zone that a column beside it, its header or a title gives."""
    column = next(
        (c for c in table.columns if c not in times.columns and _holds_zones(c, options)), None
    )
    if column is not None:
        times = replace(times, columns=(*times.columns, column))
    if options.file_zone or (times.absolute and column is None):
        return times
    stated = [zone_in(own.name) for own in times.columns if own is not column]
    stated = [zone for zone in stated if zone is not None]
    if times.absolute:  # universal times, and the zone that they are to be shown in
        zones = [] if column is None else list(map(read_zone, column.labels))
        return replace(times, zone=zones[0]) if len(zones) == 1 and type(zones[0]) is str else times
    if not stated and column is not None:
        return _by_column(table, times, column)
    titles = (
        title
        for title in table.titles
        if not re.search(r"\d:\d\d", re.sub(r"[-+]\d+:\d\d", "", title))
    )
    stated = stated or [zone for zone in map(zone_in, titles) if zone is not None]
    if (own := next(iter(stated), None)) is None:
        return times
    if isinstance(own, str):
        return replace(times, zone=own, how=f"in {own}, as headed")
    how = "UTC" + f"{own / HOUR:+g}" * bool(own) + ", as headed"
    return replace(times, offset=np.full(len(table), float(own)), how=how)


def _holds_zones(column: Column, options: ReadOptions) -> bool:
    if not column.sample or column.name in options.cell_column:
        return False
    if column.name in words.ZONE and all(re.fullmatch(r"[-+]?[\d.]+", s) for s in column.sample):
        return len(column.labels) <= 4 and not (options.layout == "wide" and options.time_column)
    if column.typed or (
        re.fullmatch(r"[-+][\d.]{1,3}|-[\d.]+", column.sample[0]) and column.sample[0][1] != "0"
    ):
        return False
    zones = 2 * sum(read_zone(text) is not None for text in column.sample) > len(column.sample)
    return zones or (column.name in words.ZONE and len(column.labels) <= 4)


def _by_column(table: Table, times: Times, column: Column) -> Times:
    zones = list(map(read_zone, column.labels))
    if len(zones) == 1 and isinstance(zones[0], str):
        return replace(times, zone=zones[0])
    offset = numbers_in(column) if None in zones else np.full(len(table), np.nan)
    if not np.isnan(offset).all():  # bare numbers: hours, minutes or seconds
        largest = np.nanmax(np.abs(offset))
        return replace(
            times, offset=offset * (HOUR if largest < 15 else MINUTE if largest < 900 else 1000)
        )
    for code, zone in enumerate(zones):
        rows = (column.codes == code) & ~np.isnan(times.wall)
        offset[rows] = wall_offsets(times.wall[rows], zone) if isinstance(zone, str) else zone
    if unclear := [
        s for s, zone in zip(column.labels, zones, strict=True) if zone is None or zone != zone
    ]:
        table.notes.append(
            f"{WARNING}{quoted(unclear)} in {quote(column.name)} names no one zone, so "
            "the times are taken as the city's. If they are not, give --file-zone."
        )
    return replace(times, offset=offset)

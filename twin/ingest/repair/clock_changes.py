"""From the file's clock to moments, through the clock changes of a zone."""

from collections.abc import Iterable

import numpy as np

from twin.errors import InputError
from twin.ingest.options import ReadOptions
from twin.ingest.readings import Readings
from twin.ingest.values.zones import utc_offsets, wall_offsets, zone_names
from twin.model import DAY, HOUR
from twin.words import counted

_FAMILIAR = (
    "Asia/Kolkata Asia/Kathmandu Asia/Tehran Asia/Yangon Europe/London Europe/Berlin Europe/Athens "
    "America/New_York America/Chicago America/Denver America/Los_Angeles Australia/Sydney"
)


def infer_zone(readings: Readings, options: ReadOptions) -> str:
    """The city's zone as far as the file tells it, and a note of what was assumed."""
    if readings.zone and readings.zone.removeprefix("Etc/") != "UTC":
        readings.notes.append(f"The time zone is {readings.zone}, as the file says (--zone).")
        return readings.zone
    if options.file_zone:
        return options.file_zone
    times, offsets = (a.ravel() for a in np.broadcast_arrays(readings.times, readings.offsets))
    given = ~np.isnan(offsets)
    if offsets[given].any():
        moments, first = np.unique((times - offsets)[given], return_index=True)
        for zone in _candidates(offsets[given][first]):
            if (utc_offsets(moments, zone) == offsets[given][first]).all():
                readings.notes.append(
                    f"Assumed the time zone {zone}, which has the offsets in the file; "
                    "if the city's is another, give --zone."
                )
                return zone
    readings.notes.append(
        "The file's times are universal, so days run by UTC; give --zone for the city's own clock."
        if given.any()
        else "The file names no time zone. Assumed UTC, which keeps its clock times as they are "
        "and has no daylight saving; give --zone for the city's."
    )
    return "UTC"


def _candidates(offsets: np.ndarray) -> Iterable[str]:
    if (offsets == offsets[0]).all() and offsets[0] % HOUR == 0 and -12 <= offsets[0] / HOUR <= 14:
        return [f"Etc/GMT{-int(offsets[0] / HOUR):+}"]
    if len(np.unique(offsets)) > 2:
        return []
    return _FAMILIAR.split() + sorted(zone for zone in zone_names().values() if "/" in zone)


def to_utc(readings: Readings, zone: str, options: ReadOptions) -> np.ndarray:
    """The moment of each reading; NaN for those that a clock change makes unusable."""
    times, offsets = np.broadcast_arrays(readings.times, readings.offsets)
    if np.isnan(offsets).any() and readings.days is not None and not readings.events:
        times, offsets = _numbered_hours(readings, readings.days, zone)
    if not (local := np.isnan(offsets)).any():
        return times - offsets
    distinct, inverse = np.unique(np.nan_to_num(times), return_inverse=True)
    early, late = (distinct - utc_offsets(distinct + shift, zone) for shift in (-DAY, DAY))
    early_fits, late_fits = (m + utc_offsets(m, zone) == distinct for m in (early, late))
    moments = np.where(early_fits, early, np.where(late_fits, late, np.nan))[inverse]
    if readings.counted:
        return times - times.min() + early[0]
    moments = np.where(local, moments, times - offsets)

    shape = readings.values.shape
    present = ~np.isnan(readings.values)
    if skipped := int((np.isnan(moments) & present & local).sum()):
        readings.counts["skipped_hour"] = skipped
        readings.notes.append(
            f"Left out {counted(skipped, 'reading')} in an hour that the clocks of {zone} "
            "skip. If the file's clock ignores daylight saving, give --file-zone."
        )
    twice = local & (early_fits & late_fits & (early != late))[inverse]
    if not twice.any():
        return moments
    moments, twice = np.broadcast_to(moments, shape).copy(), np.broadcast_to(twice, shape)
    readings.counts["repeated_hour"] = int(twice.sum())
    cells, times = (np.broadcast_to(a, shape) for a in (readings.cells, times))
    direction = _direction(cells.ravel(), times.ravel(), twice.ravel()) or int(readings.appended)
    _, first, pair, size = np.unique(
        np.column_stack([cells[twice], times[twice]])[:: direction or 1], True, True, True, axis=0
    )
    second = (np.arange(len(pair)) != first[pair.ravel()])[:: direction or 1]
    repeated = (size[pair.ravel()] > 1)[:: direction or 1]
    if readings.events:  # the second hour begins where the log goes back in time
        back = np.diff(times[twice][:: direction or 1], prepend=-np.inf) < -HOUR / 4
        second = np.maximum.accumulate(back)[:: direction or 1] & (direction != 0)
        repeated = np.zeros_like(second)
    elif direction:
        second = (
            second | _gone_back(cells[twice][::direction], times[twice][::direction])[::direction]
        )
    placed = np.where(second, np.broadcast_to(late[inverse], shape)[twice], moments[twice])
    rule = "the first of a cell's two is summer time"
    if options.repeated_hour == "gap" or (not direction and repeated.any()):
        placed[repeated | (options.repeated_hour == "gap")] = np.nan
        rule = "they count as gaps" + ("" if direction else ", since the rows are not in order")
    moments[twice] = placed
    readings.notes.append(
        f"{counted(len(placed), 'reading')} fall in an hour that the clocks of {zone} repeat: "
        f"{rule} (--repeated-hour)."
    )
    return moments


def _gone_back(cells: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Once a cell's rows have gone back in time, the rest of that night is the second hour."""
    night = np.unique(np.column_stack([cells, times // DAY]), axis=0, return_inverse=True)[
        1
    ].ravel()
    order = np.argsort(night, kind="stable")
    night = night[order]
    back = (np.diff(times[order], prepend=-np.inf) < -HOUR / 4) & (np.diff(night, prepend=-1) == 0)
    return (np.maximum.accumulate(np.where(back, night, -1)) == night)[np.argsort(order)]


def _numbered_hours(
    readings: Readings, days: np.ndarray, zone: str
) -> tuple[np.ndarray, np.ndarray]:
    """Times and offsets, where a day with a clock change numbers its hours 1 to 23 or 25.

    Systems differ on which number is skipped or added, so a whole day is laid out in its order.
    """
    dates = np.unique(days)
    starts, ends = (dates + n - wall_offsets(dates + n, zone) for n in (0, DAY))
    beyond = readings.times - days >= DAY + readings.ends
    if ((ends - starts == DAY).all() and not beyond.any()) or not np.ptp(readings.times):
        times, offsets = np.broadcast_arrays(readings.times, readings.offsets)
        return times, offsets
    arrays = (readings.times, readings.offsets, days, readings.cells, readings.values, beyond)
    times, offsets, days, cells, values, beyond = (
        a.flatten() for a in np.broadcast_arrays(*arrays)
    )
    step = np.median(np.diff(np.unique(readings.times)))
    for date, start, end in zip(dates, starts, ends, strict=True):
        if end - start == DAY or (end - start) % step:
            continue
        if not len(rows := np.flatnonzero((days == date) & np.isnan(offsets))):
            continue
        clock = times[rows][~np.isnan(values[rows])]
        shown = clock - wall_offsets(clock, zone)
        skipped = (shown + utc_offsets(shown, zone) != clock).any()
        if not (readings.ends or beyond[rows].any() or skipped):
            continue
        rows = rows[np.argsort(cells[rows], kind="stable")]
        for own in np.split(rows, np.flatnonzero(np.diff(cells[rows])) + 1):
            # A grid of 24 or 25 hours holds a blank or a zero for the hour that the day lacks.
            choices = (own, own[~np.isnan(values[own])], own[values[own] > 0])
            whole = next((c for c in choices if len(c) * step == end - start), None)
            if whole is None:
                if (values[own][beyond[own]] > 0).any():
                    offsets[own] = date - start
                continue
            if (np.diff(times[whole]) < 0).sum() > 1 or times[whole[0]] > times[whole].min():
                whole = whole[np.argsort(times[whole], kind="stable")]
            spare, first = np.setdiff1d(own, whole), times[whole[0]]
            times[whole], offsets[own] = first + step * np.arange(len(whole)), date - start
            times[spare] = np.nan
    left = beyond & np.isnan(offsets)
    used = left & (values > 0)
    if 0 < len(np.unique(days[used])) < len(dates) / 2 and np.isin(times[used], times[~left]).any():
        raise InputError(
            f"{readings.source}: {np.datetime64(int(days[used][0] // DAY), 'D')} has more "
            f"than 24 hours, but the clocks of {zone} do not go back that day. Give the city's "
            "zone with --zone, or the file's with --file-zone."
        )
    if len(np.unique(days[used])) < len(dates) / 2:
        times[left & ~used], offsets[left & ~used] = np.nan, 0
    return times.reshape(readings.values.shape), offsets.reshape(readings.values.shape)


def _direction(cells: np.ndarray, times: np.ndarray, ignored: np.ndarray) -> int:
    """1 if each cell's rows run forward in time, -1 if backward, else 0."""
    order = np.argsort(cells[~ignored], kind="stable")
    moves = np.diff(times[~ignored][order])[np.diff(cells[~ignored][order]) == 0]
    forward, backward = (moves > 0).sum(), (moves < 0).sum()
    return 1 if backward <= 0.02 * forward else -1 if forward <= 0.02 * backward else 0

"""Misreadings that show in the numbers, whatever the file's language or format."""

import numpy as np

from twin.errors import InputError
from twin.ingest.options import ReadOptions, setting
from twin.ingest.readings import DemandTable, longest_run, runs
from twin.model import DAY
from twin.settings import format_duration

MOST_FILLED = 0.3  # of all values, unless the user chose a rule


def check(demand: DemandTable, options: ReadOptions) -> None:
    """Stop, add a warning to the notes, or do nothing."""
    recorded = demand.recorded or demand
    missing = np.isnan(recorded.values)
    if missing.any() and options.gaps is None and options.long_gaps is None:
        _check_one_step(recorded, missing)
        _check_not_sparse(recorded, missing, options.longest_gap(demand.timeline.step))
    _notice_counters(demand)


def _check_one_step(demand: DemandTable, missing: np.ndarray) -> None:
    """An hour's total carried over its quarters would count four times."""
    reporting = np.flatnonzero(~missing.all(axis=1))
    apart, timeline = np.diff(reporting), demand.timeline
    first, stop = longest_run((apart[1:] == apart[:-1]) & (apart[1:] > 1))
    if stop - first >= 12:
        raise InputError(
            f"{demand.source}: most readings are {format_duration(timeline.step)} apart, but "
            f"those of {demand.span(reporting[first], reporting[stop + 1])} are "
            f"{format_duration(int(apart[first]) * timeline.step)} apart. Take one part with "
            f"{setting('since')} or --until, or repeat the readings with --gaps carry."
        )


def _check_not_sparse(demand: DemandTable, missing: np.ndarray, longest: int) -> None:
    """Some exports leave out their zeros. Carrying readings over those would invent demand."""
    timeline, day = demand.timeline, demand.timeline.steps_per_day
    days = missing[: len(missing) // day * day].all(axis=1).reshape(-1, day)
    days = days[~days.all(axis=1)]
    nightly = len(days) >= 3 and DAY % timeline.step == 0 and days.all(axis=0).any()
    # Only gaps that begin and end within a day: longer ones are outages.
    brief = sum(
        lengths[lengths * timeline.step <= max(longest, DAY)].sum()
        for lengths in (np.diff(runs(cell)) for cell in missing.T)
    )
    share = brief / (brief + (~missing).sum())
    if nightly or share > MOST_FILLED:
        nights = "the same hours are missing every day"
        what = nights if nightly else f"{share:.0%} of the readings are missing"
        raise InputError(
            f"{demand.source}: at steps of {format_duration(timeline.step)}, {what}. If no reading "
            f"means no demand, give {setting('gaps', 'zero')} and --long-gaps zero. To repeat the "
            "reading before, give --gaps carry. If the step is wrong, give --file-step."
        )


def _notice_counters(demand: DemandTable) -> None:
    changes = np.diff(demand.values[:2000], axis=0)
    if len(changes) >= 48 and (changes > 0).sum() > 50 * (changes < 0).sum() + changes.size / 2:
        demand.notes.append(
            "The values almost never fall, like running totals. They are used as they are; "
            "if they are totals, export the amount in each step instead."
        )

"""Short gaps are filled from the past. Long ones are reported and left out."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from twin.demand import words
from twin.demand.options import ReadOptions, setting
from twin.demand.readings import DemandTable
from twin.errors import InputError
from twin.model import DAY, HOUR, Timeline
from twin.settings import format_duration

MAX_GAP = 6 * HOUR  # or two steps, if that is longer
MOST_FILLED = 0.3  # of all values, unless the user chose a rule
WORTH_DROPPING = 1.1  # cells are left out only to keep a tenth more values


def runs(flags: ArrayLike) -> np.ndarray:
    """The (first, stop) of each run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _longest(flags: ArrayLike) -> tuple[int, int]:
    """The longest run, and of equals the latest."""
    found = runs(flags)[::-1]
    return tuple(found[np.diff(found).argmax()].tolist()) if len(found) else (0, 0)


def span(timeline: Timeline, first: int, stop: int) -> str:
    ends = (timeline.local(timeline.start_of(int(step))) for step in (first, stop))
    return " to ".join(f"{end:%Y-%m-%d %H:%M}" for end in ends)


def part(
    demand: DemandTable, steps: slice = slice(0, None), cells: np.ndarray | None = None
) -> DemandTable:
    timeline = replace(demand.timeline, origin=demand.timeline.start_of(steps.start))
    demand = replace(demand, timeline=timeline, values=demand.values[steps])
    if cells is None:
        return demand
    return replace(
        demand,
        names=demand.names and tuple(demand.names[cell] for cell in cells),
        values=demand.values[:, cells],
        centres=None if demand.centres is None else demand.centres[cells],
    )


def named(demand: DemandTable, cells: np.ndarray) -> str:
    return words.listed(demand.names[c] if demand.names else f"number {c + 1}" for c in cells)


def close_gaps(demand: DemandTable, options: ReadOptions, source: str) -> DemandTable:
    missing = np.isnan(demand.values)
    if not missing.any():
        return demand
    timeline, notes, counts = demand.timeline, demand.notes, demand.counts
    if options.gaps == "refuse":
        step, cell = np.argwhere(missing)[0]
        raise InputError(
            f"{source}: cell {named(demand, cell[None])} has no reading for "
            f"{span(timeline, step, step + 1)} ({missing.sum():,} are missing in all). "
            f"Fill them in, or change {setting('gaps')}."
        )
    longest = max(MAX_GAP, 2 * timeline.step) if options.max_gap is None else options.max_gap
    if options.gaps is None and options.long_gaps is None:
        _check_one_step(timeline, missing, source)
        _check_not_sparse(demand, missing, source, longest)
    long = np.zeros_like(missing)
    for cell in np.flatnonzero(missing.any(axis=0)):
        found = runs(missing[:, cell])
        for first, stop in found[np.diff(found)[:, 0] * timeline.step > longest]:
            long[first:stop, cell] = True
    values, short = demand.values.copy(), missing & ~long
    if options.gaps == "zero":
        values[short] = 0
    else:
        latest = np.where(short, 0, np.arange(len(values), dtype=np.int32)[:, None])
        values = np.take_along_axis(values, np.maximum.accumulate(latest), axis=0)
    if options.long_gaps == "zero" and long.any():
        values[long] = 0
        counts["zeroed"] = int(long.sum())
        notes.append(f"Set {words.count(long.sum(), 'value')} in long gaps to zero (--long-gaps).")
    elif long.any():
        _report(demand, long, longest)

    steps, cells = _unbroken(np.isnan(values), options.long_gaps, demand.names is not None)
    if steps.stop - steps.start < 2:
        raise InputError(
            f"{source}: no stretch of time is free of gaps. If a missing reading means no demand, "
            f"give {setting('gaps', 'zero')} and --long-gaps zero."
        )
    if filled := int(short[steps, cells].sum()):
        counts["filled"] = filled
        whole = int(short[steps, cells].all(axis=1).sum())
        notes.append(
            f"Filled {words.count(filled, 'missing value')} "
            f"({words.count(whole, 'whole step')}) in gaps of up to {format_duration(longest)} "
            f"with {'zero' if options.gaps == 'zero' else 'the reading before'} "
            "(--gaps, --max-gap)."
        )
    if options.gaps is None and filled > 0.01 * missing.size and not (demand.values == 0).any():
        notes.append("The file has no zeros. If it leaves them out, give --gaps zero.")
    if len(dropped := np.setdiff1d(np.arange(values.shape[1]), cells)):
        counts["cells_with_gaps"] = len(dropped)
        notes.append(
            f"Left out {words.count(len(dropped), 'cell')} with long gaps: "
            f"{named(demand, dropped)}. To keep them, give --long-gaps cut (a shorter period) "
            "or --long-gaps zero."
        )
    if unused := len(values) - (steps.stop - steps.start):
        counts["unused_steps"] = unused
        notes.append(
            f"Using the longest unbroken stretch, {span(timeline, steps.start, steps.stop)}, and "
            f"not the other {words.count(unused, 'step')}. Choose another with --since and --until."
        )
    return part(replace(demand, values=values), steps, cells)


def _check_one_step(timeline: Timeline, missing: np.ndarray, source: str) -> None:
    """An hour's total carried over its quarters would count four times."""
    reporting = np.flatnonzero(~missing.all(axis=1))
    apart = np.diff(reporting)
    first, stop = _longest((apart[1:] == apart[:-1]) & (apart[1:] > 1))
    if stop - first >= 12:
        raise InputError(
            f"{source}: most readings are {format_duration(timeline.step)} apart, but those of "
            f"{span(timeline, reporting[first], reporting[stop + 1])} are "
            f"{format_duration(int(apart[first]) * timeline.step)} apart. Take one part with "
            f"{setting('since')} or --until, or repeat the readings with --gaps carry."
        )


def _check_not_sparse(demand: DemandTable, missing: np.ndarray, source: str, longest: int) -> None:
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
        what = (
            "the same hours are missing every day"
            if nightly
            else f"{share:.0%} of the readings are missing"
        )
        raise InputError(
            f"{source}: at steps of {format_duration(timeline.step)}, {what}. If no reading means "
            f"no demand, give {setting('gaps', 'zero')} and --long-gaps zero. To repeat the "
            "reading before, give --gaps carry. If the step is wrong, give --file-step."
        )


def _report(demand: DemandTable, long: np.ndarray, longest: int) -> None:
    everywhere = long.all(axis=1)
    found = runs(everywhere)
    if len(found):
        demand.counts["long_gaps"] = len(found)
        spans = "; ".join(
            f"{span(demand.timeline, first, stop)} ({words.count(stop - first, 'step')})"
            for first, stop in found[:5]
        )
        demand.notes.append(
            f"Found {words.count(len(found), 'gap')} longer than {format_duration(longest)} in all "
            f"cells, not filled: {spans}{'; ...' if len(found) > 5 else ''}."
        )
    own = long[~everywhere]
    if own.any():
        cells, steps = (
            np.flatnonzero(own.any(axis=0)),
            np.flatnonzero(long.any(axis=1) & ~everywhere),
        )
        demand.counts["unfilled"] = int(own.sum())
        demand.notes.append(
            f"Found long gaps in {words.count(len(cells), 'cell')} within "
            f"{span(demand.timeline, steps[0], steps[-1] + 1)}, not filled: "
            f"{words.count(own.sum(), 'value')} of {named(demand, cells)}."
        )


def _unbroken(broken: np.ndarray, rule: str | None, may_drop: bool) -> tuple[slice, np.ndarray]:
    """The steps and cells to keep: by default, those that hold the most values."""
    cells = broken.shape[1]
    whole = slice(*_longest(~broken.any(axis=1))), np.arange(cells)
    if rule == "cut" or not may_drop:
        return whole
    low, high = _longest(~broken.all(axis=1))
    holes = broken[low:high].sum(axis=0)
    if rule == "drop":
        whole_cells = np.flatnonzero(holes == 0)
        return (slice(low, high), whole_cells) if len(whole_cells) else whole
    order, lost = np.argsort(holes, kind="stable"), np.zeros(high - low, dtype=bool)
    best, most = whole, (whole[0].stop - whole[0].start) * cells * WORTH_DROPPING
    for kept, cell in enumerate(order[:-1], 1):
        lost |= broken[low:high, cell]
        first, stop = _longest(~lost)
        if kept * (stop - first) > most:
            best = slice(low + first, low + stop), np.sort(order[:kept])
            most = kept * (stop - first)
    return best

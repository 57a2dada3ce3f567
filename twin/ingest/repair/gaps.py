"""Short gaps are filled from the past. Long ones are reported and left out."""

from dataclasses import replace

import numpy as np

from twin.errors import InputError
from twin.ingest.options import ReadOptions, setting
from twin.ingest.readings import DemandTable, in_runs, longest_run, recurring, runs
from twin.settings import format_duration
from twin.words import counted

WORTH_DROPPING = 1.1  # cells are left out only to keep a tenth more values


def close_gaps(demand: DemandTable, options: ReadOptions) -> DemandTable:
    missing = np.isnan(demand.values)
    if not missing.any():
        return demand
    if options.gaps == "refuse":
        step, cell = np.argwhere(missing)[0]
        raise InputError(
            f"{demand.source}: cell {demand.named(cell[None])} has no reading for "
            f"{demand.span(step, step + 1)} ({missing.sum():,} are missing in all). "
            f"Fill them in, or change {setting('gaps')}."
        )
    longest = options.longest_gap(demand.timeline.step)
    day, brief = demand.timeline.steps_per_day, longest // demand.timeline.step
    long = in_runs(missing, shortest=brief + 1)
    if options.gaps and options.max_gap is None:  # the rule holds for nights, however long
        nights = in_runs(missing, longest=day - 1)
        long &= ~(nights & recurring(nights, day))
    values, short = demand.values.copy(), missing & ~long
    if options.gaps == "zero":
        values[short] = 0
    else:
        latest = np.where(short, 0, np.arange(len(values), dtype=np.int32)[:, None])
        values = np.take_along_axis(values, np.maximum.accumulate(latest), axis=0)
    if options.long_gaps == "zero" and long.any():
        values[long] = 0
        zeroed = counted(long.sum(), "value")
        demand.repaired("zeroed", long.sum(), f"Set {zeroed} in long gaps to zero (--long-gaps).")
    elif long.any():
        _report(demand, long, longest)

    steps, cells = _unbroken(np.isnan(values), options.long_gaps, demand.names is not None)
    if steps.stop - steps.start < 2:
        raise InputError(
            f"{demand.source}: no stretch of time is free of gaps. If a missing reading means no "
            f"demand, give {setting('gaps', 'zero')} and --long-gaps zero."
        )
    if filled := int(short[steps, cells].sum()):
        demand.counts["filled"] = filled
        whole = int(short[steps, cells].all(axis=1).sum())
        demand.notes.append(
            f"Filled {counted(filled, 'missing value')} "
            f"({counted(whole, 'whole step')}) in gaps of up to {format_duration(longest)} "
            f"with {'zero' if options.gaps == 'zero' else 'the reading before'} "
            "(--gaps, --max-gap)."
        )
    if options.gaps is None and filled > 0.01 * missing.size and not (demand.values == 0).any():
        demand.notes.append("The file has no zeros. If it leaves them out, give --gaps zero.")
    dropped = np.setdiff1d(np.arange(values.shape[1]), cells)
    note = f"Left out {counted(len(dropped), 'cell')} with long gaps: {demand.named(dropped)}."
    note += " To keep them, give --long-gaps cut (a shorter period) or --long-gaps zero."
    demand.repaired("cells_with_gaps", len(dropped), note)
    unused = len(values) - (steps.stop - steps.start)
    note = f"Using the longest unbroken stretch, {demand.span(steps.start, steps.stop)}, and not "
    note += f"the other {counted(unused, 'step')}. Choose another with --since and --until."
    demand.repaired("unused_steps", unused, note)
    return replace(demand, values=values).part(steps, cells)


def _report(demand: DemandTable, long: np.ndarray, longest: int) -> None:
    found = runs(everywhere := long.all(axis=1))
    if len(found):
        demand.counts["long_gaps"] = len(found)
        spans = "; ".join(
            f"{demand.span(first, stop)} ({counted(stop - first, 'step')})"
            for first, stop in found[:5]
        )
        demand.notes.append(
            f"Found {counted(len(found), 'gap')} longer than {format_duration(longest)} in all "
            f"cells, not filled: {spans}{'; ...' if len(found) > 5 else ''}."
        )
    if (own := long[~everywhere]).any():
        cells = np.flatnonzero(own.any(axis=0))
        steps = np.flatnonzero(long.any(axis=1) & ~everywhere)
        demand.counts["unfilled"] = int(own.sum())
        demand.notes.append(
            f"Found long gaps in {counted(len(cells), 'cell')} within "
            f"{demand.span(steps[0], steps[-1] + 1)}, not filled: "
            f"{counted(own.sum(), 'value')} of {demand.named(cells)}."
        )


def _unbroken(broken: np.ndarray, rule: str | None, may_drop: bool) -> tuple[slice, np.ndarray]:
    """The steps and cells to keep: by default, those that hold the most values."""
    cells = broken.shape[1]
    whole = slice(*longest_run(~broken.any(axis=1))), np.arange(cells)
    if rule == "cut" or not may_drop:
        return whole
    low, high = longest_run(~broken.all(axis=1))
    holes = broken[low:high].sum(axis=0)
    if rule == "drop":
        whole_cells = np.flatnonzero(holes == 0)
        return (slice(low, high), whole_cells) if len(whole_cells) else whole
    order, lost = np.argsort(holes, kind="stable"), np.zeros(high - low, dtype=bool)
    best, most = whole, (whole[0].stop - whole[0].start) * cells * WORTH_DROPPING
    for kept, cell in enumerate(order[:-1], 1):
        lost |= broken[low:high, cell]
        first, stop = longest_run(~lost)
        if kept * (stop - first) > most:
            best = slice(low + first, low + stop), np.sort(order[:kept])
            most = kept * (stop - first)
    return best

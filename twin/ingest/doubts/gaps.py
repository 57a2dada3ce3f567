"""Readings that are missing for a reason, and so must not be made up from the one before."""

import numpy as np

from twin.errors import InputError
from twin.ingest.options import ReadOptions, setting
from twin.ingest.readings import LEFT_OUT, DemandTable, in_runs, longest_run, recurring
from twin.model import DAY, HOUR
from twin.settings import format_duration

MOST_FILLED = 0.3  # of all values, unless the user chose a rule
LEAST_KEPT = 0.6  # of the readings


def check_one_step(demand: DemandTable, missing: np.ndarray, options: ReadOptions) -> None:
    """An hour's total carried over its quarters would count four times."""
    reporting = np.flatnonzero(~missing.all(axis=1))
    apart, timeline = np.diff(reporting), demand.timeline
    first, stop = longest_run((apart[1:] == apart[:-1]) & (apart[1:] > 1))
    if stop - first >= 12 and options.gaps is None and options.long_gaps is None:
        raise InputError(
            f"{demand.source}: most readings are {format_duration(timeline.step)} apart, but "
            f"those of {demand.span(reporting[first], reporting[stop + 1])} are "
            f"{format_duration(int(apart[first]) * timeline.step)} apart. Take one part with "
            f"{setting('since')} or --until, or repeat the readings with --gaps carry."
        )


def check_not_sparse(demand: DemandTable, missing: np.ndarray, options: ReadOptions) -> None:
    """Exports leave out zeros, and cells sleep. Carrying readings over those invents demand."""
    if options.gaps is not None:
        return
    timeline, day = demand.timeline, demand.timeline.steps_per_day
    filled = options.longest_gap(timeline.step) // timeline.step
    # Only gaps that begin and end within a day: longer ones are outages.
    brief = in_runs(missing, longest=filled if options.long_gaps else max(filled, day - 1))
    nightly = recurring(brief, day) if DAY % timeline.step == 0 else np.zeros(1, dtype=bool)
    share = brief.sum() / (brief.sum() + (~missing).sum())
    if share > MOST_FILLED and options.long_gaps is None and not nightly.all():
        what, rule = f"{share:.0%} of the readings are missing", " and --long-gaps zero"
    elif nightly.any():
        cells = "" if nightly.all() else f" in {demand.named(np.flatnonzero(nightly)[:5])}"
        what, rule = f"the same hours are missing every day{cells}", ""
    else:
        return
    raise InputError(
        f"{demand.source}: at steps of {format_duration(timeline.step)}, {what}. If no reading "
        f"means no demand, give {setting('gaps', 'zero')}{rule}. To repeat the reading before, "
        "give --gaps carry. If the step is wrong, give --file-step."
        + "".join(f" {note}" for note in demand.notes if note.startswith(LEFT_OUT))
    )


def check_not_frozen(demand: DemandTable) -> None:
    """The export itself may have filled its nights from the evening."""
    values, timeline = demand.values[:5000], demand.timeline
    lowest = np.fmin.reduce(values, axis=0)
    same = (values[1:] == values[:-1]) & (values[1:] > lowest)
    frozen = in_runs(same, shortest=max(3, 3 * HOUR // timeline.step))
    # Small counts repeat by chance, and made-up profiles by design.
    lively = (same & ~frozen).mean(axis=0) < 0.02
    cells = recurring(frozen, timeline.steps_per_day) & lively & (frozen.mean(axis=0) < 0.5)
    if cells.any():
        demand.warn(
            f"the values of {demand.named(np.flatnonzero(cells)[:5])} stand still for the same "
            "hours every day, as if the export repeated its last reading. If so, export it "
            "without filling."
        )


def check_share_kept(demand: DemandTable, missing: np.ndarray, options: ReadOptions) -> None:
    share = demand.values.size / (~missing).sum()
    if share < LEAST_KEPT and options.long_gaps is None:
        demand.warn(
            f"because of long gaps, only {share:.0%} of the readings are used. If a cell changed "
            "its name, spell it alike throughout. If no reading means no demand, give "
            "--long-gaps zero."
        )

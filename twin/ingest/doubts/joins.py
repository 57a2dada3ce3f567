"""Demand that turns into something else part of the way: another station's, or another unit."""

import re
from itertools import pairwise

import numpy as np

from twin.errors import InputError
from twin.ingest.options import ReadOptions, setting
from twin.ingest.readings import DemandTable
from twin.ingest.values.stamps import names_a_period
from twin.ingest.values.zones import wall_offsets
from twin.words import argument, quoted

LEAP = 6  # times, between the busiest days before and after


def check_one_series(demand: DemandTable, options: ReadOptions) -> None:
    day, pieces = demand.timeline.steps_per_day, demand.origin.pieces
    if len(pieces) > 1 and not (options.layout or options.cell_column):
        _check_pieces(demand, day)
    days = demand.values[: len(demand.values) // day * day].reshape(-1, day, demand.values.shape[1])
    levels = np.nansum(days, axis=1) / np.maximum((~np.isnan(days)).sum(axis=1), 1)
    for first in range(3, len(levels) - 2):
        before, after = levels[max(0, first - 7) : first], levels[first : first + 7]
        # Every day on one side is far above every day on the other, so weekends do not count.
        up, down = (
            after.min(axis=0) > LEAP * before.max(axis=0),
            before.min(axis=0) > LEAP * after.max(axis=0),
        )
        leapt = (up | down) & (np.minimum(before.min(axis=0), after.min(axis=0)) > 0)
        if leapt.any():
            demand.warn(
                f"the demand of {demand.named(np.flatnonzero(leapt)[:5])} leaps to another level "
                f"around {demand.span(first * day, first * day)[:10]}, and stays there. If the "
                "unit or the station changes, take one part with --since or --until."
            )
            return


def _check_pieces(demand: DemandTable, day: int) -> None:
    """Files that follow one another are periods of the same cells only if they look alike."""
    names, walls = zip(*demand.origin.pieces, strict=True)
    moments = np.array(walls) - wall_offsets(np.array(walls), demand.timeline.zone)
    edges = np.clip((moments - demand.timeline.origin) // demand.timeline.step, 0, None).astype(int)
    total = np.where(np.isnan(demand.values).all(axis=1), np.nan, np.nansum(demand.values, axis=1))
    spans = [np.arange(a, min(b, len(total))) for a, b in pairwise([*edges, len(total)])]
    spans = [steps[~np.isnan(total[steps])] for steps in spans]
    dated, alone = all(map(names_a_period, names)), demand.values.shape[1] == 1
    if dated or not (alone or demand.origin.keep_one):
        return
    unlike = [_unlike(total, a, b, day, 1.5 if alone else 3) for a, b in pairwise(spans)]
    advice = (
        f"If each is a station, give --cell-column sheet and --long-gaps zero, or take one with "
        f"{setting('sheet', argument(names[0]))}."
    )
    if any(unlike):
        pair = names[unlike.index(True) :][:2]
        raise InputError(
            f"{demand.source}: {quoted(pair)} follow one another in time, but their demand "
            f"is unlike, as if from different stations. {advice} If they are periods of the same "
            f"{'cell' if alone else 'cells'}, give --layout wide."
        )
    if alone and len({re.sub(r"\d+", "", name) for name in names}) > 1:
        demand.warn(f"{quoted(names)} are joined end to end as one cell. {advice}")


def _unlike(total: np.ndarray, a: np.ndarray, b: np.ndarray, day: int, most: float) -> bool:
    """Whether the steps `a` and `b` differ in level or in the shape of their day."""
    a, b = a[-14 * day :], b[: 14 * day]
    if min(len(a), len(b)) < max(day, 6) or not (total[a].any() and total[b].any()):
        return False
    days = min(len(a), len(b)) // day
    if abs(np.log(total[a].mean() / total[b].mean())) > np.log(most if days >= 5 else LEAP):
        return True
    if days < 4 or day < 8:
        return False
    halves = [half for steps in (a, b) for half in np.array_split(steps, 2)]
    shapes = [
        np.bincount(s % day, total[s], day) / np.maximum(np.bincount(s % day, minlength=day), 1)
        for s in halves
    ]
    with np.errstate(invalid="ignore", divide="ignore"):
        alike = np.asarray(np.corrcoef(shapes))
    return bool(min(alike[0, 1], alike[2, 3]) > 0.85 and alike[:2, 2:].max() < 0.6)

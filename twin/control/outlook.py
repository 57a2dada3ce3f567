"""A forecaster's view of the coming steps, with announced surges taken into account."""

from functools import lru_cache

import numpy as np

from twin.forecast import Predictor
from twin.forecast.imagining import imagine
from twin.model import Forecast, Observation, Surge, Timeline
from twin.model.decision import Grid

MOMENTS = 12  # at which a lead is looked at, so that a surge in part of it is seen at full height
KEPT_STEPS = 32  # past surges are worked out again only this often, or when one is announced


def outlook(forecaster: Predictor, observation: Observation, ahead: int | Grid) -> Forecast:
    """Announced surges are taken out of the past and put into the future, so none counts twice.

    `ahead` is a horizon in steps, or a grid. On whole steps a surge counts at its mean strength.
    On a timed grid, the samples take turns at the moments of each lead.
    """
    if not observation.announced:
        return forecaster.predict(observation.demand, observation.missing)
    samples = forecaster.predict(_without_surges(observation), observation.missing).samples
    if isinstance(ahead, int) or not ahead.timed:
        factor, added = _by_step(observation, observation.step, observation.step + samples.shape[1])
        return Forecast(samples * factor + added)
    within = (np.arange(MOMENTS)[:, None] + 0.5) / MOMENTS
    moments = observation.step + np.array(ahead.leads[:-1]) + within * np.diff(ahead.leads)
    moments = observation.timeline.origin + moments * ahead.step
    shape = (*moments.shape, len(observation.cells))
    factor, added = np.ones(shape), np.zeros(shape)
    for surge in observation.announced:
        if surge.end > moments[0, 0] and surge.start <= moments[-1, -1]:
            piece = surge.moments.searchsorted(moments, "right") - 1
            during = (piece >= 0) & (piece < len(surge.strength))
            surge.apply(
                surge.strength.take(piece, 0, mode="clip") * during[..., None], factor, added
            )
    if len(samples) < 2 * MOMENTS:
        samples = samples.repeat(MOMENTS, axis=0)
    turns = np.arange(len(samples)) % MOMENTS
    return Forecast(samples * factor[turns] + added[turns])


def imagined_demand(observation: Observation, stop: int, seed: int) -> np.ndarray:
    """`[step, cell]` from now to step `stop`, before surges: drawn from the readings alone."""
    history = _without_surges(observation) if observation.announced else observation.demand
    cells, timeline = observation.cells, observation.timeline
    real = np.s_[:, : cells.with_demand]
    future = imagine(history[real], observation.missing[real], timeline, stop, seed)
    return np.pad(future, [(0, 0), (0, cells.depots)])


def _by_step(observation: Observation, first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    """`[step, cell]`: what the surges multiply demand by, and what they add."""
    cells, rounded = len(observation.cells), stop + -stop % KEPT_STEPS
    if stop - first < KEPT_STEPS:
        return _effects(observation.announced, observation.timeline, cells, first, stop)
    factor, added = _kept_effects(
        observation.announced, observation.timeline, cells, first, rounded
    )
    return factor[: stop - first], added[: stop - first]


def _effects(
    surges: tuple[Surge, ...], timeline: Timeline, cells: int, first: int, stop: int
) -> tuple[np.ndarray, np.ndarray]:
    factor, added = np.ones((stop - first, cells)), np.zeros((stop - first, cells))
    for surge in surges:
        start = max(timeline.step_at(surge.start), first)
        if start < (end := min(timeline.step_at(surge.end) + 1, stop)):
            rows = slice(start - first, end - first)
            surge.apply(surge.mean_strength(timeline, start, end), factor[rows], added[rows])
    return factor, added


_kept_effects = lru_cache(maxsize=1)(_effects)


def _without_surges(observation: Observation) -> np.ndarray:
    now, timeline = observation.step, observation.timeline
    first = min(now, *(timeline.step_at(surge.start) for surge in observation.announced))
    factor, added = _by_step(observation, first, now)
    history = observation.demand.copy()
    seen = history[first:]
    np.divide(np.maximum(seen - added, 0), factor, out=seen, where=factor > 0)
    return history

"""A forecaster's view of the coming steps, with announced surges taken into account."""

import numpy as np

from twin.forecast import Forecaster
from twin.model import Forecast, Observation
from twin.model.decision import Grid

MOMENTS = 12  # at which a lead is looked at, so that a surge in part of it is seen at full height


def outlook(forecaster: Forecaster, observation: Observation, ahead: int | Grid) -> Forecast:
    """Announced surges are taken out of the past and put into the future, so none counts twice.

    `ahead` is a horizon in steps, or a grid. On whole steps a surge counts at its mean strength.
    On a timed grid, the samples take turns at the moments of each lead.
    """
    if not observation.announced:
        return forecaster.predict(observation.demand)
    samples = forecaster.predict(_without_surges(observation)).samples
    if isinstance(ahead, int) or not ahead.timed:
        factor, added = _by_step(observation, observation.step, observation.step + samples.shape[1])
        return Forecast(samples * factor + added)
    within = (np.arange(MOMENTS)[:, None] + 0.5) / MOMENTS
    moments = observation.step + np.array(ahead.leads[:-1]) + within * np.diff(ahead.leads)
    moments = observation.timeline.origin + moments * ahead.step
    shape = (*moments.shape, len(observation.cells))
    factor, added = np.ones(shape), np.zeros(shape)
    for surge in observation.announced:
        strength = np.pad(surge.strength, [(1, 1), (0, 0)])
        surge.apply(strength[surge.moments.searchsorted(moments, "right")], factor, added)
    if len(samples) < 2 * MOMENTS:
        samples = samples.repeat(MOMENTS, axis=0)
    turns = np.arange(len(samples)) % MOMENTS
    return Forecast(samples * factor[turns] + added[turns])


def _by_step(observation: Observation, first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    """`[step, cell]`: what the surges multiply demand by, and what they add."""
    timeline, shape = observation.timeline, (stop - first, len(observation.cells))
    factor, added = np.ones(shape), np.zeros(shape)
    for surge in observation.announced:
        start = max(timeline.step_at(surge.start), first)
        if start < (end := min(timeline.step_at(surge.end) + 1, stop)):
            rows = slice(start - first, end - first)
            surge.apply(surge.mean_strength(timeline, start, end), factor[rows], added[rows])
    return factor, added


def _without_surges(observation: Observation) -> np.ndarray:
    now, timeline = observation.step, observation.timeline
    first = min(now, *(timeline.step_at(surge.start) for surge in observation.announced))
    factor, added = _by_step(observation, first, now)
    history = observation.demand.copy()
    seen = history[first:]
    np.divide(np.maximum(seen - added, 0), factor, out=seen, where=factor > 0)
    for cell in np.flatnonzero(observation.age):  # a stale reading holds the surge of its own time
        last = max(now - 1 - observation.age[cell], 0)
        history[last:, cell] = history[last, cell]
    return history

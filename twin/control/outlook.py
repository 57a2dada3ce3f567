"""A forecaster's view of the coming steps, with announced surges taken into account."""

from collections.abc import Sequence

import numpy as np

from twin.forecast import Forecaster
from twin.model import Forecast, Observation


def outlook(
    forecaster: Forecaster, observation: Observation, leads: int | Sequence[int]
) -> Forecast:
    """Announced surges are taken out of the past and put into the future, so none counts twice.

    `leads` is a horizon, or the edges of leads that may span several steps.
    """
    if not observation.announced:
        return forecaster.predict(observation.demand)
    edges = np.arange(leads + 1) if isinstance(leads, int) else np.array(leads)
    now, timeline, horizon = observation.step, observation.timeline, int(edges[-1])
    first = min(now, *(timeline.step_at(surge.start) for surge in observation.announced))
    shape = (now + horizon - first, len(observation.cells))
    factor, added = np.ones(shape), np.zeros(shape)
    for surge in observation.announced:
        start = timeline.step_at(surge.start)
        stop = min(timeline.step_at(surge.end) + 1, now + horizon)
        if start < stop:
            rows = slice(start - first, stop - first)
            surge.apply(surge.mean_strength(timeline, start, stop), factor[rows], added[rows])
    history = observation.demand.copy()
    past, coming = slice(now - first), slice(now - first, None)
    seen = history[first:]
    np.divide(np.maximum(seen - added[past], 0), factor[past], out=seen, where=factor[past] > 0)
    for cell in np.flatnonzero(observation.age):  # a stale reading holds the surge of its own time
        last = max(now - 1 - observation.age[cell], 0)
        history[last:, cell] = history[last, cell]
    factor, added = (
        np.add.reduceat(each[coming], edges[:-1]) / np.diff(edges)[:, None]
        for each in (factor, added)
    )
    return Forecast(forecaster.predict(history).samples * factor + added)

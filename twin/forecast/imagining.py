"""One possible future of demand, drawn from the readings alone."""

import numpy as np

from twin.forecast.gaps import Guesses
from twin.forecast.swings import Swings
from twin.model import Stream, Timeline


def imagine(
    history: np.ndarray, missing: np.ndarray, timeline: Timeline, stop: int, seed: int
) -> np.ndarray:
    """`[step, cell]` from the end of `history`, however short, up to step `stop`.

    It follows the rhythm and goes on from the latest swing. Each day then has the surprises that
    followed a random past moment. A later `stop` only adds to it.
    """
    future = np.zeros((max(stop - len(history), 0), history.shape[1]))
    if not len(history):
        return future
    whole = int(missing.any(axis=1).argmax()) if missing.any() else len(history)
    swings = Swings(history[: max(whole, 1)], timeline)
    history, guessed = Guesses(swings).filled(history, missing)
    if whole < len(history):
        swings.fit(history, guessed)
    rhythm, stream = swings.rhythm, Stream(seed, "imagined demand")
    past, swing = swings.past - swings.past.mean(axis=0), swings.latest(history)
    lags = np.arange(1, max(min(timeline.steps_per_day, len(past) // 2), 1) + 1)
    lasting = swings.lasting(lags[:, None])
    for first in range(0, len(future), len(lags)):
        moment, steps = stream.below(len(past)), len(history) + first + lags - 1
        path = past[(moment + lags) % len(past)] + lasting * (swing - past[moment])
        day = swings.moved(rhythm.demand(rhythm.usual(history, steps)), path, steps)
        future[first : first + len(lags)] = day[: len(future) - first]
        swing = path[-1]
    return future

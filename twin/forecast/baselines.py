"""The point forecasts that any model has to beat."""

import numpy as np

from twin.forecast.rhythm import Clock
from twin.model import Forecast, Timeline


class Persistence:
    def __init__(self, horizon: int) -> None:
        self._horizon = horizon

    def predict(self, history: np.ndarray, missing: np.ndarray | None = None) -> Forecast:
        return Forecast(history[[-1] * self._horizon][None])


class Yesterday:
    """Each step repeats the latest reading at its time of day on the local clock."""

    def __init__(self, timeline: Timeline, horizon: int) -> None:
        self._timeline, self._clock, self._horizon = timeline, Clock(timeline), horizon

    def predict(self, history: np.ndarray, missing: np.ndarray | None = None) -> Forecast:
        timeline, now = self._timeline, len(history)
        past, day = self._clock.until(now)[:now], timeline.steps_per_day * timeline.step
        wanted = timeline.wall_clock(now, now + self._horizon) - timeline.step // 2
        days = np.maximum((wanted - past[-1]) // day + 1, 1)
        return Forecast(history[np.searchsorted(past, wanted - days * day, "right")][None])

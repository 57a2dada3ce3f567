"""Forecasts for many hours or days ahead, where a regression on the last readings knows nothing."""

import numpy as np

from twin.forecast.base import Predictor
from twin.forecast.swings import Swings
from twin.model import Briefing, Forecast


class Distant:
    """The rhythm, with what is left of today's swing, and the swings that followed past moments.

    Its rows follow those of `near`, whose samples follow the same moments.
    """

    def __init__(
        self, near: Predictor | None, briefing: Briefing, leads: np.ndarray, samples: int
    ) -> None:
        self._near, self._leads, self._samples = near, leads, samples
        self._timeline = briefing.timeline
        self._swings = Swings(briefing.history, briefing.timeline)

    def predict(self, history: np.ndarray, missing: np.ndarray | None = None) -> Forecast:
        if self._swings.outgrown(len(history)):
            self._swings = Swings(history, self._timeline, missing)
        swings, rhythm = self._swings, self._swings.rhythm
        steps = len(history) + np.append(-1, self._leads)
        usual, spread = rhythm.usual(history, steps), swings.spread(steps)
        today = (rhythm.log(history[-1]) - usual[0]) / spread[0]
        near = self._near.predict(history, missing).samples if self._near else np.empty((0, 0))
        samples = np.empty((self._samples, near.shape[1] + len(self._leads), history.shape[1]))
        if self._near:
            samples[:, : near.shape[1]] = near
        for row, lag in enumerate(self._leads + 1, 1):
            swing = swings.lasting(np.array([[lag]])) * today + swings.surprises(self._samples, lag)
            logs = usual[row] + swings.within_reach(spread[row] * swing)
            samples[:, near.shape[1] + row - 1] = rhythm.demand(logs)
        return Forecast(samples)

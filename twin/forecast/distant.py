"""Forecasts for many hours or days ahead, where a regression on the last readings knows nothing."""

import numpy as np

from twin.forecast.base import Predictor
from twin.forecast.swings import Swings
from twin.model import Forecast


class Distant:
    """The rhythm, with what is left of today's swing, and the swings that followed past moments.

    Its rows follow those of `near`, whose samples follow the same moments.
    """

    def __init__(
        self, near: Predictor | None, swings: Swings, leads: np.ndarray, samples: int
    ) -> None:
        self._near, self._swings, self._leads, self._samples = near, swings, leads, samples

    def predict(self, history: np.ndarray, missing: np.ndarray | None = None) -> Forecast:
        swings, steps = self._swings, len(history) + self._leads
        near = self._near.predict(history, missing).samples if self._near else np.empty((1, 0, 1))
        samples = np.empty((self._samples, near.shape[1] + len(steps), history.shape[1]))
        samples[:, : near.shape[1]] = near
        far, usual = (
            samples[:, near.shape[1] :],
            swings.rhythm.demand(swings.rhythm.usual(history, steps)),
        )
        left = swings.lasting(self._leads[:, None] + 1) * swings.latest(history)
        for row, lead in enumerate(self._leads):
            swing = left[row] + swings.surprises(self._samples, lead + 1)
            far[:, row] = swings.moved(usual[row], swing, steps[[row]])
        return Forecast(samples)

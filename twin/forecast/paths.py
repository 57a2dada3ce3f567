"""Samples as whole paths: each is one possible future of all cells.

The values of each cell and lead are kept, and only their order is chosen. Sample i is high where
and when demand turned out high after the i-th of some past moments (the Schaake shuffle).
"""

import numpy as np

from twin.forecast.base import Predictor
from twin.forecast.swings import Swings
from twin.model import Forecast


class Paths:
    def __init__(self, swings: Swings, leads: np.ndarray) -> None:
        self._swings, self._leads = swings, leads
        self._made_for, self._ranks = (0, 0), np.empty(0, np.int16)

    def ranks(self, samples: int) -> np.ndarray:
        """`[sample, lead, cell]`: the place of each among the sorted values."""
        if (wanted := (samples, self._swings.fitted)) != self._made_for:
            self._made_for, self._ranks = wanted, self._rank(samples)
        return self._ranks

    def ordered(self, rising: np.ndarray) -> np.ndarray:
        """Samples that are sorted in each cell and lead, as paths."""
        return np.take_along_axis(rising, self.ranks(len(rising)), axis=0)

    def _rank(self, samples: int) -> np.ndarray:
        past = self._swings.past
        # A short history is used several times over, and its few patterns are blurred.
        blur = np.random.RandomState(1).normal(0, 3 / len(past), (samples, past.shape[1]))
        ranks = np.empty((samples, len(self._leads), past.shape[1]), np.int16)
        for row, lag in enumerate(self._leads + 1):
            order = (self._swings.surprises(samples, lag) + blur).argsort(axis=0)
            np.put_along_axis(ranks[:, row], order, np.arange(samples)[:, None], axis=0)
        return ranks


class InPaths:
    """For a forecaster that knows each cell's distribution, but not how cells go together."""

    def __init__(self, forecaster: Predictor, paths: Paths) -> None:
        self._forecaster, self._paths = forecaster, paths

    def predict(self, history: np.ndarray, missing: np.ndarray | None = None) -> Forecast:
        values = np.sort(self._forecaster.predict(history, missing).samples, axis=0)
        return Forecast(self._paths.ordered(values))

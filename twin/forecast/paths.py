"""Samples as whole paths: each is one possible future of all cells.

The values of each cell and lead are kept, and only their order is chosen. Sample i is high where
and when demand turned out high after the i-th of some past moments (the Schaake shuffle).
"""

import numpy as np

from twin.forecast.base import Predictor
from twin.forecast.swings import Swings
from twin.model import Forecast


class PathMaker:
    def __init__(self, swings: Swings, leads: np.ndarray) -> None:
        self._swings, self._leads = swings, leads
        self._made_for = (0, 0)
        self._places: np.ndarray = np.empty(0, np.int32)

    def ordered(self, rising: np.ndarray) -> np.ndarray:
        """`[sample, lead, cell]` as paths, from values sorted in each lead and cell.

        All cells may share one column of values.
        """
        places, rows = self.places(len(rising)), rising.reshape(-1, rising.shape[2])
        return rows.take(places) if rows.shape[1] == 1 else rows[places, np.arange(rows.shape[1])]

    def places(self, samples: int) -> np.ndarray:
        """`[sample, lead, cell]`: where each finds its value, among all leads' sorted ones."""
        if (wanted := (samples, self._swings.fitted)) == self._made_for:
            return self._places
        past, leads = self._swings.past, len(self._leads)
        # A short history is used several times over, and its few patterns are blurred.
        blur = np.random.RandomState(1).normal(0, 3 / len(past), (samples, past.shape[1]))
        places = np.empty((samples, leads, past.shape[1]), np.int32)
        for row, lag in enumerate(self._leads + 1):
            order = (self._swings.surprises(samples, lag) + blur).argsort(axis=0)
            np.put_along_axis(places[:, row], order, np.arange(samples)[:, None] * leads + row, 0)
        self._made_for, self._places = wanted, places
        return places


class InPaths:
    """For a forecaster that knows each cell's distribution, but not how cells go together."""

    def __init__(self, forecaster: Predictor, paths: PathMaker) -> None:
        self._forecaster, self._paths = forecaster, paths

    def predict(self, history: np.ndarray, missing: np.ndarray | None = None) -> Forecast:
        values = np.sort(self._forecaster.predict(history, missing).samples, axis=0)
        return Forecast(self._paths.ordered(values))

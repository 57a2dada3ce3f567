"""The point forecasts that any model has to beat."""

import numpy as np

from twin.model import Forecast


class Repeat:
    """Demand repeats its last `period` steps: one for persistence, a day's for yesterday."""

    def __init__(self, period: int, horizon: int) -> None:
        self._rows = np.arange(horizon) % period - period

    def predict(self, history: np.ndarray) -> Forecast:
        return Forecast(history[self._rows][None])

"""Many weight draws of one LSTM, run side by side."""

import numpy as np

from twin.forecast.lstm import recurrence
from twin.forecast.lstm.recipe import Recipe
from twin.forecast.lstm.threads import share_out

PIECE = 60_000_000  # multiplications handed to a thread at a time
MOST_LANES = 2_000  # in a piece, which bounds its scratch space


class Ensemble:
    """Networks with `weights[draw, :]`. A state is `[h or c, draw, cell, hidden]`."""

    def __init__(self, recipe: Recipe, weights: np.ndarray) -> None:
        self.draws, self.hidden = len(weights), recipe.hidden
        layers = recipe.layers(weights)
        self._gates = recurrence.for_reading(layers.gates)
        self._head, self._bias = layers.head, layers.bias[..., None]

    def blank(self, cells: int) -> np.ndarray:
        return np.zeros((2, self.draws, cells, self.hidden), np.float32)

    def read(self, state: np.ndarray, series: np.ndarray) -> np.ndarray:
        """The state after `series[step, cell]`."""
        state, each = state.copy(), max(series.size * self._gates[0].size, 1)
        together = max(1, min(PIECE // each, MOST_LANES // series.shape[1]))

        def read_some(first: int) -> None:
            some = slice(first, first + together)
            recurrence.forward(self._gates[some], series, state[:, some])

        share_out(read_some, range(0, self.draws, together), work=self.draws * each)
        return state

    def forecast(self, state: np.ndarray) -> np.ndarray:
        """`[draw, lead, cell]`."""
        return self._head @ state[0].swapaxes(1, 2) + self._bias

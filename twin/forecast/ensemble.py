"""Many weight draws of one LSTM, run side by side in numpy.

The fused kernel takes one draw a call. Here a step of all draws is one call, and needs no torch.
"""

import math

import numpy as np

from twin.forecast.recipe import Recipe

IN_CACHE = 100  # sequences run together, so that they and their weights stay in the CPU's cache


class Ensemble:
    """Networks with `weights[draw, :]`. A state is `[h or c, draw, cell, hidden]`."""

    def __init__(self, recipe: Recipe, weights: np.ndarray) -> None:
        self.draws, self.hidden = len(weights), recipe.hidden
        edges = np.cumsum([math.prod(shape) for shape in recipe.shapes])[:-1]
        parts = np.split(weights.astype(np.float32), edges, axis=1)
        from_input, recurrent, bias, more_bias, head, head_bias = (
            part.reshape(self.draws, shape[0], -1)
            for part, shape in zip(parts, recipe.shapes, strict=True)
        )
        # One product with (h, demand, 1) gives all gates, and one tanh squashes them all, since
        # 2 sigmoid(x) = 1 + tanh(x / 2). The state holds 2h, which saves a multiplication.
        gates = np.concatenate([recurrent / 2, from_input, bias + more_bias], axis=2)
        gates = gates.reshape(self.draws, 4, self.hidden, -1)[:, [0, 1, 3, 2]]
        gates[:, :3] /= 2
        self._gates = np.ascontiguousarray(gates.transpose(0, 1, 3, 2)).swapaxes(0, 1)
        self._head = np.ascontiguousarray(head.swapaxes(1, 2) / 2)
        self._head_bias = head_bias.swapaxes(1, 2)

    def blank(self, cells: int) -> np.ndarray:
        return np.zeros((2, self.draws, cells, self.hidden), np.float32)

    def read(self, state: np.ndarray, series: np.ndarray) -> np.ndarray:
        """The state after `series[step, cell]`."""
        state = state.copy()
        together = max(1, IN_CACHE * (1 if len(series) > 4 else 10) // series.shape[1])
        for first in range(0, self.draws, together):
            some = slice(first, first + together)
            _read(self._gates[:, some], state[0, some], state[1, some], series)
        return state

    def forecast(self, state: np.ndarray) -> np.ndarray:
        """`[draw, lead, cell]`."""
        return np.ascontiguousarray((state[0] @ self._head + self._head_bias).swapaxes(1, 2))


def _read(weights: np.ndarray, h: np.ndarray, c: np.ndarray, series: np.ndarray) -> None:
    inputs = np.ones((*h.shape[:2], h.shape[2] + 2), np.float32)
    gates = np.empty((4, *h.shape), np.float32)
    sigmoids, (admit, keep, emit, candidate) = gates[:3], gates
    for demand in series:
        inputs[..., :-2], inputs[..., -2] = h, demand
        np.matmul(inputs, weights, out=gates)
        np.tanh(gates, out=gates)
        sigmoids += 1
        c *= keep
        admit *= candidate
        c += admit
        c *= 0.5
        np.tanh(c, out=h)
        h *= emit

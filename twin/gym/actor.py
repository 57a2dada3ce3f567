"""A trained A2C agent's network, in numpy."""

import numpy as np

from twin import store
from twin.gym.features import LIMIT


def standardised(agent: store.Weights, coming: np.ndarray) -> np.ndarray:
    return ((coming - agent["centre"]) / agent["spread"]).clip(-LIMIT, LIMIT)


def act(agent: store.Weights, seen: np.ndarray, units: int) -> np.ndarray:
    """Each truck's likeliest choice."""
    for layer in ("first", "second"):
        seen = np.tanh(agent[f"{layer}.weight"] @ seen + agent[f"{layer}.bias"])
    return (agent["head.weight"] @ seen + agent["head.bias"]).reshape(units, -1).argmax(axis=1)

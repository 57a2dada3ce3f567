"""A multi-layer perceptron that learns the SDP's answers."""

from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from twin import progress, store
from twin.model import Forecast

WIDTHS = (2, 120, 120, 120, 120, 1)  # five layers, 44,041 parameters
EXAMPLES = 100_000
UPDATES = 6_000
BATCH = 256
LEARNING_RATE = 1e-3


class Tuning(NamedTuple):
    """The period on which a risk measure may learn from its policy's forecaster."""

    demand: np.ndarray
    """`[step, cell]`: all demand up to the period's end."""
    key: Mapping[str, Any]
    """Whatever else decides the forecasts."""
    forecasts: Callable[[], Iterable[Forecast]]
    """Yields the forecast for each step of the period."""


def trained(tuning: Tuning, epsilon: float) -> store.Weights:
    """The network for this forecaster, demand and epsilon; trained now if none is stored."""
    recipe = [WIDTHS, EXAMPLES, UPDATES, BATCH, LEARNING_RATE]
    settings = {"forecasts": dict(tuning.key), "epsilon": epsilon, "recipe": recipe}
    key = store.fingerprint(settings, tuning.demand)
    return store.trained("mlp", key, lambda _: _fit(*_examples(tuning, epsilon)))


def predict(weights: store.Weights, mean: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """The network's estimate of the worst-case CVaR of demand."""
    x, size = _inputs(mean.ravel(), sigma.ravel())
    for layer in range(len(WIDTHS) - 1):
        x = (np.maximum(x, 0) if layer else x) @ weights[f"{layer}.weight"].T
        x += weights[f"{layer}.bias"]
    return (x[:, 0] * size).reshape(mean.shape)


def _inputs(mean: np.ndarray, sigma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair as shares of its size, and that size. So demand's unit does not matter."""
    size = np.abs(mean) + sigma
    return np.stack([mean, sigma], axis=1) / np.where(size > 0, size, 1)[:, None], size


def _examples(tuning: Tuning, epsilon: float) -> tuple[np.ndarray, np.ndarray]:
    """Inputs and the SDP's answers, for an even sample of the period's forecasts."""
    from twin.risk.sdp import Sdp

    rng = np.random.default_rng(0)
    kept = np.empty((0, 3))  # a random rank, mean, sigma
    for forecast in tuning.forecasts():
        mean, sigma = forecast.mean.ravel(), forecast.sigma.ravel()
        kept = np.vstack([kept, np.column_stack([rng.random(mean.size), mean, sigma])])
        if len(kept) > 2 * EXAMPLES:
            kept = kept[np.argsort(kept[:, 0])[:EXAMPLES]]
    _, mean, sigma = kept[np.argsort(kept[:, 0])[:EXAMPLES]].T
    x, size = _inputs(mean, sigma)
    return x, Sdp(epsilon)(mean, sigma) / np.where(size > 0, size, 1)


def _fit(inputs: np.ndarray, answers: np.ndarray) -> store.Weights:
    import torch

    x, y = (torch.tensor(array, dtype=torch.float32) for array in (inputs, answers))
    with torch.random.fork_rng(devices=[]), progress.track("Training the MLP", UPDATES) as advance:
        torch.manual_seed(0)
        layers = torch.nn.ModuleList(torch.nn.Linear(*shape) for shape in pairwise(WIDTHS))
        optimiser = torch.optim.Adam(layers.parameters(), LEARNING_RATE)
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, UPDATES)
        for _ in range(UPDATES):
            batch = torch.randint(len(x), (BATCH,))
            guess = x[batch]
            for depth, layer in enumerate(layers):
                guess = layer(guess.relu() if depth else guess)
            optimiser.zero_grad()
            torch.nn.functional.mse_loss(guess[:, 0], y[batch]).backward()
            optimiser.step()
            schedule.step()
            advance()
    return {name: tensor.numpy() for name, tensor in layers.state_dict().items()}

"""Training an LSTM: by Bayes by Backprop, or plainly.

A sequence teaches at every position that has half a window of context or more, not only at its
last. That makes an update worth dozens of the paper's, at the same cost.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from twin import progress, store
from twin.errors import InputError
from twin.forecast.lstm import recurrence
from twin.forecast.lstm.recipe import DRAWS, LANES, Layers, Recipe
from twin.forecast.lstm.threads import share_out

CHECK_EVERY = 200  # updates between validations, each with a checkpoint
CARRIED = 8  # a streaming network keeps its state through this many windows; divides CHECK_EVERY
HELD_OUT = 0.1
VALIDATION_LANES = 64
PARTS = 2 * DRAWS  # a batch's lanes are run in so many parts, however many threads there are
TRAINING, VALIDATION, START = range(3)  # random streams
MOMENTS = {"exp_avg": 0.9, "exp_avg_sq": 0.99}  # Adam's, and how much of each is kept


class Minibatch(NamedTuple):
    """A window of some sequences, and the draws of the weights that read them."""

    series: np.ndarray  # [part, step, lane], going on for the last step's leads
    counted: np.ndarray  # [part, step, lane]: the share of the loss of the forecast made there
    state: np.ndarray  # [part, h or c, 1, lane, hidden], which reading moves on
    noise: np.ndarray  # [draw, weight]: standard normal, for those that have a spread


class Objective:
    """The loss of a network on scaled demand `[step, cell]`: the negative ELBO per window."""

    def __init__(self, recipe: Recipe, demand: np.ndarray) -> None:
        self.recipe, self.demand = recipe, demand
        steps, cells = demand.shape
        self.windows = (steps - recipe.window - recipe.leads + 1) * cells
        random = np.random.default_rng([recipe.seed, START])
        size = sum(math.prod(shape) for shape in recipe.shapes)
        start = {"mean": random.uniform(-1, 1, size) / math.sqrt(recipe.hidden)}
        if recipe.bayesian:  # the head keeps plain weights, as in the paper
            start["log_sigma"] = np.full(size - recipe.leads * (recipe.hidden + 1), -5.0)
        if recipe.likelihood == "gaussian":
            start["log_noise"] = np.full(recipe.leads, -2.0)
        self.parameters = {name: value.astype(np.float32) for name, value in start.items()}

    def batches(self, stream: int, lap: int) -> Iterator[Minibatch]:
        """Consecutive windows of some random sequences, which carry their state."""
        recipe, (steps, cells) = self.recipe, self.demand.shape
        random = np.random.default_rng([recipe.seed, stream, lap])
        lanes = DRAWS * (LANES if stream == TRAINING else VALIDATION_LANES)
        cell = random.integers(cells, size=lanes).reshape(PARTS, 1, -1)
        first = random.integers(steps, size=lanes).reshape(PARTS, 1, -1)
        state = np.zeros((PARTS, 2, 1, lanes // PARTS, recipe.hidden), np.float32)
        warm, uncertain = recipe.window // 2, len(self.parameters.get("log_sigma", ()))
        for window in range(CARRIED if recipe.streaming else 1):
            age = window * recipe.window + np.arange(recipe.window + recipe.leads)[:, None]
            step = (first + age) % steps  # wrapping round gives every step the same chance
            series = self.demand[step, cell]
            age, step = age[: recipe.window], step[:, : recipe.window]
            usable = (np.minimum(age, step) >= warm) & (step + recipe.leads < steps)
            # Each cell holds out another stretch, so that no day goes wholly unseen.
            place = (step - warm) / (steps - recipe.leads - warm)
            held = (place + cell / cells) % 1 >= 1 - HELD_OUT
            counted = (usable & (held == (stream == VALIDATION))).astype(np.float32)
            noise = random.standard_normal((DRAWS, uncertain), dtype=np.float32)
            yield Minibatch(series, counted / max(counted.sum(), 1), state, noise)

    def evaluate(self, batch: Minibatch, learn: bool = True) -> tuple[float, store.Weights]:
        """The loss and, to `learn`, its gradient in each parameter."""
        recipe, parameters = self.recipe, self.parameters
        sigma = np.exp(parameters.get("log_sigma", batch.noise[0]))  # empty in a plain network
        flat = np.tile(parameters["mean"], (DRAWS, 1))
        flat[:, : len(sigma)] += sigma * batch.noise
        layers = recipe.layers(flat)
        if gaussian := recipe.likelihood == "gaussian":
            noise = np.exp(2 * parameters["log_noise"])
            variance = noise + 1e-6  # constant demand has no noise
        price = 0.5 / variance if gaussian else np.float32(1 / recipe.leads)  # of a squared error

        def run(part: int) -> tuple[np.ndarray, np.ndarray]:
            own = Layers(*(layer[part * DRAWS // PARTS] for layer in layers))
            return _squared_errors(own, batch, part, price if learn else None)

        parts = share_out(run, range(PARTS), work=batch.counted.size * layers.gates[0].size)
        errors, slopes = (np.array(each) for each in zip(*parts, strict=True))
        squared = errors.sum(axis=0)
        loss, gradient = float((price * squared).sum()), {"mean": slopes.sum(axis=0)}
        if gaussian:
            loss += float(np.log(variance).sum()) / 2
            gradient["log_noise"] = noise / variance * (1 - squared / variance)
        if recipe.bayesian:
            weight, prior = recipe.kl_weight / self.windows, recipe.prior_sigma
            mean = parameters["mean"][: len(sigma)]
            loss += weight * kl_divergence(mean, parameters["log_sigma"], prior)
            if learn:
                by_draw = slopes[:, : len(sigma)].reshape(DRAWS, -1, len(sigma)).sum(axis=1)
                through_draws = (by_draw * batch.noise).sum(axis=0) * sigma
                gradient["log_sigma"] = through_draws + weight * ((sigma / prior) ** 2 - 1)
                gradient["mean"][: len(sigma)] += weight / prior**2 * mean
        return loss, gradient

    def validate(self) -> float:
        losses = [self.evaluate(batch, learn=False)[0] for batch in self.batches(VALIDATION, 0)]
        return float(np.mean(losses))


def kl_divergence(mean: np.ndarray, log_sigma: np.ndarray, prior_sigma: float) -> float:
    """From the posterior to a zero-mean Gaussian prior."""
    spread = (mean**2 + np.exp(2 * log_sigma)) / (2 * prior_sigma**2)
    return float((math.log(prior_sigma) - log_sigma + spread - 0.5).sum())


def _squared_errors(
    layers: Layers, batch: Minibatch, part: int, price: np.ndarray | np.floating | None
) -> tuple[np.ndarray, np.ndarray]:
    """One part's share of them by lead, and the gradient of their cost at `price`, if given."""
    series, counted = batch.series[part], batch.counted[part].reshape(-1, 1)
    leads, hidden = layers.head.shape
    weights = recurrence.for_reading(layers.gates[None])
    tape = recurrence.forward(weights, series[:-leads], batch.state[part], keep=True)
    h = tape.inputs[0, 1:].reshape(-1, hidden + 2)[:, :hidden]
    targets = sliding_window_view(series[1:], leads, axis=0).reshape(-1, leads)
    errors = h @ layers.head.T + layers.bias - targets
    weighted = errors * counted
    squared = np.einsum("nl,nl->l", errors, weighted)
    if price is None:
        return squared, np.empty(0)
    slopes = weighted * (2 * price)
    in_h = (slopes @ layers.head).reshape(-1, series.shape[1], hidden)
    gates = recurrence.backward(layers.gates, tape, in_h)
    return squared, Layers(gates, slopes.T @ h, slopes.sum(axis=0)).flat_gradient()


class Training:
    """Adam on a cosine schedule. A plain network keeps the weights that validated best.

    A Bayesian one keeps its last: the KL term holds off overfitting, and a few weight draws are
    too noisy to tell checkpoints apart.
    """

    def __init__(self, recipe: Recipe, demand: np.ndarray) -> None:
        self.recipe, self.objective = recipe, Objective(recipe, demand)
        self.parameters = self.objective.parameters
        self.done = 0
        self.best: store.Weights = {"validation_loss": np.array([np.inf])}
        # All that an update changes in place, under its name in a checkpoint.
        self._arrays = {
            f"{name}.{part}": value if part == "value" else np.zeros_like(value)
            for name, value in self.parameters.items()
            for part in ("value", *MOMENTS)
        }

    def updates(self) -> Iterator[None]:
        """Train up to the next validation."""
        stop = min(self.done + CHECK_EVERY, self.recipe.updates)
        while True:
            for batch in self.objective.batches(TRAINING, self.done):
                self._descend(self.objective.evaluate(batch)[1])
                yield
                if self.done == stop:
                    return

    def _descend(self, gradient: store.Weights) -> None:
        share = self.done / self.recipe.updates
        rate = min(1, 0.1 + 30 * share) * (1 + math.cos(math.pi * share)) / 2
        steepest = 0.1 if self.recipe.likelihood == "mse" else 30.0
        gradient["mean"] *= min(1, steepest / (np.sqrt(np.square(gradient["mean"]).sum()) + 1e-6))
        self.done += 1
        for name, value in self.parameters.items():
            unbiased = []
            for power, (part, kept) in enumerate(MOMENTS.items(), 1):
                moment = self._arrays[f"{name}.{part}"]
                moment += (1 - kept) * (gradient[name] ** power - moment)
                unbiased.append(moment / (1 - kept**self.done))
            pace = 1 if name == "mean" else 3  # spreads are logarithms, and have further to go
            step = unbiased[0] / (np.sqrt(unbiased[1]) + 1e-8)
            value -= self.recipe.learning_rate * pace * rate * step

    def validate(self) -> None:
        loss = self.objective.validate()
        if loss < (np.inf if self.recipe.bayesian else self.best["validation_loss"][0]):
            self.best = {name: value.copy() for name, value in self.parameters.items()}
            self.best |= {"validation_loss": np.array([loss]), "update": np.array([self.done])}

    def save(self, checkpoint: Path) -> None:
        best = {f"best.{name}": array for name, array in self.best.items()}
        store.write(checkpoint, self._arrays | best | {"done": np.array([self.done])})

    def resume(self, saved: store.Weights) -> None:
        self.done = int(saved["done"][0])
        self.best = {k.removeprefix("best."): v for k, v in saved.items() if k.startswith("best.")}
        for name, array in self._arrays.items():
            array[:] = saved[name]


def train(recipe: Recipe, demand: np.ndarray, checkpoint: Path) -> store.Weights:
    """Weights for scaled `demand[step, cell]`. An interrupted call resumes from `checkpoint`."""
    training = Training(recipe, demand)
    if (saved := store.read(checkpoint)) is not None:
        training.resume(saved)
        progress.note(f"Resuming the {recipe.name} from update {training.done}.")
    bar = progress.track(f"Training the {recipe.name}", recipe.updates, training.done)
    with bar as advance, np.errstate(all="ignore"):  # divergence is reported below
        while training.done < recipe.updates:
            for _ in training.updates():
                advance()
            training.validate()
            training.save(checkpoint)
    if "mean" not in training.best or not np.isfinite(training.parameters["mean"]).all():
        raise InputError(f"Training the {recipe.name} diverged. Lower forecast.learning_rate.")
    progress.note(
        f"Trained the {recipe.name}. Its validation loss was "
        f"{training.best['validation_loss'][0]:.4g}, "
        f"at update {training.best['update'][0]} of {recipe.updates}."
    )
    return training.best

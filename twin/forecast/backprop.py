"""Training an LSTM on torch's fused kernel: by Bayes by Backprop, or plainly.

A sequence teaches at every position that has half a window of context or more, not only at its
last. That makes an update worth dozens of the paper's, at the same cost.
"""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from twin import progress, store
from twin.errors import InputError
from twin.forecast.base import one_thread
from twin.forecast.recipe import DRAWS, LANES, Recipe

CHECK_EVERY = 200  # updates between validations, each with a checkpoint
CARRIED = 8  # a streaming network keeps its state through this many windows; divides CHECK_EVERY
HELD_OUT = 0.1
VALIDATION_LANES = 64
TRAINING, VALIDATION, START = range(3)  # random streams

State = tuple[Tensor, Tensor]


def run_fused(recipe: Recipe, flat: Tensor, series: Tensor, state: State) -> tuple[Tensor, State]:
    """Forecasts `[step, lane, lead]` after each step of `series[step, lane]`, and the end state."""
    parts = flat.split([math.prod(shape) for shape in recipe.shapes])
    *lstm, head, bias = (part.view(shape) for part, shape in zip(parts, recipe.shapes, strict=True))
    hidden, h, c = torch.lstm(series[..., None], state, lstm, True, 1, 0.0, True, False, False)
    return torch.nn.functional.linear(hidden, head, bias), (h.detach(), c.detach())


def kl_divergence(mean: Tensor, log_sigma: Tensor, prior_sigma: float) -> Tensor:
    """From the posterior to a zero-mean Gaussian prior."""
    spread = (mean**2 + (2 * log_sigma).exp()) / (2 * prior_sigma**2)
    return (math.log(prior_sigma) - log_sigma + spread - 0.5).sum()


class Objective:
    """The loss of a network on scaled demand `[step, cell]`: the negative ELBO per window."""

    def __init__(self, recipe: Recipe, demand: np.ndarray) -> None:
        self.recipe, self.demand = recipe, demand
        steps, cells = demand.shape
        self.windows = (steps - recipe.window - recipe.leads + 1) * cells
        self.lap = CARRIED if recipe.streaming else 1
        self.warm = recipe.window // 2
        self.head = recipe.leads * (recipe.hidden + 1)  # plain weights, as in the paper
        random = np.random.default_rng([recipe.seed, START])
        size = sum(math.prod(shape) for shape in recipe.shapes)
        mean = random.uniform(-1, 1, size) / math.sqrt(recipe.hidden)
        start = {"mean": mean}
        if recipe.bayesian:
            start["log_sigma"] = np.full(size - self.head, -5.0)
        if recipe.likelihood == "gaussian":
            start["log_noise"] = np.full(recipe.leads, -2.0)
        self.parameters = {
            name: torch.tensor(value, dtype=torch.float32, requires_grad=True)
            for name, value in start.items()
        }

    def losses(self, stream: int, lap: int) -> Iterator[Tensor]:
        """The losses of consecutive windows of some random sequences, which carry their state."""
        recipe, (steps, cells) = self.recipe, self.demand.shape
        random = np.random.default_rng([recipe.seed, stream, lap])
        lanes = LANES if stream == TRAINING else VALIDATION_LANES
        cell = random.integers(cells, size=DRAWS * lanes)
        first = random.integers(steps, size=DRAWS * lanes)
        draws = DRAWS if recipe.bayesian else 1
        blank = torch.zeros(1, len(cell) // draws, recipe.hidden)
        states = [(blank, blank)] * draws
        for begun in range(0, self.lap * recipe.window, recipe.window):
            age = begun + np.arange(recipe.window + recipe.leads)[:, None]
            step = (first + age) % steps  # wrapping round gives every step the same chance
            series = torch.from_numpy(self.demand[step, cell])
            targets = series[1:].unfold(0, recipe.leads, 1)
            age, step = age[: recipe.window], step[: recipe.window]
            usable = (np.minimum(age, step) >= self.warm) & (step + recipe.leads < steps)
            # Each cell holds out another stretch, so that no day goes wholly unseen.
            place = (step - self.warm) / (steps - recipe.leads - self.warm)
            held = (place + cell / cells) % 1 >= 1 - HELD_OUT
            counted = torch.from_numpy(usable & (held == (stream == VALIDATION)))
            outputs = []
            for draw, inputs in enumerate(series[: recipe.window].chunk(draws, dim=1)):
                output, states[draw] = run_fused(recipe, self._draw(random), inputs, states[draw])
                outputs.append(output)
            squared = (torch.cat(outputs, dim=1) - targets) ** 2 * counted[..., None]
            yield self._loss(squared.sum((0, 1)) / counted.sum().clamp(min=1))

    def _draw(self, random: np.random.Generator) -> Tensor:
        mean = self.parameters["mean"]
        if not self.recipe.bayesian:
            return mean
        sigma = self.parameters["log_sigma"].exp()
        noise = torch.from_numpy(random.standard_normal(len(sigma), dtype=np.float32))
        return mean + torch.nn.functional.pad(sigma * noise, (0, self.head))

    def _loss(self, squared_error: Tensor) -> Tensor:
        recipe, parameters = self.recipe, self.parameters
        if recipe.likelihood == "gaussian":
            variance = (2 * parameters["log_noise"]).exp() + 1e-6  # constant demand has no noise
            loss = (squared_error / variance + variance.log()).sum() / 2
        else:
            loss = squared_error.mean()
        if not recipe.bayesian:
            return loss
        lstm = parameters["mean"][: -self.head]
        kl = kl_divergence(lstm, parameters["log_sigma"], recipe.prior_sigma)
        return loss + recipe.kl_weight * kl / self.windows

    def validate(self) -> float:
        with torch.no_grad():
            return float(torch.stack(list(self.losses(VALIDATION, 0))).mean())


class Training:
    """Adam on a cosine schedule. A plain network keeps the weights that validated best.

    A Bayesian one keeps its last: the KL term holds off overfitting, and a few weight draws are
    too noisy to tell checkpoints apart.
    """

    def __init__(self, recipe: Recipe, demand: np.ndarray) -> None:
        self.recipe, self.objective = recipe, Objective(recipe, demand)
        self.parameters = self.objective.parameters
        # Spreads are logarithms, and have further to go than means.
        groups = [
            {"params": [value], "pace": 1 if name == "mean" else 3}
            for name, value in self.parameters.items()
        ]
        self.optimiser = torch.optim.Adam(groups, betas=(0.9, 0.99))
        self.done = 0
        self.best: store.Weights = {"validation_loss": np.array([np.inf])}

    def updates(self) -> Iterator[None]:
        """Train up to the next validation."""
        stop = min(self.done + CHECK_EVERY, self.recipe.updates)
        while True:
            for loss in self.objective.losses(TRAINING, self.done):
                self._descend(loss)
                yield
                if self.done == stop:
                    return

    def _descend(self, loss: Tensor) -> None:
        share = self.done / self.recipe.updates
        rate = min(1, 0.1 + 30 * share) * (1 + math.cos(math.pi * share)) / 2
        for group in self.optimiser.param_groups:
            group["lr"] = self.recipe.learning_rate * group["pace"] * rate
        self.optimiser.zero_grad()
        loss.backward()
        steepest = 0.1 if self.recipe.likelihood == "mse" else 30.0
        torch.nn.utils.clip_grad_norm_(self.parameters["mean"], steepest)
        self.optimiser.step()
        self.done += 1

    def validate(self) -> None:
        loss = self.objective.validate()
        if loss < (np.inf if self.recipe.bayesian else self.best["validation_loss"][0]):
            self.best = {name: p.detach().numpy().copy() for name, p in self.parameters.items()}
            self.best |= {"validation_loss": np.array([loss]), "update": np.array([self.done])}

    def save(self, checkpoint: Path) -> None:
        saved = {f"best.{name}": array for name, array in self.best.items()}
        for name, value in self.parameters.items():
            for part, tensor in {"value": value, **self.optimiser.state[value]}.items():
                saved[f"{name}.{part}"] = tensor.detach().numpy()
        store.write(checkpoint, saved | {"done": np.array([self.done])})

    def resume(self, saved: store.Weights) -> None:
        def under(prefix: str) -> store.Weights:
            return {k.removeprefix(prefix): v for k, v in saved.items() if k.startswith(prefix)}

        self.done, self.best = int(saved["done"][0]), under("best.")
        for name, value in self.parameters.items():
            state = {part: torch.tensor(array) for part, array in under(f"{name}.").items()}
            value.data.copy_(state.pop("value"))
            self.optimiser.state[value] = state


def train(recipe: Recipe, demand: np.ndarray, checkpoint: Path) -> store.Weights:
    """Weights for scaled `demand[step, cell]`. An interrupted call resumes from `checkpoint`."""
    training = Training(recipe, demand)
    if (saved := store.read(checkpoint)) is not None:
        training.resume(saved)
        progress.note(f"Resuming the {recipe.name} from update {training.done}.")
    bar = progress.track(f"Training the {recipe.name}", recipe.updates, training.done)
    with one_thread(), bar as advance:
        while training.done < recipe.updates:
            for _ in training.updates():
                advance()
            training.validate()
            training.save(checkpoint)
    if "mean" not in training.best or not training.parameters["mean"].isfinite().all():
        raise InputError(f"Training the {recipe.name} diverged. Lower forecast.learning_rate.")
    progress.note(
        f"Trained the {recipe.name}. Its validation loss was "
        f"{training.best['validation_loss'][0]:.4g}, "
        f"at update {training.best['update'][0]} of {recipe.updates}."
    )
    return training.best

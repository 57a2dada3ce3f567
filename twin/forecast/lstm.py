"""The LSTM forecasters: Bayesian or plain, over a window or streaming."""

from collections import deque
from dataclasses import asdict
from functools import cached_property
from pathlib import Path

import numpy as np

from twin import store
from twin.forecast.base import Forecaster, require_history, typical_demand
from twin.forecast.cache import ForecastCache
from twin.forecast.ensemble import Ensemble
from twin.forecast.recipe import Recipe
from twin.forecast.settings import BlstmSettings, LstmSettings
from twin.model import Briefing, Forecast

LOUDEST = 1e6  # scaled demand far past where every gate saturates, and far inside float32
REMEMBERED = 4  # states that a streaming forecaster can go back to when readings are revised


class MinMax:
    """Maps each cell's training demand onto 0 to 1."""

    def __init__(self, training: np.ndarray) -> None:
        self.low, span = training.min(axis=0), np.ptp(training, axis=0)
        self.span = np.where(span > 0, span, typical_demand(training))

    def scale(self, demand: np.ndarray) -> np.ndarray:
        return np.minimum((demand - self.low) / self.span, LOUDEST).astype(np.float32, order="C")

    def restore(self, scaled: np.ndarray) -> np.ndarray:
        return np.maximum(scaled * self.span + self.low, 0)


class Network:
    """A trained network, and the same `samples` draws of its weights at every epoch."""

    def __init__(self, recipe: Recipe, training: np.ndarray, samples: int) -> None:
        self.recipe, self.samples, self.scaler = recipe, samples, MinMax(training)

        def train(checkpoint: Path) -> store.Weights:
            from twin.forecast import backprop

            return backprop.train(recipe, self.scaler.scale(training), checkpoint)

        self.weights = store.trained(
            recipe.name, store.fingerprint(asdict(recipe), training), train
        )

    @cached_property
    def ensemble(self) -> Ensemble:
        mean = self.weights["mean"]
        if not self.recipe.bayesian:
            return Ensemble(self.recipe, mean[None])
        sigma = np.exp(self.weights["log_sigma"].astype(float))  # the head has none
        # RandomState's stream is frozen across numpy releases.
        noise = np.random.RandomState(self.recipe.seed).standard_normal((self.samples, len(sigma)))
        noise = np.pad(sigma * noise, [(0, 0), (0, len(mean) - len(sigma))])
        return Ensemble(self.recipe, mean + noise)


class Windowed:
    """Reads the last window from a blank state at every epoch, as the paper does."""

    def __init__(self, network: Network, horizon: int, cache: bool) -> None:
        self.network, self.horizon = network, horizon
        # The weights themselves, since training again on another machine gives other ones.
        draws = asdict(network.recipe) | {"samples": network.samples}
        model = store.fingerprint(draws, *(network.weights[k] for k in sorted(network.weights)))
        self._cache = ForecastCache(model) if cache else None

    def predict(self, history: np.ndarray) -> Forecast:
        network = self.network
        window = network.scaler.scale(history[-network.recipe.window :])
        scaled = self._cache.fetch(window, self._run) if self._cache else self._run(window)
        scaled = scaled.reshape(network.samples, network.recipe.leads, -1)
        return Forecast(network.scaler.restore(scaled[:, : self.horizon]))

    def _run(self, window: np.ndarray) -> np.ndarray:
        ensemble = self.network.ensemble
        return ensemble.forecast(ensemble.read(ensemble.blank(window.shape[1]), window))


class Streaming:
    """Carries each draw's state, so that an epoch reads only what is new."""

    def __init__(self, network: Network, horizon: int) -> None:
        self.network, self.horizon = network, horizon
        self._states: deque[tuple[int, np.ndarray]] = deque(maxlen=REMEMBERED)
        self._seen = np.empty((0, 0))  # the last rows read

    def predict(self, history: np.ndarray) -> Forecast:
        ensemble, scaler = self.network.ensemble, self.network.scaler
        step, state = self._resume(history)
        state = ensemble.read(state, scaler.scale(history[step:]))
        self._states.append((len(history), state))
        self._seen = history[-self.network.recipe.window :].copy()
        return Forecast(scaler.restore(ensemble.forecast(state)[:, : self.horizon]))

    def _resume(self, history: np.ndarray) -> tuple[int, np.ndarray]:
        """The latest state that rests on no revised reading, or else a blank one a window back."""
        restart = max(len(history) - self.network.recipe.window, 0)
        if self._states and restart <= (read := self._states[-1][0]) < len(history):
            first = read - len(self._seen)
            revised = np.flatnonzero((history[first:read] != self._seen).any(axis=1))
            sound = first + revised[0] if len(revised) else read
            while self._states and self._states[-1][0] > sound:
                self._states.pop()
            if self._states:
                return self._states[-1]
        self._states.clear()
        return restart, self.network.ensemble.blank(history.shape[1])


def make_lstm(
    settings: BlstmSettings | LstmSettings, briefing: Briefing, horizon: int
) -> Forecaster:
    training, timeline = briefing.history[: briefing.train_end], briefing.timeline
    recipe = Recipe.of(settings, training.shape, timeline.steps_per_day, horizon)
    needed = 2 * recipe.window + recipe.leads
    key = "time.start" if len(briefing.history) < needed else "time.train_end"
    require_history(settings.kind, len(training), needed, timeline, key)
    if settings.kind == "lstm":
        return Windowed(Network(recipe, training, samples=1), horizon, cache=False)
    network = Network(recipe, training, settings.samples)
    if settings.streaming:
        return Streaming(network, horizon)
    return Windowed(network, horizon, settings.cache)

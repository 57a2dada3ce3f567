"""The LSTM forecasters: Bayesian or plain, over a window or streaming."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from twin import store
from twin.forecast.base import Predictor, require_history, typical_demand
from twin.forecast.lstm import backprop
from twin.forecast.lstm.cache import ForecastCache
from twin.forecast.lstm.ensemble import Ensemble
from twin.forecast.lstm.recipe import Recipe
from twin.forecast.settings import BlstmSettings, LstmSettings
from twin.model import Briefing, Forecast

LOUDEST = 1e6  # scaled demand far past where every gate saturates, and far inside float32


class MinMax:
    """Maps each cell's training demand onto 0 to 1."""

    def __init__(self, training: np.ndarray) -> None:
        self.low, span = training.min(axis=0), np.ptp(training, axis=0)
        self.span = np.where(span > 0, span, typical_demand(training))

    def scale(self, demand: np.ndarray) -> np.ndarray:
        return np.minimum((demand - self.low) / self.span, LOUDEST).astype(np.float32, order="C")

    def restore(self, scaled: np.ndarray) -> np.ndarray:
        return np.maximum(scaled * self.span + self.low, 0)


class Trained:
    """A trained network, and the same `samples` draws of its weights at every epoch."""

    def __init__(self, recipe: Recipe, training: np.ndarray, samples: int) -> None:
        self.recipe, self.samples, self.scaler = recipe, samples, MinMax(training)

        def train(checkpoint: Path) -> store.Weights:
            return backprop.train(recipe, self.scaler.scale(training), checkpoint)

        self.weights = store.trained(
            recipe.name, store.fingerprint(asdict(recipe), training), train
        )
        self.ensemble = Ensemble(recipe, self._draws())

    def _draws(self) -> np.ndarray:
        draws = np.tile(self.weights["mean"], (self.samples, 1))
        if self.recipe.bayesian:
            sigma = np.exp(self.weights["log_sigma"].astype(float))  # the head has none
            random = np.random.RandomState(self.recipe.seed)  # frozen across numpy releases
            draws[:, : len(sigma)] += sigma * random.standard_normal((self.samples, len(sigma)))
        return draws


class Windowed:
    """Reads the last window from a blank state at every epoch, as the paper does."""

    def __init__(self, network: Trained, horizon: int, cache: bool) -> None:
        self.network, self.horizon = network, horizon
        self._cache = ForecastCache(self._identity()) if cache else None

    def predict(self, history: np.ndarray, missing: np.ndarray | None = None) -> Forecast:
        network = self.network
        window = network.scaler.scale(history[-network.recipe.window :])
        scaled = self._cache.fetch(window, self._run) if self._cache else self._run(window)
        scaled = scaled.reshape(network.samples, network.recipe.leads, -1)
        return Forecast(network.scaler.restore(scaled[:, : self.horizon]))

    def _identity(self) -> str:
        """The weights, and a trial forecast: another CPU or numpy may round differently."""
        network = self.network
        cells = len(network.scaler.low)
        trial = self._run(np.linspace(0, 1, 3 * cells, dtype=np.float32).reshape(3, cells))
        weights = (array for _, array in sorted(network.weights.items()))
        return store.fingerprint(asdict(network.recipe), trial, *weights)

    def _run(self, window: np.ndarray) -> np.ndarray:
        ensemble = self.network.ensemble
        return ensemble.forecast(ensemble.read(ensemble.blank(window.shape[1]), window))


class Streaming:
    """Carries each draw's state, so that an epoch reads only what is new or revised."""

    def __init__(self, network: Trained, horizon: int) -> None:
        self.network, self.horizon = network, horizon
        self._states: dict[int, np.ndarray] = {}  # by the number of steps read
        self._seen = np.empty((0, 0))  # the last window read

    def predict(self, history: np.ndarray, missing: np.ndarray | None = None) -> Forecast:
        ensemble, scaler = self.network.ensemble, self.network.scaler
        now, window = len(history), self.network.recipe.window
        restart, sound = max(now - window, 0), self._unrevised(history)
        states = {step: state for step, state in self._states.items() if step <= sound}
        if not states or sound < restart:
            states, sound = {restart: ensemble.blank(history.shape[1])}, restart
        # Readings that were late once tend to be late again, so stop where the revision began.
        for stop in (sound, now):
            if (step := max(states)) < stop:
                states[stop] = ensemble.read(states[step], scaler.scale(history[step:stop]))
        # Older states are kept a third of a window apart, for revisions that reach further.
        older = {step * 3 // window: step for step in sorted(states, reverse=True)}
        self._states = {step: states[step] for step in [*sorted(older.values())[-4:], sound, now]}
        self._seen = history[-window:].copy()
        return Forecast(scaler.restore(ensemble.forecast(states[now])[:, : self.horizon]))

    def _unrevised(self, history: np.ndarray) -> int:
        """How many steps at the start of `history` have been read just as they now stand."""
        read = max(self._states, default=0)
        if not 0 < read <= len(history):
            return 0
        first = read - len(self._seen)
        revised = np.flatnonzero((history[first:read] != self._seen).any(axis=1))
        return first + int(revised[0]) if len(revised) else read


def make_lstm(
    settings: BlstmSettings | LstmSettings, briefing: Briefing, horizon: int
) -> Predictor:
    training, timeline = briefing.history[: briefing.train_end], briefing.timeline
    recipe = Recipe.of(settings, training.shape, timeline.steps_per_day, horizon)
    needed = 2 * recipe.window + recipe.leads
    key = "time.start" if len(briefing.history) < needed else "time.train_end"
    require_history(settings.kind, len(training), needed, timeline, key)
    if settings.kind == "lstm":
        return Windowed(Trained(recipe, training, samples=1), horizon, cache=False)
    network = Trained(recipe, training, settings.samples)
    if settings.streaming:
        return Streaming(network, horizon)
    return Windowed(network, horizon, settings.cache)

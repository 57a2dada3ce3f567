"""Ridge regression on log demand, from recent lags and the daily and weekly shape.

It starts from the last reading moved along the usual shape, and learns a correction to that.
Features are clipped to their usual range. So the correction is bounded, and demand far outside
anything in training is followed, not pulled back.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from twin import progress
from twin.forecast.base import require_history, typical_demand
from twin.forecast.rhythm import DAYS, OFFSET, Rhythm, steps_ahead
from twin.model import Briefing, Forecast

LAGS = (1, 2, 3, 5, 9, 17, 33)  # the edges of the spans of recent steps that are averaged
CLIP = 3.0  # in root mean squares of a feature
SHRINK, SHRINK_CELL = 20.0, 300.0  # in rows: the shared weights to zero, a cell's own to those
FLATTENING = 0.3
MOST_FITTED = 1_500_000  # (step, lead, cell) rows
MOST_REPLAYED = 6000  # steps
CHUNK = 100_000  # (step, lead, cell) rows at a time


class Ridge:
    """A point forecast. It is fitted again whenever a short history has doubled."""

    def __init__(self, briefing: Briefing, leads: int | np.ndarray) -> None:
        history, timeline = briefing.history, briefing.timeline
        self._leads = steps_ahead(leads)
        horizon = int(self._leads[-1]) + 1
        require_history("ridge", len(history), horizon + 12, timeline, "time.start")
        self._horizon, self._memory = horizon, DAYS * timeline.steps_per_day
        self._rhythm = Rhythm(timeline, OFFSET * typical_demand(history), horizon)
        # Each row gives the mean over one span of lags, less the latest step.
        self._lags = np.zeros((len(LAGS) - 1, LAGS[-1]))
        for row, (near, far) in enumerate(pairwise(LAGS)):
            self._lags[row, -far:-near] = 1 / (far - near)
        self._lags[:, -1] = -1
        self._fit(history)

    def predict(self, history: np.ndarray, missing: np.ndarray | None = None) -> Forecast:
        if self._fitted < self._memory and len(history) >= 2 * self._fitted:
            self._fit(history, missing)
        return Forecast(self._forecasts(history, np.array([len(history)])))

    def replay(self, history: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Recent steps of `history`, each with the forecast `[lead, cell]` from its start."""
        steps = self._usable(history)[-MOST_REPLAYED:]
        for chunk in self._chunks(steps, history):
            yield from zip(chunk.tolist(), self._forecasts(history, chunk), strict=True)

    def _usable(self, history: np.ndarray) -> np.ndarray:
        """The steps to learn from: those with a like day to look back on, if there are enough."""
        steps = np.arange(max(1, len(history) - self._memory - self._horizon), len(history))
        informed = self._rhythm.informed(steps - 1) & self._rhythm.informed(steps + self._horizon)
        enough = informed[: -self._horizon].sum() >= max(12, len(steps) / 3)
        return steps[informed] if enough else steps

    def _chunks(self, steps: np.ndarray, history: np.ndarray) -> list[np.ndarray]:
        span = max(16, CHUNK // (len(self._leads) * history.shape[1]))
        return np.split(steps, np.flatnonzero(np.diff((steps - steps[0]) // span)) + 1)

    def _features(self, history: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For forecasts from `steps`, the starting point `[step, lead, cell]` and the features."""
        first, stop = steps[0] - LAGS[-1], steps[-1]
        profiles = self._rhythm.profiles(history, first, stop + self._horizon)
        demand = self._rhythm.log(history.take(np.arange(first, stop), axis=0, mode="clip"))
        unusual = demand - profiles[: len(demand), 0]
        last = steps - first - 1
        lags = self._lags @ unusual[last[:, None] + np.arange(1 - LAGS[-1], 1)]
        gaps = profiles[last] - demand[last, None]
        own = np.concatenate([lags, gaps], axis=1)
        change = profiles[last[:, None] + 1 + self._leads] - profiles[last, None]
        start = demand[last, None] + change[:, :, 0]
        if (festive := self._rhythm.near_holiday(steps)).any():
            recent = last[festive, None] + np.arange(1 - LAGS[-1], 1)
            flatter = _flattening(unusual[recent], profiles[recent, 0])
            start[festive] -= flatter[:, None] * change[festive, :, 0]
        change[:, :, 1:] -= change[:, :, :1]
        # What all cells did lately tells a city-wide change from one cell's noise.
        city = np.clip(own[:, [0, 2, 4, 6]], -0.5, 0.5).mean(axis=2, keepdims=True)
        edges = np.cumsum([own.shape[1], city.shape[1], change.shape[2]])
        features = np.empty((edges[-1], *start.shape), np.float32)
        features[: edges[0]] = own.swapaxes(0, 1)[:, :, None]
        features[edges[0] : edges[1]] = city.swapaxes(0, 1)[:, :, None]
        features[edges[1] :] = change.transpose(2, 0, 1, 3)
        return start, features

    def _forecasts(self, history: np.ndarray, steps: np.ndarray) -> np.ndarray:
        start, features = self._features(history, steps)
        np.minimum(features, self._bound, out=features)
        np.maximum(features, -self._bound, out=features)
        return self._rhythm.demand(start + np.einsum("fslc,flc->slc", features, self._weights))

    def _fit(self, history: np.ndarray, missing: np.ndarray | None = None) -> None:
        steps = self._usable(history)
        steps = steps[steps + self._horizon <= len(history)]
        # At random, since a stride could fall in with the day and miss whole hours.
        most = max(24, MOST_FITTED // (len(self._leads) * history.shape[1]))
        steps = np.sort(np.random.RandomState(0).permutation(steps)[:most])
        chunks, parts = self._chunks(steps, history), []
        with progress.track("Fitting the ridge forecaster", len(chunks)) as advance:
            for chunk in chunks:
                parts.append(self._features(history, chunk))
                advance()
        start = np.concatenate([start for start, _ in parts])
        features = np.concatenate([features for _, features in parts], axis=1)
        del parts
        squares = np.einsum("fslc,fslc->flc", features, features)[:, None]
        self._bound = CLIP * np.sqrt(squares / len(steps))
        self._weights = np.empty((len(features), *start.shape[1:]), np.float32)
        for lead, ahead in enumerate(self._leads):
            bound = self._bound[:, :, lead]
            clipped = np.clip(features[:, :, lead], -bound, bound).T.astype(float, order="C")
            target = self._rhythm.log(history[steps + ahead]) - start[:, lead]
            importance = np.exp(np.maximum(start[:, lead], 0) / 2)  # errors at night matter less
            if missing is not None:
                importance[missing[steps - 1] | missing[steps + ahead]] = 0
            self._weights[:, lead] = _regress(clipped, target.T, importance.T).T
        self._fitted = len(history)


def _flattening(unusual: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """`[row, cell]`: the share of the usual shape that is lost, from both `[row, step, cell]`.

    Around a holiday people leave, which lowers the day's peak more than its trough. That shows in
    a shape that has been flatter than usual lately, and in a low level.
    """
    shape = usual - usual.mean(axis=1, keepdims=True)
    slope = (unusual * shape).mean(axis=1) / ((shape**2).mean(axis=1) + 0.01)
    slope = (slope + slope.mean(axis=1, keepdims=True)) / 2
    return (-FLATTENING * (slope + unusual[:, -1])).clip(0, 0.8)


def _regress(features: np.ndarray, target: np.ndarray, importance: np.ndarray) -> np.ndarray:
    """Weights `[cell, feature]` from `features[cell, row, feature]`: shared, plus each cell's own.

    Rows are reweighted towards least absolute error, so that past surges do not bend the fit.
    """
    identity, residual = np.eye(features.shape[2]), target
    for _ in range(2):
        size = np.abs(residual)
        weight = importance / np.maximum(size, size.mean(axis=1, keepdims=True) + 1e-3)
        weighted = (features * weight[..., None]).swapaxes(1, 2)
        gram, moment = weighted @ features, weighted @ target[..., None]
        row = identity * (gram.mean(axis=0) / target.shape[1] + 1e-6)
        shared = np.linalg.solve(gram.sum(axis=0) + SHRINK * row, moment.sum(axis=0))
        weights = shared + np.linalg.solve(gram + SHRINK_CELL * row, moment - gram @ shared)
        residual = target - (features @ weights)[..., 0]
    return weights[..., 0]

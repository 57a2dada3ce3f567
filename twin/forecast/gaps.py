"""Forecasting through missing readings, for any forecaster.

A missing reading is unknown. The forecaster is shown a guess in its place: the cell's rhythm, moved
by what is left of its last swing and by what the rest of the city does. The forecast is then
widened by how far that guess may be off.
"""

import numpy as np

from twin.forecast.base import Predictor
from twin.forecast.swings import Swings
from twin.model import Briefing, Forecast

REVISED_DAYS = 7  # a reading that comes later than this stays a guess
FEWEST_SAMPLES = 50  # in a widened forecast


class Mended:
    def __init__(self, forecaster: Predictor, briefing: Briefing, leads: np.ndarray) -> None:
        self._forecaster, self._timeline, self._leads = forecaster, briefing.timeline, leads
        self._day = briefing.timeline.steps_per_day
        self._swings: Swings | None = None  # until the first gap
        self._rows = 0  # of the last history
        self._filled = np.empty((0, briefing.history.shape[1]))
        self._guessed = np.empty(self._filled.shape, bool)

    def predict(self, history: np.ndarray, missing: np.ndarray | None = None) -> Forecast:
        seen, self._rows = min(self._rows, len(history)), len(history)
        if missing is None:
            self._rows = 0
            return self._forecaster.predict(history)
        if self._swings is None:
            if not missing[seen:].any():
                return self._forecaster.predict(history)
            seen, whole = 0, max(int(missing.any(axis=1).argmax()), 1)
            self._swings = Swings(history[:whole], self._timeline)
        filled, guessed = self._fill(self._swings, history, missing, seen)
        if self._swings.outgrown(len(history)):
            self._swings = Swings(filled, self._timeline, guessed)
        forecast = self._forecaster.predict(filled, guessed)
        return self._widen(self._swings, forecast, guessed) if guessed[-1].any() else forecast

    def _fill(
        self, swings: Swings, history: np.ndarray, missing: np.ndarray, seen: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The history with its guesses, and where they are. Earlier guesses are kept."""
        now, first = len(history), max(seen - REVISED_DAYS * max(self._day, 24), 0)
        if now > len(self._filled):
            more = [(0, now + now // 4 - len(self._filled)), (0, 0)]
            self._filled, self._guessed = np.pad(self._filled, more), np.pad(self._guessed, more)
        filled, guessed = self._filled[:now], self._guessed[:now]
        revised = (guessed[first:seen] != missing[first:seen]).any(axis=1)
        settled = first + int(revised.argmax()) if revised.any() else seen
        guessed[first:] = missing[first:]
        np.copyto(filled[first:settled], history[first:settled], where=~missing[first:settled])
        filled[settled:] = history[settled:]
        stride = max(self._day // 2, 1)  # no guess rests on another of the same stretch
        for start in range(settled, now, stride):
            if guessed[start : start + stride].any():
                self._guess(swings, filled, guessed, start, min(start + stride, now))
        return filled, guessed

    def _guess(
        self, swings: Swings, filled: np.ndarray, guessed: np.ndarray, start: int, stop: int
    ) -> None:
        rhythm, dark = swings.rhythm, guessed[start:stop]
        first = max(start - int(self._age(guessed[:start])[dark[0]].max(initial=0)) - 1, 0)
        steps = np.arange(first, stop)
        usual, spread = rhythm.usual(filled, steps), swings.spread(steps)
        swing = (rhythm.log(filled[first:stop]) - usual) / spread
        # The latest reading at or before each step. Far into a gap, an earlier guess stands in.
        rows = np.arange(len(steps))[:, None]
        latest = np.maximum.accumulate(np.where(guessed[first:stop], 0, rows))
        lasting = swings.lasting(rows - latest)
        held = lasting * np.take_along_axis(swing, latest, axis=0)
        city = swings.of_others(held)
        news = city - lasting * np.take_along_axis(city, latest, axis=0)
        logs = usual + spread * (held + swings.shared * news)
        np.copyto(filled[start:stop], rhythm.demand(logs[start - first :]), where=dark)

    def _age(self, guessed: np.ndarray) -> np.ndarray:
        """`[cell]`: how many of its latest steps are guesses, up to a day or so."""
        return np.logical_and.accumulate(guessed[: -max(self._day, 24) - 1 : -1]).sum(axis=0)

    def _widen(self, swings: Swings, forecast: Forecast, guessed: np.ndarray) -> Forecast:
        """Add the part of each lead's swing that the missing readings would have told of."""
        dark, lags = guessed[-1], self._leads[:, None] + 1
        untold = swings.lasting(lags) ** 2 - swings.lasting(lags + self._age(guessed)) ** 2
        width = swings.spread(len(guessed) + self._leads) * untold**0.5
        samples = np.tile(forecast.samples, (-(-FEWEST_SAMPLES // len(forecast.samples)), 1, 1))
        # What was known before each sample's own moment is all but independent of its path.
        draws = swings.past[swings.moments(len(samples))]
        moved = swings.within_reach(
            width[:, dark] * (draws - draws.mean(axis=0))[:, None, dark], dark
        )
        offset = swings.rhythm.offset[dark]
        widened = (samples[..., dark] + offset) * np.exp(moved) - offset
        samples = samples.astype(float, copy=False)
        samples[..., dark] = np.maximum(widened, 0)
        return Forecast(samples)

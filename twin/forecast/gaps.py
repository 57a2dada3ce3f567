"""Forecasting through missing readings, for any forecaster.

A missing reading is unknown. The forecaster is shown a guess in its place: the cell's rhythm, moved
by what is left of its last swing and by what the rest of the city does. The forecast is then
widened by how far that guess may be off.
"""

import numpy as np

from twin.forecast.base import Predictor
from twin.forecast.swings import Swings
from twin.model import Forecast

REVISED_DAYS = 7  # a reading that comes later than this stays a guess
FEWEST_SAMPLES = 50  # in a widened forecast


class Mended:
    """It also keeps `swings` up to date, for the parts inside it that share them."""

    def __init__(self, forecaster: Predictor, swings: Swings, leads: np.ndarray) -> None:
        self._forecaster, self._swings, self._leads = forecaster, swings, leads
        self._guesses = Guesses(swings)

    def predict(self, history: np.ndarray, missing: np.ndarray | None = None) -> Forecast:
        if missing is not None:
            history, missing = self._guesses.filled(history, missing)
        if self._swings.outgrown(len(history)):
            self._swings.fit(history, missing)
        forecast = self._forecaster.predict(history, missing)
        if missing is None or not missing[-1].any():
            return forecast
        return self._widen(forecast, missing)

    def _widen(self, forecast: Forecast, missing: np.ndarray) -> Forecast:
        """Add the part of each lead's swing that the missing readings would have told of."""
        swings, dark, lags = self._swings, missing[-1], self._leads[:, None] + 1
        untold = swings.lasting(lags) ** 2 - swings.lasting(lags + self._guesses.age(missing)) ** 2
        copies = -(-FEWEST_SAMPLES // len(forecast.samples))
        samples = np.tile(forecast.samples, (copies, 1, 1)).astype(float, copy=False)
        # The swing at a sample's own moment is all but independent of the surprises after it.
        draws = swings.past[swings.moments(len(samples))][:, None, dark]
        unseen = untold[:, dark] ** 0.5 * (draws - draws.mean(axis=0))
        steps = len(missing) + self._leads
        samples[..., dark] = swings.moved(samples[..., dark], unseen, steps, dark)
        return Forecast(samples)


class Guesses:
    """A growing history, with guesses for its missing readings. Each is made once."""

    def __init__(self, swings: Swings) -> None:
        self._swings, self._day = swings, swings.timeline.steps_per_day
        self._seen = 0  # rows of the last history
        self._filled = np.empty((0, 0))  # until the first gap
        self._guessed = np.empty((0, 0), bool)

    def filled(
        self, history: np.ndarray, missing: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The history with its guesses, and where they are if there ever were any."""
        now = len(history)
        seen, self._seen = min(self._seen, now), now
        if not len(self._filled):
            if not missing[seen:].any():
                return history, None
            self._filled, self._guessed = history[:seen].astype(float), missing[:seen].copy()
        if now > len(self._filled):
            more = [(0, now + now // 4 - len(self._filled)), (0, 0)]
            self._filled, self._guessed = np.pad(self._filled, more), np.pad(self._guessed, more)
        filled, guessed = self._filled[:now], self._guessed[:now]
        first = max(seen - REVISED_DAYS * max(self._day, 24), 0)
        revised = (guessed[first:seen] != missing[first:seen]).any(axis=1)
        settled = first + int(revised.argmax()) if revised.any() else seen
        guessed[first:] = missing[first:]
        np.copyto(filled[first:settled], history[first:settled], where=~missing[first:settled])
        filled[settled:] = history[settled:]
        stride = max(self._day // 2, 1)  # no guess rests on another of the same stretch
        for start in range(settled, now, stride):
            if guessed[start : start + stride].any():
                self._guess(start, min(start + stride, now))
        return filled, guessed

    def age(self, missing: np.ndarray) -> np.ndarray:
        """`[cell]`: how many of its latest readings are missing, up to a day or so."""
        return np.logical_and.accumulate(missing[: -max(self._day, 24) - 1 : -1]).sum(axis=0)

    def _guess(self, start: int, stop: int) -> None:
        swings, rhythm = self._swings, self._swings.rhythm
        filled, dark = self._filled[:stop], self._guessed[start:stop]
        first = max(start - int(self.age(self._guessed[:start])[dark[0]].max(initial=0)) - 1, 0)
        steps = np.arange(first, stop)
        usual, spread = rhythm.usual(filled, steps), swings.spread(steps)
        swing = (rhythm.log(filled[first:]) - usual) / spread
        # The latest reading at or before each step. Far into a gap, an earlier guess stands in.
        rows = np.arange(len(steps))[:, None]
        latest = np.maximum.accumulate(np.where(self._guessed[first:stop], 0, rows))
        lasting = swings.lasting(rows - latest)
        held = lasting * np.take_along_axis(swing, latest, axis=0)
        city = swings.of_others(held)
        news = city - lasting * np.take_along_axis(city, latest, axis=0)
        # A swing fades: one that is large for a quiet hour does not grow in a rough one.
        most = np.abs(np.take_along_axis(swing * spread, latest, axis=0))
        alone = rhythm.demand(usual + (spread * held).clip(-most, most))
        guesses = swings.moved(alone, swings.shared * news, steps)
        np.copyto(filled[start:], guesses[start - first :], where=dark)

"""The daily and weekly shape of demand, read from earlier days at the same local time."""

import math

import numpy as np

from twin.model import DAY, MINUTE, Timeline

DAYS = 28  # how far back it looks
SMOOTHING = 20 * MINUTE  # to either side


def steps_ahead(leads: int | np.ndarray) -> np.ndarray:
    """The steps to forecast, with 0 for the coming one: those listed, or all of a horizon."""
    return leads if isinstance(leads, np.ndarray) else np.arange(leads)


class Clock:
    """`Timeline.wall_clock` from step 0, worked out once."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._known = np.empty(0, np.int64)

    def until(self, stop: int) -> np.ndarray:
        """At least `stop` steps. It stands still through an hour that a clock change repeats."""
        if stop > len(self._known):
            more = self._timeline.wall_clock(len(self._known), stop + 1024)
            self._known = np.maximum.accumulate(np.concatenate([self._known, more]))
        return self._known


def _weekend(day: np.ndarray) -> np.ndarray:
    return day % 7 >= 5


def _day_weights(ago: np.ndarray) -> np.ndarray:
    """`[weekday, profile, day]`: how much the day `ago` counts, in each of three profiles."""
    today = np.arange(7)[:, None]
    same_kind = _weekend(today) == _weekend(today - ago)
    same_weekday = np.broadcast_to(ago % 7 == 0, same_kind.shape)
    age = ago - ago[0]
    alike = 0.93**age * (0.01 + same_kind + same_weekday)
    weekly = 0.97**age * same_weekday + 1e-3 * alike
    recent = 0.5**age * (0.1 + same_kind)
    return np.stack([alike, weekly, recent], axis=1)


class Rhythm:
    """Profiles of log demand: over like days, over the same weekday, and over the last few days.

    The profile of a step rests only on what was known `horizon` steps before its end.
    """

    def __init__(self, timeline: Timeline, offset: np.ndarray, horizon: int) -> None:
        self._clock, self._offset = Clock(timeline), offset
        self._half_step = timeline.step // 2
        self._reach = SMOOTHING // timeline.step
        nearest = math.ceil((horizon + self._reach) * timeline.step / DAY)
        self._ago = np.arange(nearest, nearest + DAYS)
        self._weights = _day_weights(self._ago)

    def informed(self, steps: np.ndarray) -> np.ndarray:
        """Whether each of the rising `steps` has a day of its own kind to look back on."""
        clock = self._clock.until(steps[-1] + 1)
        now = clock[steps][:, None]
        then = now - self._ago[:7] * DAY
        return ((then >= clock[0]) & (_weekend(then // DAY) == _weekend(now // DAY))).any(axis=1)

    def log(self, demand: np.ndarray) -> np.ndarray:
        return np.log1p(demand / self._offset)

    def profiles(self, history: np.ndarray, first: int, stop: int) -> np.ndarray:
        """`[step, profile, cell]`: the three, smoothed, and then the first as it is."""
        reach, clock = self._reach, self._clock.until(stop + self._reach)
        now = clock[np.maximum(np.arange(first - reach, stop + reach), 0)]
        then = now - self._ago[:, None] * DAY
        source = np.searchsorted(clock, then - self._half_step).T
        weights = self._weights[now // DAY % 7] * (clock[0] <= then.T)[:, None]
        # With no day to look back on, the first reading stands in, and the profile is flat.
        weights[:, :, -1] += 1e-30
        weights /= weights.sum(axis=2, keepdims=True)
        raw = weights @ self.log(history.take(source, axis=0, mode="clip"))
        steps, width = stop - first, 2 * reach + 1
        smooth = sum(raw[shift : shift + steps] for shift in range(width)) / width
        return np.concatenate([smooth, raw[reach : reach + steps, :1]], axis=1)

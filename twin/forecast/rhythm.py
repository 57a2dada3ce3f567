"""The daily and weekly shape of demand, read from earlier days at the same local time."""

import math

import numpy as np

from twin.model import DAY, MINUTE, Timeline
from twin.model.calendar import Days

OFFSET = 0.1  # added before the logarithm, as a share of the cell's mean demand
DAYS = 28  # how far back it looks
SMOOTHING = 20 * MINUTE  # to either side
NAMESAKE, HOLIDAY, STRANGER = 30, 3, 0.1  # what a special day counts, against an ordinary one
LINGERS = 5  # days for which a holiday still tells of working days, as people stay away
_FADING = np.array([[0.93], [0.97], [0.5]]) ** np.arange(DAYS)  # with age, in each profile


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


def _likeness(today: Days, then: Days, ago: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far an earlier day counts as of today's kind, and as today's weekday.

    A special day tells little of ordinary ones, and much of its namesakes and of other holidays.
    """
    same_kind, same_weekday = today.weekend == then.weekend, today.weekday == then.weekday
    if not (special := then.name >= 0).any():
        return same_kind, same_weekday
    kin = np.select([then.name == today.name, then.public & today.public], [NAMESAKE, HOLIDAY], 0)
    weight = np.where(special, kin + STRANGER, 1)
    lingers = then.public & (ago <= LINGERS) & ~today.weekend & (today.name < 0)
    return np.where(lingers, 0.7, weight * same_kind), weight * same_weekday


def _shares(weights: np.ndarray, recorded: np.ndarray) -> np.ndarray:
    """`weights[step, profile, day]` as shares among the days `recorded[step, day]`."""
    weights = weights * recorded[:, None]
    # With no day to look back on, the first reading stands in, and the profile is flat.
    weights[:, :, -1] += 1e-30
    return weights / weights.sum(axis=2, keepdims=True)


class Rhythm:
    """Profiles of log demand: over like days, over the same weekday, and over the last few days.

    The profile of a step rests only on what was known `horizon` steps before its end.
    """

    def __init__(self, timeline: Timeline, offset: np.ndarray, horizon: int) -> None:
        self.clock, self.offset = Clock(timeline), offset
        self._calendar = timeline.calendar
        self._step = timeline.step
        self._reach = SMOOTHING // timeline.step
        nearest = math.ceil((horizon + self._reach) * timeline.step / DAY)
        self._ago = np.arange(nearest, nearest + DAYS)
        self._span, self._by_day = (0, 0), np.empty(0)

    def informed(self, steps: np.ndarray) -> np.ndarray:
        """Whether each of the rising `steps` has a day of its own kind to look back on."""
        clock = self.clock.until(steps[-1] + 1)
        now = clock[steps][:, None]
        then = now - self._ago[:7] * DAY
        today, earlier = (self._calendar.kinds(each // DAY) for each in (now, then))
        return ((then >= clock[0]) & (earlier.weekend == today.weekend)).any(axis=1)

    def near_holiday(self, steps: np.ndarray) -> np.ndarray:
        """Whether each of the rising `steps` lies within two days of a public holiday."""
        if not self._calendar.days:
            return np.zeros(len(steps), bool)
        days = self.clock.until(steps[-1] + 1)[steps, None] // DAY + np.arange(-2, 3)
        return self._calendar.kinds(days).public.sum(axis=1) > 0

    def log(self, demand: np.ndarray) -> np.ndarray:
        return np.log1p(demand / self.offset)

    def demand(self, logs: np.ndarray) -> np.ndarray:
        return np.expm1(np.maximum(logs, 0)) * self.offset

    def usual(self, history: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """`[step, cell]`: one profile for each of the rising `steps`, however far ahead it lies."""
        around = np.maximum(steps[:, None] + np.arange(-self._reach, self._reach + 1), 0)
        needed, place = np.unique(around, return_inverse=True)
        clock = self.clock.until(max(needed[-1] + 1, len(history)))
        now, latest = clock[needed], clock[len(history) - 1]
        unseen = np.maximum((now - latest - 1) // DAY + 1 - self._ago[0], 0)  # days to skip
        ago = self._ago + unseen[:, None]
        weights = _shares(self._weights(now // DAY, ago), clock[0] <= now[:, None] - ago * DAY)
        weights = weights[:, :2].mean(axis=1, keepdims=True)
        raw = (weights @ self._earlier(history, clock, now, ago))[:, 0]
        return raw[place.reshape(around.shape)].mean(axis=1)

    def profiles(self, history: np.ndarray, first: int, stop: int) -> np.ndarray:
        """`[step, profile, cell]`: the three, smoothed, and then the first as it is."""
        reach, clock = self._reach, self.clock.until(stop + self._reach)
        now, ago = clock[np.maximum(np.arange(first - reach, stop + reach), 0)], self._ago[None]
        days = now // DAY
        if (span := (days[0], days[-1] + 1)) != self._span:  # the same for many steps in a row
            self._span, self._by_day = span, self._weights(np.arange(*span), ago)
        weights = _shares(self._by_day[days - days[0]], clock[0] <= now[:, None] - ago * DAY)
        raw = weights @ self._earlier(history, clock, now, ago)
        steps, width = stop - first, 2 * reach + 1
        smooth = sum(raw[shift : shift + steps] for shift in range(width)) / width
        return np.concatenate([smooth, raw[reach : reach + steps, :1]], axis=1)

    def _weights(self, days: np.ndarray, ago: np.ndarray) -> np.ndarray:
        """`[row, profile, day]`: how much the days `ago[row, day]` count for `days[row]`."""
        today, then = (self._calendar.kinds(days[:, None] - back) for back in (0, ago))
        same_kind, same_weekday = _likeness(today, then, ago)
        alike = _FADING[0] * (0.01 + same_kind + same_weekday)
        weekly = _FADING[1] * same_weekday + 1e-3 * alike
        recent = _FADING[2] * (0.1 + same_kind)
        return np.stack([alike, weekly, recent], axis=1)

    def _earlier(
        self, history: np.ndarray, clock: np.ndarray, now: np.ndarray, ago: np.ndarray
    ) -> np.ndarray:
        """`[step, day, cell]`: log demand at the same time of those days."""
        source = np.searchsorted(clock, now - ago.T * DAY - self._step // 2).T
        if len(now) <= DAY // self._step:
            return self.log(history.take(source, axis=0, mode="clip"))
        oldest = min(source.min(), len(history) - 1)  # the days overlap, so fewer logarithms do
        return self.log(history[oldest : source.max() + 1]).take(source - oldest, 0, mode="clip")

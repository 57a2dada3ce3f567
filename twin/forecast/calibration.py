"""A predictive distribution around any point forecast, learnt online from its own errors.

An error is the forecast's level, times a scale for its cell, lead and hour of day, times how
restless the cell is just now, times a draw from the pool of all past errors so standardised.
"""

from collections.abc import Iterable

import numpy as np

from twin.forecast.base import Predictor, typical_demand
from twin.forecast.paths import PathMaker
from twin.forecast.rhythm import Clock, steps_ahead
from twin.forecast.swings import Swings
from twin.model import DAY, HOUR, Briefing, Forecast

OFFSET = 0.5  # errors are relative to the forecast plus this share of the cell's mean demand
SMALLEST_SCALE = 1e-3
FIRST_SCALE = 0.1
SCALE_DAYS, POOL_DAYS = 10, 21  # how long each remembers
NEIGHBOURS = 0.5  # how much the hours to either side count
BORROW = 4  # what other hours and cells say counts as this many errors
OUTLIER = 6.0  # scales; a larger error counts as this in a scale, but in full in the pool
RESTLESS_STEPS, RESTLESS_SHARE = 8, 0.5
TRACKED, TRACKING_RATE = 0.95, 0.1  # the quantile whose exceedance is steered, and how fast
REFRESH = 24  # steps between readings of the pool's quantiles

BINS, WIDEST = 400, np.arcsinh(50.0)
EDGES = np.sinh(np.linspace(-WIDEST, WIDEST, BINS + 1))


class Scales:
    """The mean size of relative errors by hour of day, lead and cell."""

    def __init__(self, step: int, shape: tuple[int, int]) -> None:
        self._hours = int(np.clip(DAY // step, 1, 24))
        self._keep = 1 - min(1 / (SCALE_DAYS * DAY / step / self._hours), 0.1)
        self._reach = NEIGHBOURS * max(0, 1 - step / HOUR)
        self._sum = np.zeros((self._hours, *shape))
        self._count = np.zeros_like(self._sum)
        self.table = np.full_like(self._sum, FIRST_SCALE)
        self._leads = np.arange(shape[0])

    def hour(self, clock: np.ndarray) -> np.ndarray:
        return clock % DAY * self._hours // DAY

    def at(self, hours: np.ndarray) -> np.ndarray:
        return self.table[hours, self._leads]

    def learn(self, hour: np.ndarray, size: np.ndarray, known: np.ndarray) -> None:
        keep = np.where(known.any(axis=0), self._keep, 1)  # an unread cell forgets nothing
        self._sum[hour] = keep * self._sum[hour] + size * known
        self._count[hour] = keep * self._count[hour] + known

    def refresh(self) -> None:
        """An hour with few errors borrows from its neighbours, its cell and other cells."""
        total, count = (
            part + self._reach * (np.roll(part, 1, axis=0) + np.roll(part, -1, axis=0))
            for part in (self._sum, self._count)
        )
        by_cell = (total.sum(axis=0) + FIRST_SCALE) / (count.sum(axis=0) + 1)
        sizes, counts = (part.mean(axis=2, keepdims=True) for part in (total / by_cell, count))
        by_hour = (sizes + 0.5) / (counts + 0.5)
        self.table = np.maximum(
            (total + BORROW * by_cell * by_hour) / (count + BORROW), SMALLEST_SCALE
        )


class Pool:
    """A fading histogram of standardised errors for each lead."""

    def __init__(self, step: int, leads: int, samples: int) -> None:
        self._keep = np.exp(-REFRESH / max(POOL_DAYS * DAY / step, 500))
        self._samples, self._rows = samples, np.arange(leads)[:, None] * BINS
        laplace = np.diff(np.sign(EDGES) * -np.expm1(-np.abs(EDGES))) / 2  # until errors come
        self._counts = np.tile(20 * laplace + 1e-9, (leads, 1))
        self.refresh()

    def learn(self, errors: np.ndarray, known: np.ndarray) -> None:
        place = (np.arcsinh(errors) + WIDEST) * (BINS / 2 / WIDEST)
        bins = np.minimum(np.maximum(place, 0), BINS - 1).astype(np.intp) + self._rows
        np.add.at(self._counts.reshape(-1), bins[known], 1.0)

    def refresh(self) -> None:
        """Each sample is the mean of its slice of the distribution, so the last holds the tail."""
        self._counts *= self._keep
        shares = self._counts / self._counts.sum(axis=1, keepdims=True)
        below = np.pad(shares.cumsum(axis=1), [(0, 0), (1, 0)])
        mass = np.pad((shares * (EDGES[1:] + EDGES[:-1]) / 2).cumsum(axis=1), [(0, 0), (1, 0)])
        cuts = np.linspace(0, 1, self._samples + 1)
        sums = [np.interp(cuts, *row) for row in zip(below, mass, strict=True)]
        self.samples = np.diff(sums).T[..., None] * self._samples
        self.tracked = np.array([[np.interp(TRACKED, row, EDGES)] for row in below])


class Calibrated:
    """`forecaster`'s mean with an honest spread, first learnt from its `past` forecasts.

    Unless `online`, the distribution stays as the past left it. Nothing is learnt from a missing
    reading, nor from a forecast that started from one.
    """

    def __init__(
        self,
        forecaster: Predictor,
        briefing: Briefing,
        leads: int | np.ndarray,
        past: Iterable[tuple[int, np.ndarray]],
        samples: int = 200,
        online: bool = True,
        swings: Swings | None = None,
    ) -> None:
        history, step = briefing.history, briefing.timeline.step
        self._leads = steps_ahead(leads)
        shape, horizon = (len(self._leads), history.shape[1]), int(self._leads[-1]) + 1
        self._forecaster, self._online = forecaster, online
        self._clock = Clock(briefing.timeline)
        self._paths = PathMaker(swings or Swings(history, briefing.timeline), self._leads)
        self._offset = OFFSET * typical_demand(history)
        self._scales, self._pool = Scales(step, shape), Pool(step, shape[0], samples)
        self._restless, self._stretch = np.ones(shape[1]), np.ones((shape[0], 1))
        self._alive = np.zeros(shape[1], bool)
        # Forecasts that wait for their step: [step % horizon, lead, (centre, scale, width), cell].
        self._waiting = np.ones((horizon, shape[0], 3, shape[1]))
        self._due = np.full((horizon, shape[0]), -1)
        self._sighted = np.ones((horizon, *shape), bool)
        self._next = self._learnt = 0
        for made, centre in past:
            self._learn_until(history, made)
            self._issue(made, centre)
        self._learn_until(history, len(history))
        self._refresh()
        self._paths.places(samples)  # now, so that no decision waits for it
        if not online:
            self._restless[:] = 1

    def predict(self, history: np.ndarray, missing: np.ndarray | None = None) -> Forecast:
        centre = self._forecaster.predict(history, missing).mean
        if self._online:
            self._learn_until(history, len(history), missing)
        width = self._issue(len(history), centre, True if missing is None else ~missing[-1])
        errors = self._pool.samples
        samples = self._paths.ordered(np.where(errors > 0, errors * self._stretch, errors))
        samples *= width
        samples += centre
        return Forecast(np.maximum(samples, 0, out=samples))

    def _issue(
        self, step: int, centre: np.ndarray, sighted: np.ndarray | bool = True
    ) -> np.ndarray:
        """Note a forecast made at the start of `step`, and give the width of its errors."""
        steps = step + self._leads
        scale = self._scales.at(self._scales.hour(self._clock.until(steps[-1] + 1)[steps]))
        restless = 1 + RESTLESS_SHARE * (self._restless - 1)
        width = (centre + self._offset) * scale * restless
        slot = steps % len(self._due), np.arange(len(steps))
        self._waiting[slot] = np.array([centre, scale, width]).swapaxes(0, 1)
        self._due[slot], self._sighted[slot] = steps, sighted
        return width

    def _learn_until(
        self, history: np.ndarray, stop: int, missing: np.ndarray | None = None
    ) -> None:
        for step in range(self._next, min(stop, self._due.max() + 1)):
            self._learn(step, history[step], True if missing is None else ~missing[step])
        self._next = stop

    def _learn(self, step: int, demand: np.ndarray, read: np.ndarray | bool) -> None:
        slot = step % len(self._due)
        known = (self._due[slot] == step)[:, None] & self._sighted[slot] & read
        centre, scale, width = self._waiting[slot].swapaxes(0, 1)
        error = demand - centre
        size = np.minimum(np.abs(error) / (centre + self._offset), OUTLIER * scale)
        self._scales.learn(self._scales.hour(self._clock.until(step + 1)[step]), size, known)
        self._restless += known[0] * (size[0] / scale[0] - self._restless) / RESTLESS_STEPS

        self._alive |= read & (demand > 0)  # a dead cell's perfect record tells of no other
        counted, error = known & self._alive, error / width
        self._pool.learn(error, counted)
        above = error > self._pool.tracked * self._stretch
        miss = ((above - (1 - TRACKED)) * counted).sum(axis=1, keepdims=True)
        self._stretch *= np.exp(TRACKING_RATE / len(demand) * miss)
        self._learnt += 1
        if self._learnt % REFRESH == 0 or self._learnt < REFRESH:
            self._refresh()

    def _refresh(self) -> None:
        self._scales.refresh()
        self._pool.refresh()
        self._stretch = self._stretch.clip(0.5, 2)

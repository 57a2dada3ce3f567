"""How demand strays from its rhythm: how far, for how long, and in which cells together."""

import numpy as np

from twin.forecast.base import typical_demand
from twin.forecast.rhythm import OFFSET, Rhythm
from twin.model import DAY, Timeline

DAYS, FEWEST_STEPS = 14, 500  # how far back it looks, whichever is longer
NOISE = 0.005  # added to every swing, so that no cell counts as certain and none tie
OUTLIER = 4.0  # deviations; a larger swing counts as this in a correlation
BORROW = 4  # what the other kind of day says of an hour counts as this many swings
CHUNK = 100_000  # (step, cell) rows at a time
GOLDEN = (5**0.5 - 1) / 2


class Swings:
    """The recent gaps between log demand and its profile, each over the usual one for its hour."""

    def __init__(self, history: np.ndarray, timeline: Timeline) -> None:
        self.timeline, self.fitted = timeline, 0
        self._span = max(DAYS * timeline.steps_per_day, FEWEST_STEPS)
        self._hours = min(24, timeline.steps_per_day)
        if len(history):  # else the forecaster says how much it needs
            self.fit(history)

    def fit(self, history: np.ndarray, missing: np.ndarray | None = None) -> None:
        self.rhythm = rhythm = Rhythm(self.timeline, OFFSET * typical_demand(history), 1)
        self.fitted = len(history)
        steps = np.arange(max(len(history) - self._span, 0), len(history))
        pieces = np.array_split(steps, min(len(steps), history[steps[0] :].size // CHUNK + 1))
        swings = np.concatenate(
            [rhythm.log(history[some]) - rhythm.usual(history, some) for some in pieces]
        )
        swings += NOISE * np.random.RandomState(0).standard_normal(swings.shape)
        # A day with no like day before it, or no such weekday, strays further than later ones.
        for informed in (steps >= 7 * self.timeline.steps_per_day, rhythm.informed(steps)):
            if informed.sum() >= max(12, len(steps) / 3):
                steps, swings = steps[informed], swings[informed]
                break
        known = np.ones(swings.shape, bool) if missing is None else ~missing[steps]
        self._spread = self._by_hour(steps, np.where(known, swings**2, 0), known) ** 0.5
        self._reach = np.abs(swings).max(axis=0)
        rises = (history[steps] + rhythm.offset) * -np.expm1(-swings)
        self._rise = np.where(known, rises, 0).max(axis=0, initial=0)
        swings /= self.spread(steps)
        # A cell's other swings stand in for those that were never read.
        for cell in np.flatnonzero(~known.all(axis=0)):
            read = swings[known[:, cell], cell] if known[:, cell].any() else swings[known]
            swings[~known[:, cell], cell] = np.resize(read, np.count_nonzero(~known[:, cell]))
        self.past = swings.astype(np.float32)
        """`[step, cell]`, in deviations."""
        tame = swings.clip(-OUTLIER, OUTLIER)
        self._lasting = _autocorrelation(tame)
        city = self.of_others(swings)
        self.shared = (tame * city).sum(axis=0) / ((city**2).sum(axis=0) + 1)
        """`[cell]`: its swing for each unit of the other cells'."""

    def outgrown(self, steps: int) -> bool:
        """Whether a history of so many steps has much more to tell."""
        return steps - self.fitted >= min(self.fitted, 2 * self._span)

    def spread(self, steps: np.ndarray) -> np.ndarray:
        """`[step, cell]`: the standard deviation of a swing at that time of day."""
        return self._spread[self._hour(steps)]

    def lasting(self, lags: np.ndarray) -> np.ndarray:
        """`[row, cell]`: the share of a swing that is left so many steps later."""
        return np.take_along_axis(self._lasting, np.minimum(lags, len(self._lasting) - 1), axis=0)

    def moments(self, count: int) -> np.ndarray:
        """Rows of `past`. Any run of them, and every n-th, is spread evenly over it."""
        return (np.arange(count) * GOLDEN % 1 * len(self.past)).astype(int)

    def surprises(self, count: int, lag: int) -> np.ndarray:
        """`[moment, cell]`: the swing `lag` steps after each, less what was left of its own."""
        moments = self.moments(count)
        foreseen = self.lasting(np.array([[lag]])) * self.past[moments]
        surprises = self.past[(moments + lag) % len(self.past)] - foreseen
        return surprises - surprises.mean(axis=0)

    def latest(self, history: np.ndarray) -> np.ndarray:
        """`[cell]`: the swing of the last step."""
        step = np.array([len(history) - 1])
        return (
            (self.rhythm.log(history[-1]) - self.rhythm.usual(history, step)) / self.spread(step)
        )[0]

    def moved(
        self,
        demand: np.ndarray,
        swings: np.ndarray,
        steps: np.ndarray,
        cells: np.ndarray | slice = slice(None),
    ) -> np.ndarray:
        """`demand` after `swings[..., step, cell]`, but no further than the cell has ever strayed.

        Twice the usual demand on a quiet morning says nothing of twice the usual at the peak.
        """
        reach, offset = self._reach[cells], self.rhythm.offset[cells]
        logs = (swings * self.spread(steps)[:, cells]).clip(-reach, reach)
        change = np.minimum((demand + offset) * np.expm1(logs), self._rise[cells])
        return np.maximum(demand + change, 0)

    @staticmethod
    def of_others(swings: np.ndarray) -> np.ndarray:
        """For each cell, the mean swing of the rest of the city."""
        tame = swings.clip(-OUTLIER, OUTLIER)
        return (tame.sum(axis=-1, keepdims=True) - tame) / max(tame.shape[-1] - 1, 1)

    def _hour(self, steps: np.ndarray) -> np.ndarray:
        """Of the day. The hours of days off come after those of working days."""
        days, time = np.divmod(self.rhythm.clock.until(steps[-1] + 1)[steps], DAY)
        return time * self._hours // DAY + self._hours * self.timeline.calendar.kinds(days).weekend

    def _by_hour(self, steps: np.ndarray, squares: np.ndarray, known: np.ndarray) -> np.ndarray:
        within = (np.arange(2 * self._hours)[:, None] == self._hour(steps)).astype(float)
        total, count = ((within @ each).reshape(2, self._hours, -1) for each in (squares, known))
        mean = (total.sum() + NOISE**2) / (count.sum() + 1)
        # By cell, then by hour too, then by kind of day too. Each borrows from the one before,
        # but an hour only little, so that a quiet night is not made restless by its day.
        for pooled, borrowed in (((0, 1), 1), ((0,), 0.3), ((), BORROW)):
            mean = (total.sum(axis=pooled) + borrowed * mean) / (count.sum(axis=pooled) + borrowed)
        return mean.reshape(2 * self._hours, -1)


def _autocorrelation(series: np.ndarray) -> np.ndarray:
    """`[lag, cell]`: halfway between each cell's own and the city's, and falling to 0."""
    power = np.abs(np.fft.rfft(series, 2 * len(series), axis=0)) ** 2
    sums = np.fft.irfft(power, axis=0)[: len(series) + 1]
    own = sums / np.maximum(sums[0], 1e-300)
    shares = (own + own.mean(axis=1, keepdims=True)) / 2
    return np.minimum.accumulate(shares.clip(0, 1)).astype(np.float32)

"""Each cell's level through the year, read from a year or more of days."""

import numpy as np

YEAR, WEEKS = 365.25, 364  # days; in whole weeks, for comparing like days
COMPARED = 28  # the latest days, that are held against those a year before
MOST_CHANGE = 3.0  # times, in a year; a cell that changed more is no longer what it was
SHUT = 0.1  # of a cell's highest level in some weeks, below which it is out of season
FLOOR = 1e-3  # of a cell's mean, added to its level so that it can divide
_SMOOTHING = np.convolve(np.ones(7), np.ones(7))  # every weekday counts alike


class Seasons:
    """From `daily[day, cell]`, each day's mean. Days count from its first."""

    def __init__(self, daily: np.ndarray, special: np.ndarray) -> None:
        self._days, daily = len(daily), daily.copy()
        for day in np.flatnonzero(special):  # the nearest ordinary such weekday stands in
            others = day + 7 * np.array([-1, 1, -2, 2])
            others = others[(others >= 0) & (others < len(daily))]
            daily[day] = daily[next(iter(others[~special[others]]), day)]
        daily += FLOOR * daily.mean(axis=0) + 1e-300
        reach = len(_SMOOTHING) // 2
        padded = np.concatenate([daily[7 - reach : 7], daily, daily[-7 : reach - 7]])
        level = sum(weight * padded[n : n + len(daily)] for n, weight in enumerate(_SMOOTHING))
        self._level = level / _SMOOTHING.sum()
        # With barely a year, the first week is the nearest in season to the last.
        compared = int(np.clip(len(daily) - WEEKS, 7, COMPARED)) // 7 * 7
        before = daily[max(len(daily) - WEEKS - compared, 0) :][:compared].mean(axis=0)
        change = daily[-compared:].mean(axis=0) / before
        self.changed = np.abs(np.log(change)) > np.log(MOST_CHANGE)
        """`[cell]`: whether it changed so much, as by opening, that its last year tells nothing."""
        self._change = np.where(self.changed, 1, change)

    def levelled(self, demand: np.ndarray, first: int, stop: int) -> np.ndarray:
        """Those days of `demand[day, slot, cell]`, each over its level.

        A day out of season has no shape to speak of, so that weekday's busiest stands in.
        """
        level, days = self._level[first:stop], np.arange(stop - first)[:, None]
        busiest = np.array([7 * level[n::7].argmax(axis=0) + n for n in range(7)])[days[:, 0] % 7]
        days = np.where(level < SHUT * level.max(axis=0), busiest, days)
        return np.take_along_axis(demand[first:stop] / level[:, None], days[:, None], axis=0)

    def counterpart(self, days: np.ndarray) -> np.ndarray:
        """The latest day of the data with the date of each."""
        years = np.ceil((days - self._days + 1) / YEAR)
        return np.clip(np.round(days - years * YEAR), 0, self._days - 1).astype(int)

    def coming(self, days: np.ndarray) -> np.ndarray:
        """`[day, cell]`: each counterpart's level, with the growth from then to the data's end."""
        past = self.counterpart(days)
        return self._level[past] * self._change ** ((self._days - 1 - past[:, None]) / YEAR)

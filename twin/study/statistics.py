"""Intervals and tails over independent replications."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

CONFIDENCE = 0.95
MOST_ALIKE = 0.9  # the correlation of one day with the next
TAIL = 20  # the tail is the worst run in this many


class Estimate(NamedTuple):
    """NaN where there are too few runs to say."""

    mean: float = math.nan
    low: float = math.nan
    high: float = math.nan

    @classmethod
    def of(cls, row: Mapping[str, Any], name: str) -> Self:
        return cls(*(row.get(name + end, math.nan) for end in ("", "_low", "_high")))

    def scaled(self, factor: float, offset: float = 0.0) -> Self:
        mean, *ends = (value * factor + offset for value in self)
        return type(self)(mean, *sorted(ends))

    @property
    def holds_zero(self) -> bool:
        """Whether a difference cannot be told from none."""
        return abs(self.mean) < 1e-6 or self.low <= 0 <= self.high

    def named(self, name: str) -> dict[str, float]:
        return {name: self.mean, f"{name}_low": self.low, f"{name}_high": self.high}


def mean_of(
    values: np.ndarray, least: float = -math.inf, most: float = math.inf, shared: float = 0.0
) -> Estimate:
    """The mean, and an interval that allows for skew and keeps to the measure's range.

    A few bad runs decide a mean of penalties. A sample that lacks them looks both better and
    steadier than the truth, so Student's interval is too short on that side. Each end here is
    the farther of Student's and of Hall's, which corrects for the skew seen.

    `shared` is the variance of an error that the values have in common, as a multiple of theirs.
    """
    from scipy.special import stdtrit

    if (runs := len(values)) < 2:
        return Estimate(*values.tolist())
    spread = values - values[0]  # so that equal values give their own value back, exactly
    mean, deviation = float(values[0] + spread.mean()), float(spread.std(ddof=1))
    if not deviation:
        return Estimate(mean, mean, mean)
    student = float(stdtrit(runs - 1, (1 + CONFIDENCE) / 2))
    cubes = float((((spread - spread.mean()) / deviation) ** 3).sum())
    lean = cubes * math.sqrt(runs) / (6 * (runs - 1) * (runs - 2)) if runs > 2 else 0.0
    wider = math.sqrt(1 + shared * runs)  # the shared error is skewed too, however many runs
    error, lean = deviation / math.sqrt(runs) * wider, lean * wider
    below, above = (error * max(student, _hall(student, side * lean)) for side in (1, -1))
    if lean > 0:
        return Estimate(mean, mean - _short_of(below, mean - least), min(mean + above, most))
    return Estimate(mean, max(mean - below, least), mean + _short_of(above, most - mean))


def _hall(quantile: float, lean: float) -> float:
    """Standard errors down to the lower end, where `lean` is skewness / (6 sqrt(runs))."""
    if abs(lean) < 1e-9:
        return quantile
    return (math.cbrt(1 + 6 * lean * (quantile - lean)) - 1) / (2 * lean)


def _short_of(reach: float, room: float) -> float:
    """On the side where runs crowd towards a limit, the interval nears it but never gets there."""
    if room <= 0:
        return 0.0
    return reach if math.isinf(room) else room * math.tanh(reach / room)


def chance_of(happened: np.ndarray, shared: float = 0.0) -> Estimate:
    """Clopper and Pearson's interval, which holds even if it never or always happened."""
    from scipy.special import betaincinv

    if not len(happened):
        return Estimate()
    runs = len(happened) / (1 + shared * len(happened))  # the independent runs that they are worth
    count, outside = (chance := float(happened.mean())) * runs, (1 - CONFIDENCE) / 2
    low = betaincinv(count, runs - count + 1, outside) if count else 0
    high = betaincinv(count + 1, runs - count, 1 - outside) if chance < 1 else 1
    return Estimate(chance, float(low), float(high))


def persistence(days: np.ndarray) -> float:
    """`shared` for consecutive days, which tell less than separate ones if they come in spells."""
    swings = days - days.mean()
    alike = swings[1:] @ swings[:-1] / (swings @ swings or 1)
    alike = np.clip(alike + (1 + 3 * alike) / len(days), 0, MOST_ALIKE)  # few days understate it
    return float(2 * alike / (1 - alike) / len(days))


def tail_of(values: np.ndarray) -> float:
    """The mean of the lowest 5%, rounded up to whole runs."""
    return mean_of(np.sort(values)[: -(-len(values) // TAIL)]).mean

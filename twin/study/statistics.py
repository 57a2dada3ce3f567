"""Intervals and tails over independent replications."""

import math
from typing import Any, NamedTuple

import numpy as np

CONFIDENCE = 0.95
TAIL = 20  # the tail is the worst run in this many


class Estimate(NamedTuple):
    """NaN where there are too few runs to say."""

    mean: float = math.nan
    low: float = math.nan
    high: float = math.nan

    def named(self, name: str) -> dict[str, float]:
        return {name: self.mean, f"{name}_low": self.low, f"{name}_high": self.high}


def mean_of(values: np.ndarray, least: float = -math.inf, most: float = math.inf) -> Estimate:
    """Student's interval, cut to the range that the measure can take."""
    from scipy.special import stdtrit

    if len(values) < 2:
        return Estimate(*values.tolist())
    spread = values - values[0]  # so that equal values give their own value back, exactly
    mean = float(values[0] + spread.mean())
    error = spread.std(ddof=1) / math.sqrt(len(values))
    half = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * error)
    return Estimate(mean, max(mean - half, least), min(mean + half, most))


def chance_of(happened: np.ndarray) -> Estimate:
    """Clopper and Pearson's interval, which holds even if it never or always happened."""
    from scipy.special import betaincinv

    if not (runs := len(happened)):
        return Estimate()
    count, outside = int(happened.sum()), (1 - CONFIDENCE) / 2
    low = betaincinv(count, runs - count + 1, outside) if count else 0
    high = betaincinv(count + 1, runs - count, 1 - outside) if count < runs else 1
    return Estimate(count / runs, float(low), float(high))


def tail_of(values: np.ndarray) -> float:
    """The mean of the lowest 5%, rounded up to whole runs."""
    return mean_of(np.sort(values)[: -(-len(values) // TAIL)]).mean


def meets(availability: Any, target: float) -> Any:
    """A run exactly on its target meets it, however the division rounded."""
    return availability >= target - 1e-12

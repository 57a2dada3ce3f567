"""How good forecasts were, by lead time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twin import progress
from twin.forecast.base import Predictor

LEVELS = (0.5, 0.9, 0.95, 0.99)


@dataclass(frozen=True, eq=False)
class Scores:
    """Means over epochs and cells. A lead that no forecast could be checked at holds NaN."""

    mae: np.ndarray
    """`[lead]`: the absolute error of the mean."""
    crps: np.ndarray
    """`[lead]`: the continuous ranked probability score. For a point forecast it is the MAE."""
    levels: tuple[float, ...]
    exceedance: np.ndarray
    """`[level, lead]`: the share of demands above the quantile at each level."""


def crps(samples: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """E|X - y| - E|X - X'| / 2 over the first axis, the second term from ranks."""
    count = len(samples)
    ranks = (2 * np.arange(count) + 1 - count) / count**2
    return np.abs(samples - actual).mean(axis=0) - np.tensordot(ranks, np.sort(samples, axis=0), 1)


def score(
    forecaster: Predictor,
    demand: np.ndarray,
    steps: range,
    horizon: int,
    levels: Sequence[float] = LEVELS,
    name: str = "forecasts",
) -> Scores:
    """Forecast from each of `steps`, and check against `demand[step, cell]` as far as it goes."""
    totals, counts = np.zeros((2 + len(levels), horizon)), np.zeros(horizon)
    with progress.track(f"Scoring {name}", len(steps)) as advance:
        for step in steps:
            forecast, actual = forecaster.predict(demand[:step]), demand[step : step + horizon]
            leads = len(actual)
            totals[0, :leads] += np.abs(forecast.mean[:leads] - actual).mean(axis=1)
            totals[1, :leads] += crps(forecast.samples[:, :leads], actual).mean(axis=1)
            totals[2:, :leads] += (actual > forecast.quantiles(*levels)[:, :leads]).mean(axis=2)
            counts[:leads] += 1
            advance()
    means = totals / np.where(counts > 0, counts, np.nan)
    return Scores(means[0], means[1], tuple(levels), means[2:])

"""A forecast given as quantiles, and the samples that stand for it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

HEAVINESS = 0.15  # of the tails, as a generalised Pareto distribution's shape
POINTS = 64  # in each sample's slice
ANCHOR = 2.9  # a tail's slope is read from its last level and one with this many times its chance


class Quantiles(NamedTuple):
    """What a forecaster may return: `values[level, lead, cell]` at `levels` between 0 and 1."""

    levels: ArrayLike
    values: ArrayLike


def slice_means(levels: np.ndarray, values: np.ndarray, samples: int) -> np.ndarray:
    """`[sample, lead, cell]`, rising: the means of equally likely slices of the distribution.

    Overloads happen past the last quantile, so the distribution goes on there with a heavy tail.
    Quantiles that cross are put in order.
    """
    weights = _weights(tuple(np.sort(levels).tolist()), samples)
    return np.tensordot(weights, np.sort(values, axis=0), 1)


@lru_cache(maxsize=8)
def _weights(given: tuple[float, ...], samples: int) -> np.ndarray:
    """`[sample, level]`. Between and beyond the levels, demand is linear in `_standard`."""
    levels, each = np.array(given), np.eye(len(given))
    knots = _standard(levels)
    points = _standard((np.arange(samples * POINTS) + 0.5) / (samples * POINTS))
    weights = np.array([np.interp(points, knots, one) for one in each]).T
    for end, outside, beyond in (
        (0, levels, points < knots[0]),
        (-1, 1 - levels, points > knots[-1]),
    ):
        apart = np.where(outside > outside[end], np.abs(outside - ANCHOR * outside[end]), np.inf)
        anchor = apart.argmin()
        slope = (each[end] - each[anchor]) / (knots[end] - knots[anchor])
        weights[beyond] += np.outer(points[beyond] - knots[end], slope)
    return weights.reshape(samples, POINTS, -1).mean(axis=1)


def _standard(levels: np.ndarray) -> np.ndarray:
    """The quantiles of a bell with heavy tails."""
    return ((1 - levels) ** -HEAVINESS - levels**-HEAVINESS) / HEAVINESS

"""Random streams."""

import math
import random
from numbers import Integral, Real

import numpy as np

from twin.errors import InputError


def check_seed(seed: object) -> int:
    """The seed as a plain integer, since 2.0 would name other draws than 2. It must fit 64 bits."""
    whole = isinstance(seed, Integral) or (isinstance(seed, Real) and float(seed).is_integer())
    if not whole or not 0 <= (number := int(seed)) < 2**63:  # type: ignore[call-overload]
        raise InputError(f"The seed {seed!r} should be a whole number from 0 to 2^63 - 1.")
    return number


class Stream:
    """The draws of one random source, named by the run's seed and the source.

    It uses only `Random.random()`, the one sequence that Python promises never to change, so a
    stored trace meets the same draws in every later release.
    """

    def __init__(self, seed: int, *source: object) -> None:
        self._next = random.Random("/".join(map(str, (seed, *source)))).random

    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * self._next()

    def exponential(self, mean: float) -> float:
        return -mean * math.log1p(-self._next())

    def below(self, count: int) -> int:
        return int(count * self._next())


def uniforms(*keys: np.ndarray) -> np.ndarray:
    """One draw from [0, 1) for each combination of whole numbers, which broadcast.

    It is a hash of them (SplitMix64's), so any draw can be had alone, and in every later release.
    """
    state = np.zeros(1, dtype=np.uint64)
    for key in keys:
        state = state + key.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state ^= state >> np.uint64(shift)
            state *= np.uint64(factor)
    return (state >> np.uint64(11)) * 2.0**-53

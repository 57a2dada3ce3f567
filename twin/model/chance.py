"""Random streams."""

import math
import random

from twin.errors import InputError


def check_seed(seed: int) -> None:
    """A trace keeps its seed in 64 bits."""
    if not 0 <= seed < 2**63:
        raise InputError(f"The seed {seed} should be a whole number from 0 to 2^63 - 1.")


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

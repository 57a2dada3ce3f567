"""A purchase, spread over its life."""

import math
from typing import TypeVar

import numpy as np

from twin.settings import YEAR

Money = TypeVar("Money", float, np.ndarray)


def annuity(purchase: Money, life: int | None, discount: float) -> Money:
    """What is due at the end of each year of its `life` to pay it off. With no life, nothing."""
    if life is None:
        return 0 * purchase
    years = life / YEAR
    return purchase * (
        discount / -math.expm1(-years * math.log1p(discount)) if discount else 1 / years
    )

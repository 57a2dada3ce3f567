"""Prices: an amount for each step, or a rate such as "45/h" that holds at any step."""

import math
import re
from typing import Annotated, Any

from pydantic import PlainValidator

from twin.settings.fields import YEAR, parse_duration

LARGEST = 1e30
_NUMBER = r"[-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_RATE = re.compile(rf"({_NUMBER})\s*(?:/|per\s)\s*(\d+(?:\.\d+)?)?\s*([a-z]+)")


def is_rate(value: Any) -> bool:
    return isinstance(value, str) and bool(_RATE.fullmatch(value.strip().lower()))


def parse_rate(text: str) -> tuple[float, float]:
    """The amount in "45/h", "9000 per year" or "10/15min", and its period in milliseconds."""
    if not (found := _RATE.fullmatch(text.strip().lower())):
        raise ValueError(
            'should be a rate with its unit of time, such as "45/h" or "300/d", with no currency '
            "and no commas; or a number without quotes, which is an amount for each step"
        )
    amount, count, unit = found.groups()
    if unit == "m":
        raise ValueError("could be by the minute or by the month. Write min or month")
    try:
        period = YEAR // 12 if unit in ("mo", "mos") else parse_duration(f"1{unit}")
    except ValueError:
        raise ValueError("should have a unit of time: s, min, h, d, week, month or year") from None
    if (length := float(count or 1) * period) < 1:
        raise ValueError("should be for a time longer than 0")
    return float(amount.replace("_", "")), length


def per_step(price: float | str, step: int) -> float:
    """What a price comes to in a step of so many milliseconds."""
    if not isinstance(price, str):
        return price
    amount, period = parse_rate(price)
    return amount if period == step else amount * step / period


def _price(value: Any) -> float | str:
    if type(value) is not str and (isinstance(value, bool) or not isinstance(value, int | float)):
        raise ValueError('should be a number, or a rate such as "45/h"')
    amount = parse_rate(value)[0] if isinstance(value, str) else value
    if amount < 0:
        raise ValueError("should be greater than or equal to 0, as a price cannot be negative")
    if amount > LARGEST or math.isnan(amount):
        raise ValueError(f"should be a number up to {LARGEST:g}")
    return value if isinstance(value, str) else float(value)


Price = Annotated[float | str, PlainValidator(_price)]
"""Kept as written. `per_step` gives its amount."""

"""A scenario's prices and ranges, in words."""

from typing import Any

import numpy as np

from twin.model import DAY, HOUR
from twin.scenario import Labels
from twin.settings.rates import YEAR, parse_rate
from twin.words import amount, duration, listed

Line = tuple[str, str, tuple[str, ...]]  # what, its value, and the keys that it shows
PERIODS = {HOUR: "an hour", DAY: "a day", 7 * DAY: "a week", YEAR / 12: "a month", YEAR: "a year"}


def prices_of(value: Any, currency: str | None) -> str:
    texts = list(dict.fromkeys(_price(one, currency) for one in values_of(value)))
    return texts[0] if len(texts) == 1 else f"by cell: {listed(texts)}"


def values_of(per_cell: Any) -> list[Any]:
    if isinstance(per_cell, dict):
        return list(per_cell.values()) or [0]
    return per_cell if isinstance(per_cell, list) else [per_cell]


def _price(value: float | str, currency: str | None) -> str:
    money = f" {currency}" if currency else ""
    if not isinstance(value, str):
        return f"{value:,.10g}{money} a step"
    number, length = parse_rate(value)
    return f"{number:,.10g}{money} {PERIODS.get(length, f'every {duration(length)}')}"


def span_of(values: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(map(amount, (values.min(), values.max()))))


def bought(purchase: Any, life: int | None, labels: Labels) -> list[str]:
    """The price of a purchase, if there is one."""
    if not (life and any(prices := values_of(purchase or 0))):
        return []
    money = " ".join(filter(None, [span_of(np.array(prices)), labels.currency]))
    return [f"{money} to buy, spread over {life / YEAR:.3g} years"]

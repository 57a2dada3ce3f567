"""How a scenario's figures are written: their currency, their unit, and what they rest on."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from twin import words
from twin.errors import suggest
from twin.model import City
from twin.scenario.economics import upgrades_of
from twin.scenario.period import recorded, run_steps
from twin.scenario.schema import ScenarioSpec
from twin.settings import YEAR, SettingError, parse_duration, per_step
from twin.settings.rates import is_rate

PRICED = (
    "economics.",
    "costs.",
    "upgrade.cost",
    "upgrade.purchase",
    "offload.cost",
    "neighbours.cost",
)


@dataclass(frozen=True)
class Labels:
    """Every table, picture and page writes money and demand through these methods."""

    currency: str | None = None
    unit: str | None = None
    """Of demand."""
    assumed: tuple[str, ...] = ()
    """The keys that bear on a result and still hold a made-up value."""
    synthetic: bool = False
    drawn: bool = False
    """Whether the run goes past the data, on demand drawn from it."""

    def money(self, amount: float, per: str = "") -> str:
        """As in "1,250 EUR", or with `per="year"`, "1,250 EUR a year"."""
        period = per and f"{'an' if per == 'hour' else 'a'} {per}"
        return " ".join(filter(None, [words.amount(amount), self.currency, period]))

    def demand(self, amount: float) -> str:
        """As in "31.5 Mbit/s"."""
        return " ".join(filter(None, [words.amount(amount), self.unit]))

    def money_heading(self, heading: str) -> str:
        """For a column or an axis, as in "profit per step (EUR)"."""
        return f"{heading} ({self.currency})" if self.currency else heading

    def demand_heading(self, heading: str = "demand") -> str:
        return f"{heading} ({self.unit})" if self.unit else heading

    @property
    def tags(self) -> list[str]:
        """A few words for each caveat, to go beside a title."""
        return list(self._caveats())

    @property
    def caveats(self) -> list[str]:
        """A sentence for each tag, to go under a result."""
        return list(self._caveats().values())

    def _caveats(self) -> dict[str, str]:
        found = {}
        if self.synthetic:
            found["synthetic demand"] = "The demand is synthetic."
        if self.drawn:
            found["drawn demand"] = "Demand past the end of the data is drawn from its history."
        if self.assumed:
            priced = any(key.startswith(PRICED) for key in self.assumed)
            found["assumed prices" if priced else "assumed values"] = (
                f"These figures rest on assumed values of {', '.join(self.assumed)}. "
                "Replace them with your own in the scenario."
            )
        return found

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"assumed": list(self.assumed)}


def labels_of(spec: ScenarioSpec, city: City) -> Labels:
    idle = set()  # tables that this scenario prices but does not use
    if not upgrades_of(spec, city).installed.any():
        idle.add("upgrade")
    if spec.offload is None or spec.offload.limit == 0:
        idle.add("offload")
    assumed = tuple(key for key in assumed_keys(spec) if key.partition(".")[0] not in idle)
    drawn = run_steps(spec, city.timeline, recorded(city)).stop > recorded(city)
    currency = spec.money.currency if spec.money else None
    return Labels(currency, spec.demand.unit, assumed, city.synthetic, drawn)


def assumed_keys(spec: ScenarioSpec) -> tuple[str, ...]:
    """The keys that still hold the value that `[assumed]` lists for them."""
    return tuple(dict.fromkeys(_unchanged(spec.assumed or {}, spec, ())))


def _unchanged(guesses: Any, table: Any, path: tuple[str, ...]) -> Iterator[str]:
    if not isinstance(guesses, dict):
        raise SettingError(("assumed", *path), "is a table. List the keys in it, with their values")
    held = dict(table)
    for name, guess in guesses.items():
        name, *inner = [name] if name in held else name.split(".", 1)  # "costs.idle" in quotes
        guess, key = {inner[0]: guess} if inner else guess, (*path, name)
        if name not in held:
            raise SettingError(("assumed", *key), f"unknown key. {suggest(name, held)}")
        if isinstance(held[name], BaseModel) or key in (("resources",), ("fleet", "types")):
            yield from _unchanged(guess, held[name] or {}, key)
        elif _holds(held[name], guess):
            yield ".".join(key)


def _holds(value: Any, guess: Any) -> bool:
    """Whether a value, or that of any cell in it, is still the guess."""
    if isinstance(guess, dict):
        return isinstance(value, dict) and any(_holds(value.get(k), v) for k, v in guess.items())
    if isinstance(value, dict):
        return _holds(value.get("default"), guess)
    if is_rate(value) and is_rate(guess):
        with suppress(ValueError):
            return math.isclose(per_step(value, YEAR), per_step(guess, YEAR))
    if isinstance(value, int) and isinstance(guess, str):
        with suppress(ValueError):
            return value == parse_duration(guess)
    return bool(value == guess)

"""The accounts of the chosen purchases, on the samples that had no part in choosing them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from twin.model import World
from twin.settings import YEAR
from twin.study.investment.purchases import PARTS, Measured, Purchase, in_words
from twin.study.investment.reckoning import Reckoner
from twin.study.results import Row
from twin.study.statistics import Estimate, mean_of, meets

DAYS_A_YEAR = 365
Key = TypeVar("Key")


@dataclass(frozen=True)
class Books:
    measured: dict[Purchase, Measured]
    reckoner: Reckoner
    price: float  # of owning a truck for a year
    target: float
    met_in_choosing: Callable[[Purchase], bool]

    def best(self, purchases: Mapping[Key, Purchase]) -> Key:
        """The cheapest that meets the target, or else the nearest. Of equals, the first."""

        def rank(key: Key) -> tuple[float, float]:
            one = purchases[key]
            return self._missed(one), float(f"{self._costs(one).mean():.11g}")

        return min(purchases, key=rank)

    def row(self, name: str, purchase: Purchase, recommended: Purchase) -> Row:
        measured = self.measured[purchase]
        extra = _estimate(self._costs(purchase) - self._costs(recommended))
        as_good = self._missed(purchase) <= self._missed(recommended)
        return {
            "name": name,
            "what": in_words(purchase),
            "trucks": purchase.trucks,
            "servers": sum(purchase.upgrades),
            "offload": purchase.offload,
            **_estimate(self._costs(purchase), 0).named("annual_cost"),
            **_estimate(1 - measured.overloaded, 0, 1).named("availability"),
            "meets_target": not self._missed(purchase),
            "ownership_cost": self.price * purchase.trucks,
            "upgrade_cost": self.reckoner.upkeep(purchase.upgrades),
            **{f"{part}_cost": measured.parts[:, n].mean() for n, part in enumerate(PARTS)},
            **extra.named("extra_cost"),
            "tied": purchase != recommended and as_good and extra.low <= 0 <= extra.high,
        }

    def summary(self, summary: Row, name: str, purchase: Purchase, world: World) -> Row:
        """A run's summary with the price of owning put back, as `twin run` would give it."""
        owning = self.price * purchase.trucks * world.timeline.step / YEAR
        cost, profit = summary["mean_cost"] + owning, summary["mean_profit"] - owning
        restored = {"cost_parts": summary["cost_parts"] | {"ownership": owning}}
        return summary | restored | {"option": name, "mean_cost": cost, "mean_profit": profit}

    def break_even(self, purchases: list[Purchase], rival: Purchase) -> Estimate | None:
        """The highest daily price of a truck at which any of them is preferred to `rival`."""

        def short(one: Purchase) -> float:
            """A miss by bad luck does not make trucks worth any price, or none."""
            return 0 if self.met_in_choosing(one) else self._missed(one)

        missed = {one: short(one) for one in purchases if one.trucks}
        if min(missed.values(), default=1) < short(rival):
            return Estimate(math.inf, math.inf, math.inf)
        prices = [
            _estimate(
                (self.price + (self._costs(rival) - self._costs(one)) / one.trucks) / DAYS_A_YEAR
            )
            for one in missed
            if missed[one] == short(rival)
        ]
        return max(prices, default=None if missed else Estimate(0, 0, 0))

    def _costs(self, purchase: Purchase) -> np.ndarray:
        """`[sample]`: a year's, in all."""
        standing = self.price * purchase.trucks + self.reckoner.upkeep(purchase.upgrades)
        return self.measured[purchase].parts.sum(axis=1) + standing

    def _missed(self, purchase: Purchase) -> float:
        availability = 1 - self.measured[purchase].overloaded.mean()
        return 0 if meets(availability, self.target) else round(self.target - availability, 12)


def _estimate(values: np.ndarray, least: float = -math.inf, most: float = math.inf) -> Estimate:
    """One sample shows no spread, and the notes say so."""
    return mean_of(values, least, most) if len(values) > 1 else Estimate(*[float(values[0])] * 3)

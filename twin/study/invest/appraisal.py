"""The accounts of the chosen purchases, on the samples that had no part in choosing them."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from twin.scenario import Scenario
from twin.settings import YEAR
from twin.study.invest.purchases import PARTS, Measured, Purchase, in_words
from twin.study.invest.scoring import Scorer
from twin.study.results import Row
from twin.study.statistics import Estimate, mean_of
from twin.study.targets import meets

DAYS_A_YEAR = 365
Key = TypeVar("Key")


class TurningPoint(NamedTuple):
    """A daily price of owning a truck, past which another purchase costs less."""

    price: Estimate
    trucks: int
    what: str


@dataclass(frozen=True)
class Appraisal:
    measured: dict[Purchase, Measured]
    scorer: Scorer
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
            "upgrade_cost": self.scorer.upkeep(purchase.upgrades),
            **{f"{part}_cost": measured.parts[:, n].mean() for n, part in enumerate(PARTS)},
            **extra.named("extra_cost"),
            "tied": purchase != recommended and as_good and extra.low <= 0 <= extra.high,
        }

    def summaries(self, name: str, purchase: Purchase, bought: Scenario) -> Iterator[Row]:
        """Its runs as `twin run` would give them, with the cost of owning put back."""
        share = bought.city.timeline.step / YEAR
        owning, upkeep = self.price * purchase.trucks, self.scorer.upkeep(purchase.upgrades)
        standing = {"ownership": owning * share, "upgrades": upkeep * share}
        for summary in (run["summary"] for run in self.measured[purchase].runs):
            yield (
                summary
                | bought.labels.to_json()
                | {
                    "option": name,
                    "mean_cost": summary["mean_cost"] + sum(standing.values()),
                    "mean_profit": summary["mean_profit"] - sum(standing.values()),
                    "cost_parts": summary["cost_parts"] | standing,
                }
            )

    def break_even(self, purchases: list[Purchase], rival: Purchase) -> Estimate | None:
        """The highest daily price of a truck at which any of them is preferred to `rival`."""

        def short(one: Purchase) -> float:
            """A miss by bad luck does not make trucks worth any price, or none."""
            return 0 if self.met_in_choosing(one) else self._missed(one)

        missed = {one: short(one) for one in purchases if one.trucks}
        if min(missed.values(), default=1) < short(rival):
            return Estimate(math.inf, math.inf, math.inf)
        prices = [self._crossing(one, rival) for one in missed if missed[one] == short(rival)]
        return max(prices, default=None if missed else Estimate(0, 0, 0))

    def turning_points(self, best: Purchase) -> list[TurningPoint]:
        """The nearest prices of a truck, below and above its own, at which `best` is beaten."""
        today = self.price / DAYS_A_YEAR
        points = [
            TurningPoint(self._crossing(one, best), one.trucks, in_words(one))
            for one in self.measured
            if one.trucks != best.trucks and self._missed(one) <= self._missed(best)
        ]
        below = [one for one in points if one.trucks > best.trucks and 0 < one.price.mean <= today]
        above = [one for one in points if one.trucks < best.trucks and today <= one.price.mean]
        return sorted(below)[-1:] + sorted(above)[:1]

    def _crossing(self, one: Purchase, other: Purchase) -> Estimate:
        """The daily price of a truck at which the two would cost the same."""
        saved = (self._costs(other) - self._costs(one)) / (one.trucks - other.trucks)
        return _estimate((self.price + saved) / DAYS_A_YEAR)

    def _costs(self, purchase: Purchase) -> np.ndarray:
        """`[sample]`: a year's, in all."""
        standing = self.price * purchase.trucks + self.scorer.upkeep(purchase.upgrades)
        return self.measured[purchase].parts.sum(axis=1) + standing

    def _missed(self, purchase: Purchase) -> float:
        availability = 1 - self.measured[purchase].overloaded.mean()
        return 0 if meets(availability, self.target) else round(self.target - availability, 12)


def _estimate(values: np.ndarray, least: float = -math.inf, most: float = math.inf) -> Estimate:
    """One sample shows no spread, and the notes say so."""
    return mean_of(values, least, most) if len(values) > 1 else Estimate(*[float(values[0])] * 3)

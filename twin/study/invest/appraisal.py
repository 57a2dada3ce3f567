"""The accounts of the chosen purchases, on the samples that had no part in choosing them."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from twin.scenario import Scenario
from twin.scenario.money import annuity
from twin.settings import YEAR
from twin.study.invest.purchases import Catalogue, Purchase
from twin.study.invest.trials import BILLS, PARTS, PENALTIES, Measured
from twin.study.results import Row
from twin.study.statistics import Estimate, mean_of
from twin.study.targets import Targets, Verdict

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
    catalogue: Catalogue
    targets: Targets
    shared: float
    """As in `Samples`."""

    def best(self, purchases: Mapping[Key, Purchase]) -> Key:
        """The cheapest that meets the targets, or else the nearest. Of equals, the first."""
        return min(purchases, key=lambda key: self.rank(purchases[key]))

    def rank(self, purchase: Purchase) -> tuple[float, float]:
        return self.verdict(purchase).shortfall, float(f"{self.cost(purchase):.11g}")

    def verdict(self, purchase: Purchase) -> Verdict:
        found = self.measured[purchase]
        return self.targets.judge(found.overloaded.mean(axis=0), 1 - found.late.mean())

    def cost(self, purchase: Purchase) -> float:
        """A year's, in all."""
        return float(self._costs(purchase).mean())

    def availability(self, purchase: Purchase) -> Estimate:
        overloaded = self.measured[purchase].overloaded[:, : len(self.targets.cells)]
        return self._estimate(1 - overloaded.mean(axis=1), 0, 1)

    def row(self, purchase: Purchase, recommended: Purchase) -> Row:
        catalogue, verdict = self.catalogue, self.verdict(purchase)
        parts = dict(zip(PARTS, self.measured[purchase].parts.mean(axis=0).tolist(), strict=True))
        standing, spread = catalogue.standing(purchase), catalogue.annuity(purchase)
        cost, extra = (
            self._estimate(self._costs(purchase), standing),
            self._extra(purchase, recommended),
        )
        as_good = verdict.shortfall <= self.verdict(recommended).shortfall
        return {
            "what": catalogue.words(purchase),
            "trucks": int(catalogue.fleet(purchase).sum()),
            "servers": int(catalogue.upgrades.owned.sum()) + sum(purchase.upgrades),
            "offload": purchase.offload,
            "adds_trucks": purchase.trucks,
            "adds_servers": sum(purchase.upgrades),
            **self._by_type(purchase),
            **cost.named("annual_cost"),
            "purchase": catalogue.up_front(purchase),
            "annuity": spread,
            "annual_cash": standing - spread + sum(parts[name] for name in BILLS),
            "annual_penalty": sum(parts[name] for name in PENALTIES),
            **self._returns(purchase),
            **self.availability(purchase).named("availability"),
            **self._latency(purchase),
            **verdict._asdict(),
            "ownership_cost": catalogue.trucks.cost(purchase.fleet),
            "upgrade_cost": catalogue.upgrades.cost(purchase.upgrades),
            **{f"{name}_cost": part for name, part in parts.items()},
            **extra.named("extra_cost"),
            "tied": purchase != recommended and as_good and extra.holds_zero,
        }

    def summaries(self, name: str, purchase: Purchase, bought: Scenario) -> Iterator[Row]:
        """Its ordinary runs as `twin run` would give them, with the cost of owning put back."""
        share, catalogue = bought.city.timeline.step / YEAR, self.catalogue
        owning = catalogue.trucks.cost(purchase.fleet), catalogue.upgrades.cost(purchase.upgrades)
        standing = {"ownership": owning[0] * share, "upgrades": owning[1] * share}
        lengths = {"mean_cost": share, "mean_profit": -share}
        lengths |= {"cost_per_day": 1 / DAYS_A_YEAR, "cost_per_year": 1}
        for summary in (run["summary"] for run in self.measured[purchase].runs):
            own = {"option": name, "cost_parts": summary["cost_parts"] | standing}
            for key, years in lengths.items():
                own[key] = summary[key] + years * sum(owning)
            yield summary | bought.labels.to_json() | own

    def break_even(
        self,
        purchases: list[Purchase],
        rival: Purchase,
        met_in_choosing: Callable[[Purchase], bool],
    ) -> Estimate | None:
        """The highest daily price of a truck at which any of them is preferred to `rival`."""

        def short(one: Purchase) -> float:
            """A miss by bad luck does not make trucks worth any price, or none."""
            return 0 if met_in_choosing(one) else self.verdict(one).shortfall

        missed = {one: short(one) for one in purchases if one.trucks}
        if min(missed.values(), default=math.inf) < short(rival):
            return Estimate(math.inf, math.inf, math.inf)
        prices = [self._crossing(one, rival) for one in missed if missed[one] == short(rival)]
        return max(prices, default=None if missed else Estimate(0, 0, 0))

    def turning_points(self, best: Purchase) -> list[TurningPoint]:
        """The nearest prices of a truck, below and above its own, at which `best` is beaten."""
        catalogue, today = self.catalogue, self.catalogue.truck_price / DAYS_A_YEAR
        below, above = [], []
        for one in self.measured:
            more = catalogue.truck_equivalents(one) - catalogue.truck_equivalents(best)
            if more and self.verdict(one).shortfall <= self.verdict(best).shortfall:
                trucks = int(catalogue.fleet(one).sum())
                point = TurningPoint(self._crossing(one, best), trucks, catalogue.words(one))
                below += [point] * (more > 0 and 0 < point.price.mean <= today)
                above += [point] * (more < 0 and today <= point.price.mean)
        return sorted(below)[-1:] + sorted(above)[:1]

    def _by_type(self, purchase: Purchase) -> Row:
        types, fleet = self.catalogue.types, self.catalogue.fleet(purchase).tolist()
        counts = {"trucks": fleet, "adds_trucks": purchase.fleet} if len(types) > 1 else {}
        return {
            f"{key}.{kind}": n[place]
            for key, n in counts.items()
            for place, kind in enumerate(types)
        }

    def _returns(self, purchase: Purchase) -> Row:
        """Against buying nothing. What wears out before the rest is bought again."""
        catalogue = self.catalogue
        gain = self.cost(catalogue.nothing) - self.cost(purchase)
        saving, price = gain + catalogue.annuity(purchase), catalogue.up_front(purchase)
        life = catalogue.life(purchase)
        worth = 1 / annuity(1.0, life, catalogue.discount) if life else math.nan  # of 1 every year
        return {
            "annual_saving": saving,
            "payback_years": price / saving if saving > 1e-9 * self.cost(purchase) else math.nan,
            "npv": gain * worth if purchase != catalogue.nothing else 0.0,
            "npv_years": life / YEAR or math.nan,
        }

    def _latency(self, purchase: Purchase) -> Row:
        """The percentiles are those of the ordinary runs."""
        found = self.measured[purchase]
        if not (runs := [one for run in found.runs if (one := run["summary"]["latency_ms"])]):
            return {}
        each = {key: np.array([run[key] for run in runs], dtype=float).mean() for key in runs[0]}
        on_time = self._estimate(1 - found.late, 0, 1)
        return on_time.named("on_time") | {f"{key}_ms": ms for key, ms in each.items()}

    def _extra(self, one: Purchase, other: Purchase) -> Estimate:
        """What it costs more in a year. It cannot save more than the other costs."""
        standing, ceiling = self.catalogue.standing, self._estimate(self._costs(one)).high
        least, most = standing(one) - self.cost(other), ceiling - standing(other)
        mean, low, high = self._estimate(self._costs(one) - self._costs(other))
        return Estimate(mean, min(max(low, least), mean), max(min(high, most), mean))

    def _crossing(self, one: Purchase, other: Purchase) -> Estimate:
        """The daily price of a truck at which the two would cost the same. It is never negative."""
        catalogue = self.catalogue
        more = catalogue.truck_equivalents(one) - catalogue.truck_equivalents(other)
        price = self._extra(one, other).scaled(-1 / more, catalogue.truck_price)
        return Estimate(*(max(value / DAYS_A_YEAR, 0) for value in price))

    def _costs(self, purchase: Purchase) -> np.ndarray:
        """`[sample]`."""
        return self.measured[purchase].parts.sum(axis=1) + self.catalogue.standing(purchase)

    def _estimate(
        self, values: np.ndarray, least: float = -math.inf, most: float = math.inf
    ) -> Estimate:
        """One sample shows no spread, and the notes say so."""
        if len(values) < 2:
            return Estimate(*[float(values[0])] * 3)
        return mean_of(values, least, most, self.shared)

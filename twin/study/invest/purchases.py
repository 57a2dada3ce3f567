"""What can be bought, what is owned already, and what each thing costs."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from twin.model import limits
from twin.scenario import Scenario
from twin.scenario.economics import upgrades_of
from twin.settings import YEAR, per_step
from twin.words import counted, listed


def annuity(price: float, life: int, discount: float) -> float:
    """The payment, at the end of each year of its life, that is worth the price today."""
    years = life / YEAR
    return price and price * (discount / (1 - (1 + discount) ** -years) if discount else 1 / years)


class Purchase(NamedTuple):
    """What to add to what is owned."""

    fleet: tuple[int, ...]  # [type]
    upgrades: tuple[int, ...]  # [cell]
    offload: bool = False

    @property
    def trucks(self) -> int:
        return sum(self.fleet)


class Goods(NamedTuple):
    """Trucks by type, or upgrades by cell."""

    owned: np.ndarray
    most: np.ndarray  # that can be added
    price: np.ndarray  # paid up front
    life: np.ndarray  # in milliseconds, or 0 with no price
    annuity: np.ndarray  # the price, spread over the life: a year's
    upkeep: np.ndarray  # a year's, due on those that are owned too

    @property
    def yearly(self) -> np.ndarray:
        """What one more adds to a year's cost."""
        return self.annuity + self.upkeep

    def cost(self, added: Sequence[int]) -> float:
        """A year's, of these and those that are owned. What was paid for those is left out."""
        return float(self.yearly @ added + self.upkeep @ self.owned)


class Catalogue:
    def __init__(self, scenario: Scenario) -> None:
        spec, step = scenario.spec, scenario.city.timeline.step
        self._spec, self._cells = spec, scenario.city.cells.names
        self.discount = 0.0
        self.budget = math.inf

        def goods(owned: Any, most: Any, upkeep: Any, price: Any, life: Any) -> Goods:
            owned, most, upkeep, price, life = np.broadcast_arrays(owned, most, upkeep, price, life)
            spread = [annuity(*one, self.discount) for one in zip(price, life, strict=True)]
            life = life * (price > 0)
            return Goods(owned, most - owned, price, life, np.array(spread), upkeep * YEAR / step)

        names, owned, *prices = zip(
            ("truck", 0, per_step(spec.costs.ownership or 0.0, step), 0, 0), strict=True
        )
        self.types: tuple[str, ...] = names
        self.trucks = goods(owned, limits.UNITS, *prices)
        each = upgrades_of(spec, scenario.city)
        self.upgrades = goods(0, each.most, each.cost, 0, 0)
        self.nothing = Purchase((0,) * len(names), (0,) * len(self._cells))
        self.dearest = int(self.trucks.yearly.argmax())
        self.truck_price = float(self.trucks.yearly.max())
        """A year's, of the dearest type. Where it is varied, the others' go in proportion."""

    @property
    def owned(self) -> str:
        """In words."""
        return self.words(Purchase(tuple(self.trucks.owned), tuple(self.upgrades.owned)))

    def truck_equivalents(self, purchase: Purchase) -> float:
        """The trucks that it adds, in those of the dearest type that would cost the same."""
        shares = self.trucks.yearly / self.truck_price if self.truck_price else 1
        return round(float((np.maximum(shares, 1e-6) * np.array(purchase.fleet)).sum()), 9)

    def fleet(self, purchase: Purchase) -> np.ndarray:
        """`[type]`: all the trucks, those that are owned included."""
        return self.trucks.owned + purchase.fleet

    def up_front(self, purchase: Purchase) -> float:
        return float(self.trucks.price @ purchase.fleet + self.upgrades.price @ purchase.upgrades)

    def annuity(self, purchase: Purchase) -> float:
        trucks, upgrades = self.trucks.annuity, self.upgrades.annuity
        return float(trucks @ purchase.fleet + upgrades @ purchase.upgrades)

    def standing(self, purchase: Purchase) -> float:
        """The part of a year's cost that is certain."""
        return self.trucks.cost(purchase.fleet) + self.upgrades.cost(purchase.upgrades)

    def life(self, purchase: Purchase) -> int:
        """The longest of the things that it pays for or, with none, of those on offer."""
        lives = np.concatenate([self.trucks.life, self.upgrades.life])
        bought = np.concatenate([purchase.fleet, purchase.upgrades]) > 0
        return int(lives[bought].max(initial=0) or lives.max())

    def words(self, purchase: Purchase) -> str:
        """As in "3 trucks, 1 upgrade and cloud offload"."""
        counts = [
            *zip(purchase.fleet, self.types, strict=True),
            (sum(purchase.upgrades), "upgrade"),
        ]
        parts = [counted(count, noun) for count, noun in counts if count]
        return listed(parts + ["cloud offload"] * purchase.offload, len(counts) + 1) or "nothing"

    def changes(self, purchase: Purchase) -> dict[str, Any]:
        """The keys that put it, and what is owned, in place of the scenario's own equipment."""
        spec = self._spec
        changes: dict[str, Any] = {"fleet.size": int(self.fleet(purchase).sum())}
        if spec.fleet.reinforcements:
            changes["fleet.reinforcements"] = []
        if spec.upgrade:
            counts = (self.upgrades.owned + purchase.upgrades).tolist()
            named = {cell: n for cell, n in zip(self._cells, counts, strict=True) if n}
            merges = spec.upgrade.cells or "default" in self._cells  # as a table would
            changes["upgrade.cells"] = counts if merges else named
        if spec.offload and not purchase.offload:
            changes["offload.limit"] = 0
        return changes

    def unpriced(self) -> dict[str, Any]:
        """Keys that blank what no decision rests on, so that a kept run serves at other prices."""
        spec = self._spec
        tables = {"costs": spec.costs, "upgrade": spec.upgrade}
        blank: dict[str, Any] = {"targets.availability": 1}
        for name, table in tables.items():
            for key in ("ownership", "cost", "purchase"):
                if getattr(table, key, None) is not None:
                    blank[f"{name}.{key}"] = 0
        return blank

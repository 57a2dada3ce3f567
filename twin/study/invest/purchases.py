"""What can be bought, what is owned already, and what each thing costs."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from twin.model import limits
from twin.scenario import Scenario
from twin.scenario.economics import upgrades_of
from twin.scenario.money import annuity
from twin.settings import YEAR, per_step
from twin.words import counted, listed, tagged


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
        self._spec, self.discount = spec, spec.discount
        self._cells = scenario.city.cells.names[: scenario.city.cells.with_demand]
        self.budget = math.inf if not spec.money or spec.money.budget is None else spec.money.budget

        def goods(owned: Any, most: Any, upkeep: Any, price: Any, life: Any) -> Goods:
            owned, most, upkeep, price, life = np.broadcast_arrays(owned, most, upkeep, price, life)
            life = life * (price > 0)
            spread = [
                annuity(p, n or None, self.discount) for p, n in zip(price, life, strict=True)
            ]
            return Goods(owned, most - owned, price, life, np.array(spread), upkeep * YEAR / step)

        self.types, kinds = tuple(spec.truck_types), spec.truck_types.values()
        self.trucks = goods(
            [kind.owned for kind in kinds],
            limits.UNITS,
            [per_step(kind.costs.ownership or 0.0, step) for kind in kinds],
            [kind.costs.purchase or 0.0 for kind in kinds],
            [kind.costs.life or 0 for kind in kinds],
        )
        each = upgrades_of(spec, scenario.city)
        self.upgrades = goods(each.owned, each.most, each.cost, each.purchase, each.life or 0)
        self.nothing = Purchase((0,) * len(kinds), (0,) * len(each.most))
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
        """As in "3 trucks (2 van, 1 lorry), 1 upgrade and cloud offload"."""
        types = [f"{n} {name}" for n, name in zip(purchase.fleet, self.types, strict=True) if n]
        trucks = tagged(counted(purchase.trucks, "truck"), types * (len(self.types) > 1))
        parts = {
            trucks: purchase.trucks,
            counted(sum(purchase.upgrades), "upgrade"): sum(purchase.upgrades),
            "cloud offload": purchase.offload,
        }
        return listed([words for words, bought in parts.items() if bought]) or "nothing"

    def changes(self, purchase: Purchase) -> dict[str, Any]:
        """The keys that put it, and what is owned, in place of the scenario's own equipment."""
        spec, fleet = self._spec, self.fleet(purchase).tolist()
        changes: dict[str, Any] = {"fleet.size": fleet[0]}
        if spec.fleet.types:
            by_type = zip(self.types, fleet, strict=True)
            changes = {"fleet.types": {name: {"count": count} for name, count in by_type}}
        if spec.fleet.reinforcements:
            changes["fleet.reinforcements"] = []
        if spec.upgrade:
            counts = (self.upgrades.owned + purchase.upgrades).tolist()[: len(self._cells)]
            named = {cell: n for cell, n in zip(self._cells, counts, strict=True) if n}
            merges = spec.upgrade.cells or "default" in self._cells  # as a table would
            changes["upgrade.cells"] = counts if merges else named
        if spec.offload and not purchase.offload:
            changes["offload.limit"] = 0
        return changes

    def unpriced(self) -> dict[str, Any]:
        """Keys that blank what no decision rests on, so that a kept run serves at other prices."""

        def blank(table: Any, *keys: str) -> dict[str, int]:
            return {key: 0 for key in keys if getattr(table, key, None) is not None}

        spec, owning = self._spec, ("ownership", "purchase")
        types = (spec.fleet.types or {}).items()
        tables = {
            "costs": blank(spec.costs, *owning),
            "upgrade": blank(spec.upgrade, "cost", "purchase"),
            "money": blank(spec.money, "budget", "discount"),
            "targets": blank(spec.targets, "on_time", "cell_availability") | {"availability": 1},
            "fleet.types": {name: {"costs": blank(one.costs, *owning)} for name, one in types},
        }
        return {name: keys for name, keys in tables.items() if keys}

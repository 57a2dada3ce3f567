"""A world made easier until its trucks are alike and its cells stand alone.

Every truck is as quick and as cheap as the best type, and becomes any type where it serves. Prices
stand in for what ties cells and trucks together: one for relief from neighbours, and a rent for
each type. Any prices from zero up give a true bound, and good ones a tight bound.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from twin.hindsight.market import Market
from twin.hindsight.values import batches
from twin.model import Conditions, Costs, TruckType, World
from twin.model.economics import Count

MOST_MIXES = 300  # of ways to choose the types that serve in one cell


class Placing(NamedTuple):
    """A bound on the mean profit, and the `trucks[slot, cell]` that serve to earn it."""

    mean_profit: float
    trucks: np.ndarray
    slot: int


class Relaxation:
    def __init__(self, world: World) -> None:
        self.world, fleet = world, world.fleet
        self.types = [self._beyond_least(kind) for kind in fleet.types]
        """With only the costs that orders can spare."""
        self.costs = Costs(*np.min([kind.costs for kind in self.types], axis=0).tolist())
        self._owned = np.bincount([truck.type for truck in fleet.trucks], minlength=len(self.types))
        self.prices = np.zeros((len(world.steps), len(world.cells) + len(self.types)))
        """`[step, cell]` of relief, and then `[step, type]` of rent."""
        economics = world.economics
        relief = np.maximum(economics.penalty, economics.offload_cost) + economics.late
        self.dearest = np.append(relief, np.full(len(self.types), np.inf))
        """No higher price is of any use."""

    @property
    def priced(self) -> bool:
        return self.world.economics.neighbours is not None or self.world.fleet.mixed

    def least_cost(self) -> float:
        """What is due in a mean step, with each truck in its cheapest mode."""
        world = self.world
        present = np.maximum(world.steps.stop - np.array(world.joins), 0) / len(world.steps)
        least = [self._least(world.fleet.type_of(truck)) for truck in range(len(present))]
        return float(present @ least) + world.standing_cost

    def tables(self, slot: int, more: int = 0) -> Iterator[tuple[Conditions, np.ndarray]]:
        """Batches of whole slots, with `values[span, cell, trucks serving]` before `costs`.

        A table has so many `more` trucks than can pay. Its last column holds for all further ones.
        """
        for spans in batches(self.world, slot):
            market, rents = self._market(spans)
            values = np.stack([value for value, _ in self._columns(market, rents, more)], -1)
            values[:, 0] += (rents @ self._owned)[:, None]
            yield spans, values

    def unmet(self, placing: Placing) -> np.ndarray:
        """Like `prices`: how much more is used than there is, with the trucks so placed."""
        world, unmet = self.world, np.zeros_like(self.prices)
        for spans in batches(world, placing.slot):
            middle = spans.start - world.start + spans.share * world.timeline.step / 2
            trucks = placing.trucks[(middle // placing.slot).astype(int)]
            market, rents = self._market(spans)
            serving = np.zeros((*trucks.shape, len(self.types)))
            for count, (_, types) in enumerate(self._columns(market, rents)):
                serving = np.where((trucks >= count)[..., None], types, serving)
            relief = market.unmet(serving @ [kind.size for kind in self.types])
            both = np.column_stack([relief, serving.sum(axis=1) - self._owned])
            np.add.at(unmet, spans.step - world.steps.start, both * spans.share[:, None])
        return unmet

    def _market(self, spans: Conditions) -> tuple["Market | _Islands", np.ndarray]:
        prices = self.prices[spans.step - self.world.steps.start]
        relief, rents = np.split(prices, [len(self.world.cells)], axis=1)
        if spans.economics.neighbours is None:
            return _Islands(spans), rents
        return Market(spans.economics, spans.demand, relief), rents

    def _columns(
        self, market: "Market | _Islands", rents: np.ndarray, more: int = 0
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For no truck, one and so on: the best `value[span, cell]`, and `[span, cell, type]`."""
        price, bays, top = self.costs.operational, self.world.economics.bays, market.top
        extra = rents + [kind.costs.operational - price for kind in self.types]
        sizes, kinds = [kind.size for kind in self.types], range(len(self.types))
        best = market.worth(0)
        types: np.ndarray = np.zeros(len(kinds))
        for count in range(1, len(self.world.homes) + 1):
            yield best, types
            choices = combinations_with_replacement(kinds, count)
            mixes = [np.bincount(choice, minlength=len(kinds)) for choice in choices]
            room = bays >= count
            more -= bool((top - best)[:, room].max(initial=0) <= price)
            if more < 0 or len(mixes) > MOST_MIXES:
                yield np.where(room, top, best), types
                return
            best = np.where(room, -np.inf, best)
            for mix in (mix for mix in mixes if (mix <= self._owned).all()):
                value = market.worth(mix @ sizes) - (extra @ mix)[:, None]
                better = room & (value > best)
                best = np.where(better, value, best)
                types = np.where(better[..., None], mix, types) if len(kinds) > 1 else mix
        yield best, types

    def _least(self, kind: TruckType) -> float:
        possible = (True, True, True, kind.setup, kind.packup, self.world.disturbances.breakdowns)
        return min(cost for cost, can in zip(kind.costs, possible, strict=True) if can)

    def _beyond_least(self, kind: TruckType) -> TruckType:
        costs = Costs(*np.maximum(np.subtract(kind.costs, self._least(kind)), 0).tolist())
        return replace(kind, costs=costs._replace(idle=0.0))


class _Islands(NamedTuple):
    """A market in which nothing is lent."""

    spans: Conditions
    top: float = 0.0

    def worth(self, serving: Count) -> np.ndarray:
        return self.spans.economics.value(self.spans.demand, serving)

    def unmet(self, serving: Count) -> np.ndarray:
        return np.zeros_like(self.spans.demand)

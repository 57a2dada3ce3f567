"""The best that trucks could do, if they knew the future and moved in no time."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from twin.model import Economics, limits
from twin.model.economics import Service
from twin.study.invest.purchases import Purchase
from twin.study.invest.scoring import Score, Scorer


class _Truck(NamedTuple):
    size: float
    rent: float  # what it costs more for a step when it serves


class Bounds:
    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self._demand = scorer, scorer.spans.demand
        self._least = np.array([min(kind.costs) for kind in scorer.types])
        self._sizes = np.array([kind.size for kind in scorer.types])
        self.rents = np.array([kind.costs.operational for kind in scorer.types]) - self._least
        # A step that an event takes the place of can count for less than nothing.
        self._weight = np.maximum(scorer.weight, 0)
        self._step_weight = np.maximum(scorer.spans.step_weights.mean(axis=0), 0)
        self._table = cache(self._by_fleet_size)

    def at_best(self, purchase: Purchase) -> Score:
        """No policy does better. Each truck is taken to be as large as the fleet's largest."""
        return self._read(purchase, by_size=False)

    def ideally(self, purchase: Purchase) -> Score:
        """Nearer to the truth for a mixed fleet, but no bound: a truck counts by its size."""
        return self._read(purchase, by_size=True)

    def most_trucks(self, kind: int) -> int:
        """So many of a type can give every cell all that it could ever use, and never move."""
        scorer, truck = self._scorer, _Truck(self._sizes[kind], self.rents[kind])
        economics = scorer.economics_with(scorer.catalogue.nothing.upgrades)
        each = np.zeros(scorer.cells, dtype=int)
        for trucks, (before, after) in enumerate(self._each_truck(economics, truck), 1):
            helps = (after.value - before.value > truck.rent) | (after.excess < before.excess)
            each[helps.any(axis=0)] = trucks
        return int(min(each.sum(), limits.UNITS, limits.UNIT_STEPS // scorer.steps))

    def _read(self, purchase: Purchase, *, by_size: bool) -> Score:
        fleet = self._scorer.catalogue.fleet(purchase)
        if not fleet.any():
            return self._scorer.without_trucks(purchase.upgrades)
        truck = _Truck(self._sizes[fleet > 0].max(), self.rents[fleet > 0].min())
        table = self._table(purchase.upgrades, truck)
        count = min(fleet @ self._sizes / truck.size if by_size else fleet.sum(), len(table) - 1)
        row = table[int(count)] + count % 1 * (table[int(np.ceil(count))] - table[int(count)])
        return Score(float(row[0] + fleet @ self._least * self._scorer.a_year), row[1:])

    def _each_truck(self, economics: Economics, truck: _Truck) -> Iterator[tuple[Service, Service]]:
        """Before and after a first truck comes to every cell, then a second, while any can help."""
        before = economics.serve(self._demand, 0)
        for trucks in range(1, limits.UNITS + 1):
            after = economics.serve(self._demand, np.minimum(trucks, economics.bays) * truck.size)
            could_pay = (before.value < -truck.rent) & (after.capacity > before.capacity)
            pays = after.value - before.value > truck.rent
            if not (could_pay | pays | (after.excess < before.excess)).any():
                return
            yield before, after
            before = after

    def _by_fleet_size(self, upgrades: tuple[int, ...], truck: _Truck) -> np.ndarray:
        """`[trucks, 1 + check]`: the least cost and lapses, up to a fleet that gains all."""
        scorer, timed = self._scorer, self._scorer.targets.on_time is not None
        economics = scorer.economics_with(upgrades)
        first = last = economics.serve(self._demand, 0)
        tied = _tied(first)
        gains: list[np.ndarray] = []
        sooner: list[np.ndarray] = []
        needs = np.zeros(self._demand.shape)  # the trucks that would end each overload
        by_cell = [scorer.alone(upgrades).overloaded.mean(axis=0)]
        for before, last in self._each_truck(economics, truck):
            gains.append(np.maximum(last.value - before.value - truck.rent, 0) * ~tied)
            sooner += [(before.late - last.late) * ~tied] if timed else []
            needs += last.excess < before.excess
            by_cell.append(scorer.outcome(last).overloaded.mean(axis=0))
        if timed:  # trucks that would not pay might yet be sent
            sooner += [last.late * ~tied, (first.late * tied).sum(axis=1, keepdims=True)]
        if tied.any():
            carries = truck.size * _most_carried(economics)
            gains.append(np.maximum(_pooled(first, tied, carries) - truck.rent, 0))
            needs = first.excess / carries
        needs[last.excess > 0] = limits.UNITS + 1
        saved, cleared = self._largest(gains), self._cleared(needs)
        less_late = self._largest(sooner) / max(scorer.weight @ self._demand.sum(axis=1), 1e-300)
        sizes = np.arange(max(map(len, (saved, cleared, less_late, by_cell))))

        def each(values: np.ndarray) -> np.ndarray:
            return values[np.minimum(sizes, len(values) - 1)]

        late = scorer.alone(upgrades).late.sum(axis=1).mean() - each(less_late)
        lapses = scorer.lapses(each(np.array(by_cell)), late)
        lapses[:, 0] = lapses[0, 0] - each(cleared) / len(scorer.targets.cells)
        cost = scorer.without_trucks(upgrades).cost - each(saved)
        return np.column_stack([cost, np.maximum(lapses, 0)])

    def _largest(self, gains: list[np.ndarray]) -> np.ndarray:
        """`[trucks]`: a year's total, if in each span the fleet takes the largest `gains[span, :]`.

        It may even take that of a cell's second truck without the first.
        """
        useful = [np.zeros((len(self._weight), 0)), *(one[:, one.any(axis=0)] for one in gains)]
        each = self._weight @ -np.sort(-np.hstack(useful), axis=1)
        return np.append(0, each[: np.count_nonzero(each)].cumsum())

    def _cleared(self, needs: np.ndarray) -> np.ndarray:
        """`[trucks]`: the overloaded cells that a fleet could clear, in a mean step.

        In a span it clears those that need the fewest trucks. A step keeps at least as many as
        its worst span.
        """
        spans, overloaded = self._scorer.spans, needs > 0
        fleets = np.ceil(np.sort(needs, axis=1).cumsum(axis=1) - 1e-9).astype(int)
        sizes = fleets[fleets <= limits.UNITS].max(initial=0) + 1
        left = np.zeros((len(needs), sizes + 1), dtype=np.int32)
        span, cell = np.nonzero(fleets)
        np.add.at(left, (span, np.minimum(fleets[span, cell], sizes)), 1)
        left = left[:, :0:-1].cumsum(axis=1)[:, ::-1]  # [span, trucks]: those that need more
        cleared = spans.by_step(overloaded).sum(axis=1)[:, None] - spans.by_step(left)
        cleared[:, 0] = 0
        return self._step_weight @ cleared


def _tied(service: Service) -> np.ndarray:
    """`[span, cell]`: where a truck could help other cells too. Those overflow, or lend."""
    if (neighbours := service.economics.neighbours) is None:
        return np.zeros(service.demand.shape, dtype=bool)
    full = service.demand > service.capacity
    tied = full.copy()
    for lenders in neighbours.links.T:
        span, cell = np.nonzero(full & (lenders >= 0))
        tied[span, lenders[cell]] = True
    return tied


def _most_carried(economics: Economics) -> float:
    """The most demand that a truck of full size could take, from whichever cell."""
    used = economics.per_demand > 0
    return max(float((economics.unit / np.where(used, economics.per_demand, np.inf)).max()), 1e-300)


def _pooled(service: Service, tied: np.ndarray, carries: float) -> np.ndarray:
    """`[span, truck]`: the most that each further truck could save in the tied cells together.

    Each takes all that it `carries` off the dearest overflow, and the first also ends all delay.
    """
    economics = service.economics
    charge = economics.penalty * service.excess + economics.offload_cost * service.offloaded
    overflow, rest = charge.sum(axis=1), ((-service.value - charge) * tied).sum(axis=1)
    most = max(carries * np.maximum(economics.penalty, economics.offload_cost).max(), 1e-300)
    trucks = np.arange(min(int(overflow.max() / most) + 1, limits.UNITS))
    gains = np.clip(overflow[:, None] - most * trucks, 0, most)
    gains[:, 0] += rest
    return gains

"""Where upgrades should go.

A menu says what each number of upgrades would do for each cell, and a knapsack picks from it. That
is exact while cells stand alone. With neighbours, one server can relieve several cells, so a menu
holds only near the plan that it was made around, and is made again as the plan moves.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from twin.model import limits
from twin.study.invest.scoring import Residue, Scorer, beyond

Plan = tuple[int, ...]  # [cell]: the upgrades to add
Trial = Callable[[Plan], Residue]

FEW_PLANS = 300  # with no more ways to place upgrades than this, all are considered
CLOSE_CALLS = 12  # else, those with one more or one fewer in this many cells
LONGEST_FRONTIER = 4000  # past this, plans of nearly the same availability are thinned out
SPENDS = 64  # under a budget, plans are compared within so many bands of price
NEARLY_FULL = 0.9  # of a capacity
REACH = 2  # links, past which one cell's servers hardly bear on another's
ROUNDS, SWAPS = 40, 600  # the most menus for one plan, and the most plans tried by hand after them


class Menu(NamedTuple):
    """What the city would gain or lose if one cell had another number of upgrades."""

    around: Plan
    cost: np.ndarray  # [upgrades, cell]: a year's, infinite where there is no use in so many
    lapses: np.ndarray  # [upgrades, cell, 2, sample]: the shares overloaded and late
    gaps: np.ndarray  # [upgrades, cell]: to the cells' own targets
    base: np.ndarray  # [2, sample]: the lapses of the plan `around`


class Placer:
    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self._goods, cells = scorer, scorer.catalogue.upgrades, scorer.cells
        self._allowed = 1 - scorer.targets.levels  # in the city, on time, and in each cell
        self._hops = np.where(np.eye(cells), 0, np.inf)
        if neighbours := scorer.economics.neighbours:
            asker, rank = np.nonzero(neighbours.links >= 0)
            pairs = np.ones(len(asker)), (asker, neighbours.links[asker, rank])
            self._hops = csgraph.dijkstra(csr_array(pairs, (cells, cells)), directed=False)
        self._linked = bool((self._hops == 1).any())
        self._groups = list(self._far_apart(np.flatnonzero(self._goods.most > 0)))
        self.none: Plan = (0,) * cells
        self.menu = self._menu(scorer.alone, self.none, None)
        self.counts: list[int] = np.isfinite(self.menu.cost).sum(axis=0).tolist()
        """For each cell, one more than the most upgrades that could be of use."""
        self.best = cache(self._best)

    @property
    def few(self) -> bool:
        """Whether `every_plan` is short."""
        return math.prod(self.counts) <= FEW_PLANS

    def every_plan(self) -> list[Plan]:
        return list(product(*map(range, self.counts)))

    def _best(self, leeway: float, budget: float) -> Plan:
        """With no trucks: the cheapest that meets the targets, or else comes nearest to them."""
        scorer = self._scorer

        def rank(plan: Plan) -> tuple[bool, float, float, int]:
            cost, lapses = scorer.without_trucks(plan)
            dear = self._goods.price @ plan > budget
            return dear, scorer.shortfall(lapses, leeway), float(f"{cost:.11g}"), sum(plan)

        if self.few and (self._linked or scorer.targets.several):
            return min(self.every_plan(), key=rank)
        plan, seen = self.none, dict[Plan, Plan]()
        while plan not in seen and len(seen) < ROUNDS:
            menu = self._menu(scorer.alone, plan, self.counts, leeway)
            seen[plan] = self._pick(menu, leeway, budget)
            if not self._linked:
                return seen[plan]
            plan = self._towards(seen[plan], menu)
        plan, left = min([*seen, *seen.values()], key=rank), SWAPS
        while left > 0:
            swaps = [swap for swap, _ in zip(self._swaps(plan), range(left), strict=False)]
            left -= len(swaps)
            if plan == (plan := min([plan, *swaps], key=rank)):
                break
        return plan

    def beside_trucks(self, plan: Plan, at_hand: np.ndarray | float, rent: float) -> Menu:
        """If up to `at_hand[span, cell]` trucks serve wherever that saves more than their rent."""
        scorer, demand = self._scorer, self._scorer.spans.demand
        at_hand = np.minimum(at_hand, scorer.economics.bays)

        def trial(upgrades: Plan) -> Residue:
            economics = scorer.economics_with(upgrades)
            own = demand - economics.serve(demand, 0).handed_on if self._linked else demand
            loss, serving = -economics.value(own, 0), np.zeros_like(demand)
            for trucks in range(1, limits.UNITS + 1):
                if not (usable := (loss > rent * (trucks - 1)) & (trucks - 1 < at_hand)).any():
                    break
                come = np.minimum(trucks, at_hand)
                aided = rent * come - economics.value(own, come)
                better = usable & (aided < loss)
                if not (better | (usable & (loss > rent * (trucks + 1)))).any():
                    break
                loss, serving = np.where(better, aided, loss), np.where(better, come, serving)
            return scorer.outcome(economics.serve(demand, serving), rent * serving)

        return self._menu(cache(trial), plan, self.counts)

    def improved(self, menu: Menu, budget: float) -> Plan:
        """The best plan that a menu can vouch for."""
        plan = self._pick(menu, 1, budget)
        return self._towards(plan, menu) if self._linked and any(menu.around) else plan

    def close_calls(self, plan: Plan, menu: Menu) -> Iterator[Plan]:
        """With one upgrade more or fewer, in the cells where that changes the cost least."""
        for change in (-1, 1):
            extra = {
                cell: menu.cost[count + change, cell] - menu.cost[count, cell]
                for cell, count in enumerate(plan)
                if count + change >= 0 and max(count, count + change) < self.counts[cell]
            }
            for cell in sorted(extra, key=extra.__getitem__)[: CLOSE_CALLS // 2]:
                yield _changed(plan, {cell: change})

    def _far_apart(self, cells: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Groups of cells that can be varied at once, each with the one that every cell heeds."""
        left = cells.tolist()
        while left:
            group: list[int] = []
            for cell in left:
                if (self._hops[cell, group] > 2 * REACH).all():
                    group.append(cell)
            left = sorted(set(left) - set(group))
            yield np.array(group), self._hops[group].argmin(axis=0)

    def _menu(
        self, trial: Trial, around: Plan, counts: list[int] | None, leeway: float = 1
    ) -> Menu:
        """Up to `counts[cell]`, or with None, as far as more upgrades could be of use."""
        scorer, goods, cells = self._scorer, self._goods, self._scorer.cells
        real = len(scorer.targets.cells)
        allowed = np.where(self._allowed[2:] < 1, leeway * self._allowed[2:], np.inf)

        def measures(plan: Plan) -> np.ndarray:
            """`[cell, measure]`: its cost, its gap, and its lapses in each sample."""
            cost, overloaded, late = trial(plan)
            gaps = np.zeros(cells)
            gaps[:real] = beyond(scorer.samples.guarded(overloaded.T[:real]), allowed)
            return np.column_stack([cost + goods.yearly * plan, gaps, overloaded.T / real, late.T])

        base = measures(around)

        def change(group: np.ndarray, heeds: np.ndarray, count: np.ndarray) -> np.ndarray:
            plan, total = np.array(around), np.zeros((len(group), base.shape[1]))
            plan[group] = count
            np.add.at(total, heeds, measures(tuple(plan.tolist())) - base)
            return total

        blank = np.zeros_like(base)
        rows = [blank.copy()]
        blank[:, 0] = np.inf
        for group, heeds in self._groups:
            most = goods.most[group] if counts is None else np.array(counts)[group] - 1
            utmost = change(group, heeds, most) if counts is None else None
            count, wanting = 0, np.ones(len(group), dtype=bool)
            to_beat = np.full(len(group), np.inf)
            while wanting.any():
                found = change(group, heeds, np.minimum(count, most))
                rows += [blank.copy()] * (count == len(rows))
                rows[count][group[wanting]] = found[wanting]
                wanting &= count < most
                if utmost is not None:
                    # Once they can end no further lapse, more servers must pay for themselves.
                    left = (found - utmost)[:, 2:].reshape(len(group), 2, -1).max(axis=2)
                    helping = (left > (1e-13, 0.01 * self._allowed[1] / real + 1e-9)).any(axis=1)
                    to_beat = np.where(helping, np.inf, np.minimum(to_beat, found[:, 0]))
                    cheapest = utmost[:, 0] - (most - count - 1) * goods.yearly[group]
                    # But a nearly full cell may draw trucks from where they are needed.
                    wanting &= self._crowded(count)[group] | (cheapest < to_beat - 1e-6)
                count += 1
        table = np.array(rows)
        lapses = table[..., 2:].reshape(len(rows), cells, 2, -1)
        return Menu(
            around, table[..., 0], lapses, table[..., 1], base[:, 2:].sum(axis=0).reshape(2, -1)
        )

    def _crowded(self, count: int) -> np.ndarray:
        now, more = (
            self._scorer.economics_with((n,) * len(self.none)).capacity(0)
            for n in (count, count + 1)
        )
        return ((more > now) & (self._scorer.spans.demand > NEARLY_FULL * now)).any(axis=0)

    def _pick(self, menu: Menu, leeway: float, budget: float) -> Plan:
        """The knapsack. Cell by cell, it keeps each plan that no cheaper one matches in lapses."""
        prices = self._goods.price
        if (
            math.isfinite(budget)
            and prices @ (free := self._pick(menu, leeway, math.inf)) <= budget
        ):
            return free
        timed = self._scorer.targets.on_time is not None
        blends = [(1, 0), *[(0, 1), 1 / np.maximum(self._allowed[:2], 1e-6)] * timed]
        # A plan's cost, price, gaps, and mean shares overloaded and late.
        plans, lapses, choices = np.zeros((1, 5)), menu.base[None], []
        for cell, price in enumerate(prices):
            counts = np.flatnonzero(np.isfinite(menu.cost[:, cell]))
            gaps = menu.gaps[counts, cell]
            counts = counts[np.isfinite(budget) | (gaps <= gaps.min() + 1e-12)]
            own = menu.cost[counts, cell], price * counts, menu.gaps[counts, cell]
            options = np.column_stack([*own, menu.lapses[counts, cell].mean(axis=2)])
            joined = (plans[:, None] + options).reshape(-1, 5)
            fits = np.flatnonzero(joined[:, 1] <= budget)
            cost, spent, gaps = joined[fits, :3].T
            bands = np.ceil(spent / max(budget, 1e-300) * SPENDS)
            shares = joined[fits, 3:]
            fronts = [_frontier(cost, gaps + shares @ b / sum(b), bands) for b in blends]
            earlier, taken = np.divmod(kept := fits[np.unique(np.concatenate(fronts))], len(counts))
            plans, lapses = joined[kept], lapses[earlier] + menu.lapses[counts[taken], cell]
            choices.append((earlier, counts[taken]))
        allowed = np.where([True, timed], leeway * self._allowed[:2], np.inf)
        missed = beyond(self._scorer.samples.guarded(lapses), allowed).sum(axis=1) + plans[:, 2]
        place, upgrades = np.lexsort((plans[:, 0], missed.round(11)))[0], []
        for earlier, counts in reversed(choices):
            upgrades.append(int(counts[place]))
            place = earlier[place]
        return tuple(reversed(upgrades))

    def _towards(self, plan: Plan, menu: Menu) -> Plan:
        """Of the changes that lead to `plan`, the best of those that do not bear on each other."""

        def merit(cell: int) -> tuple[bool, float]:
            entry = plan[cell], cell
            relief = -menu.gaps[entry] - menu.lapses[entry].mean(axis=1).sum()
            pays = menu.cost[entry] < 0 or relief <= 0
            return not pays, menu.cost[entry] / (1 if pays else relief)

        moved: dict[int, int] = {}
        for cell in sorted(np.flatnonzero(np.subtract(plan, menu.around)).tolist(), key=merit):
            if (self._hops[cell, list(moved)] > REACH).all():
                moved[cell] = plan[cell] - menu.around[cell]
        return _changed(menu.around, moved)

    def _swaps(self, plan: Plan) -> Iterator[Plan]:
        """With a server fewer, one more, or one in place of one or two that are near it."""
        held = np.flatnonzero(plan).tolist()
        yield from (_changed(plan, {cell: -1}) for cell in held)
        for fewer in (1, 2, 0):
            for cell in np.flatnonzero(np.add(plan, 1) < self.counts).tolist():
                near = [other for other in held if 0 < self._hops[cell, other] <= REACH]
                for gone in combinations(near, fewer):
                    yield _changed(plan, {cell: 1} | dict.fromkeys(gone, -1))


def _changed(plan: Plan, changes: dict[int, int]) -> Plan:
    return tuple(count + changes.get(cell, 0) for cell, count in enumerate(plan))


def _frontier(cost: np.ndarray, lapses: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """The places of the plans that have fewer lapses than all cheaper ones in their band."""
    ranks = np.unique(lapses.round(13), return_inverse=True)[1] - bands.astype(int) * len(cost)
    order = np.lexsort((ranks, cost.round(6), bands))
    fewest = np.minimum.accumulate(ranks[order])
    kept = order[np.diff(fewest, prepend=fewest[0] + 1) < 0]
    if len(kept) > LONGEST_FRONTIER:
        kept = kept[np.linspace(0, len(kept) - 1, LONGEST_FRONTIER).round().astype(int)]
    return kept

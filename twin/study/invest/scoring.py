"""What can be known of a purchase with no simulation: upgrades exactly, and trucks at best."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twin.model import Economics, limits
from twin.scenario import Scenario
from twin.scenario.economics import upgrades_of
from twin.settings import YEAR
from twin.study.invest.purchases import Measured, Purchase
from twin.study.invest.samples import Samples

LONGEST_FRONTIER = 4000  # past this, plans of nearly the same availability are thinned out
NEARLY_FULL = 0.9  # of a capacity
ROUNDING = 1e-12


class Score(NamedTuple):
    """On the choosing samples."""

    cost: float  # a year's, apart from owning the trucks
    overloaded: float  # the share of cell-steps


class Menu(NamedTuple):
    """What each number of upgrades would do for each cell."""

    cost: np.ndarray  # [upgrades, cell]: a year's, infinite where there is no use in so many
    overloads: np.ndarray  # [upgrades, cell, sample]: steps


class Scorer:
    """The choosing samples of a scenario, with or without its offload, laid end to end."""

    def __init__(self, scenario: Scenario, samples: Samples, offload: bool) -> None:
        self._samples, half = samples, samples.choosing
        self.cells, self.offload = len(scenario.city.cells), offload
        bare = Purchase(0, (0,) * self.cells, offload).applied(scenario)
        self._upgrades = upgrades_of(bare.spec, bare.city)
        self._allowed = 1 - scenario.spec.targets.availability
        parts = []
        for run, seed in enumerate(half.seeds):
            world = bare.world(seed)
            for spans in world.conditions():
                step = spans.step - world.steps.start
                sample = half.sample_of(step)
                columns = (
                    *(run * len(world.steps) + step, run * len(half.stretches) + sample),
                    *(spans.share, spans.demand, spans.intact),
                )
                parts.append([column[sample >= 0] for column in columns])
        self._step, sample, share, self._demand, intact = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self._economics, self._steps = world.economics, len(world.steps)
        self._intact = intact if intact.min() < 1 else None
        self._a_year = YEAR / world.timeline.step  # in steps
        self._weight = share * self._a_year / (half.size * half.length)
        self._firsts = np.flatnonzero(np.diff(self._step, prepend=-1))  # each step's first span
        self._sample_firsts = np.flatnonzero(np.diff(sample[self._firsts], prepend=-1))
        self._cell_steps = half.length * self.cells  # in a sample
        self._cheapest = min(self._economics.costs)
        self.rent = self._economics.costs.operational - self._cheapest
        self.upgrade_price = float(self._upgrades.cost.mean())  # for a step, as is the rent
        self.cloud_is_cheap = bool((world.economics.offload_cost <= world.economics.penalty).all())
        self._bounds: dict[tuple[int, ...], np.ndarray] = {}
        self.menu = self.menu_with(np.zeros_like(self._demand, dtype=int))

    def upkeep(self, upgrades: tuple[int, ...]) -> float:
        """What these upgrades cost a year."""
        return float(self._upgrades.cost @ upgrades) * self._a_year

    def without_trucks(self, upgrades: tuple[int, ...]) -> Score:
        """Just what the engine would find, with the margin that the search allows for chance."""
        chosen = (upgrades, np.arange(self.cells))
        shares = self.menu.overloads[chosen].sum(axis=0) / self._cell_steps
        return Score(float(self.menu.cost[chosen].sum()), float(self._samples.guarded(shares)))

    def at_best(self, upgrades: tuple[int, ...], trucks: int) -> Score:
        """No policy does better. These trucks know the future, and move in no time."""
        if upgrades not in self._bounds:
            self._bounds[upgrades] = self._bound(upgrades)
        bounds = self._bounds[upgrades]
        cost, overloaded = bounds[min(trucks, len(bounds) - 1)].tolist()
        return Score(cost + trucks * self._cheapest * self._a_year, overloaded)

    def most_trucks(self) -> int:
        """A fleet that can give every cell all that it could ever use, and never move."""
        economics, cells = self._with((0,) * self.cells), np.zeros(self.cells, dtype=int)
        for trucks, (gain, relieved) in enumerate(self._each_truck(economics), 1):
            cells[(gain > 0).any(axis=0) | relieved.any(axis=0)] = trucks
        return int(min(cells.sum(), limits.UNITS, limits.UNIT_STEPS // self._steps))

    def served_in(self, measured: Measured) -> np.ndarray:
        """`[span, cell]`: where the trucks of these runs were serving."""
        runs = [measured.serving(run, self._steps, self.cells) for run in range(len(measured.runs))]
        return np.concatenate(runs)[self._step]

    def menu_with(self, at_hand: np.ndarray | int, rent: float | None = None) -> Menu:
        """If up to `at_hand[span, cell]` trucks serve wherever that saves more than their rent."""
        rent = self.rent if rent is None else rent
        at_hand = np.minimum(at_hand, self._economics.bays)

        def outcome(economics: Economics) -> tuple[np.ndarray, np.ndarray]:
            loss, excess = -economics.value(self._demand, 0), economics.excess(self._demand, 0)
            for trucks in range(1, limits.UNITS + 1):
                if not (usable := (loss > rent * trucks) & (trucks <= at_hand)).any():
                    break
                aided = rent * trucks - economics.value(self._demand, trucks)
                better = usable & (aided < loss)
                loss[better] = aided[better]
                excess[better] = economics.excess(self._demand, trucks)[better]
            overloads = np.add.reduceat(self._by_step(excess > 0), self._sample_firsts).T
            return self._weight @ loss, overloads

        price, most = self._upgrades.cost * self._a_year, self._upgrades.most
        costs: list[np.ndarray] = []
        overloads: list[np.ndarray] = []
        wanting, to_beat = np.ones(self.cells, dtype=bool), np.full(self.cells, np.inf)
        least_loss, fewest = outcome(self._with(tuple(most)))  # an outage may leave some
        while wanting.any():
            count = len(costs)
            economics = self._with((count,) * self.cells)
            loss, overloaded = outcome(economics)
            costs.append(np.where(wanting, loss + count * price, np.inf))
            overloads.append(overloaded)
            # Once they can end no further overload, more servers must pay for themselves.
            helping = (overloaded > fewest).any(axis=1)
            to_beat = np.where(helping, np.inf, np.minimum(to_beat, costs[-1]))
            # But a cell that is nearly full may draw trucks away from where they are needed.
            capacity = economics.capacity(0)
            grows = self._with((count + 1,) * self.cells).capacity(0) > capacity
            crowded = (grows & (self._demand > NEARLY_FULL * capacity)).any(axis=0)
            wanting &= (count < most) & (crowded | (least_loss + (count + 1) * price < to_beat))
        return Menu(np.array(costs), np.array(overloads))

    def best_upgrades(self, menu: Menu, leeway: float = 1) -> tuple[int, ...]:
        """The cheapest that meet the target, or else come nearest to it.

        Cell by cell, it keeps each plan that no cheaper one matches in availability.
        """
        menu = Menu(*(part[: len(self.menu.cost)] for part in menu))
        offered = np.isfinite(menu.cost) & np.isfinite(self.menu.cost[: len(menu.cost)])
        cost, overloads = np.zeros(1), np.zeros((1, menu.overloads.shape[2]), dtype=np.int64)
        choices = []
        for cell in range(self.cells):
            counts = np.flatnonzero(offered[:, cell])
            counts = counts[_frontier(menu.cost[counts, cell], menu.overloads[counts, cell].sum(1))]
            costs = np.add.outer(cost, menu.cost[counts, cell]).ravel()
            totals = np.add.outer(overloads.sum(1), menu.overloads[counts, cell].sum(1)).ravel()
            earlier, own = np.divmod(kept := _frontier(costs, totals), len(counts))
            cost, overloads = costs[kept], overloads[earlier] + menu.overloads[counts[own], cell]
            choices.append((earlier, counts[own]))
        shortfall = self.shortfall(self._samples.guarded(overloads / self._cell_steps), leeway)
        plan, upgrades = int(shortfall.argmin()), []  # the plans are in order of cost
        for earlier, counts in reversed(choices):
            upgrades.append(int(counts[plan]))
            plan = earlier[plan]
        return tuple(reversed(upgrades))

    def shortfall(self, overloaded: np.ndarray | float, leeway: float = 1) -> np.ndarray:
        """By how much overloads exceed the share `leeway` of those that the target allows."""
        return np.maximum(np.round(overloaded - leeway * self._allowed - ROUNDING, 12), 0)

    def _with(self, upgrades: tuple[int, ...]) -> Economics:
        added = np.outer(upgrades, self._upgrades.resources)
        economics = replace(self._economics, fixed=self._economics.fixed + added)
        return economics if self._intact is None else economics.degraded(self._intact)

    def _by_step(self, flags: np.ndarray) -> np.ndarray:
        """`[step, cell]`: the most that any span of each step has."""
        return np.maximum.reduceat(flags.astype(np.int32), self._firsts)

    def _each_truck(self, economics: Economics) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For a cell's first truck, its second and so on, as `[span, cell]`: what that one saves,
        and whether it eases an overload. It ends when no further truck could do either.
        """
        demand = self._demand
        value, excess = economics.value(demand, 0), economics.excess(demand, 0)
        for trucks in range(1, limits.UNITS + 1):
            wanting = (excess > 0) | (value < -self.rent)
            if not (wanting & (economics.bays >= trucks)).any():
                return
            more, less = economics.value(demand, trucks), economics.excess(demand, trucks)
            yield np.maximum(more - value - self.rent, 0), less < excess
            value, excess = more, less

    def _bound(self, upgrades: tuple[int, ...]) -> np.ndarray:
        """`[trucks, 2]`: the least cost and overload of each fleet, up to one that gains all."""
        economics = self._with(upgrades)
        gains, needs = [np.zeros((len(self._demand), 1))], np.zeros(self._demand.shape, dtype=int)
        for gain, relieved in self._each_truck(economics):
            gains.append(gain[:, gain.any(axis=0)])
            needs += relieved
        # In each span the fleet takes the largest gains, even a second truck's without the first.
        saved = self._weight @ -np.sort(-np.hstack(gains), axis=1)
        # In each step it clears the cells that need the fewest trucks. A truck that moves within
        # a step may clear several short overloads, so only those of whole steps are counted.
        needs[economics.excess(self._demand, len(gains) - 1) > 0] = limits.UNITS + 1
        whole = np.minimum.reduceat(needs, self._firsts)
        fleets = np.sort(whole, axis=1).cumsum(axis=1)
        sizes = np.arange(
            max(np.count_nonzero(saved), fleets[fleets <= limits.UNITS].max(initial=0)) + 1
        )
        fleets = np.sort(fleets, axis=None)
        overloads = len(fleets) - np.searchsorted(fleets, sizes, side="right")
        saved = np.append(0, saved.cumsum())[np.minimum(sizes, len(saved))]
        cell_steps = self._cell_steps * self._samples.choosing.size
        return np.column_stack([self.without_trucks(upgrades).cost - saved, overloads / cell_steps])


def _frontier(cost: np.ndarray, overloads: np.ndarray) -> np.ndarray:
    """The places, by rising cost, of the plans that have fewer overloads than all cheaper ones."""
    order = np.lexsort((overloads, cost))
    fewest = np.minimum.accumulate(overloads[order])
    kept = order[np.diff(fewest, prepend=fewest[0] + 1) < 0]
    if len(kept) > LONGEST_FRONTIER:
        kept = kept[np.linspace(0, len(kept) - 1, LONGEST_FRONTIER).round().astype(int)]
    return kept

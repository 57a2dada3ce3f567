"""Find the best purchase with few simulations.

Upgrades and offload alone are worked out exactly. Anything with trucks has to be run, so the
search drops what could not win even at best, and runs the most promising of the rest.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from twin.model import limits
from twin.study.invest.purchases import Measured, Purchase, Trials
from twin.study.invest.samples import Samples
from twin.study.invest.scoring import Menu, Score, Scorer

AT_ONCE = 4  # purchases in a round; fixed, so that the answer does not depend on the workers
FEW_PLANS = 300  # with no more ways to place upgrades than this, all are considered
CLOSE_CALLS = 12  # else, those with one more or one fewer in this many cells
Rank = tuple[float, float, bool, int, int]


class Search:
    """`scorers` has one for going without offload, and one for using it if it is on offer."""

    def __init__(
        self, trials: Trials, samples: Samples, scorers: dict[bool, Scorer], tries: int
    ) -> None:
        self._trials, self._samples, self._scorers = trials, samples, scorers
        self._tries = tries
        plain = scorers[False]
        self._none, self._most = (0,) * plain.cells, plain.most_trucks()
        self._scores: dict[Purchase, Score] = {}
        self._measured: dict[Purchase, Measured] = {}
        self._menus: dict[Purchase, Menu] = {}
        self._refits: dict[Purchase, Purchase] = {}
        self._starts: dict[bool, list[tuple[int, ...]]] = {}
        self.tried: set[Purchase] = set()
        self.nothing = self._score(self._none, False)
        self.exhaustive = True
        """Whether everything that was not run could be ruled out."""

    def best(
        self, price: float, among: Iterable[Purchase] | None = None, leeway: float = 1
    ) -> Purchase:
        """Of those scored so far, when owning a truck costs `price` a year."""
        scores = self._scores
        return min(among or scores, key=lambda one: self._rank(one, scores[one], price, leeway))

    def choices(self, price: float, leeway: float = 1) -> dict[str, Purchase]:
        """The best of each kind that uses at most `leeway` of the overloads the target allows."""
        scored = {
            offload: self._score(scorer.best_upgrades(scorer.menu, leeway), offload)
            for offload, scorer in self._scorers.items()
        }
        return {
            "nothing": self.nothing,
            "upgrades": scored[False],
            "trucks": self.best(price, self.fleets(), leeway),
            **({"offload": self._score(self._none, True)} if True in scored else {}),
            "mix": self.best(price, leeway=leeway),
            "no trucks": self.best(price, scored.values(), leeway),
        }

    def met_target(self, purchase: Purchase) -> bool:
        return not self._rank(purchase, self._scores[purchase], 0)[0]

    def fleets(self) -> list[Purchase]:
        return [one for one in self._scores if one[1:] == (self._none, False)]

    def _break_even(
        self, rival: Purchase, among: Iterable[Purchase] | None = None
    ) -> Purchase | None:
        """The purchase with trucks that matches `rival` at the highest price of a truck."""

        def worth(one: Purchase) -> tuple[float, float]:
            missed = self._rank(one, self._scores[one], 0)[0]
            return -missed, self._worth(one, rival)

        return max((one for one in among or self._scores if one.trucks), key=worth, default=None)

    def _worth(self, purchase: Purchase, rival: Purchase) -> float:
        """The yearly price of a truck at which the two cost the same."""
        saved = self._scores[rival].cost - self._scores[purchase].cost
        return saved / (purchase.trucks - rival.trucks)

    def run(self, price: float) -> list[Purchase]:
        """For a truck's yearly `price`. Returns the purchases that would win at other prices."""
        first, tries = self.choices(price), self._tries
        upgrades, truckless = first["upgrades"], first["no trucks"]
        self._find_fleet(price, max(tries // 3, 2))
        self._find_mix(price, tries * 3 // 4 - len(self.tried))
        exhaustive = self.exhaustive
        # Dearer or cheaper trucks favour other purchases, so search again where the answer changes.
        if self._most and not any(one.trucks for one in self.fleets()):
            self._run([Purchase(1, self._none)], "fleets")
        if fleet := self._break_even(upgrades, self.fleets()):
            left = (tries - len(self.tried)) // 2
            self._find_fleet(max(self._worth(fleet, upgrades), 0), left, fewest=1)
        tried = -1
        while (mix := self._break_even(truckless)) and tried < len(self.tried) < tries:
            tried = len(self.tried)
            self._find_mix(max(self._worth(mix, truckless), 0), min(tries - tried, AT_ONCE))
        self.exhaustive = exhaustive
        fleet = self._break_even(upgrades, self.fleets())
        return [one for one in (mix, fleet, *self._runners_up(price)) if one]

    def _runners_up(self, price: float) -> Iterator[Purchase]:
        """What would take the best one's place first if trucks got cheaper, and if dearer."""
        best, scores = self.best(price), self._scores
        missed = self._rank(best, scores[best], price)[0]
        crossings = [
            (self._worth(one, best), one)
            for one, score in scores.items()
            if one.trucks != best.trucks and self._rank(one, score, price)[0] == missed
        ]
        cheaper = sorted((at, one) for at, one in crossings if one.trucks > best.trucks and at > 0)
        dearer = sorted((at, one) for at, one in crossings if one.trucks < best.trucks)
        yield from (one for _, one in cheaper[-1:] + dearer[:1])

    def _find_fleet(self, price: float, tries: int, fewest: int = 0) -> None:
        """Start from the best fleet with hindsight, and halve the gaps around the best."""
        stop, fleets = len(self.tried) + tries, range(1, self._most + 1)
        while True:
            known = [one for one in self.fleets() if one.trucks >= fewest] or [self.nothing]
            best = self.best(price, known)
            hopeful = self._hopeful((Purchase(n, self._none) for n in fleets), best, price)
            if not hopeful or len(self.tried) >= stop:
                self.exhaustive &= not hopeful
                return
            size, open_ = best.trucks, [one.trucks for one in hopeful]
            sizes = {one.trucks for one in (*known, *self.tried) if one[1:] == best[1:]}
            if any(sizes):
                below = max((n for n in sizes if n < size), default=0)
                above = min((n for n in sizes if n > size), default=2 * size + 2)
                wanted = {(below + size) // 2, (size + above + 1) // 2}
            else:  # a real policy mostly needs more trucks, as each covers fewer cells
                ideal = min(hopeful, key=lambda one: self._rank(one, self._at_best(one), price))
                wanted = {ideal.trucks, 2 * ideal.trucks}
            wanted = {min(n, open_[-1]) for n in wanted} & set(open_)
            if not wanted:  # chance makes the curve bumpy, so look on either side too
                near = sorted(open_, key=lambda n: abs(n - size))
                if len(near) > stop - len(self.tried) and abs(near[0] - size) > 2:
                    self.exhaustive = False
                    return
                wanted = set(near[:2])
            chosen = sorted(wanted)[: stop - len(self.tried)]
            self._run([Purchase(n, self._none) for n in chosen], "fleets")

    def _find_mix(self, price: float, tries: int) -> None:
        stop = len(self.tried) + tries
        while True:
            best = self.best(price)
            leaders = sorted(self._measured, key=lambda p: self._rank(p, self._scores[p], price))
            refits = self._hopeful(self._refitted(leaders[:3]), best, price)
            plans, complete = self._plans(best, leaders[:1])
            sizes = range(1, self._most + 1)
            hopeful = []
            for offload, upgrades in plans:
                open_ = self._hopeful((Purchase(n, upgrades, offload) for n in sizes), best, price)
                guesses = [(self._rank(one, self._guess(one), price), one) for one in open_]
                hopeful += [min(guesses)] if guesses else []
            beside = [
                best._replace(trucks=n) for n in (best.trucks + 1, best.trucks - 1) if n in sizes
            ]
            queue = [*refits[:1], *self._hopeful(beside, best, price)[:1]]
            queue = list(dict.fromkeys(queue + [one for _, one in sorted(hopeful)]))
            if not queue or len(self.tried) >= stop:
                self.exhaustive &= complete and not queue
                return
            self._run(queue[: min(AT_ONCE, stop - len(self.tried))], "mixes")

    def _score(self, upgrades: tuple[int, ...], offload: bool) -> Purchase:
        purchase = Purchase(0, upgrades, offload)
        self._scores[purchase] = self._scorers[offload].without_trucks(upgrades)
        return purchase

    def _run(self, purchases: list[Purchase], what: str) -> None:
        self.tried.update(purchases)
        description = f"Trying {what} (up to number {len(self.tried)} of at most {self._tries})"
        for one, found in self._trials.run(purchases, self._samples.choosing, description).items():
            upkeep = self._scorers[one.offload].upkeep(one.upgrades)
            cost = float(found.parts.sum(axis=1).mean()) + upkeep
            self._scores[one] = Score(cost, float(self._samples.guarded(found.overloaded)))
            self._measured[one] = found

    def _rank(self, purchase: Purchase, score: Score, price: float, leeway: float = 1) -> Rank:
        """Meeting the target comes first, then cost, and then buying less."""
        missed = float(self._scorers[False].shortfall(score.overloaded, leeway))
        cost = float(f"{score.cost + price * purchase.trucks:.11g}")
        return missed, cost, purchase.offload, purchase.trucks, sum(purchase.upgrades)

    def _hopeful(self, found: Iterable[Purchase], best: Purchase, price: float) -> list[Purchase]:
        """Those not yet run that could beat `best`."""
        to_beat = self._rank(best, self._scores[best], price)
        hopeful = []
        for one in found:
            if not to_beat[0] and price * one.trucks > to_beat[1]:
                continue
            if one not in self.tried and self._rank(one, self._at_best(one), price) < to_beat:
                hopeful.append(one)
        return hopeful

    def _at_best(self, purchase: Purchase) -> Score:
        return self._scorers[purchase.offload].at_best(purchase.upgrades, purchase.trucks)

    def _guess(self, purchase: Purchase) -> Score:
        """Its trucks gain the same share of what they could as in the most alike run so far."""

        def span(one: Purchase) -> tuple[np.ndarray, np.ndarray]:
            none = np.array(self._scorers[one.offload].without_trucks(one.upgrades))
            return none, none - self._at_best(one)

        def distance(one: Purchase) -> tuple[float, Purchase]:
            differ = sum(abs(a - b) for a, b in zip(one.upgrades, purchase.upgrades, strict=True))
            scale = 1 + sum(one.upgrades) + sum(purchase.upgrades)
            fleet = abs(math.log(one.trucks / purchase.trucks))
            return 2 * differ / scale + fleet + (one.offload != purchase.offload), one

        share = np.ones(2)
        if self._measured:
            none, possible = span(alike := min(self._measured, key=distance))
            np.divide(none - self._scores[alike], possible, out=share, where=possible > 0)
        none, possible = span(purchase)
        return Score(*(none - share.clip(0, 1) * possible).tolist())

    def _menu(self, run: Purchase) -> Menu:
        """What upgrades would do if the trucks went just where they did in this run."""
        if run not in self._menus:
            scorer = self._scorers[run.offload]
            self._menus[run] = scorer.menu_with(scorer.served_in(self._measured[run]))
        return self._menus[run]

    def _refitted(self, runs: list[Purchase]) -> Iterator[Purchase]:
        for run in runs:
            if run not in self._refits:
                upgrades = self._scorers[run.offload].best_upgrades(self._menu(run))
                self._refits[run] = run._replace(upgrades=upgrades)
            yield from (self._refits[run]._replace(offload=on) for on in self._offloads())

    def _offloads(self) -> list[bool]:
        """A cloud that costs no more than the overloads it spares is always worth having."""
        cloud = self._scorers.get(True)
        return [False] if cloud is None else [True] if cloud.cloud_is_cheap else [True, False]

    def _plans(
        self, best: Purchase, leaders: list[Purchase]
    ) -> tuple[list[tuple[bool, tuple[int, ...]]], bool]:
        """The ways to use offload and upgrades that are worth a look, and whether that is all."""
        plans, complete = [], True
        for offload in self._offloads():
            scorer = self._scorers[offload]
            counts = np.isfinite(scorer.menu.cost).sum(axis=0).tolist()
            if math.prod(counts) <= FEW_PLANS:
                found = list(product(*map(range, counts)))
            else:
                complete, found = False, list(self._from_trucks_to_upgrades(scorer))
                for one in dict.fromkeys([best, *leaders]):
                    menu = self._menu(one) if one.trucks else scorer.menu
                    found += [one.upgrades, *_close_calls(one.upgrades, menu)]
                found += [one.upgrades for one in self._refitted(leaders)]
            plans += [(offload, plan) for plan in found if (np.array(plan) < counts).all()]
        return list(dict.fromkeys(plans)), complete

    def _from_trucks_to_upgrades(self, scorer: Scorer) -> list[tuple[int, ...]]:
        """The best upgrades if trucks could be hired by the step, at ever higher rents.

        The cells that are overloaded for longest are the first to be upgraded.
        """
        if scorer.offload not in self._starts:
            rents = [scorer.rent + scorer.upgrade_price * 2**power for power in range(9)]
            menus = [scorer.menu_with(limits.UNITS, rent) for rent in rents]
            plans = [self._none, *map(scorer.best_upgrades, [*menus, scorer.menu])]
            self._starts[scorer.offload] = plans
        return self._starts[scorer.offload]


def _close_calls(upgrades: tuple[int, ...], menu: Menu) -> Iterator[tuple[int, ...]]:
    """With one upgrade more or fewer, in the cells where that changes the cost least."""
    cost = np.vstack([menu.cost, np.full((max(upgrades) + 2, len(upgrades)), np.inf)])
    for change in (-1, 1):
        cells = [c for c, count in enumerate(upgrades) if count + change >= 0]
        cells = [c for c in cells if np.isfinite(cost[upgrades[c] + change, c])]
        cells.sort(key=lambda c: cost[upgrades[c] + change, c] - min(cost[upgrades[c], c], 1e300))
        for cell in cells[: CLOSE_CALLS // 2]:
            yield (*upgrades[:cell], upgrades[cell] + change, *upgrades[cell + 1 :])

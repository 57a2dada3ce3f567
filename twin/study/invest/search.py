"""Find the best purchase with few simulations.

Upgrades and offload alone are worked out exactly. Anything with trucks has to be run, so the
search drops what could not win even at best, and runs the most promising of the rest.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import permutations, product

import numpy as np

from twin.model import limits
from twin.study.invest.bounds import Bounds
from twin.study.invest.placement import Menu, Placer, Plan
from twin.study.invest.purchases import Purchase
from twin.study.invest.scoring import Score, Scorer
from twin.study.invest.trials import Measured, Trials

AT_ONCE = 4  # purchases in a round; fixed, so that the answer does not depend on the workers
FIRST_TRIES = 12  # these all go to the answer, and only further ones to its break-even price
FEW_FLEETS = 40  # with no more ways to mix the types than this, all are considered
Rank = tuple[bool, float, float, bool, int, int]
Kind = Callable[[Purchase], bool]
KINDS: dict[str, Kind] = {
    "nothing": lambda one: not (one.trucks or any(one.upgrades) or one.offload),
    "upgrades": lambda one: not (one.trucks or one.offload),
    "trucks": lambda one: not (any(one.upgrades) or one.offload),
    "offload": lambda one: one.offload and not (one.trucks or any(one.upgrades)),
    "mix": lambda one: True,
    "no trucks": lambda one: not one.trucks,
}


class Search:
    """`scorers` has one for going without offload, and one for using it if it is on offer.

    A `price` is that of owning a truck for a year.
    """

    def __init__(self, trials: Trials, scorers: dict[bool, Scorer], tries: int) -> None:
        self._trials, self._scorers, self._tries = trials, scorers, tries
        self._bounds = {offload: Bounds(one) for offload, one in scorers.items()}
        self._placers = {offload: Placer(one) for offload, one in scorers.items()}
        self._plain, self._catalogue = scorers[False], trials.catalogue
        self._nothing, self._budget = self._catalogue.nothing, self._catalogue.budget
        owned = self._catalogue.trucks.owned
        useful = [self._bounds[False].most_trucks(kind) for kind in range(len(owned))]
        self._most: list[int] = np.maximum(useful - owned, 0).tolist()
        self._scores: dict[Purchase, Score] = {}
        self._measured: dict[Purchase, Measured] = {}
        self._gained: dict[Purchase, np.ndarray] = {}  # shares of what their trucks ideally would
        self._menu, self._refit = cache(self._menu_of), cache(self._refit_of)
        self._hired, self._range = cache(self._hired_menus), cache(self._range_of)
        self._at_best = cache(lambda one: self._bounds[one.offload].at_best(one))
        self.tried: set[Purchase] = set()
        self.exhaustive = True
        """Whether everything that was not run could be ruled out."""

    def run(self) -> list[Purchase]:
        """Returns the purchases that would win at other prices of a truck."""
        price, tries = self._catalogue.truck_price, self._tries
        self.choices()
        if self._nothing not in self._scores:
            raise self._trials.failure()
        if self._catalogue.trucks.owned.any():  # what upgrades do then depends on the trucks
            self._find(price, max(tries // 6, 1), "upgrades")
        self._find_fleet(price, max(tries // 3, 2))
        self._find(price, max(max(tries * 3 // 4, min(tries, FIRST_TRIES)) - len(self.tried), 1))
        exhaustive = self.exhaustive
        # Dearer or cheaper trucks favour other purchases, so search again where the answer changes.
        upgrades, truckless = self._best(price, "upgrades"), self._best(price, "no trucks")
        if not self._break_even(upgrades, "trucks"):
            ones = [self._line(kind)[:1] for kind in range(len(self._most))]
            self._score([one for line in ones for one in line if self._affords(one)][:1], "fleets")
        if fleet := self._break_even(upgrades, "trucks"):
            left = (tries - len(self.tried)) // 2
            self._find_fleet(max(self._worth(fleet, upgrades), 0), left, fewest=1)
        tried = -1
        while (mix := self._break_even(truckless)) and tried < len(self.tried) < tries:
            tried = len(self.tried)
            self._find(max(self._worth(mix, truckless), 0), min(tries - tried, AT_ONCE))
        self.exhaustive = exhaustive
        fleet = self._break_even(upgrades, "trucks")
        return [one for one in (mix, fleet, *self._runners_up(price)) if one]

    def choices(self, leeway: float = 1) -> dict[str, Purchase]:
        """The best of each kind that uses at most `leeway` of the lapses that the targets allow."""
        clouds = [self._nothing._replace(offload=offload) for offload in self._scorers]
        self._score([*clouds, *self.upgrades_alone(leeway)], "upgrades")
        known = [name for name, kind in KINDS.items() if any(map(kind, self._scores))]
        return {name: self._best(self._catalogue.truck_price, name, leeway) for name in known}

    def upgrades_alone(self, leeway: float = 1) -> list[Purchase]:
        """The best if there were no truck at all, without the cloud and with it."""
        return [
            Purchase(self._nothing.fleet, placer.best(leeway, self._budget), offload)
            for offload, placer in self._placers.items()
        ]

    def beyond_budget(self) -> Purchase | None:
        """The best purchase of all, if the budget rules it out."""
        if math.isinf(budget := self._budget):
            return None
        self._budget, exhaustive, price = math.inf, self.exhaustive, self._catalogue.truck_price
        self.choices()
        self._find(price, max(self._tries // 5, 2))
        best = self._best(price)
        self._budget, self.exhaustive = budget, exhaustive
        return None if self._affords(best) else best

    def cheapest(self, kind: str) -> Purchase:
        """The purchase of a kind that likely costs least, whatever the targets."""
        thrifty = tuple(self._placers[False].menu.cost.argmin(axis=0).tolist())
        lines = [one for n in range(len(self._most)) for one in self._line(n)]
        among = [*self._scores, *lines, self._nothing._replace(upgrades=thrifty)]
        among = [p for p in among if p != self._nothing and KINDS[kind](p) and self._affords(p)]

        def cost(one: Purchase) -> float:
            score = self._scores.get(one) or self._guess(one)
            return self._rank(one, score, self._catalogue.truck_price)[2]

        return min(among, key=cost, default=self._nothing)

    def met_target(self, purchase: Purchase) -> bool:
        return purchase in self._scores and not self._missed(purchase)

    def challengers(
        self, scorers: dict[bool, Scorer], best: Purchase, margin: float
    ) -> list[Purchase]:
        """For a changed scenario: what would likely beat `best`, by a `margin` of its cost."""
        other, price = Search(self._trials, scorers, 0), self._catalogue.truck_price
        other._gained = self._gained
        alone, placer = other.upgrades_alone(), other._placers[best.offload]
        plans = [best.upgrades, *placer.close_calls(best.upgrades, placer.menu)]
        fleets = [best.fleet, *other._fleets_near(best.fleet)]
        near = [Purchase(fleet, plan, best.offload) for plan in plans for fleet in fleets]
        every = [one for one in (*near, *self._measured) if self._affords(one)]

        def rank(one: Purchase) -> Rank:
            return other._rank(one, other._guess(one), price)

        (missed, cost), rival = rank(best)[1:3], min([best, *every, *alone], key=rank)
        threatens = rank(rival)[1:3] < (missed, cost * (1 - margin))
        free = [one for one in [min(alone, key=rank)] if not self._catalogue.fleet(one).any()]
        return [rival] * threatens + free

    def _known(self, kind: str) -> list[Purchase]:
        return [one for one in self._scores if KINDS[kind](one) and self._affords(one)]

    def _best(self, price: float, kind: str = "mix", leeway: float = 1) -> Purchase:
        scores = self._scores
        return min(self._known(kind), key=lambda one: self._rank(one, scores[one], price, leeway))

    def _affords(self, purchase: Purchase) -> bool:
        return self._catalogue.up_front(purchase) <= self._budget

    def _missed(self, purchase: Purchase) -> float:
        return self._plain.shortfall(self._scores[purchase].lapses)

    def _rank(self, purchase: Purchase, score: Score, price: float, leeway: float = 1) -> Rank:
        """The budget comes first, then meeting the targets, then cost, and then buying less."""
        missed = self._plain.shortfall(score.lapses, leeway)
        cost = float(f"{score.cost + price * self._catalogue.truck_equivalents(purchase):.11g}")
        less = purchase.offload, purchase.trucks, sum(purchase.upgrades)
        return not self._affords(purchase), missed, cost, *less

    def _break_even(self, rival: Purchase, kind: str = "mix") -> Purchase | None:
        """The purchase with trucks that matches `rival` at the highest price of a truck."""
        among = (one for one in self._known(kind) if one.trucks)
        return max(among, key=lambda p: (-self._missed(p), self._worth(p, rival)), default=None)

    def _worth(self, purchase: Purchase, rival: Purchase) -> float:
        """The price at which the two cost the same."""
        return (self._scores[rival].cost - self._scores[purchase].cost) / self._more(
            purchase, rival
        )

    def _more(self, purchase: Purchase, rival: Purchase) -> float:
        trucks = self._catalogue.truck_equivalents
        return trucks(purchase) - trucks(rival)

    def _runners_up(self, price: float) -> Iterator[Purchase]:
        """What would take the best one's place first if trucks got cheaper, and if dearer."""
        best = self._best(price)
        crossings = [
            (self._worth(one, best), one)
            for one in self._known("mix")
            if self._more(one, best) and self._missed(one) == self._missed(best)
        ]
        cheaper = sorted((at, one) for at, one in crossings if self._more(one, best) > 0 and at > 0)
        dearer = sorted((at, one) for at, one in crossings if self._more(one, best) < 0)
        yield from (one for _, one in cheaper[-1:] + dearer[:1])

    def _line(self, kind: int) -> list[Purchase]:
        """One truck of a type, then two, and so on."""
        fleets = np.outer(range(1, self._most[kind] + 1), np.arange(len(self._most)) == kind)
        return [self._nothing._replace(fleet=tuple(fleet)) for fleet in fleets.tolist()]

    def _fleets_near(self, fleet: tuple[int, ...]) -> list[tuple[int, ...]]:
        """With a truck more or fewer, or with one in place of one or two of another type."""
        ones = np.eye(len(fleet), dtype=int)
        swaps = [a - n * b for a, b in permutations(ones, 2) for n in (1, 2)]
        near = np.array([*ones, *-ones, *swaps, *(-swap for swap in swaps)]) + fleet
        near = near[((near >= 0) & (near <= self._most)).all(axis=1)]
        return list(dict.fromkeys(map(tuple, near.tolist())))

    def _find_fleet(self, price: float, tries: int, fewest: int = 0) -> None:
        """Each type alone, and then mixes of them."""
        stop, kinds = len(self.tried) + tries, len(self._most)
        for kind in range(kinds):
            left = stop - len(self.tried)
            self._bisect(self._line(kind), price, -(-left // (kinds - kind + (kinds > 1))), fewest)
        if kinds > 1 and not fewest:
            self._find(price, stop - len(self.tried), "trucks")

    def _bisect(self, line: list[Purchase], price: float, tries: int, fewest: int) -> None:
        """Start from the best fleet with hindsight, and halve the gaps around the best."""
        stop = len(self.tried) + tries
        while True:
            known = [one for one in line if one in self._scores and self._affords(one)]
            known += [self._nothing] * (not (fewest and known))
            best = min(known, key=lambda one: self._rank(one, self._scores[one], price))
            hopeful = self._hopeful(line, best, price)
            if not hopeful or len(self.tried) >= stop:
                self.exhaustive &= not hopeful
                return
            size, open_ = best.trucks, [one.trucks for one in hopeful]
            if sizes := {one.trucks for one in line if one in self.tried}:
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
            self._score([line[n - 1] for n in sorted(wanted)[: stop - len(self.tried)]], "fleets")

    def _find(self, price: float, tries: int, kind: str = "mix") -> None:
        stop, fits = len(self.tried) + tries, KINDS[kind]
        while True:
            best = self._best(price, kind)
            runs = [one for one in self._known(kind) if one in self._measured]
            leaders = sorted(runs, key=lambda one: self._rank(one, self._scores[one], price))[:3]
            refits = [
                self._refit(one, self._budget)._replace(offload=on)
                for one in leaders
                for on in self._offloads(kind)
            ]
            plans, all_plans = self._plans(best, leaders[0] if leaders else None, kind)
            plans += [(one.offload, one.upgrades) for one in refits[: len(self._offloads(kind))]]
            fleets, all_fleets = self._fleets(best.fleet)
            guesses = []
            for offload, upgrades in dict.fromkeys(plans):
                among = filter(fits, (Purchase(fleet, upgrades, offload) for fleet in fleets))
                open_ = self._hopeful(among, best, price)
                ranked = sorted((self._rank(one, self._guess(one), price), one) for one in open_)
                guesses += ranked[: 1 if len(plans) > AT_ONCE else 2]
            beside = [best._replace(fleet=fleet) for fleet in self._fleets_near(best.fleet)]
            firsts = [
                self._hopeful(filter(fits, some), best, price)[:1] for some in (refits, beside)
            ]
            queue = list(dict.fromkeys([*firsts[0], *firsts[1], *(p for _, p in sorted(guesses))]))
            if not queue or len(self.tried) >= stop:
                self.exhaustive &= all_plans and all_fleets and not queue
                return
            self._score(queue[: min(AT_ONCE, stop - len(self.tried))], "mixes")

    def _score(self, purchases: list[Purchase], what: str) -> None:
        """By simulation, if it leaves any truck in the fleet."""
        catalogue, runs = self._catalogue, []
        for one in purchases:
            if not catalogue.fleet(one).any():
                self._scores[one] = self._scorers[one.offload].without_trucks(one.upgrades)
            elif one not in self.tried:
                runs.append(one)
        if not runs:
            return
        self.tried.update(runs)
        description = f"Trying {what} (up to number {len(self.tried)})"
        for one, found in self._trials.run(runs, self._plain.samples.choosing, description).items():
            cost = float(found.parts.sum(axis=1).mean()) + catalogue.upgrades.cost(one.upgrades)
            score = Score(cost, self._plain.guarded(found.overloaded, found.late))
            self._scores[one], self._measured[one] = score, found
            none, possible = self._range(one)
            gained = none - np.append(*score)
            gained = np.divide(gained, possible, out=np.ones_like(none), where=possible > 1e-12)
            self._gained[one] = gained.clip(0, 1)

    def _hopeful(self, found: Iterable[Purchase], best: Purchase, price: float) -> list[Purchase]:
        """Those not yet scored that could beat `best`."""
        catalogue, to_beat = self._catalogue, self._rank(best, self._scores[best], price)

        def certain(one: Purchase) -> float:
            return price * catalogue.truck_equivalents(one) + catalogue.upgrades.cost(one.upgrades)

        return [
            one
            for one in found
            if one not in self.tried
            and one not in self._scores
            and (to_beat[1] or certain(one) <= to_beat[2])
            and self._affords(one)
            and self._rank(one, self._at_best(one), price) < to_beat
        ]

    def _range_of(self, purchase: Purchase) -> tuple[np.ndarray, np.ndarray]:
        """Its cost and lapses if it had no trucks, and how much of them those ideally take off."""
        none = np.append(*self._scorers[purchase.offload].without_trucks(purchase.upgrades))
        return none, none - np.append(*self._bounds[purchase.offload].ideally(purchase))

    def _guess(self, purchase: Purchase) -> Score:
        """Its trucks gain the same share of what they could as in the most alike run so far."""
        owned = int(self._catalogue.trucks.owned.sum())

        def distance(one: Purchase) -> tuple[float, Purchase]:
            differ = sum(abs(a - b) for a, b in zip(one.upgrades, purchase.upgrades, strict=True))
            scale = 1 + sum(one.upgrades) + sum(purchase.upgrades)
            others = sum(abs(a - b) for a, b in zip(one.fleet, purchase.fleet, strict=True))
            fleet = math.log1p(others / max(owned + min(one.trucks, purchase.trucks), 1))
            return 2 * differ / scale + fleet + (one.offload != purchase.offload), one

        none, possible = self._range(purchase)
        if not owned + purchase.trucks:
            return Score(none[0], none[1:])
        guess = (
            none - (self._gained[min(self._gained, key=distance)] if self._gained else 1) * possible
        )
        return Score(guess[0], guess[1:])

    def _menu_of(self, run: Purchase) -> Menu:
        """What upgrades would do if the trucks went just where they did in this run.

        In a rare event, they go wherever they are needed.
        """
        scorer, fleet = self._scorers[run.offload], self._catalogue.fleet(run)
        origin, sizes = scorer.spans.origin, np.array([kind.size for kind in scorer.types])
        served = self._measured[run].whereabouts(scorer.steps)[origin] * (
            fleet @ sizes / fleet.sum()
        )
        at_hand = np.where(origin[:, None] < 0, fleet @ sizes, served)
        rent = (self._bounds[run.offload].rents / sizes)[fleet > 0].min()
        return self._placers[run.offload].beside_trucks(run.upgrades, at_hand, rent)

    def _refit_of(self, run: Purchase, budget: float) -> Purchase:
        left = budget - self._catalogue.trucks.price @ run.fleet
        return run._replace(upgrades=self._placers[run.offload].improved(self._menu(run), left))

    def _offloads(self, kind: str) -> list[bool]:
        """A cloud that costs no more than the overloads it spares is always worth having."""
        if kind != "mix" or True not in self._scorers:
            return [False]
        economics = self._scorers[True].economics
        return [True] if (economics.offload_cost <= economics.penalty).all() else [True, False]

    def _fleets(self, near: tuple[int, ...]) -> tuple[list[tuple[int, ...]], bool]:
        """The trucks that are worth a look, and whether that is all."""
        if len(self._most) == 1 or math.prod(most + 1 for most in self._most) <= FEW_FLEETS:
            return list(product(*(range(most + 1) for most in self._most))), True
        lines = [one.fleet for kind in range(len(self._most)) for one in self._line(kind)]
        return list(
            dict.fromkeys([self._nothing.fleet, near, *self._fleets_near(near), *lines])
        ), False

    def _plans(
        self, best: Purchase, leader: Purchase | None, kind: str
    ) -> tuple[list[tuple[bool, Plan]], bool]:
        """The ways to use offload and upgrades that are worth a look, and whether that is all."""
        if kind == "trucks":
            return [(False, self._nothing.upgrades)], True
        plans, complete = [], True
        for offload in self._offloads(kind):
            placer = self._placers[offload]
            if placer.few:
                plans += [(offload, plan) for plan in placer.every_plan()]
                continue
            complete, found = False, [placer.none, placer.best(1, self._budget)]
            found += self._hired(offload, self._budget)
            for one in dict.fromkeys(filter(None, [best, leader])):
                menu = self._menu(one) if one in self._measured else placer.menu
                found += [one.upgrades, *placer.close_calls(one.upgrades, menu)]
            plans += [(offload, plan) for plan in found if np.less(plan, placer.counts).all()]
        return plans, complete

    def _hired_menus(self, offload: bool, budget: float) -> list[Plan]:
        """The best upgrades if trucks could be hired by the step, at ever higher rents.

        The cells that are overloaded for longest are the first to be upgraded.
        """
        placer, catalogue = self._placers[offload], self._catalogue
        server = catalogue.upgrades.yearly.mean() / self._plain.a_year
        rents = self._bounds[offload].rents.max() + server * 2.0 ** np.arange(9)
        left = max(budget - catalogue.trucks.price.min() * (not catalogue.trucks.owned.any()), 0)
        menus = (placer.beside_trucks(placer.none, limits.UNITS, rent) for rent in rents)
        return [placer.improved(menu, left) for menu in menus]

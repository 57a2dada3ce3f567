"""Lending made easier, so that each cell's worth depends on its own trucks alone.

Any real lending, however greedy, keeps to three limits: a cell hands on no more than it may, a
lender gives no more than it has spare, and what a cell hands on is what lenders take from it.
Here the third gives way to a price. A cell buys what relief it likes at its price, and each lender
sells what it has spare to those who pay most. Both could repeat the real lending, and the payments
would then cancel. So at any prices from zero up, the cells are together worth at least as much as
they really are, wherever the trucks stand. What lending does to a lender's delay and queue is
left out, which can only add to that.
"""

import numpy as np

from twin.model import Economics
from twin.model.economics import Count
from twin.model.neighbours import ROUNDING


class Market:
    """For `demand[span, cell]`, with `prices[span, cell]` for a unit of demand handed on."""

    def __init__(self, economics: Economics, demand: np.ndarray, prices: np.ndarray) -> None:
        assert economics.neighbours
        self._economics, self._demand, self._prices = economics, demand, prices
        self._neighbours, links = economics.neighbours, economics.neighbours.links
        self._cost = self._neighbours.cost
        if latency := economics.latency:  # at best, what is handed on never waits
            self._cost = self._cost + economics.late * np.exp(-latency.allowed(latency.neighbour))
        # An offer is one link in one span, from a cell that would be full without trucks.
        wants = self._wanted(self._over(0))
        span, asker, rank = np.nonzero((wants > 0)[..., None] & (links >= 0))
        lender = links[asker, rank]
        asker, lender, uses = (
            span * len(links) + asker,
            span * len(links) + lender,
            economics.per_demand[asker],
        )
        most = wants.take(asker)
        # Only a lender's scarcest resource limits it.
        asked = np.column_stack([self._sum(lender, most * use).ravel() for use in uses.T])
        scarce = (asked / (self._spare(1) + np.finfo(float).eps)).argmax(axis=1)[lender]
        use = uses[np.arange(len(uses)), scarce]
        # What a lender can give even without trucks, whatever the others ask, needs no price.
        left = self._spare(0)[lender, scarce] - asked[lender, scarce]
        sure = np.clip(most + np.divide(left, use, out=np.zeros_like(use), where=use > 0), 0, most)
        self._free, promised = self._sum(asker, sure), self._sum(lender, sure * use)
        self.short = np.maximum(wants - self._free, 0)
        """`[span, cell]`: the most that it may have to buy."""
        most = np.minimum(most - sure, self.short.take(asker))
        offers = np.flatnonzero(most > 0)
        paid = prices.take(asker[offers]) / use[offers]
        offers = offers[np.lexsort((-paid, lender[offers]))]
        self._asker, self._lender, self._scarce = asker[offers], lender[offers], scarce[offers]
        self._most, self._use = most[offers], use[offers]
        before = (self._most * self._use).cumsum() - self._most * self._use
        before -= before[self._lender.searchsorted(self._lender)]
        self._ahead = before + promised.take(self._lender)  # what goes to others first

    def worth(self, serving: Count) -> np.ndarray:
        """`[span, cell]`: its value, less what it buys and plus what it sells."""
        charge = self._purchases(serving)[1].min(axis=0)
        utility = self._economics.utility(self._demand, serving)
        return utility - charge + self._takings(self._sold(serving))

    @property
    def top(self) -> np.ndarray:
        """`[span, cell]`: no number of trucks makes it worth more."""
        return self._takings(self._most)

    def unmet(self, serving: Count) -> np.ndarray:
        """`[span, cell]`: what it buys, less what is sold to it. If positive, its price is low."""
        bought, charges = self._purchases(serving)
        best = np.take_along_axis(bought, charges.argmin(axis=0)[None], axis=0)[0]
        return best - self._sum(self._asker, self._sold(serving))

    def _purchases(self, serving: Count) -> tuple[np.ndarray, np.ndarray]:
        """`[choice, span, cell]`: what is bought and all that is paid, at each kink of that sum."""
        economics, over = self._economics, self._over(serving)
        kinks: list[Count] = [
            0.0,
            self._free,
            np.inf,
            *[over - economics.offload_limit] * economics.offloads,
        ]
        handed = np.array([np.clip(kink, 0, self._wanted(over)) for kink in kinks])
        bought = np.maximum(handed - self._free, 0)
        rest = (self._demand - handed) * (1 - ROUNDING)
        charges = economics.charge(rest, serving) + self._cost * handed
        return bought, charges + self._prices * bought

    def _sold(self, serving: Count) -> np.ndarray:
        spare = self._spare(serving)[self._lender, self._scarce]
        return np.clip((spare - self._ahead) / self._use, 0, self._most)

    def _takings(self, sold: np.ndarray) -> np.ndarray:
        return self._sum(self._lender, sold * self._prices.take(self._asker))

    def _over(self, serving: Count) -> np.ndarray:
        return np.maximum(self._demand - self._economics.capacity(serving), 0)

    def _wanted(self, over: np.ndarray) -> np.ndarray:
        return np.minimum(over, self._neighbours.share * self._demand)

    def _spare(self, serving: Count) -> np.ndarray:
        """`[span and cell, resource]`."""
        spare = self._economics.spare(self._demand, serving)
        return spare.reshape(self._demand.size, -1)

    def _sum(self, places: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        return np.bincount(places, amounts, self._demand.size).reshape(self._demand.shape)

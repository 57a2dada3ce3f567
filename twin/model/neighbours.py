"""Cells that take on each other's overflow."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from twin.model.cells import great_circle_km

ROUNDING = 1e-12  # relative: a lender that is short by less than this has enough


class Loans(NamedTuple):
    """Each is `amount` of `cell`'s demand, served by `lender`."""

    row: np.ndarray  # its place along the leading axes, flattened
    cell: np.ndarray
    lender: np.ndarray
    amount: np.ndarray


@dataclass(frozen=True, eq=False)
class Neighbours:
    links: np.ndarray  # [cell, rank]: whom it asks, nearest first; -1 for nobody
    share: np.ndarray  # [cell]: the most of its demand that others can reach
    cost: np.ndarray  # [cell]: of a unit of its demand that is handed on, per step

    def select(self, cells: np.ndarray) -> Self:
        """With only the links among these cells, each at its old rank."""
        share, place = self.share[cells], np.full(len(self.links) + 1, -1)
        place[:-1][cells] = np.arange(len(share))
        return type(self)(place[self.links[cells]], share, self.cost[cells])

    def lend(self, wanted: np.ndarray, spare: np.ndarray, per_demand: np.ndarray) -> Loans:
        """In round r each cell asks its r-th neighbour, who grants all askers the same fraction.

        What is lent is taken off `wanted[row * cell]` and `spare[resource, row * cell]` in place.
        """
        cells, asking = len(self.links), np.flatnonzero(wanted)
        rounds = [(asking[:0], asking[:0], wanted[:0])]
        for links in self.links.T:
            if not len(asking := asking[wanted[asking] > 0]):
                break
            own = asking % cells
            linked = links[own] >= 0
            asker, own = asking[linked], own[linked]
            amount, lender = wanted[asker], asker - own + links[own]
            lenders, which = np.unique(lender, return_inverse=True)
            asked = np.array([np.bincount(which, amount * use[own]) for use in per_demand.T])
            have = spare[:, lenders]
            short = asked > have * (1 + ROUNDING)
            fraction = np.divide(have, asked, out=np.ones(have.shape), where=short).min(axis=0)
            left = have - asked * fraction
            spare[:, lenders] = left * (left > have * ROUNDING)
            granted = amount * fraction[which]
            wanted[asker] -= granted
            rounds.append((asker[granted > 0], lender[granted > 0], granted[granted > 0]))
        asker, lender, amount = map(np.concatenate, zip(*rounds, strict=True))
        return Loans(asker // cells, asker % cells, lender % cells, amount)


def within(centres: np.ndarray, km: float) -> dict[int, list[int]]:
    """Each cell's neighbours, by distance in whole metres and then by the cells' order."""
    metres = np.rint(1000 * great_circle_km(centres[:, None], centres))
    np.fill_diagonal(metres, np.inf)
    near = [np.flatnonzero(row <= 1000 * km * (1 + ROUNDING)) for row in metres]
    return {
        cell: found[np.argsort(metres[cell, found], kind="stable")].tolist()
        for cell, found in enumerate(near)
    }

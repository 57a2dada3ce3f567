"""What full neighbours cost, and where a truck would relieve them.

A cell's worth is split in two. If its neighbours always had room, it would depend on no other
cell, and would fit a value table. The rest, the *hindrance*, is found by serving whole sample
paths. That is done only for the patch around a truck that has moved, and on a few paths that stand
for the rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from twin.model import Economics

PATCH = 36  # a patch reaches two links from its centre, and further while it has no more cells
PATHS = 32  # that stand for all samples in a patch


def unhindered(economics: Economics, demand: np.ndarray, serving: np.ndarray | float) -> np.ndarray:
    """The charge on each cell, if its neighbours take all that it may hand on."""
    if economics.neighbours is None:
        return economics.charge(demand, serving)
    handed = _wanted(economics, demand, serving)
    charge = economics.charge(demand - handed, serving)
    return (
        charge + economics.neighbours.cost * handed if economics.neighbours.cost.any() else charge
    )


def _wanted(economics: Economics, demand: np.ndarray, serving: np.ndarray | float) -> np.ndarray:
    assert economics.neighbours
    over = np.maximum(demand - economics.capacity(serving), 0)
    return np.minimum(over, economics.neighbours.share * demand, out=over)


class Patch(NamedTuple):
    cells: np.ndarray
    inner: np.ndarray  # [cell of the patch]: whether enough of its surroundings are in it too
    asks: np.ndarray  # [asker, lender]
    rivals: (
        np.ndarray
    )  # [asker, other]: whether they share a lender, and the one asks not the other


class Patches:
    """The cells around each cell, as far as a truck there can make much difference."""

    def __init__(self, links: np.ndarray) -> None:
        asks = np.zeros((len(links), len(links) + 1), dtype=bool)
        asks[np.arange(len(links))[:, None], links] = True
        self._asks = asks[:, :-1]
        self._linked = self._asks | self._asks.T | np.eye(len(links), dtype=bool)
        self._known: dict[int | None, Patch] = {}

    def around(self, cell: int | None) -> Patch:
        """For None, the whole city."""
        if len(self._asks) <= PATCH:
            cell = None
        if cell not in self._known:
            inside = inner = np.ones(len(self._asks), dtype=bool)
            if cell is not None:
                inside = self._wider(self._linked[cell])
                while inside.sum() < (wider := self._wider(inside)).sum() <= PATCH:
                    inside = wider
                inner = ~self._wider(~inside)
            cells = np.flatnonzero(inside)
            asks = self._asks[np.ix_(cells, cells)].astype(np.float32)
            rivals = (asks @ asks.T > 0) & (asks == 0) & ~np.eye(len(cells), dtype=bool)
            self._known[cell] = Patch(cells, inner[cells], asks, rivals.astype(np.float32))
        return self._known[cell]

    def _wider(self, inside: np.ndarray) -> np.ndarray:
        return self._linked[inside].any(axis=0)


@lru_cache(maxsize=2)
def _patches(links: bytes, cells: int) -> Patches:
    return Patches(np.frombuffer(links, dtype=np.int64).reshape(cells, -1))


class Lending:
    """Answers for rows `serving[row, cell]` in the slots `slots[row]`."""

    def __init__(
        self, demand: np.ndarray, economics: Economics, period_of: np.ndarray, sizes: list[float]
    ) -> None:
        assert economics.neighbours
        links = economics.neighbours.links.astype(np.int64)
        self._patches = _patches(links.tobytes(), len(links))
        self._demand, self._economics = demand, economics
        self._period_of, self._sizes = period_of, sizes
        self._pressure = _wanted(economics, demand, 0) / _carried(economics)
        self._districts: dict[int, _District] = {}

    def hindrance(
        self, serving: np.ndarray, slots: np.ndarray, cell: int | None = None
    ) -> np.ndarray:
        """`[row]`: what the patch around `cell` is worth, less its worth with room next door."""
        return self._rows(self._patches.around(cell), serving, slots)[:, 0].sum(axis=1)

    def relief(
        self, serving: np.ndarray, slots: np.ndarray, cell: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Cells near `cell`, and `[size, row, near]`: about the hindrance that a truck ends."""
        patch = self._patches.around(cell)
        relief = self._rows(patch, serving, slots)[:, 1:, patch.inner]
        return patch.cells[patch.inner], relief.swapaxes(0, 1)

    def _rows(self, patch: Patch, serving: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """`[row, (hindrance, relief by each size), cell of the patch]`."""
        if id(patch) not in self._districts:
            samples, weights = _strata(self._pressure[..., patch.cells].sum(axis=2).T)
            periods = np.arange(len(samples))[:, None]
            demand = self._demand[..., patch.cells][samples, periods]
            economics = self._economics.select(patch.cells)
            self._districts[id(patch)] = _District(patch, economics, demand, weights, self._sizes)
        return self._districts[id(patch)].rows(self._period_of[slots], serving[:, patch.cells])


def _strata(pressure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Samples `[period, path]` and their weights, to stand for those with any `pressure`.

    The worst samples decide most, so each stands only for itself. Milder ones stand for many.
    """
    ranked, pressed = np.argsort(-pressure, kind="stable"), np.count_nonzero(pressure, axis=1)
    count = np.arange(int(np.clip(pressed.max(), 1, PATHS)) + 1)
    spread = np.maximum(pressed - count[-1], 0)[:, None] * (count / count[-1]) ** 3
    edges = np.minimum(count + spread.astype(int), pressed[:, None])
    middles = np.maximum(edges[:, :-1] + edges[:, 1:] - 1, 0) // 2
    return np.take_along_axis(ranked, middles, axis=1), np.diff(edges) / pressure.shape[1]


@dataclass
class _District:
    """A patch with its demand. It remembers its answers."""

    patch: Patch
    economics: Economics
    demand: np.ndarray  # [period, path, cell]
    weights: np.ndarray  # [period, path]
    sizes: list[float]
    known: dict[bytes, np.ndarray] = field(default_factory=dict)

    def rows(self, periods: np.ndarray, serving: np.ndarray) -> np.ndarray:
        found = np.zeros((len(periods), 1 + len(self.sizes), serving.shape[1]))
        if len(pressed := np.flatnonzero(self.weights[periods, 0])):
            keys = [row.tobytes() for row in np.column_stack([periods, serving])[pressed]]
            rows = zip(keys, pressed.tolist(), strict=True)
            if new := {key: row for key, row in rows if key not in self.known}:
                rest = list(new.values())
                self.known.update(zip(new, self._serve(periods[rest], serving[rest]), strict=True))
            found[pressed] = [self.known[key] for key in keys]
        return found

    def _serve(self, periods: np.ndarray, serving: np.ndarray) -> np.ndarray:
        economics, demand = self.economics.at(periods[:, None]), self.demand[periods]
        serving, weights = serving[:, None], self.weights[periods, None]
        service = economics.serve(demand, serving)
        lost = service.charge - unhindered(economics, demand, serving)
        found = np.zeros((len(periods), 1 + len(self.sizes), demand.shape[2]))
        found[:, :1] = weights @ (service.utility - economics.utility(demand, serving) - lost)

        assert economics.neighbours
        over, most = demand - service.home, economics.neighbours.share * demand
        short = np.minimum(over, most) - service.handed_on
        lost = np.maximum(lost, 0) * (short > 1e-9 * most)
        if (hindered := lost.any(axis=2)).any():
            carried, reliefs = _carried(economics), np.zeros(demand.shape)
            amounts = [each[hindered] / carried for each in (over, most, short, service.handed_on)]
            for index, relief in enumerate(self._reliefs(lost[hindered], *amounts), 1):
                reliefs[hindered] = relief
                found[:, [index]] = weights @ reliefs
        return found

    def _reliefs(
        self,
        lost: np.ndarray,
        over: np.ndarray,
        most: np.ndarray,
        short: np.ndarray,
        handed: np.ndarray,
    ) -> Iterator[np.ndarray]:
        """A truck's cell asks for less, lends what is left, and leaves its lenders to others.

        Demand is counted in whole trucks here, as cells differ in what one carries.
        """
        need = np.stack([lost, short * (lost > 0)]).astype(np.float32)
        askers, rivals = need @ self.patch.asks, need @ self.patch.rivals

        def ended(need: np.ndarray, room: np.ndarray) -> np.ndarray:
            return need[0] * np.clip(room / np.maximum(need[1], 1e-12), 0, 1)

        for size in self.sizes:
            wanted = np.clip(over - size, 0, most)
            own = ended(need, short + handed - wanted)
            yield own + ended(askers, size - over) + ended(rivals, handed - wanted)


def _carried(economics: Economics) -> np.ndarray:
    """`[cell]`: the demand that a whole truck carries."""
    used = economics.per_demand > 0
    each = np.where(used, economics.unit / np.where(used, economics.per_demand, 1), np.inf)
    return np.clip(each.min(axis=1), 1e-12, 1e12)

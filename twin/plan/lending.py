"""What full neighbours cost, and where a truck would relieve them.

A cell's worth is split in two. If its neighbours always had room, it would depend on no other
cell, and would fit a value table. The rest, the *hindrance*, is found by serving whole sample
paths. Only samples with a full cell need that, and only the patch around a truck that has moved.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from twin.model import Economics

PATCH = 36  # a patch reaches two links from its centre, and further while it has no more cells
WORK = 1_500_000  # about the most (sample, period, cell) that a plan should serve
FEWEST = 24  # samples, however much work they are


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
    """Answers for rows `serving[row, cell]` in the slots `slots[row]`, and remembers them."""

    def __init__(
        self,
        demand: np.ndarray,
        economics: Economics,
        period_of: np.ndarray,
        sizes: list[float],
        trucks: int,
    ) -> None:
        assert economics.neighbours
        cells = demand.shape[2]
        self._patches = _patches(economics.neighbours.links.astype(np.int64).tobytes(), cells)
        full = np.mean(demand[:FEWEST] > economics.capacity(0))
        served = sum(n * times * min(1, n * full) for n, times in ((cells, 2), (PATCH, trucks)))
        samples = max(FEWEST, int(WORK / max(served * demand.shape[1], 1)))
        self._demand = np.ascontiguousarray(demand[:samples].swapaxes(0, 1))  # periods first
        self._economics, self._period_of, self._sizes = economics, period_of, sizes
        self._parts: dict[int, tuple[Economics, np.ndarray, dict[bytes, np.ndarray]]] = {}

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
        if id(patch) not in self._parts:
            own = self._economics.select(patch.cells), self._demand.take(patch.cells, axis=2)
            self._parts[id(patch)] = *own, {}
        economics, demand, known = self._parts[id(patch)]
        rows = np.column_stack([self._period_of[slots], serving[:, patch.cells]])
        keys = [row.tobytes() for row in rows]
        if new := {key: row for row, key in enumerate(keys) if key not in known}:
            rows = rows[list(new.values())]
            found = self._serve(patch, economics, demand, rows[:, 0].astype(int), rows[:, 1:])
            known.update(zip(new, found, strict=True))
        return np.array([known[key] for key in keys])

    def _serve(
        self,
        patch: Patch,
        economics: Economics,
        paths: np.ndarray,
        periods: np.ndarray,
        deployed: np.ndarray,
    ) -> np.ndarray:
        found = np.zeros((len(periods), 1 + len(self._sizes), len(patch.cells)))
        capacity = economics.at(periods).capacity(deployed)
        row, sample = np.nonzero((paths[periods] > capacity[:, None]).any(axis=2))
        if not len(row):
            return found
        economics, demand = economics.at(periods[row]), paths[periods[row], sample]
        serving = deployed[row]
        service = economics.serve(demand, serving)
        lost = service.charge - unhindered(economics, demand, serving)
        _sum_into(found[:, 0], row, service.utility - economics.utility(demand, serving) - lost)

        assert economics.neighbours
        over, most = np.maximum(demand - capacity[row], 0), economics.neighbours.share * demand
        short = np.minimum(over, most) - service.handed_on
        lost = np.maximum(lost, 0) * (short > 1e-9 * most)
        if (hindered := lost.any(axis=1)).any():
            # A truck's worth of demand differs between cells, so amounts are counted in trucks.
            carried = np.clip(_carried(economics), 1e-12, 1e12)
            amounts = [each[hindered] / carried for each in (over, most, short, service.handed_on)]
            for index, relief in enumerate(self._reliefs(patch, lost[hindered], *amounts), 1):
                _sum_into(found[:, index], row[hindered], relief)
        return found / paths.shape[1]

    def _reliefs(
        self,
        patch: Patch,
        lost: np.ndarray,
        over: np.ndarray,
        most: np.ndarray,
        short: np.ndarray,
        handed: np.ndarray,
    ) -> list[np.ndarray]:
        """A truck's cell asks for less, lends what is left, and leaves its lenders to others."""
        both = np.stack([lost, short * (lost > 0)]).astype(np.float32)
        askers, rivals = both @ patch.asks, both @ patch.rivals

        def ended(need: np.ndarray, room: np.ndarray) -> np.ndarray:
            return need[0] * np.clip(room / np.maximum(need[1], 1e-12), 0, 1)

        reliefs = []
        for size in self._sizes:
            wanted = np.clip(over - size, 0, most)
            own = ended(both, short + handed - wanted)
            reliefs.append(own + ended(askers, size - over) + ended(rivals, handed - wanted))
        return reliefs


def _carried(economics: Economics) -> np.ndarray:
    """`[cell]`: the demand that a whole truck carries."""
    used = economics.per_demand > 0
    return np.where(used, economics.unit / np.where(used, economics.per_demand, 1), np.inf).min(1)


def _sum_into(totals: np.ndarray, row: np.ndarray, amounts: np.ndarray) -> None:
    """Add up the `amounts` of each `row`, which is sorted."""
    firsts = np.flatnonzero(np.diff(row, prepend=-1))
    totals[row[firsts]] = np.add.reduceat(amounts, firsts)

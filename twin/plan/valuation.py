"""What the cells are worth in each slot, wherever trucks of any size serve."""

from collections.abc import Iterator

import numpy as np

from twin.model import OPERATIONAL, Economics, Plan
from twin.plan.lending import Lending, unhindered

PLACES = 12  # decimals to which sums of sizes are rounded, so that equal sums are equal


class Worth:
    """The mean over equally likely paths `demand[sample, period, cell]`, as amounts per step.

    A period is a run of slots, `period_of[slot]`, with one demand and one state of the sites.
    `economics` may have an axis of periods. Overloads are charged on the paths `charged`, if given.
    """

    def __init__(
        self,
        demand: np.ndarray,
        economics: Economics,
        period_of: np.ndarray,
        charged: np.ndarray | None = None,
    ) -> None:
        self.demand = np.asfortranarray(demand, dtype=float)  # numpy's inner loop is over samples
        self.charged = self.demand if charged is None else charged
        self.economics, self.period_of = economics, period_of
        self.shape = len(period_of), demand.shape[2]
        self.lends = economics.neighbours is not None
        self._levels: dict[float, np.ndarray] = {}

    def own(self, serving: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """`[..., slot, j]`: of `cells[j]` with `serving[..., slot, j]`, if no neighbour is full."""
        serving, values = serving.round(PLACES), np.empty(serving.shape)
        for level in np.unique(serving).tolist():
            there = serving == level
            wanted = there.reshape(-1, len(cells)).any(axis=0)
            np.copyto(values, self._level(level, cells[wanted])[:, cells], where=there)
        return values

    def table(self, size: float, serving: np.ndarray, room: np.ndarray, rent: float) -> np.ndarray:
        """The value table `[slot, cell, trucks]` for up to `room[slot, cell]` more of this size.

        It is level once trucks could save a cell less than the `rent` of one.
        """
        cells = np.arange(self.shape[1])
        columns, least = [self.own(serving, cells)], np.zeros(self.demand.shape[1:])
        least = (least + self.economics.least_charge(self.charged.mean(axis=0)))[self.period_of]
        while len(cells) and len(columns) <= room.max():
            more = np.minimum(len(columns), room[:, cells].clip(0))
            columns.append(column := columns[-1].copy())
            column[:, cells] = self.own(serving[:, cells] + size * more, cells)
            cells = cells[(column + least)[:, cells].min(axis=0) < -max(rent, 0)]
        return np.stack(columns, axis=-1)

    def _level(self, serving: float, cells: np.ndarray) -> np.ndarray:
        """`[slot, cell]`, worked out at least for these cells."""
        if serving not in self._levels:
            self._levels[serving] = np.full(self.shape, np.nan)
        known = self._levels[serving]
        if len(cells := cells[np.isnan(known[0, cells])]):
            economics, demand, charged = self.economics, self.demand, self.charged
            if len(cells) < self.shape[1]:
                economics, demand = economics.select(cells), demand[..., cells]
                charged = demand if charged is self.demand else charged[..., cells]
            value = economics.utility(demand, serving).mean(axis=0)
            value -= unhindered(economics, charged, serving).mean(axis=0)
            known[:, cells] = value[self.period_of]
        return known


class Tabled(Worth):
    """What a value table `[slot, cell, trucks serving]` says. It knows no lending and no sizes."""

    def __init__(self, values: np.ndarray) -> None:
        self.values, self.shape, self.lends = values, values.shape[:2], False

    def table(self, size: float, serving: np.ndarray, room: np.ndarray, rent: float) -> np.ndarray:
        return self.values

    def _level(self, serving: float, cells: np.ndarray) -> np.ndarray:
        return self.values[..., min(round(serving), self.values.shape[2] - 1)]


class Deployment:
    """Where trucks of the `sizes[truck]` serve in each slot, and what one more would add."""

    def __init__(self, worth: Worth, sizes: list[float]) -> None:
        self.serving = np.zeros(worth.shape)
        self.count = np.zeros(worth.shape, dtype=int)
        self._worth, self._sizes = worth, sorted(set(sizes))
        self._gains = np.empty((len(self._sizes), *worth.shape))
        self._relief = np.zeros_like(self._gains)
        self._stale = np.ones(worth.shape[1], dtype=bool)
        self._lending = None
        if worth.lends:
            self._lending = Lending(worth.charged, worth.economics, worth.period_of, self._sizes)
        self._moved: list[tuple[int, np.ndarray]] | None = None  # since relief was worked out

    def add(self, path: Plan, size: float, trucks: int = 1) -> None:
        """Deploy a truck on this path, or with `trucks = -1` take it off."""
        for cell, slots in _posts(path):
            self.serving[slots, cell] = self._with(slots, cell, size * trucks)
            self.count[slots, cell] += trucks
            self._stale[cell] = True
            if self._moved is not None:
                self._moved.append((cell, slots))

    def survey(self) -> None:
        """Have lending worked out for the whole city again, not only near each change."""
        self._moved = None

    def gains(self, size: float) -> np.ndarray:
        """`[slot, cell]`: what one more truck adds. With lending, that is an estimate."""
        if len(cells := np.flatnonzero(self._stale)):
            serving = self.serving[:, cells] + np.array([0, *self._sizes])[:, None, None]
            values = self._worth.own(serving, cells)
            self._gains[..., cells], self._stale[:] = values[1:] - values[0], False
        if lending := self._lending:
            if self._moved is None:
                self._relief = lending.relief(self.serving, np.arange(len(self.serving)))[1]
            for cell, slots in self._moved or ():
                near, relief = lending.relief(self.serving[slots], slots, cell)
                self._relief[:, slots[:, None], near] = relief
            self._moved = []
        index = self._sizes.index(size)
        return self._gains[index] + self._relief[index]

    def settle(self, gains: np.ndarray, path: Plan, size: float, trucks: int = 1) -> None:
        """Write into `gains` just what a truck on this path would add, or with -1 does add."""
        for cell, slots in _posts(path):
            both = np.tile(self.serving[:, cell], (2, 1))
            both[1, slots] = self._with(slots, cell, size * trucks)
            values = self._worth.own(both[..., None], np.array([cell]))[:, slots, 0]
            if self._lending:
                rows = np.tile(self.serving[slots], (2, 1))
                rows[:, cell] = both[:, slots].ravel()
                values += self._lending.hindrance(rows, np.tile(slots, 2), cell).reshape(2, -1)
            gains[slots, cell] = (values[1] - values[0]) * trucks

    def value(self) -> np.ndarray:
        """`[slot]`: what the city is worth as it is deployed."""
        slots, cells = map(np.arange, self._worth.shape)
        value = self._worth.own(self.serving, cells).sum(axis=1)
        return value + self._lending.hindrance(self.serving, slots) if self._lending else value

    def values(self, serving: np.ndarray) -> np.ndarray:
        """`[slot, n]`: what the city is worth under each of the deployments `serving[n, cell]`."""
        slots, cells = self._worth.shape
        rows = serving[:, None].repeat(slots, axis=1)
        values = self._worth.own(rows, np.arange(cells)).sum(axis=2)
        if self._lending:
            each = np.tile(np.arange(slots), len(serving))
            values += self._lending.hindrance(rows.reshape(-1, cells), each).reshape(-1, slots)
        return values.T

    def _with(self, slots: np.ndarray, cell: int, size: float) -> np.ndarray:
        return np.abs((self.serving[slots, cell] + size).round(PLACES))


def _posts(path: Plan) -> Iterator[tuple[int, np.ndarray]]:
    """The cells that a truck serves, each with its slots."""
    slots = np.flatnonzero(path.mode == OPERATIONAL)
    cells = path.cell[slots]
    for cell in dict.fromkeys(cells.tolist()):
        yield cell, slots[cells == cell]

"""One truck as a planner of a real fleet sees it, and what a path earns it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twin.model import IDLE, OPERATIONAL, SETUP, TRANSIT, Dispatch, Plan


@dataclass(frozen=True, eq=False)
class Mover:
    index: int
    dispatch: Dispatch
    """The times and costs of its type. Trucks of one type share it."""
    size: float = 1.0
    home: np.ndarray | None = None
    """`[slot]`: the cell in which it must then be, or -1."""
    beyond: np.ndarray | None = None
    """`[set up, cell]`: what it is worth after the plan, to be left there packed or serving."""

    @cached_property
    def ready(self) -> int:
        """The first slot that can be planned, or else the horizon."""
        return int(min(self.dispatch.ready_in[self.index], len(self.dispatch.values)))

    @cached_property
    def start(self) -> tuple[int, bool]:
        """Its cell when it is ready, and whether it is set up."""
        serving = np.broadcast_to(self.dispatch.serving, self.dispatch.cell.shape)
        return int(self.dispatch.cell[self.index]), bool(serving[self.index])

    def moving(self, path: Plan) -> np.ndarray:
        """`[slot]`: whether the path needs a crew."""
        return ~stands(path.mode) & (np.arange(len(path.mode)) >= self.ready)

    def left(self, cell: np.ndarray, mode: np.ndarray) -> np.ndarray:
        """What it is worth beyond the plan, once it has done this."""
        assert self.beyond is not None
        return self.beyond[((mode == OPERATIONAL) | (mode == SETUP)).astype(int), cell]

    def upkeep(self, cell: np.ndarray, mode: np.ndarray, must: float) -> np.ndarray:
        """`[..., slot]`: what being in this cell and mode earns, apart from serving and fares.

        To be at home when due earns `must`. The discount is read as a chance that the plan ends
        with a slot, and leaves the truck where it then is.
        """
        weights = self.dispatch.weights
        earned = -np.take(self.dispatch.costs, mode) * weights
        if self.home is not None:
            earned = earned + must * ((mode != TRANSIT) & (cell == self.home))
        if self.beyond is not None:
            earned = earned - self.left(cell, mode) * np.diff(weights, append=0)
        return earned

    def earned(self, path: Plan, gains: np.ndarray, must: float) -> float:
        """In all, if its serving adds `gains[slot, cell]`."""
        dispatch = self.dispatch
        added = np.where(path.mode == OPERATIONAL, gains[np.arange(len(gains)), path.cell], 0)
        if dispatch.fares is not None:
            added -= dispatch.fares[np.append(self.start[0], path.cell[:-1]), path.cell]
        return float((added * dispatch.weights + self.upkeep(*path, must))[self.ready :].sum())


def stands(mode: np.ndarray) -> np.ndarray:
    return (mode == IDLE) | (mode == OPERATIONAL)

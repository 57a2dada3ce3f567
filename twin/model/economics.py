"""What a step is worth. The engine, the risk measures and the bound all call this."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

Count = np.ndarray | int


class Costs(NamedTuple):
    """What a unit costs per step in each mode, in the order of `MODES`."""

    idle: float
    transit: float
    operational: float
    setup: float = 0.0
    packup: float = 0.0
    broken: float = 0.0


@dataclass(frozen=True, eq=False)
class Economics:
    """Amounts per step. `demand` and `serving` have cells on their last axis and broadcast."""

    fixed: np.ndarray  # [cell, resource]
    unit: np.ndarray  # [resource]
    base: np.ndarray  # [cell, resource]
    per_demand: np.ndarray  # [cell, resource]
    delay_weight: np.ndarray  # [cell, resource]
    utility_floor: np.ndarray  # [cell]
    penalty: np.ndarray  # [cell]
    costs: Costs

    def _room(self, serving: Count) -> np.ndarray:
        """`[..., cell, resource]`: what is left for demand."""
        return self.fixed + np.multiply.outer(serving, self.unit) - self.base

    def capacity(self, serving: Count) -> np.ndarray:
        """The most demand each cell can carry; infinite where demand uses no resource."""
        room, used = self._room(serving), self.per_demand > 0
        return np.where(used, room / np.where(used, self.per_demand, 1), np.inf).min(axis=-1)

    def excess(self, demand: np.ndarray, serving: Count) -> np.ndarray:
        return np.maximum(demand - self.capacity(serving), 0)

    def utility(self, demand: np.ndarray, serving: Count) -> np.ndarray:
        """Minus the delay at the tightest resource, never below minus the floor."""
        room, floor = self._room(serving), self.utility_floor
        used = [column.any() for column in self.per_demand.T]
        delay = np.zeros(len(floor))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            # Resources that demand leaves alone go first, while the arrays are still small.
            for resource in sorted(range(len(used)), key=used.__getitem__):
                spare = room[..., resource]
                if used[resource]:
                    spare = spare - self.per_demand[:, resource] * demand
                # With nothing spare, the wait is infinite or NaN. Either passes through to fmin.
                delay = np.maximum(delay, self.delay_weight[:, resource] / np.maximum(spare, 0))
        utility = -np.fmin(delay, floor)
        return utility if any(used) else utility + np.zeros_like(demand)

    def value(self, demand: np.ndarray, serving: Count) -> np.ndarray:
        """A cell's profit before the cost of units."""
        return self.utility(demand, serving) - self.penalty * self.excess(demand, serving)

    def select(self, cells: np.ndarray) -> Self:
        """For these cells only, given as indices or as a mask."""
        return type(self)(
            self.fixed[..., cells, :],
            self.unit,
            self.base[cells],
            self.per_demand[cells],
            self.delay_weight[cells],
            self.utility_floor[cells],
            self.penalty[cells],
            self.costs,
        )

    def degraded(self, intact: np.ndarray) -> Self:
        """With only the share `intact[..., cell]` of fixed capacity left, but never under base."""
        return replace(self, fixed=np.maximum(self.fixed * intact[..., None], self.base))

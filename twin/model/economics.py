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

    def _room(self, resource: int, serving: Count) -> np.ndarray:
        return self.fixed[..., resource] + serving * self.unit[resource] - self.base[:, resource]

    def capacity(self, serving: Count) -> np.ndarray:
        """The most demand each cell can carry; infinite where demand uses no resource."""
        most = np.array(np.inf)
        for resource, use in enumerate(self.per_demand.T):
            room = self._room(resource, serving)
            most = np.minimum(most, np.where(use > 0, room / np.where(use > 0, use, 1), np.inf))
        return most

    def excess(self, demand: np.ndarray, serving: Count) -> np.ndarray:
        return np.maximum(demand - self.capacity(serving), 0)

    def utility(self, demand: np.ndarray, serving: Count) -> np.ndarray:
        """Minus the delay at the tightest resource, never below minus the floor."""
        delay = np.zeros(len(self.utility_floor))
        # Resources that demand leaves alone go first, while the arrays are still small.
        for resource in np.argsort(self.per_demand.any(axis=0), kind="stable"):
            spare, use = self._room(resource, serving), self.per_demand[:, resource]
            if use.any():
                spare = spare - use * demand
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                wait = np.where(spare > 0, self.delay_weight[:, resource] / spare, np.inf)
            delay = np.maximum(delay, wait)
        utility = -np.minimum(delay, self.utility_floor)
        return np.broadcast_to(utility, np.broadcast_shapes(utility.shape, np.shape(demand)))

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

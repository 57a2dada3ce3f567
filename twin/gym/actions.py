"""From an agent's action to orders."""

import numpy as np

from twin.model import Observation, Order


class Actions:
    """One choice a unit: the index of a cell to serve, or one past the last cell to idle."""

    def choices(self, cells: int, units: int) -> list[int]:
        """How many values each entry of an action can take."""
        return [cells + 1] * units

    def orders(self, action: np.ndarray, observation: Observation) -> list[Order]:
        """The choice for a unit that is busy, broken or yet to join is ignored."""
        idle = len(observation.cells)
        return [
            Order(unit.index, unit.cell if choice == idle else choice, choice != idle)
            for unit, choice in zip(observation.units, action.tolist(), strict=False)
            if unit.free
        ]

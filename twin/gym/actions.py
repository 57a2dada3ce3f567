"""From an agent's action to orders, and which actions can be carried out."""

import numpy as np

from twin.model import NO_ROAD, Mode, Observation, Order


class Actions:
    """One choice for each truck: the index of a cell to serve, or one past the last to idle."""

    def choices(self, cells: int, units: int) -> list[int]:
        """How many values each entry of an action can take."""
        return [cells + 1] * units

    def orders(self, action: np.ndarray, observation: Observation) -> list[Order]:
        """The choice for a truck that is busy, broken or yet to join is ignored."""
        idle = len(observation.cells)
        return [
            Order(unit.index, unit.cell if choice == idle else choice, choice != idle)
            for unit, choice in zip(observation.units, action.tolist(), strict=False)
            if unit.free
        ]

    def masks(self, observation: Observation, units: int) -> list[np.ndarray]:
        """For each entry of an action, which of its values can be carried out now.

        A truck may serve where it has a bay or one is unclaimed, if it is there or may drive
        there. It may always idle. A subclass with orders of its own allows all, or overrides this.
        """
        cells = len(observation.cells)
        if type(self).orders is not Actions.orders:
            return [np.ones(count, bool) for count in self.choices(cells, units)]
        claimed = [unit.cell for unit in observation.units if unit.serves]
        room = np.bincount(claimed, minlength=cells) < observation.economics.bays
        allowed = np.zeros((units, cells + 1), bool)
        allowed[:, -1] = True
        for unit in (unit for unit in observation.units if unit.free):
            moves = observation.moves(unit.index)
            if moves.may_leave(observation.now, packs=unit.mode == Mode.OPERATIONAL):
                allowed[unit.index, :-1] = room & (moves.driving[unit.cell] < NO_ROAD)
            allowed[unit.index, unit.cell] = room[unit.cell] or unit.serves
        return list(allowed)

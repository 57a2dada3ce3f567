"""The dispatcher without a forecast."""

import numpy as np

from twin.model import Observation, Order


class Reactive:
    """The nearest unit that can be spared goes to each cell whose load is past the threshold.

    Load is the last demand over the capacity with the units that are there or on their way.
    """

    def __init__(self, threshold: float) -> None:
        self._threshold = threshold

    def step(self, observation: Observation) -> list[Order]:
        if not observation.step:
            return []
        economics, demand = observation.economics, observation.demand[-1]
        posts = {unit.index: unit.cell for unit in observation.units if unit.free}
        working = [unit.cell for unit in observation.units if unit.ready_in is not None]
        staff = np.bincount(np.array(working, dtype=int), minlength=len(demand))

        def load(units: np.ndarray) -> np.ndarray:
            return demand / np.maximum(economics.capacity(np.maximum(units, 0)), 1e-300)

        unmoved, hopeless = set(posts), np.zeros(len(demand), dtype=bool)
        while unmoved:
            loads, without = np.where(hopeless, 0, load(staff)), load(staff - 1)
            if loads[cell := int(loads.argmax())] <= self._threshold:
                break
            # An overloaded cell may also take a unit from one that is merely busy.
            spare = [u for u in unmoved if without[posts[u]] <= self._threshold] or [
                u for u in unmoved if without[posts[u]] <= 1 < loads[cell]
            ]
            if not spare:
                hopeless[cell] = True
                continue
            unit = min(
                spare, key=lambda u: (observation.travel[posts[u], cell], without[posts[u]], u)
            )
            unmoved.remove(unit)
            staff[posts[unit]] -= 1
            staff[cell] += 1
            posts[unit] = cell

        rent, orders = economics.costs.operational - economics.costs.idle, []
        for unit, cell in posts.items():
            gain = economics.value(demand, staff) - economics.value(
                demand, np.maximum(staff - 1, 0)
            )
            serve = bool(gain[cell] > rent or load(staff - 1)[cell] > self._threshold)
            staff[cell] -= not serve
            orders.append(Order(unit, cell, serve))
        return orders

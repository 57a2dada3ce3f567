"""The dispatcher without a forecast."""

import numpy as np

from twin.control.base import may_leave
from twin.model import NO_ROAD, Briefing, Economics, Observation, Order
from twin.plan.grid import mean_move

RISE = 0.5  # the share of its rise over the last move by which demand is taken to go on rising
STANDBY = 3  # moves for which a truck goes on serving after it was last needed


class Reactive:
    """The nearest truck that can be spared goes to each cell whose load is past the threshold.

    Load is the last demand over the capacity with the trucks that are there or on their way. In
    continuous timing it allows for how long a move takes: a truck leaves early for rising demand,
    is not taken from a cell that needed it a move ago, and is slow to pack up.
    """

    def __init__(self, threshold: float, briefing: Briefing) -> None:
        self._threshold = threshold
        move = 0 if briefing.timing.slotted else mean_move(briefing) / briefing.timeline.step
        self._move, self._standby = (max(1, int(moves * move)) for moves in (1, STANDBY))

    def step(self, observation: Observation) -> list[Order]:
        if not observation.step:
            return []
        economics, recent = observation.economics, observation.demand[-self._move :]
        demand = recent[-1] + RISE * np.maximum(recent[-1] - recent[0], 0)
        held = np.maximum(demand, recent.max(axis=0))
        peak = np.maximum(demand, observation.demand[-self._standby :].max(axis=0))
        posts = {unit.index: unit.cell for unit in observation.units if unit.free}
        sizes, staff = observation.fleet.sizes, np.zeros(len(demand), dtype=int)
        serving = np.zeros(len(demand))  # the sum of their sizes

        def count(unit: int, cell: int, trucks: int) -> None:
            staff[cell] += trucks
            serving[cell] += trucks * sizes[unit]

        for state in observation.units:
            count(state.index, state.cell, state.ready_in is not None)
        cloud, trips = _cheap_cloud(economics), observation.travel_time

        def load(demand: np.ndarray, units: np.ndarray) -> np.ndarray:
            return demand / np.maximum(economics.capacity(np.maximum(units, 0)) + cloud, 1e-300)

        unmoved = {unit for unit in posts if may_leave(observation, unit)}
        hopeless = np.zeros(len(demand), dtype=bool)
        while unmoved:
            loads = np.where(hopeless | (staff >= economics.bays), 0, load(demand, serving))
            if loads[cell := int(loads.argmax())] <= self._threshold:
                break
            able = [u for u in unmoved if trips[posts[u], cell] < NO_ROAD]
            left = {
                size: np.where(staff > economics.bays, 0, load(held, serving - size))
                for size in set(sizes[able])
            }
            without = {u: left[sizes[u]][posts[u]] for u in able}
            # An overloaded cell may also take a truck from one that is merely busy.
            spare = [u for u in able if without[u] <= self._threshold] or [
                u for u in able if without[u] <= 1 < loads[cell]
            ]
            if not spare:
                hopeless[cell] = True
                continue
            unit = min(spare, key=lambda u: (trips[posts[u], cell], without[u], u))
            unmoved.remove(unit)
            count(unit, posts[unit], -1)
            count(unit, cell, 1)
            posts[unit] = cell

        orders = []
        # Where fewer are needed than are there, those that are not set up stand down first.
        for unit, cell in sorted(posts.items(), key=lambda post: _is_set_up(observation, *post)):
            fewer, costs = (
                np.maximum(serving - sizes[unit], 0),
                observation.fleet.type_of(unit).costs,
            )
            gain = economics.value(demand, serving) - economics.value(demand, fewer)
            needed = (load(peak, fewer) > self._threshold) & (staff <= economics.bays)
            serve = bool(gain[cell] > costs.operational - costs.idle or needed[cell])
            count(unit, cell, -(not serve))
            orders.append(Order(unit, cell, serve))
        return sorted(orders)


def _is_set_up(observation: Observation, unit: int, cell: int) -> bool:
    state, kind = observation.units[unit], observation.fleet.type_of(unit)
    return bool(kind.setup or kind.packup) and state.serves and state.cell == cell


def _cheap_cloud(economics: Economics) -> np.ndarray:
    """`[cell]`: the demand that can be offloaded for less than a truck costs to run."""
    rent = max(economics.costs.operational - economics.costs.idle, 0)
    return np.minimum(economics.offload_limit, rent / np.maximum(economics.offload_cost, 1e-100))

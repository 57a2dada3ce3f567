"""A controller of your own. Try it: twin run demo --policy policies/follow_load.py"""

from twin import Observation, Order


class FollowLoad:
    """Send each free truck to the nearest of the cells that were busiest in the last step."""

    def __init__(self, busy: float = 0.75) -> None:
        self.busy = busy  # change it with --set policy.options.busy=0.9

    def step(self, observation: Observation) -> list[Order]:
        if not observation.step:  # no reading has come yet
            return []
        load = observation.demand[-1] / observation.economics.capacity(0)
        load = load[: observation.cells.with_demand]  # depots come last
        busiest = load.argsort()[::-1][: len(observation.units)]
        wanted = {int(cell) for cell in busiest if load[cell] > self.busy}
        orders = []
        for unit in sorted(observation.units, key=lambda unit: unit.cell not in wanted):
            trips = observation.travel[unit.cell]
            cell = min(wanted, key=trips.__getitem__, default=unit.cell)
            if unit.free:
                orders.append(Order(unit.index, cell, serve=cell in wanted))
            wanted.discard(cell)
        return orders

"""The controller that follows a schedule, whatever the demand."""

from collections import deque

from twin.model import Briefing, Observation, Order, UnitState
from twin.model.schedule import Schedule


class Scheduled:
    """Gives each order at its moment, or as soon after it as the truck is free.

    A truck that falls behind skips to the last order that is due. So does one whose schedule began
    before the run.
    """

    wakes = True

    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self.fleet_log = schedule, schedule.log
        self.start()

    def start(self, briefing: Briefing | None = None) -> None:
        self._coming = {truck: deque(own) for truck, own in self.schedule.by_truck().items()}

    def step(self, observation: Observation) -> list[Order]:
        end = observation.timeline.start_of(observation.step + 1)
        ready = [unit for unit in observation.units if unit.free and not unit.waiting]
        return [order for unit in ready if (order := self._next(unit, observation.now, end))]

    def _next(self, unit: UnitState, now: int, end: int) -> Order | None:
        coming = self._coming.get(unit.index, deque())
        while coming and coming[0][0] < end:
            at, (_, cell, serve) = coming.popleft()
            then = coming[0][0] if coming else end
            if then > now and (cell, serve) != (unit.cell, unit.serves):
                if then < end and cell == unit.cell:
                    at = max(at, now + 1)  # done at once, it would bring no wake-up for the next
                return Order(unit.index, cell, serve, at if at > now else None)
        return None

"""The roads as they are right now."""

import numpy as np

from twin.model import NO_ROAD, Moves, Stream, World
from twin.sim.agenda import Part


class Roads(Part):
    """`moves[type]` is how long that type's moves are expected to take, and what they cost."""

    def __init__(self, world: World) -> None:
        self._world, self.seed = world, world.seed
        self.change(world.city.travel, slowdown=1.0)

    def change(self, travel: np.ndarray, slowdown: float) -> None:
        world, step = self._world, self._world.timeline.step
        self._open = travel.view()
        self._open.flags.writeable = False  # so that copies share it
        self.expected = world.timing.travel_time(np.minimum(travel * slowdown, NO_ROAD), step)
        self.moves = tuple(
            Moves(one, self.expected, world.timing, step) for one in world.fleet.types
        )

    def fare(self, moves: Moves, origin: int, destination: int) -> float:
        """What a trip's distance costs. A detour adds to it in the measure that it adds time."""
        if moves.fares is None:
            return 0.0
        trip = origin, destination
        direct = self._world.city.travel[trip]
        return float(moves.fares[trip] * (self._open[trip] / direct if direct else 1))

    def trip(self, unit: int, origin: int, destination: int, now: int) -> int:
        """How long a trip will really take.

        Its delay is drawn by truck and step, so a truck sent at the same time is as unlucky under
        every policy.
        """
        expected = int(self.expected[origin, destination])
        if not self._world.timing.delay:
            return expected
        stream = Stream(self.seed, "delays", unit, self._world.timeline.step_at(now))
        return round(expected * (1 + stream.exponential(self._world.timing.delay)))

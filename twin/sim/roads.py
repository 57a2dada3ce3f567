"""The roads as they are right now."""

import numpy as np

from twin.model import NO_ROAD, Stream, World, whole_steps
from twin.sim.agenda import Part


class Roads(Part):
    """`expected[from, to]` is the driving in ms; `steps` adds pack-up and set-up, and rounds up."""

    def __init__(self, world: World) -> None:
        self._timing, self._timeline, self.seed = world.timing, world.timeline, world.seed
        self.change(world.city.travel, slowdown=1.0)

    def change(self, travel: np.ndarray, slowdown: float) -> None:
        timing, step = self._timing, self._timeline.step
        self.expected = timing.travel_time(np.minimum(travel * slowdown, NO_ROAD), step)
        self.steps = whole_steps(self.expected + timing.packup + timing.setup, step)
        self.steps.flags.writeable = False

    def trip(self, unit: int, origin: int, destination: int, now: int) -> int:
        """How long a trip will really take.

        Its delay is drawn by truck and step, so a truck sent at the same time is as unlucky under
        every policy.
        """
        expected = int(self.expected[origin, destination])
        if not self._timing.delay:
            return expected
        stream = Stream(self.seed, "delays", unit, self._timeline.step_at(now))
        return round(expected * (1 + stream.exponential(self._timing.delay)))

"""The roads as they are right now."""

import numpy as np

from twin.model import NO_ROAD, Stream, World, whole_steps


class Roads:
    def __init__(self, world: World) -> None:
        self._world = world
        self.change(world.city.travel, slowdown=1.0)

    def change(self, travel: np.ndarray, slowdown: float) -> None:
        timing, step = self._world.timing, self._world.timeline.step
        slowed = np.minimum(travel * slowdown, NO_ROAD).round().astype(np.int64)
        self.steps = whole_steps(slowed + timing.packup + timing.setup, step)
        self.steps.flags.writeable = False
        self.expected = self.steps * step if timing.slotted else slowed

    def trip(self, unit: int, origin: int, destination: int, now: int) -> int:
        """How long a trip will really take.

        Its delay is drawn by unit and step, so a unit sent at the same time is as unlucky under
        every policy.
        """
        world, expected = self._world, int(self.expected[origin, destination])
        if not world.timing.delay:
            return expected
        stream = Stream(world.seed, "delays", unit, world.timeline.step_at(now))
        return round(expected * (1 + stream.exponential(world.timing.delay)))

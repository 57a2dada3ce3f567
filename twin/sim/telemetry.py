"""The demand that the operator has been told of."""

import numpy as np
import simpy

from twin.model import Blackout, World
from twin.sim.unit import Process


class Telemetry:
    """Its table is filled in only as time passes, so no view of it can show the future."""

    def __init__(self, env: simpy.Environment, world: World) -> None:
        self._env, first = env, world.steps.start
        self._table = np.zeros((world.steps.stop, len(world.cells)))
        self._table[:first] = world.city.demand[:first]
        self.readings = self._table.view()
        self.readings.flags.writeable = False
        self._missing = np.zeros(self._table.shape, dtype=bool)
        self._latest = np.full(len(world.cells), first - 1)  # the last step each cell reported
        self.blackouts: list[Blackout] = []

    def age(self, step: int) -> np.ndarray:
        return step - 1 - self._latest

    def report(self, step: int, demand: np.ndarray) -> None:
        if not self.blackouts:
            self._table[step], self._latest[:] = demand, step
            return
        delays = np.zeros(len(demand))
        for blackout in self.blackouts:
            cells = list(blackout.cells)
            delays[cells] = np.maximum(delays[cells], blackout.delay or np.inf)
        late = self._missing[step] = delays > 0
        self._table[step] = np.where(late, self._table[step - 1] if step else 0, demand)
        self._latest[~late] = step
        for delay in np.unique(delays[late & np.isfinite(delays)]):
            self._env.process(self._deliver(step, demand, delays == delay, int(delay)))

    def _deliver(self, step: int, demand: np.ndarray, cells: np.ndarray, delay: int) -> Process:
        yield self._env.timeout(delay)
        self._missing[step, cells] = False
        self._latest[cells] = np.maximum(self._latest[cells], step)
        while cells.any():  # the gaps that follow now repeat this reading
            self._table[step, cells] = demand[cells]
            step += 1
            cells = cells & (step < len(self._table) and self._missing[step])

"""Each cell's demand, as it comes."""

import numpy as np

from twin.model import World
from twin.sim.agenda import Agenda, Life, Part

AHEAD = 256  # steps
MOST_VALUES = 2_000_000


class DemandStreams(Part):
    """A SimPy process for each cell, which owns that cell's path.

    An event for each cell and burst would be too slow for a large city. So a process wakes only
    when its path runs out, and lays the next stretch. The ledger reads overloads off those paths.
    """

    def __init__(self, agenda: Agenda, world: World) -> None:
        self._agenda = agenda
        self.load(world)

    def load(self, world: World) -> None:
        """Forget what was laid ahead, and go on in this world."""
        self._world, self._steps = world, range(0)
        self._bursts = world.bursts.count if world.bursts else 1

    def path(self, step: int) -> np.ndarray:
        """`[burst, cell]`, before surges."""
        if step not in self._steps:
            demand = self._world.city.demand
            ahead = min(AHEAD, max(1, MOST_VALUES // (self._bursts * demand.shape[1])))
            self._lay(range(step, min(step + ahead, len(demand))), demand, 0)
        return self._paths[step - self._steps.start]

    def fed(self, step: int, before: np.ndarray, means: np.ndarray) -> np.ndarray:
        """The same for a live run, which has a step's means only as it ends."""
        self._lay(range(step, step + 1), np.array([before, means]), step - 1)
        return self._paths[0]

    def _lay(self, steps: range, demand: np.ndarray, first: int) -> None:
        agenda, cells = self._agenda, demand.shape[1]
        if (runs_out := getattr(self, "_simpy_runs_out", None)) is None:
            runs_out = self._simpy_runs_out = agenda.env.event()
            for cell in range(cells):
                agenda.env.process(self._stream(slice(cell, cell + 1)))
            agenda.run_due()
        self._steps, self._paths = steps, np.empty((len(steps), self._bursts, cells))
        self._simpy_runs_out = agenda.env.event()
        runs_out.succeed((demand, first))
        agenda.run_due()
        self._paths.flags.writeable = False  # so that copies share it

    def _stream(self, cell: slice) -> Life:
        while True:
            demand, first = yield self._simpy_runs_out
            steps, bursts = self._steps, self._world.bursts
            if bursts:
                self._paths[..., cell] = bursts.path(demand, steps, cell, first)
            else:
                self._paths[:, 0, cell] = demand[steps.start - first : steps.stop - first, cell]

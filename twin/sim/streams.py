"""Each cell's demand, as it comes."""

import numpy as np

from twin.sim.agenda import Agenda, Life, Part


class DemandStreams(Part):
    """A SimPy process for each cell, which takes its reading as each step ends.

    Only the books need a step's demand, so nothing reads it sooner. A live run has it no sooner.
    """

    def __init__(self, agenda: Agenda, cells: int) -> None:
        self._agenda, self._latest = agenda, [0.0] * cells

    def read(self, demand: np.ndarray) -> np.ndarray:
        """End a step in which `demand[cell]` held, and give the streams' readings."""
        agenda = self._agenda
        if (ends := getattr(self, "_simpy_step_ends", None)) is None:
            ends = self._simpy_step_ends = agenda.env.event()
            for cell in range(len(self._latest)):
                agenda.env.process(self._stream(cell))
            agenda.run_due()
        self._simpy_step_ends = agenda.env.event()
        ends.succeed(demand.tolist())
        agenda.run_due()
        return np.array(self._latest, dtype=float)

    def _stream(self, cell: int) -> Life:
        latest = self._latest
        while True:
            latest[cell] = (yield self._simpy_step_ends)[cell]

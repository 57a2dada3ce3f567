"""The demand that the operator has been told of."""

from collections.abc import Collection
from typing import Any

import numpy as np

from twin.model import Blackout, World
from twin.sim.agenda import Agenda, Part
from twin.sim.spill import is_spilled, release, spilled

RELEASE_STEPS = 256


class Telemetry(Part):
    """Its table is filled in only as time passes, so no view of it can show the future."""

    def __init__(self, agenda: Agenda, world: World) -> None:
        self._agenda, first = agenda, world.steps.start
        self._table = np.zeros((min(world.steps.stop, len(world.city.demand)), len(world.cells)))
        self._table[:first] = world.city.demand[:first]
        self._missing = np.zeros(self._table.shape, dtype=bool)
        self._age = np.zeros(len(world.cells), dtype=int)  # the steps since each cell reported
        self._reported, self._stop = first, world.steps.stop

    def __getstate__(self) -> dict[str, Any]:
        """A copy takes none of a spilled table's empty rows."""
        rows = self._reported if is_spilled(self._table) else None
        return vars(self) | {"_table": self._table[:rows], "_missing": self._missing[:rows]}

    def seen(self, step: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The readings before a step, each cell's age, and which readings are missing."""
        readings, missing = self._table[:step], self._missing[:step]
        readings.flags.writeable = missing.flags.writeable = False
        return readings, self._age.copy(), missing

    def report(
        self, step: int, demand: np.ndarray, blackouts: Collection[Blackout], missing: list[int]
    ) -> None:
        self._reported = step + 1
        if step == len(self._table):  # a live run, which may go on for years
            self._table = spilled(self._table, self._stop)
            self._missing = spilled(self._missing, self._stop)
        if step % RELEASE_STEPS == 0:
            release(self._table)
            release(self._missing)
        if not (blackouts or missing):
            self._table[step] = demand
            self._age.fill(0)
            return
        delays = np.zeros(len(demand))
        delays[missing] = np.inf
        for blackout in blackouts:
            cells = list(blackout.cells)
            delays[cells] = np.maximum(delays[cells], blackout.delay or np.inf)
        late = self._missing[step] = delays > 0
        self._table[step] = np.where(late, self._table[step - 1] if step else 0, demand)
        self._age = (self._age + 1) * late
        for delay in np.unique(delays[late & np.isfinite(delays)]):
            due = self._agenda.now + int(delay)
            self._agenda.book(due, self._deliver, step, demand, delays == delay)

    def deliver(self, step: int, cell: int, value: float) -> bool:
        """Take a reading if it is missing, and say whether it was."""
        cells = np.arange(len(self._age)) == cell
        if wanted := 0 <= step < self._reported and bool(self._missing[step, cells].any()):
            self._deliver(step, cells * value, cells)
        return wanted

    def _deliver(self, step: int, demand: np.ndarray, cells: np.ndarray) -> None:
        self._missing[step, cells] = False
        self._age[cells] = np.minimum(self._age[cells], self._reported - 1 - step)
        while cells.any():  # the gaps that follow now repeat this reading
            self._table[step, cells] = demand[cells]
            step += 1
            cells = cells & (step < len(self._table) and self._missing[step])

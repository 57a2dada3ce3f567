"""What a controller is told: once before the run, and then at each epoch."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from twin.model.cells import Cells
from twin.model.disturbances import Surge
from twin.model.economics import Economics
from twin.model.fleet import UnitState
from twin.model.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Briefing:
    """What is known before the run starts."""

    cells: Cells
    timeline: Timeline
    economics: Economics
    history: np.ndarray
    """`[step, cell]`: all demand before the run."""
    train_end: int
    """The paper's forecasters train on `history[:train_end]`."""
    tune_end: int
    """What learns from their forecasts trains on `history[train_end:tune_end]`."""
    units: int
    seed: int


@dataclass(eq=False, slots=True)
class Observation:
    """What an operator knows at the start of a step."""

    demand: np.ndarray
    """`[step, cell]` up to the last step. A reading that has not come repeats the one before."""
    age: np.ndarray
    """`[cell]`: how many of the latest readings have not come."""
    units: tuple[UnitState, ...]
    travel: np.ndarray
    """`[from, to]`: whole steps from an order until the unit can serve, on today's roads."""
    economics: Economics
    """With any capacity that is lost right now taken off."""
    announced: tuple[Surge, ...]
    cells: Cells
    timeline: Timeline

    @property
    def step(self) -> int:
        """The step about to happen."""
        return len(self.demand)

    @property
    def time(self) -> datetime:
        return self.timeline.local(self.timeline.start_of(self.step))

"""What a controller is told: once before the run, and then at each decision."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from twin.model.cells import Cells
from twin.model.disturbances import Outage, Surge
from twin.model.economics import Economics
from twin.model.fleet import Fleet, UnitState
from twin.model.moves import Moves
from twin.model.timeline import Timeline
from twin.model.timing import Timing

WAKE_CAUSES = ("free", "breakdown", "outage", "surge")
"""What wakes a controller inside a step. Traces hold a cause as its place here."""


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
    travel_time: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), dtype=np.int64))
    """`[from, to]`: the expected milliseconds of driving alone, on free roads."""
    timing: Timing = field(default_factory=Timing)
    free_flow: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), dtype=np.int64))
    """`travel_time` before slotted timing rounds it up to whole steps."""
    fleet: Fleet = field(default_factory=Fleet)
    bursts: np.ndarray | None = None
    """`[example, moment, cell]`: demand within a busy step, over its mean. None if it is flat."""
    covariates: dict[str, np.ndarray] = field(default_factory=dict)
    """`[demand.covariates]` by name, each `[step]`. They are known ahead."""

    def __post_init__(self) -> None:
        vars(self)["fleet"] = self.fleet.fitted(self.units, self.timing, self.economics)

    def moves(self, truck: int = 0) -> Moves:
        """How long a truck's moves take on free roads, and what they cost."""
        return Moves(self.fleet.type_of(truck), self.travel_time, self.timing, self.timeline.step)


@dataclass(eq=False, slots=True)
class Observation:
    """What an operator knows at the start of a step, or when woken inside one."""

    demand: np.ndarray
    """`[step, cell]` up to the last step. A reading that has not come repeats the one before."""
    age: np.ndarray
    """`[cell]`: how many of the latest readings have not come."""
    units: tuple[UnitState, ...]
    travel: np.ndarray
    """`[from, to]`: whole steps from an order until the truck can serve, on today's roads."""
    economics: Economics
    """With any capacity that is lost right now taken off."""
    announced: tuple[Surge, ...]
    cells: Cells
    timeline: Timeline
    now: int = None  # type: ignore[assignment]
    """The moment of this decision, in milliseconds since 1970."""
    woken_by: tuple[str, ...] = ()
    """Any of "free", "breakdown", "outage" and "surge". It is empty at a step's start."""
    travel_time: np.ndarray = None  # type: ignore[assignment]
    """`[from, to]`: the expected milliseconds of driving alone, on today's roads."""
    timing: Timing = field(default_factory=Timing)
    fleet: Fleet = None  # type: ignore[assignment]
    missing: np.ndarray = None  # type: ignore[assignment]
    """`[step, cell]`: which readings have not come. `demand` holds no news there."""
    outages: tuple[Outage, ...] = ()
    """Those under way or announced. One that came with no announcement has no known end."""
    intact_economics: Economics | None = None
    """`economics` before any loss."""

    def __post_init__(self) -> None:
        if self.missing is None:
            self.missing = np.arange(self.step)[::-1, None] < self.age
        if self.fleet is None:
            self.fleet = Fleet().fitted(len(self.units), self.timing, self.economics)
        if self.now is None:
            self.now = self.timeline.start_of(self.step)
        if self.travel_time is None:
            self.travel_time = np.asarray(self.travel) * self.timeline.step

    def economics_at(self, moments: np.ndarray | int) -> Economics:
        """At one moment, or at each of `moments[...]`, as far as the outages are known now."""
        whole = self.intact_economics or self.economics
        return whole.during(self.outages, np.maximum(moments, self.now))

    def moves(self, truck: int = 0) -> Moves:
        """How long a truck's moves take on today's roads, and what they cost."""
        return Moves(self.fleet.type_of(truck), self.travel_time, self.timing, self.timeline.step)

    @property
    def step(self) -> int:
        """The step about to happen or, on a wake-up, under way."""
        return len(self.demand)

    @property
    def time(self) -> datetime:
        """`now` on the local clock."""
        return self.timeline.local(self.now)

    @property
    def setup(self) -> int:
        """The milliseconds that a truck takes to set up."""
        return self.timing.setup

    @property
    def packup(self) -> int:
        """The milliseconds that a truck takes to pack up."""
        return self.timing.packup

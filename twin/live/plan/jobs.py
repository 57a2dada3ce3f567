"""A plan's moves as a crew is told them: with names, and with times on five minutes."""

from typing import Any, NamedTuple

from twin.dayplan import DayPlan
from twin.model import MINUTE, Observation, Timeline

ROUND = 5 * MINUTE
TIMES = ("at", "leaves", "arrives", "ready", "until")


class Duty(NamedTuple):
    """One move, and the stay that it leads to."""

    unit: int
    truck: str
    origin: str
    cell: str
    serve: bool
    packs: bool  # whether it begins with packing up
    last: bool  # whether the stay lasts to the plan's end
    at: int
    leaves: int
    arrives: int
    ready: int
    until: int
    gain: float
    reason: str
    position: tuple[float, float] | None  # the cell's latitude and longitude

    @property
    def drives(self) -> bool:
        return self.origin != self.cell

    @property
    def title(self) -> str:
        if self.drives:
            return f"From {self.origin} to {self.cell}, {'to serve' if self.serve else 'to wait'}"
        return f"{'Serve' if self.serve else 'Stop serving'} {self.cell}"

    def stages(self) -> list[tuple[str, int]]:
        """What the crew does, and when."""
        sets_up = self.serve and not self.drives and self.ready > self.at
        stages = [
            ("Pack up", self.at, self.packs and self.leaves > self.at),
            ("Leave", self.leaves, self.drives),
            ("Arrive", self.arrives, self.drives),
            ("Set up", self.at, sets_up),
            ("Serve from", self.ready, self.serve),
            ("Serve until" if self.serve else "Wait until", self.until, not self.last),
            ("Plan ends", self.until, self.last),
        ]
        return [(what, moment) for what, moment, applies in stages if applies]

    def to_json(self, timeline: Timeline) -> dict[str, Any]:
        who = {"unit": self.unit, "truck": self.truck}
        where = {"from": self.origin, "cell": self.cell, "serve": self.serve}
        when = {key: timeline.iso(getattr(self, key)) for key in TIMES}
        return who | where | when | {"gain": self.gain, "reason": self.reason}


def jobs_of(plan: DayPlan, seen: Observation) -> list[Duty]:
    names, centres = seen.cells.names, seen.cells.centres
    serves, jobs = {truck.index: truck.serves for truck in seen.units}, []
    for move in plan.moves:
        unit, times = int(move.unit), [move.leaves, move.arrives, move.ready]
        leaves, arrives, ready = (int(moment + -moment % ROUND) for moment in times)
        jobs.append(
            Duty(
                unit,
                seen.fleet.name(unit),
                names[move.origin],
                names[move.cell],
                bool(move.serve),
                serves[unit],
                move.until == plan.end,
                int(move.at),
                leaves,
                arrives,
                ready,
                max(int(move.until), ready),
                float(move.gain),
                move.reason,
                None if centres is None else tuple(centres[move.cell].tolist()),
            )
        )
        serves[unit] = bool(move.serve)
    return jobs

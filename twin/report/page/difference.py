"""Where two runs of one city part, and what that cost."""

from typing import NamedTuple

import numpy as np

from twin.model import MODES
from twin.report.reading.facts import profit_parts
from twin.trace import Trace, spells
from twin.words import DOING

MOST_CELLS = 5


class Parting(NamedTuple):
    moment: int
    cell: int
    what: str  # "truck 0", say
    ours: str
    theirs: str


class Difference(NamedTuple):
    """One run less another, over the steps that both hold."""

    steps: int
    parting: Parting | None
    same_demand: bool
    parts: dict[str, float]
    cells: list[tuple[int, float]]  # those whose utility less penalty differs most


def comparable(a: Trace, b: Trace) -> bool:
    """Whether they have the same cells, and the same steps from the same start."""
    ours, theirs = (
        (run.cells.names, run.timeline.step, run.timeline.start_of(run.steps.start))
        for run in (a, b)
    )
    return ours == theirs


def compare(ours: Trace, theirs: Trace) -> Difference:
    count = min(len(ours.steps), len(theirs.steps))
    here, there = ours.steps[:count], theirs.steps[:count]
    by_cell, same_demand = np.zeros(len(ours.cells)), True
    partings = _truck_partings(ours, spells(ours, here), spells(theirs, there))
    for steps, other_steps in zip(ours.slices(here), theirs.slices(there), strict=True):
        a, b = ours.accounts(steps), theirs.accounts(other_steps)
        by_cell += ((a.utility - a.penalty) - (b.utility - b.penalty)).sum(axis=0)
        same_demand &= np.allclose(a.demand, b.demand, rtol=1e-9, atol=0)
        for name in ("demand", "penalty", "utility"):
            one, other = getattr(a, name), getattr(b, name)
            for row, cell in np.argwhere(~np.isclose(one, other, rtol=1e-9, atol=0))[:1].tolist():
                moment = ours.timeline.start_of(steps[row])
                what = f"the {name} at {ours.cells.names[cell]}"
                values = (f"{table[row, cell] + 0:,.6g}" for table in (one, other))
                partings.append(Parting(moment, cell, what, *values))
    first, second = profit_parts(ours, here), profit_parts(theirs, there)
    largest = np.argsort(-abs(by_cell), kind="stable")[:MOST_CELLS].tolist()
    return Difference(
        count,
        # Within a step, what a truck did comes before what it led to.
        min(partings, key=lambda one: ours.timeline.step_at(one.moment), default=None),
        same_demand,
        {name: float((first[name] - second[name]).sum()) for name in first},
        [(cell, float(by_cell[cell])) for cell in largest if by_cell[cell]],
    )


def _truck_partings(trace: Trace, ours: np.ndarray, theirs: np.ndarray) -> list[Parting]:
    """For each truck, the first moment at which it does different things; the earliest first."""
    found, fields = [], ["start", "mode", "cell", "destination"]
    for unit in np.union1d(ours["unit"], theirs["unit"]).tolist():
        lives = [rows[rows["unit"] == unit][fields].tolist() for rows in (ours, theirs)]
        if different := set(lives[0]) ^ set(lives[1]):
            moment, _, cell, destination = min(different)
            doings = (_doing(trace, life, moment) for life in lives)
            place = cell if destination < 0 else destination
            found.append(
                Parting(
                    moment,
                    place,
                    trace.world.fleet.name(unit) if unit < trace.header.units else f"truck {unit}",
                    *doings,
                )
            )
    return sorted(found)


def _doing(trace: Trace, life: list[tuple[int, int, int, int]], moment: int) -> str:
    if not (begun := [spell for spell in life if spell[0] <= moment]):
        return "not in the fleet"
    _, mode, cell, destination = begun[-1]
    place = destination if MODES[mode] == "transit" else cell
    return f"{DOING[MODES[mode]]} {trace.cells.names[place]}"

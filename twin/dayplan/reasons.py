"""What each move is expected to save, and why it is made."""

import numpy as np

from twin.dayplan.home import due_home
from twin.dayplan.prospects import Prospects
from twin.dayplan.stays import Stay, Stays
from twin.model import Observation, Outage, Surge
from twin.words import clock, listed

HOPS = 3  # a truck is taken to change nothing more than this many links away
NOTABLE = 0.1  # the share of a truck's gain for which a cell is named


def reason(
    stay: Stay, stays: Stays, prospects: Prospects, seen: Observation, end: int
) -> tuple[float, str]:
    """What its serving saves, with the other trucks where they are planned, and a sentence."""
    if not stay.serve or stay.ready >= stay.until:
        return 0.0, _why_parked(stay, stays, seen)
    cells = _around(stay.cell, seen)
    edges = prospects.cut(stay.ready, stay.until, [])
    demand, economics = prospects.at(edges[:-1], cells)
    serving = stays.serving((edges[:-1] + edges[1:]) // 2)[:, cells]
    own = seen.fleet.type_of(stay.unit).size * (cells == stay.cell)
    there, absent = (economics.serve(demand, each) for each in (serving, (serving - own).clip(0)))
    steps = np.diff(edges) / seen.timeline.step
    saved = steps @ (there.value - absent.value).mean(axis=0)
    helped = saved > NOTABLE * saved.max()
    names, gain = np.array(seen.cells.names, dtype=object)[cells], float(saved.sum())

    sentence = f"Serves {seen.cells.names[stay.cell]}"
    if others := list(names[helped & (cells != stay.cell)]):
        sentence += f", to relieve {listed(others)}"
    sentence += _occasion(set(cells[helped].tolist()), stay, seen) + ". "
    overloads = absent.excess[..., helped].sum(axis=(1, 2)) > 0
    spared = (absent.excess - there.excess).mean(axis=0) @ economics.penalty
    if steps @ spared > NOTABLE * gain > 0:
        worst = clock(seen.timeline, int(edges[spared.argmax()]), near=stay.at)
        worst += ", after this plan ends" * bool(edges[spared.argmax()] >= end)
        chance = f"{np.clip(np.mean(overloads), 0.01, 0.99):.0%}"
        return (
            gain,
            f"{sentence}Without it, the chance of an overload is {chance}, worst at {worst}.",
        )
    bills = steps @ (absent.charge - there.charge).mean(axis=0).sum(axis=1)
    saves = "late requests" if economics.late.any() else "the bill for serving demand elsewhere"
    saves = saves if bills > gain / 2 else "delay"
    return gain, f"{sentence}It mostly saves {saves}."


def _around(cell: int, seen: Observation) -> np.ndarray:
    near = np.arange(len(seen.cells) + 1) == cell  # the last place is where -1 leads
    if neighbours := seen.economics.neighbours:
        for _ in range(HOPS):
            asking = near[neighbours.links].any(axis=1)
            near[neighbours.links[near[:-1]]] = True
            near = np.append(near[:-1] | asking, False)
    return np.flatnonzero(near)


def _occasion(cells: set[int], stay: Stay, seen: Observation) -> str:
    """The known outage or surge that the stay meets in these cells, if any."""
    events: list[Outage | Surge] = [*seen.outages, *seen.announced]
    for event in events:
        hit = cells.intersection(event.cells)
        if hit and event.start < stay.until and stay.ready < event.end:
            if isinstance(event, Outage):
                return f", for the outage at {listed([seen.cells.names[n] for n in sorted(hit)])}"
            return f", for the surge announced for {clock(seen.timeline, event.start, stay.at)}"
    return ""


def _why_parked(stay: Stay, stays: Stays, seen: Observation) -> str:
    names, later = seen.cells.names, [one for one in stays.of[stay.unit] if one.at > stay.at]
    if (due := due_home(stay, seen)) is not None:
        return f"Is due at its home, {names[stay.cell]}, at {clock(seen.timeline, due, stay.at)}."
    if stay.cell == stay.origin:
        return f"Serving {names[stay.cell]} any longer would cost more than it saves."
    if later:
        return f"Goes ahead to {names[stay.cell]}, where it waits for its next job."
    return f"Waits at {names[stay.cell]}."

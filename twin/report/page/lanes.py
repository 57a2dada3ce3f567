"""What the page shows of each truck through time, and the lanes under theirs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from twin.report.explain.reasons import Reasons
from twin.report.page.packing import pack
from twin.report.reading.chronicle import Chronicle
from twin.report.reading.decisions import FALLBACKS, LAPSES, WAKE_UPS
from twin.report.reading.facts import (
    outage_label,
)
from twin.report.reading.fleet import CORRECTED, crew_waits, lapses_of, times_away
from twin.trace import Trace, spells
from twin.trace.spells import SPELL
from twin.words import clock, listed

MOST_SPELLS = 150_000
MOST_REASONS = 30_000
TOO_MANY = "This run has more moves than a page can give the reasons for."


def spells_of(trace: Trace) -> dict[str, Any]:
    """Those of as many trucks as fit."""
    rows = spells(trace)
    units = int(rows["unit"][MOST_SPELLS]) if len(rows) > MOST_SPELLS else trace.header.units
    rows = rows[rows["unit"] < units]
    return {"unitsShown": units, "spells": {name: pack(rows[name]) for name in SPELL.names or ()}}


def flags_of(trace: Trace) -> list[list[dict[str, Any]]]:
    """By truck, the times that are marked along the foot of its lane."""
    found: list[list[dict[str, Any]]] = [[] for _ in range(trace.header.units)]
    for label, rows in (
        ("waiting for a crew", crew_waits(trace)),
        ("away from home", times_away(trace)),
    ):
        for unit, start, end in rows[["unit", "start", "end"]][:MOST_SPELLS].tolist():
            found[unit].append({"start": start, "end": end, "label": label})
    return found


def moves_of(run: Chronicle) -> list[list[dict[str, Any]]]:
    """Each truck's moves. Of very many, the page holds the reasons for the first only."""
    trace, moves = run.trace, run.moves
    reasons, later = Reasons(trace, moves, run.decisions), moves.later()
    found: list[list[dict[str, Any]]] = [[] for _ in range(trace.header.units)]
    for count, move in enumerate(
        later[np.argsort(moves.start[later], kind="stable")][:MOST_SPELLS]
    ):
        start, ordered = int(moves.start[move]), int(moves.ordered[move])
        reason = reasons.of(move) if count < MOST_REASONS else TOO_MANY
        at = trace.timeline.iso(start if ordered < 0 else ordered)
        found[moves.unit[move]].append({"start": start, "at": at, "reason": reason})
    return found


def marks_of(run: Chronicle) -> dict[str, list[dict[str, Any]]]:
    """The lanes under the trucks' timelines."""
    trace = run.trace
    timeline, names, truck = trace.timeline, trace.cells.names, trace.world.fleet.name

    def mark(moment: int, label: str, length: int = 0) -> dict[str, Any]:
        return {"start": int(moment), "end": int(moment) + length, "label": label}

    lapses, events = lapses_of(trace), trace.events()
    corrections = events[events["kind"] == CORRECTED]
    counts = trace.array("decisions/fallbacks")
    lanes = {
        "outages": [mark(*one) for one in _outages(run)],
        "wake-ups": [
            mark(moment, f"woken: {listed([WAKE_UPS[cause] for cause in causes])}")
            for moment, causes in run.decisions.wakes.items()
        ],
        "lapsed orders": [
            mark(time, f"{truck(unit)} did not serve {names[cell]}: {LAPSES[int(why)]}")
            for time, unit, cell, why in lapses[["time", "unit", "destination", "value"]].tolist()
        ],
        "corrections": [
            mark(time, f"{truck(unit)} was found to be doing something else")
            for time, unit in corrections[["time", "unit"]].tolist()
        ],
        "fallbacks": [
            mark(timeline.start_of(trace.steps[row]), [*FALLBACKS.values()][kind], timeline.step)
            for row, kind in np.argwhere(counts)
        ],
    }
    return {name: marks[:MOST_SPELLS] for name, marks in lanes.items()}


def _outages(run: Chronicle) -> Iterator[tuple[int, str, int]]:
    """Each one's start, words and length, and the same of its announcement."""
    for one in run.outages:
        what = f"{outage_label(one)} at {listed([run.world.cells.names[n] for n in one.cells])}"
        yield one.start, what, min(one.end, int(run.edges[-1])) - one.start
        if one.known_at < one.start:
            when = clock(run.world.timeline, one.start, one.known_at)
            yield one.known_at, f"announced for {when}: {what}", 0

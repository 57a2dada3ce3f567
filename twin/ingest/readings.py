"""What passes between the later stages: readings, and then demand on equal steps."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from twin.model import Timeline
from twin.words import quoted

WARNING = "Check: "  # opens a note on something that may have been misread
LEFT_OUT = "Left out the columns "


@dataclass(frozen=True)
class Origin:
    """What a doubt needs in order to give advice, without knowing the file."""

    # What the file says of each cell beside its demand: by header, the entry for each name.
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    peak: str = ""  # the value_column that has each step's peak, if one stands beside the means
    pieces: tuple[tuple[str, float], ...] = ()  # joined files, and the clock time of their start
    # If the "cells" might be KPIs: for each, the flag that keeps it alone.
    keep_one: dict[str, str] = field(default_factory=dict)
    keep_all: str = ""  # the flag which says that they are cells
    # Options that read a later export alike, even one too short to show what it needs.
    settled: dict[str, Any] = field(default_factory=dict)
    clean: bool = False  # written by twin itself, and so taken as it is


class Noted:
    notes: list[str]
    counts: dict[str, int]

    @property
    def warnings(self) -> list[str]:
        return [note for note in self.notes if note.startswith(WARNING)]

    def warn(self, doubt: str) -> None:
        self.notes.append(WARNING + doubt)

    def repaired(self, kind: str, count: int | np.integer, note: str) -> None:
        if count:
            self.counts[kind] = self.counts.get(kind, 0) + int(count)
            self.notes.append(note)


@dataclass(eq=False)
class Readings(Noted):
    """Values with their times and cells. The four arrays broadcast against each other."""

    source: str
    names: list[str]
    cells: np.ndarray  # places in `names`
    times: np.ndarray  # milliseconds since 1970 on the clock that the file uses
    offsets: np.ndarray  # of that clock from UTC; NaN where the file does not say
    values: np.ndarray  # NaN where blank
    notes: list[str]
    quantity: str = ""  # what the file calls its values
    zone: str | None = None  # the city's, if the file says
    ends: bool = False  # a time marks the end of its step
    step: int | None = None
    centres: np.ndarray | None = None
    bare: bool = False  # the names are made up, and the cells keep their order
    counted: bool = False  # only the first time is given, and the rest follow at equal steps
    counts: dict[str, int] = field(default_factory=dict)  # of each kind of repair
    unit: str = ""
    days: np.ndarray | None = None  # the midnight of the date that each time is written under
    events: bool = False  # a log, whose rows are to be added up in steps
    appended: bool = False  # its rows are in the order of their arrival, however late some came
    origin: Origin = field(default_factory=Origin)


@dataclass(frozen=True, eq=False)
class DemandTable(Noted):
    """Demand on equal steps, without gaps."""

    names: tuple[str, ...] | None  # None for a bare array
    timeline: Timeline
    values: np.ndarray  # [step, cell]
    centres: np.ndarray | None  # [cell, (latitude, longitude)], if the source knows them
    notes: list[str]  # what was understood, assumed and repaired
    quantity: str = ""  # what the file calls its values
    counts: dict[str, int] = field(default_factory=dict)  # of each kind of repair
    zoneless: bool = False  # clock times of an unknown zone, taken as UTC
    source: str = ""
    unit: str = ""  # such as "Mbit/s", if it is known
    origin: Origin = field(default_factory=Origin)
    recorded: "DemandTable | None" = None  # as it was before its gaps were closed
    finer: np.ndarray | None = None  # [step, reading, cell]: what was merged, in the file's unit
    merged: str = ""  # and by which rule

    def part(self, steps: slice = slice(0, None), cells: np.ndarray | None = None) -> Self:
        timeline = replace(self.timeline, origin=self.timeline.start_of(steps.start))
        part = replace(self, timeline=timeline, values=self.values[steps], finer=None)
        if cells is None:
            return part
        names = self.names and tuple(self.names[cell] for cell in cells)
        centres = None if self.centres is None else self.centres[cells]
        return replace(part, names=names, values=part.values[:, cells], centres=centres)

    def named(self, cells: np.ndarray) -> str:
        return quoted((self.names[c] if self.names else f"number {c + 1}" for c in cells), None)

    def span(self, first: int, stop: int) -> str:
        ends = (self.timeline.local(self.timeline.start_of(int(step))) for step in (first, stop))
        return " to ".join(f"{end:%Y-%m-%d %H:%M}" for end in ends)


def runs(flags: ArrayLike) -> np.ndarray:
    """The (first, stop) of each run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def longest_run(flags: ArrayLike) -> tuple[int, int]:
    """The longest run, and of equals the latest."""
    found = runs(flags)[::-1]
    return tuple(found[np.diff(found).argmax()].tolist()) if len(found) else (0, 0)


def in_runs(flags: np.ndarray, shortest: float = 1, longest: float = np.inf) -> np.ndarray:
    """Those of `flags[step, cell]` that lie in a run of such a length."""
    found = np.zeros_like(flags)
    for cell in np.flatnonzero(flags.any(axis=0)):
        spans = runs(flags[:, cell])
        lengths = np.diff(spans)[:, 0]
        found[flags[:, cell], cell] = np.repeat(
            (shortest <= lengths) & (lengths <= longest), lengths
        )
    return found


def recurring(flags: np.ndarray, day: int) -> np.ndarray:
    """The cells whose `flags[step, cell]` come back each day or week, too often for chance."""
    found = np.zeros(flags.shape[1], dtype=bool)
    for period in (day, 7 * day):
        if day > 1 and len(flags) >= 3 * period - day:
            again = flags[period:] & flags[:-period]
            share = again.sum(axis=0) / np.maximum(flags[:-period].sum(axis=0), 1)
            days = np.add.reduceat(again, np.arange(0, len(again), day)).astype(bool).sum(axis=0)
            often = (days >= 7) & (share >= np.maximum(0.35, 2.5 * flags.mean(axis=0)))
            found |= often | ((days >= 2) & (share >= 0.7))
    return found

"""Sites that are known to be down, and sites whose readings only look it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from twin.ingest.site_states import SiteRow
from twin.model import DAY, HOUR, NEVER, Observation, Outage, Timeline
from twin.runs import LiveSimulation
from twin.words import clock, listed

LEAST_HISTORY = 2 * DAY
NOT_DOWN = np.iinfo(np.int64).max


def put(simulation: LiveSimulation, site: SiteRow) -> bool:
    """Tell the simulation of a site's state, and say whether it had the site otherwise."""
    return simulation.set_site(site.cell, site.loss, site.until, backhaul=site.cut_off)


def dead(seen: Observation) -> list[int]:
    """The cells that are known to have lost all their servers."""
    lost = (one for one in seen.outages if one.loss == 1 and one.start <= seen.now)
    return [cell for outage in lost for cell in outage.cells]


def to_json(seen: Observation, looks_down: Mapping[int, int]) -> dict[str, Any]:
    iso, names = seen.timeline.iso, seen.cells.names
    return {
        "looks_down": {names[cell]: iso(since) for cell, since in looks_down.items()},
        "outages": [
            {
                "cells": [names[cell] for cell in outage.cells],
                "loss": outage.loss,
                "backhaul": "down" if outage.backhaul else "up",
                "start": iso(outage.start),
                "until": iso(outage.end) if outage.end < NEVER else None,
            }
            for outage in seen.outages
        ],
    }


def outages_in_words(seen: Observation) -> list[str]:
    return [_outage_in_words(outage, seen) for outage in seen.outages]


def _outage_in_words(outage: Outage, seen: Observation) -> str:
    """As in "Harbour: 40% of capacity lost from 18:00 until 22:00"."""
    lost = ["down" if outage.loss == 1 else f"{outage.loss:.0%} of capacity lost"]
    what = listed(lost * bool(outage.loss) + ["cut off from the cloud"] * outage.backhaul)
    since = f" from {clock(seen.timeline, outage.start, seen.now)}" * (outage.start > seen.now)
    end = "further notice" if outage.end >= NEVER else clock(seen.timeline, outage.end, seen.now)
    return (
        f"{listed([seen.cells.names[cell] for cell in outage.cells])}: {what}{since} until {end}."
    )


def in_force(rows: Sequence[SiteRow], now: int) -> list[SiteRow]:
    return [row for row in rows if row.impaired and (row.until is None or row.until > now)]


def overdue(rows: Sequence[SiteRow], seen: Observation, now: int) -> Iterator[str]:
    for row in rows:
        if row.impaired and row.until is not None and row.until <= now:
            yield (
                f"{row.place}: {seen.cells.names[row.cell]} was due back at "
                f"{seen.timeline.local(row.until):%Y-%m-%d %H:%M}, so it is taken to be up. "
                "If it is not, correct the row."
            )


class Zeros:
    """A dead site reads zero whatever its demand, so a zero where none ever was is no reading.

    The site then looks down until it reads more again.
    """

    def __init__(self, history: np.ndarray, timeline: Timeline) -> None:
        self._history, self._timeline = history, timeline
        self._since = np.full(history.shape[1], NOT_DOWN)

    def looks_down(self, seen: Observation) -> dict[int, int]:
        """Each such cell that is not known to be, and the moment from which it has."""
        cells = sorted(set(np.flatnonzero(self._since != NOT_DOWN).tolist()) - set(dead(seen)))
        return {cell: self._timeline.start_of(int(self._since[cell])) for cell in cells}

    def in_words(self, seen: Observation) -> list[str]:
        return [
            f"{seen.cells.names[cell]} looks down: it has read zero since "
            f"{self._timeline.local(since):%Y-%m-%d %H:%M}, which it never did at that time of "
            "day. Its zeros are not taken for its demand. twin counts on its servers until --sites "
            "lists it."
            for cell, since in self.looks_down(seen).items()
        ]

    def screen(self, step: int, readings: np.ndarray, dead: Sequence[int] = ()) -> np.ndarray:
        """A step's readings, with NaN for such zeros. `dead` sites are known to be down."""
        zero = readings == 0
        self._since[readings > 0] = NOT_DOWN
        if not zero.any():
            return readings
        odd = self.unheard_of(step).copy()
        odd[list(dead)] = True
        self._since[zero & odd] = self._since[zero & odd].clip(max=step)
        return np.where(zero & (self._since != NOT_DOWN), np.nan, readings)

    def unheard_of(self, step: int) -> np.ndarray:
        """`[cell]`: whether it has never read zero within an hour or so of that time of day."""
        return self._never[self._timeline.local(self._timeline.start_of(step)).hour]

    @cached_property
    def _never(self) -> np.ndarray:
        history = self._history
        hours = self._timeline.wall_clock(0, len(history)) % DAY // HOUR
        zero = np.array([(history[hours == hour] == 0).any(axis=0) for hour in range(24)])
        enough = len(history) * self._timeline.step >= LEAST_HISTORY
        return ~(zero | np.roll(zero, 1, axis=0) | np.roll(zero, -1, axis=0)) & enough


def screened(
    readings: np.ndarray, first: int, timeline: Timeline, dead: Sequence[int]
) -> tuple[np.ndarray, Zeros]:
    """`readings[step, cell]`, screened from step `first`, and from where zeros that reach it began.

    Zeros that have lasted a week by then are part of the history.
    """
    readings, week = readings.copy(), 7 * timeline.steps_per_day
    lengths = (readings[:first][-week:] != 0)[::-1].argmax(axis=0)
    history = readings[:first].copy()
    history[np.arange(first)[:, None] >= first - lengths] = np.nan
    zeros, last = Zeros(history, timeline), len(readings) - (readings > 0)[::-1].argmax(axis=0)
    for step in range(first - int(lengths.max()), len(readings)):
        down = [cell for cell in dead if step >= last[cell]]
        readings[step] = zeros.screen(step, readings[step], down)
    return readings, zeros

"""Demand from a file that grows."""

from pathlib import Path

import numpy as np

from twin.ingest.growing import Tail
from twin.ingest.latest import Export, ExportKeys
from twin.ingest.options import ReadOptions
from twin.live.feeds.intake import wall_clock
from twin.live.notes import Notes
from twin.model import DAY
from twin.scenario import Scenario

OF_HISTORY = ("since", "until", "first_time")  # options that say nothing of a later export
QUIET = 5000  # milliseconds without growth, after which its writer is taken to have finished


def expected_of(scenario: Scenario) -> ExportKeys:
    """`[demand.export]`, or else how the history is read, unless that is twin's own clean copy."""
    keys, city = scenario.spec.demand, scenario.city
    own = {key: getattr(keys, key) for key in ReadOptions.model_fields}
    if keys.layout == "wide" and keys.missing == []:
        own |= {"layout": None, "time_column": [], "missing": None}
    if keys.export:
        own |= {key: getattr(keys.export, key) for key in keys.export.model_fields_set}
    options = ReadOptions().model_copy(update=own | dict.fromkeys(OF_HISTORY))
    names = city.cells.names[: city.cells.with_demand]
    return ExportKeys(city.timeline, names, options, keys.unit, keys.scale)


class GrowingFile:
    delay, poll = 0, 50

    def __init__(self, path: Path, scenario: Scenario, first: int, notes: Notes) -> None:
        self._path, self._timeline, self._notes = path, scenario.city.timeline, notes
        self._export = Export(expected_of(scenario), str(path), first, first, notes.once)
        self._tail = Tail(path, self._export)
        self._stamp: object = None
        self._changed = 0

    def __str__(self) -> str:
        return str(self._path)

    def check(self, first: int, stop: int) -> None:
        self._refresh()
        if self._export.newest < first and self._export.understood:
            start = self._timeline.iso(self._timeline.start_of(first))
            self._notes.tell(f"{self} has no readings from {start} on. Waiting for them.")

    def read(self, first: int, stop: int) -> np.ndarray:
        self._refresh()
        return self._export.rows(first, stop)

    def settled(self, step: int, wait: int) -> int:
        """The clock ends only steps of the last day. An older file is a recording being played."""
        now, newest = wall_clock(), self._export.newest
        quiet = now - self._changed >= min(wait, QUIET) and self._stamp == self._tail.look()
        self._export.finished = quiet
        if not quiet:
            return newest
        by_clock = self._timeline.step_at(now - wait)
        present = self._timeline.start_of(step + 1) > now - DAY
        return max(newest, by_clock if present else min(by_clock, newest + 1))

    def forget(self, before: int) -> None:
        self._export.forget(before)

    def _refresh(self) -> None:
        export, stamp = self._export, self._tail.look()
        export.follow(self._timeline.step_at(wall_clock()))
        if stamp is not None and stamp == self._stamp:
            return
        export.finished = False
        export.stop = max(self._timeline.step_at(wall_clock() + DAY) + 1, export.first)
        self._tail.read()
        self._stamp, self._changed = stamp, wall_clock()

"""Demand from a Prometheus query. Its value at a step's end is that step's demand."""

from collections.abc import Iterator

import numpy as np

from twin.errors import InputError, suggest
from twin.ingest import words
from twin.ingest.cell_names import CellNames
from twin.ingest.repair.points import LARGEST
from twin.live.feeds.freshness import Reply
from twin.live.feeds.intake import wall_clock
from twin.live.feeds.prometheus import FIRST_POINTS, Server
from twin.live.notes import Notes
from twin.scenario import Scenario
from twin.words import quote

SCRAPE = 5000  # milliseconds for a scrape that began before a step's end to be stored


class Query:
    def __init__(
        self, server: Server, query: str, label: str, scenario: Scenario, notes: Notes
    ) -> None:
        self._server, self._query, self._label, self._notes = server, query, label, notes
        self._timeline, self._scale = scenario.city.timeline, scenario.spec.demand.scale
        cells = scenario.city.cells
        self._names = CellNames(cells.names[: cells.with_demand], notes.once)
        self.delay = min(SCRAPE, self._timeline.step // 4)
        self.poll = max(self.delay, 250)

    def __str__(self) -> str:
        return str(self._server)

    def check(self, first: int, stop: int) -> None:
        """It looks at the first steps, at the last, and at this very moment."""
        timeline, now = self._timeline, wall_clock() // 1000 * 1000
        stop = min(stop, timeline.step_at(now))
        spans = [
            (timeline.start_of(step + 1), timeline.start_of(min(step + FIRST_POINTS, stop)))
            for step in (first, max(first, stop - FIRST_POINTS))
        ]
        for start, end in [*spans, (now, now)]:
            for reply in self._pages(start, end, retry=True):
                if reply["data"]["result"]:
                    self._place(reply, timeline.step_at(start) - 1, FIRST_POINTS, strict=True)
                    return
        raise InputError(
            f"{self}: the query finds no series, either now or from "
            f"{timeline.iso(timeline.start_of(first))} on. Check --query and time.start."
        )

    def read(self, first: int, stop: int) -> np.ndarray:
        timeline = self._timeline
        rows = np.full((stop - first, len(self._names.names)), np.nan)
        for reply in self._pages(
            timeline.start_of(first + 1), timeline.start_of(stop), retry=False
        ):
            rows = np.fmax(rows, self._place(reply, first, stop - first, strict=False))
        return rows * self._scale

    def settled(self, step: int, wait: int) -> int:
        return self._timeline.step_at(wall_clock() - wait)

    def forget(self, before: int) -> None:
        """The server keeps it all."""

    def _pages(self, first: int, last: int, *, retry: bool) -> Iterator[Reply]:
        span = first, last, self._timeline.step
        return self._server.pages(self._query, *span, self._label, retry=retry, whole=False)

    def _place(self, reply: Reply, first: int, steps: int, *, strict: bool) -> np.ndarray:
        """A reply as `[step, cell]`. With `strict`, what is doubtful is an error."""
        timeline, label = self._timeline, self._label
        for warning in (*reply["warnings"], *reply["infos"]):
            self._notes.once(f"{self} warns: {warning}.")
        result = reply["data"]["result"]
        named = [series for series in result if label in series["metric"]]
        if len(named) < len(result):
            labels = sorted({name for series in result for name in series["metric"]} - {"__name__"})
            if strict and not named:
                raise InputError(
                    f"--label {label}: the query's series have no such label. "
                    + (suggest(label, labels) if labels else f"Keep it, with sum by ({label}).")
                )
            self._notes.once(f"Some series have no label {quote(label)}, and are ignored.")
        names = [words.tidy(series["metric"][label]) for series in named]
        cells = self._names.columns(names, f"The label {quote(label)}", required=strict)
        low, high = np.full((2, steps, len(self._names.names)), np.nan)
        for series, cell in zip(named, cells, strict=True):
            times, values = np.array(series["values"], dtype=float).reshape(-1, 2).T
            rows = np.round((times * 1000 - timeline.start_of(first + 1)) / timeline.step)
            sound = (values >= 0) & (values <= LARGEST) & (rows >= 0) & (rows < steps) & (cell >= 0)
            place = rows[sound].astype(int), cell
            low[place], high[place] = (
                np.fmin(low[place], values[sound]),
                np.fmax(high[place], values[sound]),
            )
        if (clash := low < high).any():
            name = self._names.names[clash.any(axis=0).argmax()]
            problem = (
                f"The query gives several series for the cell {quote(name)}. "
                f"Add them up, as in sum by ({label}) (...), or choose one."
            )
            if strict:
                raise InputError(problem)
            self._notes.once(f"{problem} Until then, such readings count as missing.")
        return np.where(clash, np.nan, low)

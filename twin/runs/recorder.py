"""Total what a simulation does, and keep it in memory, in a file, in both or in neither."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple, Self

import numpy as np

from twin.errors import InputError
from twin.model import FALLBACKS, STAGES, Reasoning, Records, Tally, World
from twin.scenario import Labels
from twin.sim import Engine
from twin.trace import Batch, Header, Result, Trace, TraceWriter
from twin.trace.decisions import causes_code
from twin.trace.layout import EFFORT, Rows, digest, on_waking, stacked
from twin.trace.memory import Batches, InMemory
from twin.trace.result import NOT_KEPT, OnDisk

FLUSH_SECONDS = 1.0
FLUSH_STEPS = 256


class _Note(NamedTuple):
    """A decision whose step has not been flushed yet."""

    step: int
    now: int
    causes: int  # 0 at a step's start
    seconds: tuple[float, ...]
    fallback: str | None
    rows: Rows


class Recorder:
    def __init__(self, header: Header, world: World, labels: Labels, *, keep: bool) -> None:
        """`world` is as it was drawn at first."""
        self.header, self._city, self._labels = header, world.city, labels
        self.watchers: list[Callable[[Records], None]] = []
        self.latest: Records | None = None
        self._tally = Tally(world)
        self._history = Batches() if keep else None
        self._writer: TraceWriter | None = None
        self._out: str | None = None
        self._file: Callable[[], Trace] | None = None
        self._notes: list[_Note] = []
        self._readings: Rows = {}
        self._outlook: Reasoning | None = None  # the last of the step under way
        self._due = perf_counter() + FLUSH_SECONDS

    def __getstate__(self) -> dict[str, Any]:
        """A copy shares the past, but neither the file nor the watchers."""
        own = {"_tally": copy.copy(self._tally), "_notes": list(self._notes), "watchers": []}
        return vars(self) | own | dict.fromkeys(("_writer", "_out", "_file"))

    def copy(self) -> Self:
        return copy.copy(self)

    def write_to(self, out: str | Path, *, force: bool, draft: bool = False) -> None:
        if self._tally.steps and self._history is None:
            raise InputError(NOT_KEPT)
        self._writer = TraceWriter(Path(out), self.header, self._city, overwrite=force, draft=draft)
        self._out, self._file = str(out), partial(Trace, Path(out).absolute())
        for batch in self._history or ():
            self._writer.write(batch)

    def publish(self) -> None:
        if self._writer:
            self._writer.publish()

    def write_on(self, trace: Trace) -> None:
        """Go on in the file of a trace that holds all steps so far."""
        self._writer = TraceWriter(trace.path, self.header, self._city, overwrite=True, past=trace)
        self._out, self._file = str(trace.path), trace.reopener()

    @property
    def imagines(self) -> bool:
        return bool(self._city.imagined)

    def keep_imagined(self, redraw: int, demand: np.ndarray) -> None:
        self._city = replace(self._city, imagined=self._city.imagined | {redraw: demand})

    def revise(self, header: Header) -> None:
        self.header = header
        if self._writer:
            self._writer.revise(header)

    def note(self, engine: Engine, seconds: float, reasoning: Reasoning | None) -> None:
        """Keep a decision that is about to be carried out. `seconds` is for one with no stages."""
        causes = causes_code(engine.woken_by) if engine.woken_by else 0
        rows: Rows = {}
        if not causes:
            self._outlook = None
        if reasoning is None:
            self._notes.append(_Note(engine.step, engine.now, causes, (0, 0, seconds), None, rows))
            return
        if self._explains and (grid := self.header.policies[-1].grid):
            rows, self._outlook = digest(reasoning, grid, self._outlook), reasoning
        self._notes.append(
            _Note(engine.step, engine.now, causes, reasoning.seconds, reasoning.fallback, rows)
        )

    def note_readings(self, readings: np.ndarray) -> None:
        """Keep the demand of a live run's step, which is flushed as soon as it ends."""
        self._readings = {"readings": readings[None]}

    def take_back(self) -> None:
        """Forget the last decision, since its orders were refused."""
        self._notes.pop()
        self._outlook = None

    def flush_if_due(self, engine: Engine) -> None:
        waiting = engine.step - self.header.steps.start - self._tally.steps
        if waiting >= FLUSH_STEPS or engine.done or (self._writer and perf_counter() > self._due):
            self.flush(engine)

    def flush(self, engine: Engine) -> None:
        """Price and keep the whole steps so far."""
        self._due = perf_counter() + FLUSH_SECONDS
        if records := engine.settle():
            notes, stop = self._notes, records.steps.stop
            self._notes = [note for note in notes if note.step >= stop]
            rows = _rows(notes[: len(notes) - len(self._notes)], records.steps)
            self.add(Batch(records, rows | self._readings))

    def add(self, batch: Batch) -> None:
        self._tally.add(batch.records.accounts, *(batch.decisions[name] for name in EFFORT))
        self._tally.count(batch.records.events, batch.records.updates)
        self.latest = batch.records
        if self._history is not None:
            self._history = self._history.extended(batch)
        if writer := self._writer:
            try:
                writer.write(batch)
            except BaseException as error:  # a later batch must not follow the gap
                self.close(error)
                raise
        for watch in self.watchers:
            watch(batch.records)

    def close(self, error: BaseException | None) -> None:
        if writer := self._writer:
            self._writer = None
            writer.close(error)
            self._file = OnDisk(writer.target) if error is None else self._file

    def result(self) -> Result:
        header = self.header
        complete = self._tally.steps == len(header.steps)
        source = self._file
        if self._history is not None:
            status = "complete" if complete else "running"
            source = InMemory(header, self._city, self._history, status)
        return Result.of(header.summary(self._tally, self._labels, complete, self._out), source)

    @property
    def _explains(self) -> bool:
        return self._history is not None or self._writer is not None


def _rows(notes: list[_Note], steps: range) -> Rows:
    """The `decisions/`, `forecast/` and `wakes/` rows of some whole steps."""
    step, now, causes, seconds, fallback, digests = zip(*notes, strict=True)
    efforts = (
        np.array(seconds, dtype=float).reshape(-1, len(STAGES)),
        np.array([[one == kind for kind in FALLBACKS] for one in fallback], dtype=np.uint32),
    )
    rows = stacked([one for one, woken in zip(digests, causes, strict=True) if not woken])
    if len(notes) == len(steps):
        return rows | dict(zip(EFFORT, efforts, strict=True))
    woken = np.flatnonzero(causes)
    rows |= {on_waking(key): one for key, one in stacked([digests[n] for n in woken]).items()}
    rows["wakes/time"], rows["wakes/causes"] = np.take(now, woken), np.take(causes, woken)
    for name, effort in zip(EFFORT, efforts, strict=True):
        rows[name] = np.add.reduceat(effort, np.searchsorted(step, steps), dtype=effort.dtype)
        rows[on_waking(name)] = effort[woken]
    return rows

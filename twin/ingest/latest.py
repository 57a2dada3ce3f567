"""The readings in a user's export, on the scenario's steps and cells, and in its unit.

Unlike history they are not repaired: a gap stays a gap, so that it cannot pass for fresh data.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from twin.errors import InputError
from twin.ingest.cell_names import CellNames, Tell
from twin.ingest.options import ReadOptions
from twin.ingest.read import to_readings
from twin.ingest.readings import DemandTable, Readings
from twin.ingest.repair import on_steps
from twin.ingest.repair.counters import from_counters
from twin.ingest.repair.points import LARGEST, Points
from twin.ingest.sources import read_source
from twin.ingest.values.quantities import conversion
from twin.ingest.values.units import merging_rule
from twin.model import DAY, HOUR, Timeline
from twin.settings import format_duration
from twin.words import quote

OF_COLUMNS = ("layout", "time_column", "cell_column", "value_column", "where", "sheet")
EVIDENCE = 12  # times in a file, from which wide gaps are its step and not holes in it
ENOUGH = 0.8  # of the readings within a step stand for it
NEAR = 2  # steps: a reading further ahead than this of any other may be misdated
Parse = Callable[[ReadOptions], Any]


class ExportKeys(NamedTuple):
    """What a scenario knows of its later exports."""

    timeline: Timeline
    names: Sequence[str]
    options: ReadOptions
    unit: str | None
    scale: float


class Export:
    """`add` a file, or one piece of it after another. A cell's first reading for a time stands."""

    def __init__(self, expected: ExportKeys, source: str, first: int, stop: int, tell: Tell):
        """It keeps the steps from `first` up to `stop`."""
        self.expected, self._timeline, self.source = expected, expected.timeline, source
        self.tell, self._names = tell, CellNames(expected.names, tell)
        self._options, self.first, self.stop = expected.options, first, stop
        self.understood = False  # whether it has held readings of the scenario's cells
        self.in_pieces = True  # whether a step's value can be told without the rest of the file
        self.finished = True  # whether all rows of its last time have been written
        self._present: int | None = None  # the step under way, if the file is being followed
        self.covered = 0  # the milliseconds that the last piece has readings of
        self._reached = -1  # the row that its writer has surely come to
        self._ahead = -1  # and the one that it has come to by its own clock, which may be fast
        self._begins = np.inf  # the moment of its first reading
        self._length: int | None = None  # of the file's own step
        self._table = np.zeros((0, len(self._names.names)))  # by those steps, from `first`
        self._early = np.zeros((0, len(expected.names)), dtype=bool)  # came ahead of their time
        self._rule, self._fractions = "mean", False
        self._unit = expected.unit if expected.scale == 1 else None

    @property
    def _size(self) -> int:
        return self._timeline.step // (self._length or self._timeline.step)

    @property
    def newest(self) -> int:
        """The last step of which it has a reading, but for those that came ahead of their time."""
        return self.first + self._reached // self._size

    def follow(self, present: int) -> None:
        """Say which step is under way. Rows that came before their time count once that is over."""
        over = (present - self.first) * self._size - 1
        self._present, self._reached = present, max(self._reached, min(self._ahead, over))

    def add_file(self, path: Path) -> None:
        """A whole file, in place of all that was added before."""
        self._table, self._early = self._table[:0], self._early[:0]
        self._reached = self._ahead = -1
        self.add(partial(read_source, path))

    def add(self, parse: Parse) -> None:
        try:
            self._add(parse, self._options)
        except InputError as error:
            if self.understood or not any(getattr(self._options, key) for key in OF_COLUMNS):
                raise
            # It may be another kind of file than the one that the history came from.
            plain = ReadOptions(date_order=self._options.date_order)
            try:
                self._add(parse, plain)
            except InputError:
                raise error from None
            self._options = plain
            self.tell(
                f"{self.source} is laid out unlike the scenario's own export, so it is read "
                "without the scenario's options for that."
            )

    def rows(self, first: int, stop: int) -> np.ndarray:
        """`[step, cell]`, with NaN where there is no reading."""
        size, cells, step = self._size, self._table.shape[1], self._timeline.step
        fine: np.ndarray = np.full(((stop - first) * size, cells), np.nan)
        held = self._table[(first - self.first) * size : (stop - self.first) * size]
        fine[: len(held)] = held
        if self._options.gaps == "zero":  # the export leaves out rows that would hold zero
            stop_at = self._reached + self.finished
            own = np.arange(len(fine))[:, None] + (first - self.first) * size
            begun = own >= (self._begins - self._timeline.start_of(self.first)) * size / step
            fine[np.isnan(fine) & begun & (own < stop_at)] = 0
        if size == 1:
            return fine
        fine = fine.reshape(-1, size, cells)
        count = np.isfinite(fine).sum(axis=1)
        over = np.arange(first, stop)[:, None] < self.newest
        if self._rule == "max":
            merged = np.fmax.reduce(fine, axis=1)
        else:
            divisor = np.maximum(count, 1) / (size if self._rule == "sum" else 1)
            merged = np.nansum(fine, axis=1) / divisor
        return np.where((count == size) | over & (count >= ENOUGH * size), merged, np.nan)

    def forget(self, before: int) -> None:
        if (steps := min(before, self.newest) - self.first) > 0:
            rows = steps * self._size
            self._table, self._early = self._table[rows:], self._early[rows:]
            self._reached, self._ahead = self._reached - rows, self._ahead - rows
            self.first += steps

    def _add(self, parse: Parse, options: ReadOptions) -> None:
        timeline, names = self._timeline, self._names.names
        readings = self._readings(parse, options)
        if readings.bare and len(readings.names) == len(names):
            readings.names = list(names)
        columns = self._names.columns(readings.names, self.source, required=not self.understood)
        self.understood = True
        values = readings.values
        readings.values = np.where((values >= 0) & (values <= LARGEST), values, np.nan)
        self._fractions = bool((readings.values % 1 > 0).any())
        start, end = map(timeline.start_of, (self.first, self.stop))
        near = (readings.times > start - DAY - timeline.step) & (readings.times < end + DAY)
        if not (near & np.isfinite(readings.values)).any():
            return
        length = self._length or self._own_step(readings, options)
        margin = 2 * (DAY + timeline.step)  # whatever the zone and the stamps
        span = {"since": timeline.local(start - margin), "until": timeline.local(end + margin)}
        options = options.model_copy(update=span | {"file_step": length})
        readings.appended = self._present is not None
        demand = self._on_steps(readings, options)
        self.covered = len(np.unique(readings.times)) * length
        self._length, self.in_pieces = length, not (readings.events or options.duplicates)
        if demand is not None:
            for warning in demand.warnings:
                self.tell(f"{self.source}. {warning}")
            self._keep(demand, columns, options)
            if self._early.any() and "duplicates" in demand.counts and self.in_pieces:
                later = self._on_steps(readings, options.model_copy(update={"duplicates": "last"}))
                self._keep(later or demand, columns, options)

    def _readings(self, parse: Parse, options: ReadOptions) -> Readings:
        step, names = self._timeline.step, self._names.names
        return to_readings(parse(options), options, step, names, self.source)

    def hold_decimal_mark(self, parse: Parse) -> None:
        """Keep to the mark that its fractions have shown, whatever later rows may suggest."""
        if self._options.decimal or not self._fractions:
            return
        values = self._readings(parse, self._options).values
        for mark in ".,":
            options = self._options.model_copy(update={"decimal": mark})
            with suppress(InputError):
                if np.array_equal(self._readings(parse, options).values, values, equal_nan=True):
                    self._options = options
                    return

    def _own_step(self, readings: Readings, options: ReadOptions) -> int:
        step, times = self._timeline.step, len(np.unique(readings.times))
        if readings.events:
            return step
        usual = readings.step
        if not usual and times > 1:
            try:
                moments = readings.times - np.nan_to_num(readings.offsets)
                usual = Points(readings, moments, "UTC").find_step()
            except InputError:  # no cell has two readings yet
                usual = None
        if not usual or (usual != step and times < EVIDENCE and options.file_step):
            usual = options.file_step or step
        if usual > step and times < EVIDENCE:
            usual = step
        if step % usual:
            raise InputError(
                f"{self.source} has steps of {format_duration(usual)}, which cannot make the "
                f"scenario's steps of {format_duration(step)}. Export it as finely as the history."
            )
        return usual

    def _on_steps(self, readings: Readings, options: ReadOptions) -> DemandTable | None:
        zone, step = self._timeline.zone, self._timeline.step
        rule = options.duplicates or (None if readings.events else "first")
        demand = on_steps(readings, options.model_copy(update={"duplicates": rule}), zone, step)
        twice = demand.counts.get("duplicates", 0) if not options.duplicates else 0
        if twice > 0.9 * np.isfinite(demand.values).sum() and len(demand.values) > 2:
            on_steps(readings, options, zone, step)  # which objects if they are parts of a cell
        if twice:
            self.tell(f"{self.source} repeats some readings. The first of each counts.")
        if readings.events:  # its last step may not be over
            return demand.part(slice(0, -1))
        if options.counter:
            return from_counters(demand) if len(demand.values) > 2 else None
        return demand

    def _keep(self, demand: DemandTable, columns: np.ndarray, options: ReadOptions) -> None:
        timeline, length = self._timeline, demand.timeline.step
        lead = demand.timeline.origin - timeline.start_of(self.first)
        row = round(lead / length)
        if abs(lead - row * length) > max(length / 4, HOUR * (length > HOUR)):
            raise InputError(
                f"{self.source}: {timeline.iso(demand.timeline.origin)} falls between two steps of "
                "the scenario. If the file keeps another clock, set demand.export.file_zone."
            )
        self._begins = min(self._begins, timeline.start_of(self.first) + row * length)
        if self._size > 1:
            self._rule = self._merging_rule(demand, options)
        values = demand.values * self._factor(demand.unit)
        room = max((self.stop - self.first) * self._size - row, 0)
        values, row = values[max(-row, 0) : room], max(row, 0)
        if not len(filled := np.flatnonzero(np.isfinite(values[:, columns >= 0]).any(axis=1))):
            return
        values = values[: filled[-1] + 1]
        if (more := row + len(values) - len(self._table)) > 0:
            self._table = np.pad(self._table, ((0, more), (0, 0)), constant_values=np.nan)
            self._early = np.pad(self._early, ((0, more), (0, 0)))
        held, early = (own[row : row + len(values)] for own in (self._table, self._early))
        new = np.zeros(held.shape, dtype=bool)
        for place, cell in zip(np.flatnonzero(columns >= 0), columns[columns >= 0], strict=True):
            own, given = held[:, cell], values[:, place]
            taken = np.isfinite(given) & (np.isnan(own) | early[:, cell] & (own != given))
            own[taken] = given[taken]
            new[:, cell] |= taken
        self._advance(row + np.flatnonzero(new.any(axis=1)))
        early[new] = np.broadcast_to(row + np.arange(len(new))[:, None] > self._reached, new.shape)[
            new
        ]

    def _advance(self, rows: np.ndarray) -> None:
        """One misdated row must not pass for the writer's progress, or none would be awaited."""
        if self._present is not None and len(rows):
            filled = np.append(-1, np.flatnonzero(np.isfinite(self._table).any(axis=1)))
            before = filled[np.searchsorted(filled, rows) - 1]
            steps = self.first + rows // self._size
            sure = rows - before <= NEAR * self._size
            self._ahead = int(rows[sure].max(initial=self._ahead))
            sure &= steps <= self._present
            if not (sure[-1] or self._early.any()) and steps[-1] > self.newest:
                when = self._timeline.iso(self._timeline.start_of(int(steps[-1])))
                self.tell(
                    f"{self.source} has a reading for {when}, which is ahead of the clock or of "
                    "the other rows. The steps before it are still awaited."
                )
            rows = rows[sure]
        self._reached = int(rows.max(initial=self._reached))

    def _merging_rule(self, demand: DemandTable, options: ReadOptions) -> str:
        given = options.resample or ("sum" if options.counter else None)
        if rule := given or merging_rule(demand.quantity, demand.unit):
            return rule
        raise InputError(
            f"{self.source} has finer steps than the scenario. Say how they merge, with "
            "--set demand.export.resample=sum for amounts, =mean for levels, or =max."
        )

    def _factor(self, unit: str) -> float:
        """If the scenario names no unit, the first that the file shows holds for all of it."""
        factor: float | None = 1
        self._unit = self._unit or unit
        if unit and unit != self._unit and (factor := conversion(unit, self._unit)) is None:
            self.tell(
                f"{self.source} is in {quote(unit)}, which does not convert to "
                f"{self._unit}. Its values are used as they are."
            )
        return (factor or 1) * self.expected.scale

"""Read a trace, finished or not, a slice at a time."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Self

import h5py
import numpy as np

from twin.errors import InputError
from twin.model import ACCOUNTS, EVENT_KINDS, MODES, Accounts, Summary, Tally, Update, World
from twin.scenario import SCENARIOS, Scenario, ScenarioSpec
from twin.settings import Document, parse_moment
from twin.trace.header import PolicyPeriod, read_cells, read_city, read_timeline
from twin.trace.layout import EFFORT, EVENTS, FORMAT, STEPS, UPDATES, VERSION, WAKES, Rows
from twin.trace.versions import Stored
from twin.trace.worlds import open_world, world_of

When = str | datetime | None
BATCH_CELL_STEPS = 50_000


class Reader:
    """A trace's arrays as they stood when opened. Steps are rows of the city's demand table."""

    def __init__(self, path: str | PathLike[str], image: bytes | None = None) -> None:
        """An `image` is a whole file held in memory, which `path` then only names."""
        self.path, self.image = Path(path), image
        if image is None and not self.path.is_file():
            raise InputError(f"{self.path}: there is no such trace. `twin run` writes one.")
        with self._damage():
            if image is not None:
                self._file = h5py.File(BytesIO(image), "r")
            elif not h5py.is_hdf5(self.path):
                raise InputError(f"{self.path}: not an HDF5 file. `twin run` writes traces.")
            else:
                # Under the default driver, HDF5 would share this handle with a plain h5py.File on
                # the same trace, and refuse whichever came second for its other locking.
                self._file = h5py.File(self.path, "r", driver="stdio", locking=False)
        try:
            with self._damage():
                self._open()
        except InputError:
            self.close()
            raise

    def _open(self) -> None:
        file = self._file
        if not np.array_equal(file.attrs.get("format", b""), FORMAT.encode()):
            raise InputError(f"{self.path}: an HDF5 file, but no trace. `twin run` writes those.")
        if (version := int(file.attrs["format_version"])) > VERSION:
            raise InputError(
                f"{self.path}: has trace format {version}, and this twin reads up to {VERSION}. "
                "Upgrade twin."
            )
        self.cells, self.timeline = read_cells(file), read_timeline(file)
        self._stored = stored = Stored(file)
        self.header, self.counts = header, counts = stored.header, stored.counts
        self.status: str = file.attrs["status"].decode()
        self.error: str = file.attrs["error"].decode()
        self._series = header.series(len(self.cells))
        self.steps = range(header.steps.start, header.steps.start + counts[STEPS])
        """The whole steps that it holds."""
        self._planned = header.steps
        self._keys: dict[str, np.ndarray] = {}  # the column by which each log is sorted
        if header.live:  # to a reader, it is a run on the data that has come so far
            self.header = replace(header, steps=self.steps)
        self.timeline.local(self.timeline.start_of(header.steps.stop))  # fails on a damaged clock
        if self.timeline.step <= 0 or self.steps.stop > header.steps.stop or not header.policies:
            raise ValueError("its header contradicts itself")
        for name, one in self._series.items():
            data = stored[name]
            whole = 0 <= counts[one.counter] <= len(data)
            if not whole or (data.shape[1:], data.dtype) != (one.row, one.dtype):
                raise ValueError(f"/{name} has the wrong shape")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Trace {self.path}: {self.header.name}, {self.policy}, {len(self.steps)} steps>"

    def close(self) -> None:
        """Let go of the file. A `with` block does this itself."""
        self._file.close()

    @property
    def complete(self) -> bool:
        """Whether the run reached its end."""
        return self.status == "complete" and self.steps == self._planned

    @property
    def can_go_on(self) -> bool:
        """Whether a fork can begin where it stops: it is incomplete, or follows a real network."""
        return self.header.live or not self.complete

    @property
    def policy(self) -> str:
        """The policy's name; for a fork, each in turn."""
        return self.header.policy

    def policy_at(self, step: int) -> PolicyPeriod:
        """The policy in charge of a step, with its grid."""
        first, *later = self.header.policies
        return [first, *(period for period in later if period.first <= step)][-1]

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario as it was run, read from the trace alone."""
        spec = Document(SCENARIOS, f"{self.path}, /scenario", self.header.scenario)
        with self._damage():
            city = read_city(self._file)
            if self.header.live:  # a scenario needs a step to run on
                since = self.array("readings") if self.steps else np.zeros((1, len(self.cells)))
                city = replace(city, demand=np.concatenate([city.demand, since]))
            return Scenario(self.header.name, spec.checked(ScenarioSpec), city)

    @cached_property
    def world(self) -> World:
        """The scenario with the surges, faults and demand that this run met."""
        with self._damage():
            if self.header.live:
                steps = self.steps
                world = open_world(self.scenario, steps.start, steps.stop, self.header.seed)
            else:
                world = world_of(self.scenario, self.header)
            world = replace(world, updates=tuple(map(Update._make, self.updates().tolist())))
            cells, city = len(self.cells), world.city
            shapes = city.demand.shape[1:], city.travel.shape, len(world.homes), world.steps
            if shapes != ((cells,), (cells, cells), self.header.units, self.header.steps):
                raise ValueError("its scenario does not fit its data")
            if city.travel.min() < 0 or not (city.demand >= 0).all():
                raise ValueError("/city holds impossible values")
        return world

    def summary(self) -> Summary:
        """The totals of the steps that it holds."""
        tally = Tally(self.world)
        for steps in self.slices():
            tally.add(self.accounts(steps), *(self.array(name, steps) for name in EFFORT))
        for first in range(0, max(self.counts[EVENTS], self.counts[UPDATES]), BATCH_CELL_STEPS):
            logs = ("events", "updates")
            tally.count(*(self.stored_rows(name, first, first + BATCH_CELL_STEPS) for name in logs))
        path = None if self.image else str(self.path)
        return self.header.summary(tally, self.scenario.labels, self.complete, path)

    def moment(self, when: str | datetime) -> int:
        """A time in milliseconds since 1970. With no offset, it is on the scenario's clock."""
        try:
            return self.timeline.moment(parse_moment(when))
        except ValueError as error:
            raise InputError(f"The time '{when}' {error}.") from None

    def step_at(self, when: str | datetime) -> int:
        """The recorded step in which a time falls."""
        if (step := self.timeline.step_at(self.moment(when))) not in self.steps:
            if not self.steps:
                raise InputError(f"{self.path}: holds no whole step.")
            first, last = (self.timeline.start_of(self.steps[end]) for end in (0, -1))
            raise InputError(
                f"{self.path}: {when} is outside the trace. Choose a time from "
                f"{self.timeline.iso(first)} to {self.timeline.iso(last)}, its last step."
            )
        return step

    def between(self, start: When = None, end: When = None) -> range:
        """The recorded steps that overlap a span of time."""
        first, stop = self.steps.start, self.steps.stop
        if start is not None:
            first = min(max(first, self.timeline.step_at(self.moment(start))), stop)
        if end is not None:
            stop = min(stop, self.timeline.step_at(self.moment(end) - 1) + 1)
        return range(first, max(first, stop))

    def array(self, name: str, steps: range | None = None, *where: int | slice) -> np.ndarray:
        """Rows of a dataset with one row a step, such as "forecast/mean"; `where` cuts its row."""
        steps, first = self.steps if steps is None else steps, self.steps.start
        rows = slice(steps.start - first, min(steps.stop, self.steps.stop) - first, steps.step)
        with self._damage():
            return self._stored[name][(rows, *where)]

    def accounts(self, steps: range | None = None) -> Accounts:
        """The demand, service and money of some steps, or of all."""
        kept = [name for name in ACCOUNTS if f"accounts/{name}" in self._series]
        return Accounts(**{name: self.array(f"accounts/{name}", steps) for name in kept})

    def events(self, start: int | None = None, end: int | None = None) -> np.ndarray:
        """The events from moment `start` up to moment `end`."""
        return self._log("events", "time", start, end)

    def event_rows(self, first: int, stop: int) -> np.ndarray:
        """Events by their number."""
        return self.stored_rows("events", first, stop)

    def orders(self, steps: range | None = None, *, timed: bool = False) -> np.ndarray:
        """Rows of `step, unit, cell, serve`. If `timed`, also the moments `time` and `at`."""
        steps = self.steps if steps is None else steps
        rows = self._log("orders", "step", steps.start, steps.stop)
        if timed:
            return rows
        from numpy.lib.recfunctions import repack_fields  # slow to import, and rarely needed

        return repack_fields(rows[["step", "unit", "cell", "serve"]])

    def updates(self) -> np.ndarray:
        """What a live run was told: missing and late readings, and trucks' real states."""
        return self._log("updates", "time", None, None)

    def stored_rows(self, name: str, first: int, stop: int) -> np.ndarray:
        """Rows of a dataset by their number; none if there is no such dataset."""
        if (one := self._series.get(name)) is None:
            return np.zeros(0)
        with self._damage():
            return self._stored[name][first : min(stop, self.counts[one.counter])]

    def decisions(self, steps: range) -> Rows:
        """The `decisions/` and `forecast/` rows of some steps."""
        names = [name for name in self._series if name.startswith(("decisions/", "forecast/"))]
        return {name: self.array(name, steps) for name in names}

    def wake_ups(self, steps: range, *names: str) -> Rows:
        """The rows of some steps in these `wakes/` datasets, or in all of them."""
        with self._damage():
            times, count = self._stored["wakes/time"], self.counts[WAKES]
            ends = map(self.timeline.start_of, (steps.start, steps.stop))
            rows = slice(*(bisect_left(times, moment, hi=count) for moment in ends))
            every = [name for name, one in self._series.items() if one.counter == WAKES]
            return {name: self._stored[name][rows] for name in names or every}

    def slices(self, steps: range | None = None) -> Iterator[range]:
        """The steps in pieces small enough to hold in memory."""
        steps = self.steps if steps is None else steps
        length = max(1, BATCH_CELL_STEPS // len(self.cells))
        return (steps[first : first + length] for first in range(0, len(steps), length))

    def _log(self, name: str, key: str, start: int | None, end: int | None) -> np.ndarray:
        with self._damage():
            data, count = self._stored[name], self.counts[self._series[name].counter]
            if name not in self._keys:
                self._keys[name] = np.ascontiguousarray(data[:count][key])
            first, stop = (
                default if at is None else int(self._keys[name].searchsorted(at))
                for at, default in ((start, 0), (end, count))
            )
            rows, cells = data[first:stop], len(self.cells)
            ends = {"kind": len(EVENT_KINDS), "unit": self.header.units, "mode": len(MODES)}
            for field, past in (ends | {"cell": cells, "destination": cells}).items():
                if field in rows.dtype.names and ((rows[field] < -1) | (rows[field] >= past)).any():
                    raise ValueError(f"/{name} names a {field} that does not exist")
            return rows

    @contextmanager
    def _damage(self) -> Iterator[None]:
        try:
            yield
        except PermissionError:
            raise InputError(f"{self.path}: you have no permission to read it.") from None
        except InputError:
            raise
        except Exception as error:  # h5py meets damage with errors of every type
            raise InputError(
                f"{self.path}: the trace is damaged or cut short ({error}). Get a fresh copy."
            ) from error

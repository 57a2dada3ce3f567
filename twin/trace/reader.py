"""Read a trace, finished or not, a slice at a time."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

import h5py
import numpy as np

from twin.errors import InputError
from twin.model import EVENT_KINDS, ORDER, Accounts, Summary, Tally, World
from twin.scenario import SCENARIOS, Scenario, ScenarioSpec
from twin.settings import Document, parse_moment
from twin.trace.header import Header, read_cells, read_city, read_timeline
from twin.trace.layout import EVENTS, FORMAT, ORDERS, STEPS, VERSION, series

if TYPE_CHECKING:
    import pandas as pd

When = str | datetime | None
BATCH_CELL_STEPS = 50_000


class Trace:
    """A trace as it stood when opened. Steps are numbered as rows of the city's demand table."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        if not self.path.is_file():
            raise InputError(f"{self.path}: there is no such trace. `twin run` writes one.")
        with self._damage():
            if not h5py.is_hdf5(self.path):
                raise InputError(f"{self.path}: not an HDF5 file. `twin run` writes traces.")
            self._file = h5py.File(self.path, "r", locking=False)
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
        self.header = header = Header.read(file)
        self.cells, self.timeline = read_cells(file), read_timeline(file)
        self.status: str = file.attrs["status"].decode()
        self.error: str = file.attrs["error"].decode()
        self._counts = file["progress"][:].tolist()
        self._series = series(len(self.cells), header.units, header.horizon)
        self.steps = range(header.steps.start, header.steps.start + self._counts[STEPS])
        """The whole steps that it holds."""
        if version == 1:
            self._series["orders"] = self._series["orders"]._replace(
                dtype=np.dtype(ORDER.descr[:4])
            )
        self.timeline.local(self.timeline.start_of(header.steps.stop))  # fails on a damaged clock
        if self.timeline.step <= 0 or self.steps.stop > header.steps.stop or not header.policies:
            raise ValueError("its header contradicts itself")
        for name, one in self._series.items():
            data = file[name]
            whole = 0 <= self._counts[one.counter] <= len(data)
            if not whole or (data.shape[1:], data.dtype) != (one.row, one.dtype):
                raise ValueError(f"/{name} has the wrong shape")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Trace {self.path}: {self.header.name}, {self.policy}, {len(self.steps)} steps>"

    def close(self) -> None:
        self._file.close()

    @property
    def complete(self) -> bool:
        return self.status == "complete" and self.steps == self.header.steps

    @property
    def policy(self) -> str:
        """The policy's name; for a fork, each in turn."""
        return self.header.policy

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario as it was run, read from the trace alone."""
        spec = Document(SCENARIOS, f"{self.path}, /scenario", self.header.scenario)
        with self._damage():
            return Scenario(self.header.name, spec.checked(ScenarioSpec), read_city(self._file))

    @cached_property
    def world(self) -> World:
        with self._damage():
            world = self.scenario.world(self.header.seed)
            cells, city = len(self.cells), world.city
            shapes = city.demand.shape[1:], city.travel.shape, len(world.homes), world.steps
            if shapes != ((cells,), (cells, cells), self.header.units, self.header.steps):
                raise ValueError("its scenario does not fit its data")
            if city.travel.min() < 0 or not (city.demand >= 0).all():
                raise ValueError("/city holds impossible values")
        return world

    def summary(self) -> Summary:
        tally = Tally()
        for steps in self.slices():
            tally.add(self.accounts(steps), self.array("decisions/seconds", steps))
        header = self.header
        return tally.summary(header.name, self.policy, header.seed, self.complete, str(self.path))

    def table(
        self, name: str, start: When = None, end: When = None, cells: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """`cells`, `units`, `events`, `orders`, `steps` or `forecasts`, from `start` to `end`."""
        from twin.trace.tables import table

        return table(self, name, self.between(start, end), cells)

    def moment(self, when: str | datetime) -> int:
        try:
            return self.timeline.moment(parse_moment(when))
        except ValueError as error:
            raise InputError(f"The time '{when}' {error}.") from None

    def step_at(self, when: str | datetime) -> int:
        """The recorded step in which a time falls."""
        if (step := self.timeline.step_at(self.moment(when))) not in self.steps:
            ends = (self.timeline.start_of(step) for step in (self.steps.start, self.steps.stop))
            span = " to ".join(map(self.timeline.iso, ends))
            raise InputError(
                f"{self.path}: {when} is outside the trace. Choose a time from {span}."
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
            return self._file[name][(rows, *where)]

    def accounts(self, steps: range | None = None) -> Accounts:
        return Accounts(*(self.array(f"accounts/{name}", steps) for name in Accounts._fields))

    def events(self, start: int | None = None, end: int | None = None) -> np.ndarray:
        """The events from moment `start` up to moment `end`."""
        return self._rows("events", EVENTS, "time", start, end)

    def orders(self, steps: range | None = None) -> np.ndarray:
        steps = self.steps if steps is None else steps
        rows = self._rows("orders", ORDERS, "step", steps.start, steps.stop)
        if rows.dtype == ORDER:
            return rows
        start_of = self.timeline.start_of
        return np.array([(*r, start_of(r[0]), start_of(r[0])) for r in rows.tolist()], dtype=ORDER)

    def event_rows(self, first: int, stop: int) -> np.ndarray:
        with self._damage():
            return self._file["events"][first : min(stop, self._counts[EVENTS])]

    def decisions(self, steps: range) -> dict[str, np.ndarray]:
        """The `decisions/` and `forecast/` rows of some steps."""
        names = [name for name in self._series if name.startswith(("decisions/", "forecast/"))]
        return {name: self.array(name, steps) for name in names}

    def slices(self, steps: range | None = None) -> Iterator[range]:
        """The steps in pieces small enough to hold in memory."""
        steps = self.steps if steps is None else steps
        length = max(1, BATCH_CELL_STEPS // len(self.cells))
        return (steps[first : first + length] for first in range(0, len(steps), length))

    def _rows(
        self, name: str, counter: int, key: str, start: int | None, end: int | None
    ) -> np.ndarray:
        with self._damage():
            data, count = self._file[name], self._counts[counter]
            column = data.fields(key)
            first = 0 if start is None else bisect_left(column, start, hi=count)
            stop = count if end is None else bisect_left(column, end, hi=count)
            rows, cells = data[first:stop], len(self.cells)
            ends = {"kind": len(EVENT_KINDS), "unit": self.header.units}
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


def open_trace(path: str | Path) -> Trace:
    """Open a trace to read. It may be incomplete, or still being written."""
    return Trace(path)

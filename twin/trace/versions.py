"""Show a stored trace of any format version as one of the present version."""

from dataclasses import replace
from typing import Any

import h5py
import numpy as np

from twin.model import COST_PARTS, ORDER, Grid
from twin.trace.header import Header, PolicyPeriod, read_timeline
from twin.trace.layout import COUNTERS, ORDERS, STEPS

NEW_IN_2 = ("updates", "decisions/fallbacks", "accounts/offloaded", "accounts/cost_parts")


class Stored:
    """A file's header, row counts and datasets. What an old version lacks is made in memory."""

    def __init__(self, file: h5py.File) -> None:
        self._file, self.header = file, Header.read(file)
        self.counts: list[int] = file["progress"][:].tolist()
        self._datasets: dict[str, Any] = {}
        version = file.attrs["format_version"]
        if version == 1:
            self._upgrade_version_1()
        if version <= 2:
            self._upgrade_version_2()

    def __getitem__(self, name: str) -> Any:
        if name not in self._datasets:
            self._datasets[name] = self._file[name]
        return self._datasets[name]

    def _upgrade_version_1(self) -> None:
        """It has no wake-ups, fallbacks or offload. Orders act at once, and plans are by step."""
        file, timeline = self._file, read_timeline(self._file)
        self.counts += [0] * (len(COUNTERS) - len(self.counts))
        periods = self.header.policies
        header = replace(self.header, policies=tuple(map(self._with_grid, periods)))
        layout = header.series(len(file["city/names"]))
        for name, one in layout.items():
            if name.startswith("wakes/") or name in NEW_IN_2:
                zeros = (self.counts[one.counter], *one.row)
                self._datasets[name] = np.broadcast_to(np.zeros((), one.dtype), zeros)
            elif (
                name in file
                and header.horizon < file.attrs["horizon"]
                and file[name].shape[1:] != one.row
            ):
                self._datasets[name] = _Narrowed(file[name], one.row)  # a replaced policy's width
        old = file["orders"][: self.counts[ORDERS]]
        orders = np.zeros(len(old), ORDER)
        orders[list(old.dtype.names)] = old
        orders["time"] = orders["at"] = timeline.origin + timeline.step * old["step"].astype(int)
        self.header, self._datasets["orders"] = header, orders

    def _upgrade_version_2(self) -> None:
        """It has fewer parts of cost, and does not say how long an overload lasted."""
        steps, parts = self.counts[STEPS], self["accounts/cost_parts"]
        widths = [(0, 0), (0, len(COST_PARTS) - parts.shape[1])]
        self._datasets["accounts/cost_parts"] = np.pad(parts[:steps], widths)
        unknown = np.broadcast_to(np.nan, (steps, len(self._file["city/names"])))
        self._datasets["accounts/overloaded"] = unknown

    def _with_grid(self, period: PolicyPeriod) -> PolicyPeriod:
        """A policy's leads are those of its first forecast. A fork pads the rest with NaN."""
        attrs, row = self._file.attrs, period.first - self.header.steps.start
        if not attrs["horizon"] or row >= self.counts[STEPS]:
            return period
        leads = int(np.isfinite(self._file["forecast/mean"][row, :, 0]).sum())
        grid = Grid.of_steps(int(attrs["step_ms"]), leads, period.spec.get("discount", 1.0))
        return period._replace(grid=grid if leads else None)


class _Narrowed:
    """The first leads of a dataset."""

    def __init__(self, data: h5py.Dataset, row: tuple[int, ...]) -> None:
        self._data, self.shape, self.dtype = data, (len(data), *row), data.dtype

    def __len__(self) -> int:
        return len(self._data)

    def __getitem__(self, where: tuple[Any, ...]) -> np.ndarray:
        return self._data[(where[0], *map(slice, self.shape[1:]))][(slice(None), *where[1:])]

"""The part of a trace that is known before the run: scenario, city, policy and versions."""

import json
import platform
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple, Self

import h5py
import numpy as np

from twin.model import (
    EVENT_KINDS,
    FALLBACKS,
    MODES,
    WAKE_CAUSES,
    Calendar,
    Cells,
    City,
    Detour,
    Grid,
    Summary,
    Tally,
    Timeline,
)
from twin.model.updates import UPDATE_KINDS
from twin.scenario import Labels
from twin.trace.layout import FORMAT, LEVELS, VERSION, Series, series

PACKAGES = ("moving-edge-twin", "numpy", "simpy", "h5py", "torch", "cvxpy", "scs", "highspy")
CITY_ARRAYS = ("km", "links", "sample", "peaks")
"""Those that only some cities have."""


class PolicyPeriod(NamedTuple):
    """A policy in charge from step `first` on. A fork adds one."""

    first: int
    name: str
    spec: dict[str, Any]
    grid: Grid | None = None  # None if it makes no forecasts
    warnings: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return self._asdict() | {"grid": self.grid and self.grid.to_json()}

    @classmethod
    def from_json(cls, table: dict[str, Any]) -> Self:
        grid = Grid.from_json(table["grid"]) if table.get("grid") else None
        warnings = tuple(table.get("warnings", ()))
        return cls(table["first"], table["name"], table["spec"], grid, warnings)


@dataclass(frozen=True)
class Header:
    name: str
    scenario: dict[str, Any]
    policies: tuple[PolicyPeriod, ...]
    seed: int
    steps: range
    units: int
    redraws: tuple[tuple[int, int], ...] = ()  # as in World
    live: bool = False  # its demand comes as it runs, and is kept in `readings`
    endless: bool = False  # its surges, faults and trucks are those of a live run, or of its fork

    @property
    def policy(self) -> str:
        changes = groupby(self.policies, key=attrgetter("name", "spec"))
        return " then ".join(name for (name, _), _ in changes)

    @property
    def horizon(self) -> int:
        """The most leads that any of its policies forecasts."""
        return max((len(one.grid.leads) - 1 for one in self.policies if one.grid), default=0)

    @property
    def slots(self) -> int:
        """The most slots that any of its policies plans."""
        return max((len(one.grid.slots) - 1 for one in self.policies if one.grid), default=0)

    def series(self, cells: int) -> dict[str, Series]:
        return series(cells, self.units, self.horizon, self.slots, self.live, self.scenario)

    def handed_to(self, period: PolicyPeriod) -> Self:
        """With this policy in charge from its first step on."""
        kept = tuple(one for one in self.policies if one.first < period.first)
        same = kept and kept[-1][1:] == period[1:]
        return replace(self, policies=kept if same else (*kept, period))

    def summary(self, tally: Tally, labels: Labels, complete: bool, trace: str | None) -> Summary:
        warnings = dict.fromkeys(text for one in self.policies for text in one.warnings)
        totals = tally.summary(self.name, self.policy, self.seed, complete, trace)
        return replace(totals, warnings=[*warnings, *totals.warnings], **labels.to_json())

    def write(self, file: h5py.File, city: City) -> None:
        timeline = city.timeline
        numbers = {
            "format_version": VERSION,
            "seed": self.seed,
            "origin_ms": timeline.origin,
            "step_ms": timeline.step,
            "first_step": self.steps.start,
            "planned_steps": len(self.steps),
            "units": self.units,
            "horizon": self.horizon,
            "slots": self.slots,
            "depots": city.cells.depots,
            "live": int(self.live),
            "endless": int(self.endless),
            "synthetic": int(city.synthetic),
            "quantile_levels": LEVELS,
        }
        texts = {"format": FORMAT, "name": self.name, "zone": timeline.zone}
        lists = {"modes": MODES, "event_kinds": EVENT_KINDS}
        lists |= {"wake_causes": WAKE_CAUSES, "fallbacks": FALLBACKS, "update_kinds": UPDATE_KINDS}
        file.attrs.update(numbers | {key: text(value) for key, value in (texts | lists).items()})
        file["scenario"] = _json(self.scenario)
        file["policies"] = _json([period.to_json() for period in self.policies])
        if self.redraws:
            file["redraws"] = _json(self.redraws)
        file["versions"] = _json(_versions())
        file["city/names"] = text(city.cells.names)
        file["city/demand"], file["city/travel_ms"] = (
            city.demand[: self.steps.start if self.live else None],
            city.travel,
        )
        if city.cells.centres is not None:
            file["city/centres"] = city.cells.centres
        for name in (*CITY_ARRAYS, "drawn"):
            if (part := getattr(city, name)) is not None:
                file[f"city/{name}"] = part
        if timeline.calendar != Calendar():
            file["city/calendar"] = _json(timeline.calendar.to_json())
        if city.covariates:
            file["city/covariate_names"] = text(list(city.covariates))
        for name, arrays in (
            ("covariates", enumerate(city.covariates.values())),
            ("imagined", city.imagined.items()),
        ):
            for place, array in arrays:
                file[f"city/{name}/{place}"] = array
        if city.detours:
            file["city/detour_spans"] = [detour[:2] for detour in city.detours]
            file["city/detour_travel_ms"] = [detour.travel for detour in city.detours]

    @classmethod
    def read(cls, file: h5py.File) -> Self:
        attrs, first = file.attrs, int(file.attrs["first_step"])
        policies = tuple(map(PolicyPeriod.from_json, json.loads(file["policies"][()])))
        redraws = json.loads(file["redraws"][()]) if "redraws" in file else ()
        return cls(
            attrs["name"].decode(),
            json.loads(file["scenario"][()]),
            policies,
            int(attrs["seed"]),
            range(first, first + int(attrs["planned_steps"])),
            int(attrs["units"]),
            tuple((int(moment), int(seed)) for moment, seed in redraws),
            bool(attrs.get("live", False)),
            bool(attrs.get("endless", False)),
        )


def read_timeline(file: h5py.File) -> Timeline:
    attrs = file.attrs
    days = (
        Calendar.from_json(json.loads(file["city/calendar"][()]))
        if "city/calendar" in file
        else Calendar()
    )
    return Timeline(int(attrs["origin_ms"]), int(attrs["step_ms"]), attrs["zone"].decode(), days)


def read_cells(file: h5py.File) -> Cells:
    names = tuple(name.decode() for name in file["city/names"][:])
    return Cells(
        names,
        file["city/centres"][:] if "city/centres" in file else None,
        int(file.attrs.get("depots", 0)),
    )


def read_city(file: h5py.File) -> City:
    spans, travels = (file.get(f"city/detour_{name}", ()) for name in ("spans", "travel_ms"))
    detours = [Detour(int(s[0]), int(s[1]), t) for s, t in zip(spans, travels, strict=True)]
    demand, travel = file["city/demand"][:], file["city/travel_ms"][:]
    synthetic = bool(file.attrs["synthetic"])
    arrays = {name: file[f"city/{name}"][:] for name in CITY_ARRAYS if name in file["city"]}
    drawn = tuple(file["city/drawn"][:].tolist()) if "city/drawn" in file else None
    names = enumerate(file.get("city/covariate_names", ()))
    arrays["covariates"] = {name.decode(): file[f"city/covariates/{n}"][:] for n, name in names}
    arrays["imagined"] = {int(n): rows[:] for n, rows in file.get("city/imagined", {}).items()}
    cells, timeline = read_cells(file), read_timeline(file)
    return City(cells, timeline, demand, travel, tuple(detours), synthetic, drawn=drawn, **arrays)


def text(value: Any) -> np.ndarray:
    """Fixed-length UTF-8, which HDF5 keeps in place rather than on a heap."""
    raw = np.char.encode(np.array(value, dtype=str), "utf-8", "replace")
    return np.asarray(raw).view(h5py.string_dtype("utf-8", raw.itemsize))


def _json(value: Any) -> np.ndarray:
    return text(json.dumps(value))


@cache
def _versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found

"""The part of a trace that is known before the run: scenario, city, policy and versions."""

import json
import platform
from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any, NamedTuple, Self

import h5py
import numpy as np

from twin.model import EVENT_KINDS, MODES, Cells, City, Detour, Timeline
from twin.trace.layout import FORMAT, LEVELS, VERSION

PACKAGES = ("moving-edge-twin", "numpy", "simpy", "h5py", "torch", "cvxpy", "scs", "highspy")


class Tenure(NamedTuple):
    """A policy in charge from step `first` on. A fork adds one."""

    first: int
    name: str
    spec: dict[str, Any]


@dataclass(frozen=True)
class Header:
    name: str
    scenario: dict[str, Any]
    policies: tuple[Tenure, ...]
    seed: int
    steps: range
    units: int
    horizon: int  # 0 if no policy forecasts

    @property
    def policy(self) -> str:
        return " then ".join(tenure.name for tenure in self.policies)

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
            "synthetic": int(city.synthetic),
            "quantile_levels": LEVELS,
        }
        texts = {"format": FORMAT, "name": self.name, "zone": timeline.zone}
        lists = {"modes": MODES, "event_kinds": EVENT_KINDS}
        file.attrs.update(numbers | {key: text(value) for key, value in (texts | lists).items()})
        file["scenario"] = _json(self.scenario)
        file["policies"] = _json([tenure._asdict() for tenure in self.policies])
        file["versions"] = _json(_versions())
        file["city/names"] = text(city.cells.names)
        file["city/demand"], file["city/travel_ms"] = city.demand, city.travel
        if city.cells.centres is not None:
            file["city/centres"] = city.cells.centres
        for name, part in (("km", city.km), ("drawn", city.drawn)):
            if part is not None:
                file[f"city/{name}"] = part
        if city.detours:
            file["city/detour_spans"] = [detour[:2] for detour in city.detours]
            file["city/detour_travel_ms"] = [detour.travel for detour in city.detours]

    @classmethod
    def read(cls, file: h5py.File) -> Self:
        attrs, first = file.attrs, int(file.attrs["first_step"])
        return cls(
            attrs["name"].decode(),
            json.loads(file["scenario"][()]),
            tuple(Tenure(**tenure) for tenure in json.loads(file["policies"][()])),
            int(attrs["seed"]),
            range(first, first + int(attrs["planned_steps"])),
            int(attrs["units"]),
            int(attrs["horizon"]),
        )


def read_timeline(file: h5py.File) -> Timeline:
    attrs = file.attrs
    return Timeline(int(attrs["origin_ms"]), int(attrs["step_ms"]), attrs["zone"].decode())


def read_cells(file: h5py.File) -> Cells:
    names = tuple(name.decode() for name in file["city/names"][:])
    return Cells(names, file["city/centres"][:] if "city/centres" in file else None)


def read_city(file: h5py.File) -> City:
    spans, travels = (file.get(f"city/detour_{name}", ()) for name in ("spans", "travel_ms"))
    detours = [Detour(int(s[0]), int(s[1]), t) for s, t in zip(spans, travels, strict=True)]
    demand, travel = file["city/demand"][:], file["city/travel_ms"][:]
    synthetic = bool(file.attrs["synthetic"])
    km = file["city/km"][:] if "city/km" in file else None
    drawn = tuple(file["city/drawn"][:].tolist()) if "city/drawn" in file else None
    cells, timeline = read_cells(file), read_timeline(file)
    return City(cells, timeline, demand, travel, tuple(detours), synthetic, km, drawn)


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

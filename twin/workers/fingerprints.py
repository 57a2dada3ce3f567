"""What determines a result, boiled down to a name for it."""

import hashlib
import inspect
import json
import platform
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, is_dataclass
from datetime import date
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from twin import paths, store
from twin.control import Policy
from twin.model import City
from twin.scenario import Scenario
from twin.workers.inputs import digest

NUMERICAL = ("numpy", "scipy", "simpy", "torch", "gpytorch", "cvxpy", "scs", "highspy")

_known: WeakKeyDictionary[City | Scenario, str] = WeakKeyDictionary()


def fingerprint(*parts: object) -> str:
    """Of scenarios, policies, functions, arrays and whatever JSON can hold."""
    return hashlib.sha256(json.dumps(parts, default=_describe).encode()).hexdigest()[:32]


@cache
def own_code() -> str:
    files = sorted(paths.PACKAGE.rglob("*.py"))
    return fingerprint([file.read_text("utf-8") for file in files if "_bundled" not in file.parts])


@cache
def libraries() -> list[str]:
    versions = [platform.python_version()]
    for name in NUMERICAL:
        with suppress(metadata.PackageNotFoundError):
            versions.append(metadata.version(name))
    return versions


def installed() -> list[tuple[str, int]]:
    """Every installed package and when it was installed. A user's code may import any of them."""
    found = (one for folder in sys.path for one in Path(folder).glob("*.dist-info"))
    return sorted({(one.name, one.stat().st_mtime_ns) for one in found})


def _describe(thing: Any) -> object:
    if isinstance(thing, Scenario | City):
        if thing not in _known:
            _known[thing] = fingerprint(*_parts(thing))
        return _known[thing]
    if isinstance(thing, Policy):
        return thing.name, thing.to_json(), thing.source, thing.sources
    if is_dataclass(thing):  # a part of a city: its cells, links, bursts or calendar
        return [getattr(thing, part.name) for part in fields(thing)]
    if isinstance(thing, np.ndarray):
        return store.fingerprint({}, thing)
    if isinstance(thing, date):
        return thing.isoformat()
    if isinstance(thing, np.generic):
        return thing.item()
    if inspect.isfunction(thing):
        return thing.__module__, thing.__qualname__, _source(thing)
    raise TypeError(f"A task's arguments cannot hold a {type(thing).__name__}.")


def _parts(thing: Scenario | City) -> tuple[object, ...]:
    if isinstance(thing, Scenario):
        return thing.name, thing.to_json(), thing.city
    return ({part.name: getattr(thing, part.name) for part in fields(thing)},)


@cache
def _source(function: Callable[..., object]) -> str | None:
    return digest(function.__code__.co_filename)

"""What determines a result, boiled down to a name for it."""

import hashlib
import inspect
import json
import platform
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from twin import paths, store
from twin.control import Policy
from twin.control.custom import ENTRY_POINTS
from twin.model import City
from twin.scenario import Scenario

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


def contents(files: Iterable[Path]) -> list[str]:
    digests = []
    for file in files:
        with suppress(OSError), file.open("rb") as opened:
            digests.append(hashlib.file_digest(opened, "sha256").hexdigest())
    return digests


def controller_files(policy: Policy) -> list[Path]:
    """What a user's controller may rest on: the modules around it and files its options name."""
    if policy.built_in or policy.instance is not None:
        return []
    if policy.source is not None:
        folder = Path(policy.spec.controller.rpartition(".py")[0]).parent
    else:
        entry = metadata.entry_points(group=ENTRY_POINTS)[policy.spec.controller]
        folder = Path(inspect.getfile(entry.load())).parent
    files = set(folder.glob("*.py"))
    for name, module in list(sys.modules.items()):
        if (folder / name.partition(".")[0]).is_dir() and name.partition(".")[0] != "twin":
            files.add(Path(getattr(module, "__file__", None) or folder))
    for value in policy.spec.options.values():
        if isinstance(value, str):
            files |= {Path(value), folder / value}
    return sorted(file for file in files if _is_file(file))


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a text too long to be a name
        return False


def _describe(thing: Any) -> object:
    if isinstance(thing, Scenario | City):
        if thing not in _known:
            _known[thing] = fingerprint(*_parts(thing))
        return _known[thing]
    if isinstance(thing, Policy):
        return thing.name, thing.to_json(), thing.source
    if isinstance(thing, np.ndarray):
        return store.fingerprint({}, thing)
    if isinstance(thing, np.generic):
        return thing.item()
    if inspect.isfunction(thing):
        return thing.__module__, thing.__qualname__, _source(thing)
    raise TypeError(f"A task's arguments cannot hold a {type(thing).__name__}.")


def _parts(thing: Scenario | City) -> tuple[object, ...]:
    if isinstance(thing, Scenario):
        return thing.name, thing.to_json(), thing.city
    cells = thing.cells
    return (
        cells.names,
        cells.centres,
        vars(thing.timeline),
        thing.demand,
        thing.travel,
        thing.detours,
    )


@cache
def _source(function: Callable[..., object]) -> list[str]:
    return contents([Path(function.__code__.co_filename)])

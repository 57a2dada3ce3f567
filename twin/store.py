"""Trained models, each filed under a fingerprint of its settings and its training data.

A model is therefore never used for other data: a change to either gives another name.
"""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load_file, save_file

from twin import paths, progress

Weights = dict[str, np.ndarray]
SHIPPED = paths.PACKAGE / "weights"

_used: ContextVar[tuple[list[Path], ...]] = ContextVar("used", default=())
_afresh: ContextVar[set[str] | None] = ContextVar("afresh", default=None)


def fingerprint(settings: Mapping[str, Any], *data: np.ndarray) -> str:
    """Sixteen hex digits that change with any setting and any value of the data."""
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
    for array in data:
        digest.update(str(array.shape).encode())
        digest.update(np.ascontiguousarray(array, dtype="<f8").tobytes())
    return digest.hexdigest()[:16]


def trained(kind: str, key: str, train: Callable[[Path], Weights]) -> Weights:
    """The model `kind` with fingerprint `key`: cached, else shipped, else trained now.

    `train` is given a path where it may keep a checkpoint to resume from.
    """
    from filelock import FileLock  # slow to load, and most commands need no model

    name = f"{kind}-{key}.safetensors"
    cached = paths.cache("models") / name
    redone = _afresh.get()
    with FileLock(cached.with_suffix(".lock")):  # two processes never train one model
        for path in (cached, SHIPPED / name) if redone is None or name in redone else ():
            if (weights := read(path)) is not None:
                break
        else:
            path, checkpoint = cached, cached.with_suffix(".checkpoint")
            weights = train(checkpoint)
            write(path, weights)
            checkpoint.unlink(missing_ok=True)
            if redone is not None:
                redone.add(name)
    for used in _used.get():
        if path not in used:
            used.append(path)
    return weights


def read(path: Path) -> Weights | None:
    """The arrays in a safetensors file; None if it is missing or damaged."""
    try:
        return load_file(path)
    except FileNotFoundError:
        return None
    except SafetensorError:
        progress.note(f"Ignoring {path}, which is damaged.")
        return None


def write(path: Path, weights: Weights) -> None:
    with paths.replacing(path) as scratch:
        save_file({name: np.array(array, order="C") for name, array in weights.items()}, scratch)


@contextmanager
def recording() -> Iterator[list[Path]]:
    """Collect the files of the models used in the block."""
    used: list[Path] = []
    token = _used.set((*_used.get(), used))
    try:
        yield used
    finally:
        _used.reset(token)


@contextmanager
def afresh() -> Iterator[None]:
    """Train each model used in the block again, once, even if a fitting one exists."""
    token = _afresh.set(set())
    try:
        yield
    finally:
        _afresh.reset(token)

"""Where twin keeps things, and how it writes files."""

import functools
import os
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import count
from pathlib import Path

from twin.errors import InputError

PACKAGE = Path(__file__).parent
OUTPUTS = Path("outputs")


def cache_home() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "twin"
    return Path(os.environ.get("TWIN_CACHE") or home).expanduser()


def cache(folder: str) -> Path:
    """A folder of the cache, which `TWIN_CACHE` moves."""
    path = cache_home() / folder
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot create the cache ({error.strerror}). "
            "Set TWIN_CACHE to a folder you can write to."
        ) from error
    return path


def bundled(folder: str) -> Path:
    """The bundled `scenarios` or `policies`: beside the package in a clone, else inside it."""
    installed = PACKAGE / "_bundled" / folder
    return installed if installed.is_dir() else PACKAGE.parent / folder


def is_library(file: Path) -> bool:
    """Whether a file is part of Python, twin or an installed package, and so not the user's own."""
    installed = not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
    return installed or not file.is_absolute() or any(map(file.is_relative_to, _libraries()))


@functools.cache
def _libraries() -> list[Path]:
    numpy = find_spec("numpy")  # `pip install --target` puts packages in a folder of any name
    assert numpy and numpy.origin
    return [PACKAGE, Path(sysconfig.get_path("stdlib")), Path(numpy.origin).parents[1]]


def as_path(name: str, value: object) -> Path:
    """An argument that names a file or folder."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name}={value!r:.60}: should be the path of a file or folder.")
    return Path(value)


def unused(path: Path) -> Path:
    """`path`, or the first of `name-2`, `name-3`, ... that does not exist yet."""
    numbered = (path.with_stem(f"{path.stem}-{n}") for n in count(2))
    return next(p for p in numbered if not p.exists()) if path.exists() else path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that becomes `path` in one step, and only if writing it succeeds."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    scratch = path.with_name(f".{path.stem}.{os.urandom(4).hex()}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch()
    except (PermissionError, FileExistsError, NotADirectoryError, FileNotFoundError) as error:
        raise InputError(
            f"{path}: cannot write there ({error.strerror}). Choose another place."
        ) from error
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        if error.errno and error.filename in (None, scratch, str(scratch)):
            error.filename = str(path)  # a full disk names no file
        raise
    finally:
        scratch.unlink(missing_ok=True)

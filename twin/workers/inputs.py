"""The files that a user's own code rests on, so that no result outlives a change to one."""

import hashlib
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from twin import paths
from twin.control import Policy

Digests = dict[str, str | None]
"""By path. None where there is no file."""
MOST_FILES = 2000  # in a folder that an option names
NOT_FILES = (("proc",), ("sys",), ("dev",))

_watches: list[Digests] = []
_hashing = threading.local()


def digest(file: str | Path) -> str | None:
    _hashing.now = True
    try:
        if Path(file).is_file():  # and no pipe, which reading would drain
            with Path(file).open("rb") as opened:
                return hashlib.file_digest(opened, "sha256").hexdigest()
    except (OSError, ValueError):
        pass
    finally:
        _hashing.now = False
    return None


@contextmanager
def watched() -> Iterator[Digests]:
    """Collect each file outside twin and the libraries that Python opens to read in the block."""
    _listen()
    read: Digests = {}
    _watches.append(read)
    try:
        yield read
    finally:
        _watches.pop()


def other_code(read: Digests, here: Callable[[str], str | None]) -> str | None:
    """A Python file that was read, if this machine has another version of it."""
    code = (file for file in read if file.endswith(".py") and read[file])
    return next((file for file in code if here(file) not in (None, read[file])), None)


def named_by(policy: Policy) -> list[Path] | None:
    """The modules around a policy's own code, and all that its options name. None if too many.

    `watched` cannot see these if a compiled library reads them.
    """
    texts = list(_texts(policy.to_json()))
    code = [re.fullmatch(r"(.+)\.py(:\w+)?", text) for key, text in texts if "options" not in key]
    folders = {Path(found[1]).parent for found in code if found}
    files = {file for folder in folders for file in folder.glob("*.py")}
    for text in (text for key, text in texts if "options" in key and text.strip("/")):
        for path in {Path(text), *(folder / text for folder in folders)}:
            with suppress(OSError, ValueError):  # a text that cannot be a name
                inside = list(islice(path.rglob("*"), MOST_FILES + 1)) if path.is_dir() else []
                if len(inside) > MOST_FILES:
                    return None
                files.update(one for one in (path, *inside) if one.is_file() and one.stat().st_size)
    return sorted(files)


def _texts(value: Any, key: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    """Each text in nested tables and lists, with the keys that lead to it."""
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _texts(item, (*key, name))
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item, key)


@cache
def _listen() -> None:
    sys.addaudithook(_note)  # which can never be removed


def _note(event: str, args: tuple[Any, ...]) -> None:
    if event != "open" or not _watches or getattr(_hashing, "now", False):
        return
    name, _, flags = args
    if isinstance(name, int) or flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
        return
    file = Path(os.fsdecode(name))  # a relative name is another file in another folder
    ours = file.is_relative_to(paths.cache_home()) or paths.is_library(file.absolute())
    if str(file) not in _watches[-1] and not ours and file.parts[1:2] not in NOT_FILES:
        _watches[-1][str(file)] = digest(file)

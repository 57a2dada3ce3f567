"""A TOML file merged over those it extends, remembering where each key came from."""

import codecs
import copy
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import ValidationError

from twin import paths
from twin.errors import InputError, suggest
from twin.settings.complaints import Key, SettingError, complaints
from twin.settings.fields import Settings
from twin.settings.overrides import Override

LARGEST_FILE = 10_000_000  # bytes
Table = dict[str, Any]
S = TypeVar("S", bound=Settings)


@dataclass(frozen=True)
class Dialect:
    """What tells scenario files from policy files."""

    noun: str
    folder: str  # of the bundled ones
    paths: dict[Key, str]  # keys that name a file, whenever their value contains this text
    alternatives: dict[Key, tuple[str, ...]] = field(default_factory=dict)  # one ousts the others

    def is_path(self, key: Key, value: str) -> bool:
        return key in self.paths and self.paths[key] in value

    def bundled(self) -> list[str]:
        return sorted(path.stem for path in paths.bundled(self.folder).glob("*.toml"))

    def locate(self, name: str | Path, folder: Path = Path()) -> Path:
        """A bundled name, or a path from `folder`."""
        if isinstance(name, str) and name in self.bundled():
            return paths.bundled(self.folder) / f"{name}.toml"
        path = _path(str(name), folder)
        for found in (path, path / f"{self.noun}.toml", Path(f"{path}.toml")):
            if found.is_file():
                return found
        if path.suffix or len(Path(name).parts) > 1:
            raise InputError(f"{path}: there is no such {self.noun} file. Check the path.")
        raise InputError(
            f"'{name}' is neither a bundled {self.noun} nor a file. "
            + suggest(str(name), self.bundled())
        )


@dataclass
class Document:
    dialect: Dialect
    source: str
    table: Table = field(default_factory=dict)
    origins: dict[Key, str] = field(default_factory=dict)

    @classmethod
    def read(cls, dialect: Dialect, path: Path, extending: tuple[Path, ...] = ()) -> Self:
        table = _read_toml(path, dialect)
        document = cls(dialect, str(path))
        if (parent := table.pop("extends", None)) is not None:
            try:
                if not isinstance(parent, str):
                    raise InputError(f"should be the name or path of one {dialect.noun}, quoted.")
                base = dialect.locate(parent, path.parent)
                if base.resolve() in (*extending, path.resolve()):
                    raise InputError(f"'{parent}' leads back to this file. Break the circle.")
            except InputError as error:
                raise InputError(f"{path}: extends: {error}") from None
            document = cls.read(dialect, base, (*extending, path.resolve()))
            document.source = str(path)
            document.table.pop("description", None)
        document._merge(document.table, table, (), str(path), path.parent)
        return document

    def overridden(self, overrides: Iterable[Override]) -> Self:
        document = copy.deepcopy(self)
        for override in overrides:
            change: Any = _Append(override.value) if override.append else override.value
            for name in reversed(override.key):
                change = {name: change}
            document._merge(document.table, change, (), f"--set {override.text}", Path())
        return document

    def checked(self, schema: type[S]) -> S:
        try:
            return schema.model_validate(self.table)
        except ValidationError as error:
            found = complaints(error, schema, self.table)
            lines = [f"{self._origin(one.key)}: {one}" for one in found[:10]]
            raise InputError("\n".join(lines)) from None

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Add to any SettingError the file or flag that set its key."""
        try:
            yield
        except SettingError as error:
            origin = self._origin(error.key)
            if origin == self.source or origin.startswith("--set"):
                raise InputError(f"{origin}: {error}") from None
            # An inherited key is impossible only together with something set later.
            raise InputError(
                f"{self.source}: {error} The key is inherited from {origin}."
            ) from None

    def _origin(self, key: Key) -> str:
        prefixes = (key[:n] for n in range(len(key), 0, -1))
        return next((self.origins[part] for part in prefixes if part in self.origins), self.source)

    def _merge(self, old: Any, new: Table, at: Key, source: str, folder: Path) -> None:
        if isinstance(old, dict):
            rivals = self.dialect.alternatives.get(at, ())
            if new.get("kind", old.get("kind")) != old.get("kind"):
                old.clear()  # another kind has other keys
            elif any(name in new for name in rivals):
                for name in set(rivals) - set(new):
                    old.pop(name, None)
        for name, value in new.items():
            place: Any = _index(old, name, at, source) if isinstance(old, list) else name
            key = (*at, place)
            current = old.get(place) if isinstance(old, dict) else old[place]
            self.origins[key] = source
            if isinstance(value, _Append):
                kept = current if isinstance(current, list) else []
                old[place] = kept + (value.item if isinstance(value.item, list) else [value.item])
            elif isinstance(value, dict):
                if type(current) in (int, float):
                    current = {"default": current}  # one value for all cells gains exceptions
                elif not isinstance(current, dict | list):
                    current = {}
                old[place] = current
                self._merge(current, value, key, source, folder)
            elif isinstance(value, str | Path) and self.dialect.is_path(key, str(value)):
                old[place] = str(_path(str(value), folder).absolute())
            else:
                old[place] = copy.deepcopy(value)


@dataclass
class _Append:
    item: Any


def _index(items: list[Any], name: str, at: Key, source: str) -> int:
    if not name.isdecimal() or int(name) >= len(items):
        key = ".".join(map(str, at))
        raise InputError(
            f"{source}: {key} is a list of {len(items)}. Number its items from 0, as in "
            f"{key}.0; add one with {key}+={{...}}, or in a file with [[{key}]]."
        )
    return int(name)


def _path(text: str, folder: Path) -> Path:
    return folder / Path(text.replace("\\", "/")).expanduser()


def _read_toml(path: Path, dialect: Dialect) -> Table:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    if len(raw) > LARGEST_FILE:
        raise InputError(
            f"{path}: over {LARGEST_FILE:,} bytes, the limit of a {dialect.noun} file."
        )
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if wide else "utf-8-sig", "replace")
    text = re.sub(r"\r\n?", "\n", text)
    # In "data\new.csv" TOML would see a newline, where Windows users mean a folder.
    names = "|".join(["extends", *(str(key[-1]) for key in dialect.paths)])
    quoted_path = rf'\b(?:{names})\s*=\s*"[^"\n]*"'
    text = re.sub(quoted_path, lambda found: re.sub(r"\\\\?", "/", found[0]), text)
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f'{path}: not valid TOML: {error}. Lines look like key = 3 or key = "text", '
            "with plain quotes and a decimal point."
        ) from None
    # Another code page does no harm in a comment, but would garble a name.
    if garbled := re.search(r"[^'\"]*\ufffd[^'\"]*", repr(table)):
        raise InputError(f"{path}: '{garbled[0]}' is not UTF-8 text. Save the file as UTF-8.")
    return table

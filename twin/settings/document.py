"""A TOML file merged over those it extends, remembering where each key came from."""

import copy
import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import ValidationError

from twin import paths
from twin.errors import InputError, suggest
from twin.settings.fields import Settings
from twin.settings.files import Table, read_toml
from twin.settings.overrides import Override, plain
from twin.settings.problems import Key, SettingError, homes_of, problems_in
from twin.settings.rates import is_rate

S = TypeVar("S", bound=Settings)
_SCHEMAS: dict[str, type[Settings]] = {}  # by noun
_FOLDERS = {"scenario": "scenarios", "policy": "policies"}


@dataclass(frozen=True)
class Dialect:
    """What tells scenario files from policy files."""

    noun: str
    folder: str  # of the bundled ones
    paths: dict[Key, str]  # keys that name a file, whenever their value contains this text
    alternatives: dict[Key, tuple[str, ...]] = field(default_factory=dict)  # one ousts the others
    other_files: str = ""  # what to do with a `{path}` that is no TOML at all
    replaces: dict[Key, tuple[str, ...]] = field(default_factory=dict)  # these keys beside it

    def register(self, schema: type[Settings]) -> None:
        """Let errors in the other kind of file point to this one's keys."""
        _SCHEMAS[self.noun] = schema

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
        if path.is_dir():
            advice = self.other_files.format(path=shlex.quote(str(path)))
            raise InputError(f"{path}: this folder has no {self.noun}.toml. {advice}".strip())
        for noun, bundle in _FOLDERS.items():
            if (paths.bundled(bundle) / f"{name}.toml").is_file() and noun != self.noun:
                place = "after --policy" if noun == "policy" else "first, with no flag"
                raise InputError(f"'{name}' is a {noun}, not a {self.noun}. Give it {place}.")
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
        path_keys = ["extends", *(str(key[-1]) for key in dialect.paths)]
        table = read_toml(path, dialect.noun, path_keys, dialect.other_files)
        return cls.of(dialect, table, str(path), path.parent, (*extending, path.resolve()))

    @classmethod
    def of(
        cls,
        dialect: Dialect,
        keys: Mapping[str, Any],
        source: str,
        folder: Path = Path(),
        extending: tuple[Path, ...] = (),
    ) -> Self:
        """From the keys that a file in `folder` would hold."""
        table, document = plain(keys), cls(dialect, source)
        if (parent := table.pop("extends", None)) is not None:
            try:
                if not isinstance(parent, str | Path):
                    raise InputError(f"should be the name or path of one {dialect.noun}, quoted.")
                base = dialect.locate(parent, folder)
                if base.resolve() in extending:
                    raise InputError(f"'{parent}' leads back to this file. Break the circle.")
            except InputError as error:
                raise InputError(f"{source}: extends: {error}") from None
            document = cls.read(dialect, base, extending)
            document.source = source
            document.table.pop("description", None)
        document._merge(document.table, table, (), source, folder)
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
        self.dialect.register(schema)
        try:
            return schema.model_validate(self.table)
        except ValidationError as error:
            found = problems_in(error, schema, self.table, partial(self._elsewhere, schema))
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

    def _elsewhere(self, schema: type[Settings], key: Key) -> str | None:
        """Where an unknown key belongs, if a scenario was given a policy's, or the reverse."""
        if key == ("policy",) and self.dialect.noun == "scenario":
            return "Name a policy with --policy, and change it with --set policy.KEY=VALUE"
        if len(key) > 1 or homes_of(key, schema):
            return None
        value = self.table[str(key[0])]
        whole = (*key, *value) if isinstance(value, dict) and len(value) == 1 else key
        for noun, other in _SCHEMAS.items():
            if homes := homes_of(whole, other) or homes_of(key, other):
                home = f"policy.{homes[0]}" if noun == "policy" else homes[0]
                return f"It belongs to the {noun}. Did you mean '{home}', with --set?"
        return None

    def _origin(self, key: Key) -> str:
        prefixes = (key[:n] for n in range(len(key), 0, -1))
        return next((self.origins[part] for part in prefixes if part in self.origins), self.source)

    def _merge(self, old: Any, new: Table, at: Key, source: str, folder: Path) -> None:
        from_file = not source.startswith("--set")
        if isinstance(old, dict):
            rivals = self.dialect.alternatives.get(at, ())
            if new.get("kind", old.get("kind")) != old.get("kind"):
                old.clear()  # another kind has other keys
            elif any(name in new for name in rivals):
                for name in set(rivals) - set(new):
                    old.pop(name, None)
            for name in new:
                for replaced in self.dialect.replaces.get((*at, name), ()):
                    old.pop(replaced, None)
        for name, value in new.items():
            place: Any = _index(old, name, at, source) if isinstance(old, list) else name
            key = (*at, place)
            current = old.get(place) if isinstance(old, dict) else old[place]
            self.origins[key] = source
            if isinstance(value, _Append):
                kept = current if isinstance(current, list) else []
                old[place] = kept + (value.item if isinstance(value.item, list) else [value.item])
            elif isinstance(value, dict):
                if type(current) in (int, float) or is_rate(current):
                    current = {"default": current}  # one value for all cells gains exceptions
                elif not isinstance(current, dict | list):
                    current = {}
                old[place] = current
                self._merge(current, value, key, source, folder)
            elif isinstance(value, str | Path) and self.dialect.is_path(key, str(value)):
                old[place] = str(_path(str(value), folder).absolute())
            elif self.dialect.noun == "policy" and "options" in at and from_file:
                old[place] = _beside(value, folder)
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


def _beside(value: Any, folder: Path) -> Any:
    """With each text that names something in `folder` as a path that holds from anywhere.

    A bare word may share a folder's name by chance, so a folder counts only with a slash.
    """
    if isinstance(value, list):
        return [_beside(item, folder) for item in value]
    if isinstance(value, dict):
        return {key: _beside(item, folder) for key, item in value.items()}
    if isinstance(value, str) and value.strip("/"):
        with suppress(OSError, ValueError, RuntimeError):
            if (path := _path(value, folder)).is_file() or ("/" in value and path.is_dir()):
                return str(path.absolute())
    return value


def _path(text: str, folder: Path) -> Path:
    return folder / Path(text.replace("\\", "/")).expanduser()

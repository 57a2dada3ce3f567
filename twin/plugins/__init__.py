"""Users' own classes, such as controllers and forecasters, from a Python file or an entry point."""

import tokenize
import traceback
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from twin import paths
from twin.errors import InputError, suggest
from twin.plugins.imports import Importer


class PluginKind(NamedTuple):
    """A kind of class that users may write."""

    noun: str
    method: str
    signature: str
    group: str  # of entry points


def describe_failure(error: BaseException) -> str:
    """An exception in one line, with the last place in the user's own code that it passed."""
    frames = traceback.extract_tb(error.__traceback__)
    outside = [frame for frame in frames if not paths.is_library(Path(frame.filename))]
    place = ""
    if outside and not isinstance(error, SyntaxError):  # which names its own place
        place = f" ({outside[-1].filename}, line {outside[-1].lineno}, in {outside[-1].name})"
    return f"{type(error).__name__}: {error}{place}"


def read_source(reference: str) -> str:
    path, _ = _split(reference)
    try:
        with tokenize.open(path) as file:
            return file.read()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except (SyntaxError, UnicodeDecodeError):
        raise InputError(f"{path}: not UTF-8 text. Save it as UTF-8.") from None


def load_part(reference: str, source: str | None, options: dict[str, Any], part: PluginKind) -> Any:
    """Build the class that `reference` names, with `options` as its keyword arguments."""
    try:
        if source is None:
            from importlib.metadata import entry_points  # slow to import

            entry = entry_points(group=part.group)[reference]
            build = attrgetter(entry.attr)(Importer().module(entry.module))
        else:
            build = _class_in(reference, source, part)
        built = build(**options)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{reference}: cannot be loaded. {describe_failure(error)}") from error
    if not callable(getattr(built, part.method, None)):
        raise InputError(f"{reference}: a {part.noun} needs a method {part.signature}.")
    return built


def _split(reference: str) -> tuple[Path, str]:
    file, suffix, name = reference.rpartition(".py")
    return Path(file + suffix), name.removeprefix(":")


def _class_in(reference: str, source: str, part: PluginKind) -> Any:
    path, name = _split(reference)
    module = Importer(path.parent).run(source, path)
    classes = {key: value for key, value in vars(module).items() if isinstance(value, type)}
    defined = (key for key, one in classes.items() if one.__module__ == module.__name__)
    own = [key for key in defined if hasattr(classes[key], part.method)]
    if name and name not in classes:
        raise InputError(f"{path}: has no class '{name}'. {suggest(name, own)}")
    if not name and not own:
        raise InputError(f"{path}: needs a class with a method {part.signature}.")
    if not name and len(own) > 1:
        raise InputError(f"{path}: has several {part.noun}s. Name one, as in {path.name}:{own[0]}.")
    return classes[name or own[0]]

"""Users' own controllers, from a Python file or an entry point."""

import tokenize
import traceback
from importlib.metadata import entry_points
from operator import attrgetter
from pathlib import Path
from typing import Any

from twin import paths
from twin.control.base import Controller
from twin.control.imports import Importer
from twin.errors import InputError, suggest

ENTRY_POINTS = "twin.controllers"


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


def load_controller(reference: str, source: str | None, options: dict[str, Any]) -> Controller:
    """Build the class that `reference` names, with `options` as its keyword arguments."""
    try:
        if source is None:
            entry = entry_points(group=ENTRY_POINTS)[reference]
            build = attrgetter(entry.attr)(Importer().module(entry.module))
        else:
            build = _class_in(reference, source)
        controller: Controller = build(**options)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{reference}: cannot be loaded. {describe_failure(error)}") from error
    if not callable(getattr(controller, "step", None)):
        raise InputError(f"{reference}: a controller needs a method step(self, observation).")
    return controller


def _split(reference: str) -> tuple[Path, str]:
    file, suffix, name = reference.rpartition(".py")
    return Path(file + suffix), name.removeprefix(":")


def _class_in(reference: str, source: str) -> Any:
    path, name = _split(reference)
    module = Importer(path.parent).run(source, path)
    classes = {key: value for key, value in vars(module).items() if isinstance(value, type)}
    own = [k for k, c in classes.items() if c.__module__ == module.__name__ and hasattr(c, "step")]
    if name and name not in classes:
        raise InputError(f"{path}: has no class '{name}'. {suggest(name, own)}")
    if not name and not own:
        raise InputError(f"{path}: needs a class with a method step(self, observation).")
    if not name and len(own) > 1:
        raise InputError(f"{path}: has several controllers. Name one, as in {path.name}:{own[0]}.")
    return classes[name or own[0]]

"""Failures that the command line shows as one message, without a traceback."""

import difflib
import importlib
import math
from collections.abc import Iterable
from numbers import Real
from operator import index
from types import ModuleType


class TwinError(Exception):
    """Something went wrong that is not the input's fault. The exit status is 1."""


class InputError(TwinError):
    """Bad input. The message names the file, the place and the fix. The exit status is 2."""


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence offering the choice nearest to `word`, or the choices when none is near."""
    folded = {choice.casefold(): choice for choice in choices}
    if near := difflib.get_close_matches(str(word).casefold(), folded, n=1):
        return f"Did you mean '{folded[near[0]]}'?"
    listed = list(folded.values())
    if not listed:
        return "There are none to choose from."
    return f"Choose from: {', '.join(listed[:20])}{', ...' if len(listed) > 20 else ''}."


def whole_number(name: str, value: object) -> int:
    """3, 3.0 and NumPy's 3 are all 3. Anything else is refused."""
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 != 0:
        raise InputError(f"{name} {value!r}: should be a whole number.")
    return index(math.floor(value))


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise TwinError(
            f"This needs {module}, from the '{extra}' extra. "
            f'In your clone of twin, run: pip install -c constraints.txt ".[{extra}]"'
        ) from error

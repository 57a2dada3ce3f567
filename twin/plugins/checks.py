"""Holding a user's part to its protocol, with errors that name its class and the step."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from twin.errors import InputError
from twin.model import Timeline
from twin.plugins import PluginKind, describe_failure

LARGEST = 1e30  # traces keep forecasts and values as float32


class Misbehaved(Exception):
    """What a user's part did, and what it should do instead."""


def finite(given: Any, advice: str) -> np.ndarray:
    try:
        numbers = np.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError, RuntimeError):
        problem = f"returned {type(given).__name__}, not an array of numbers,"
        raise Misbehaved(problem, advice) from None
    if not (sound := np.abs(numbers) <= LARGEST).all():
        place = np.argwhere(~sound)[0].tolist()
        value = "NaN" if np.isnan(wrong := numbers[tuple(place)]) else f"{wrong:g}"
        raise Misbehaved(
            f"returned {value} in {place}", f"Return finite numbers, below {LARGEST:g}."
        )
    return numbers


@contextmanager
def blamed(part: PluginKind, name: str, timeline: Timeline, step: int) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        known = isinstance(error, Misbehaved)
        problem, detail = error.args if known else ("failed", describe_failure(error))
        when = f"at step {step} ({timeline.iso(timeline.start_of(step))})"
        raise InputError(f"The {part.noun} {name} {problem} {when}. {detail}") from error

"""Trying again, with a longer pause each time."""

import random
import time
from collections.abc import Callable
from typing import TypeVar

from twin.errors import TwinError

FIRST_PAUSE, LONGEST_PAUSE = 0.5, 30.0  # seconds
LONGEST_ASKED = 3600.0
TRIES = 6  # for work that cannot go on without an answer: about 15 seconds

T = TypeVar("T")


class Unavailable(TwinError):
    """A source gave no answer this time, and may give one later."""

    def __init__(self, message: str, after: float = 0) -> None:
        super().__init__(message)
        self.after = min(after, LONGEST_ASKED)  # the seconds that it asked to be left alone


def pause_after(failures: int) -> float:
    """Seconds. They vary a little, so that many clients do not all come back at once."""
    return min(FIRST_PAUSE * 2 ** min(failures - 1, 20), LONGEST_PAUSE) * (1 - _JITTER.random() / 5)


def patiently(work: Callable[[], T], tell: Callable[[str], None]) -> T:
    for failures in range(1, TRIES):
        try:
            return work()
        except Unavailable as error:
            if failures == 1:
                tell(f"{error} Trying again.")
            time.sleep(max(pause_after(failures), error.after))
    try:
        return work()
    except Unavailable as error:
        raise Unavailable(f"{error} Gave up after {TRIES} tries. Check the server.") from None


_JITTER = random.Random()  # its own, since a controller may draw from the shared one

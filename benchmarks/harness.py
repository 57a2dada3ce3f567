"""What every benchmark shares."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple


class Result(NamedTuple):
    """A measurement and its target, if it has one."""

    what: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def met(self) -> bool:
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best wall time of a few tries."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


# VmHWM, because getrusage's peak is inherited from the parent process.
_REPORT_PEAK = """
import atexit, re
from pathlib import Path
atexit.register(
    lambda: print(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
)
"""


def isolated(code: str) -> tuple[float, float]:
    """Wall seconds and peak resident MB of Python `code` in a fresh process, on Linux."""
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _REPORT_PEAK + code], stdout=subprocess.PIPE, text=True, check=True
    )
    return time.perf_counter() - began, int(done.stdout.split()[-1]) / 1024

"""`twin invest` with its defaults, on two workers. It needs two idle cores."""

import os
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.cities import REAL, bengaluru
from benchmarks.harness import Result
from twin.study.invest import invest

PRICES = {"costs.ownership": "1000/d", "targets.availability": 0.99}


def _timed(name: str, scenario: str | Path, overrides: dict, most: float) -> Result:
    with TemporaryDirectory() as folder:
        began = time.perf_counter()
        result = invest(scenario, overrides=overrides, jobs=2, fresh=True, out=folder)
        took = time.perf_counter() - began
    assert not result.failures, result.failures[0]
    detail = next(note for note in result.notes if "simulated" in note).partition(".")[0].lower()
    return Result(f"invest on {name}", took, "s", at_most=most, detail=detail)


def measure() -> Iterator[Result]:
    yield _timed("next-year", "next-year", {}, 60)
    if "TWIN_DATA" in os.environ:
        with TemporaryDirectory() as folder:
            yield _timed("Bengaluru, real set-up", bengaluru(Path(folder)), REAL | PRICES, 600)

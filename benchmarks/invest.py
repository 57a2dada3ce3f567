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
ANNOUNCED = {"announced": True, "notice": "1d"}
RARE_EVENTS = {
    "surges": [
        {"per_year": 19, "start": "2026-06-06T19:00", "duration": "4h", "add": 700}
        | {"cells": ["nightlife-1"], **ANNOUNCED}
    ],
    "outages": [
        {"per_year": 2, "start": "2026-06-03T08:00", "duration": "12h", "loss": 1}
        | {"centre": "office-2", "radius_km": 1.2, **ANNOUNCED}
    ],
    "random_outages": [{"per_year": 12, "duration": ["2h", "8h"]}],
}


def _timed(name: str, scenario: str | Path, most: float | None, **settings: object) -> Result:
    with TemporaryDirectory() as folder:
        began = time.perf_counter()
        result = invest(scenario, jobs=2, fresh=True, out=folder, **settings)
        took = time.perf_counter() - began
    assert not result.failures, result.failures[0]
    detail = next(note for note in result.notes if "simulated" in note).partition(".")[0].lower()
    return Result(f"invest on {name}", took, "s", at_most=most, detail=detail)


def measure() -> Iterator[Result]:
    yield _timed("next-year", "next-year", 60)
    bare = _timed("next-year", "next-year", None, sensitivity=False)
    rare = _timed("next-year", "next-year", None, overrides=RARE_EVENTS)
    what = "invest with three kinds of rare event and sensitivity, against neither"
    yield Result(what, rare.value / bare.value, "times", at_most=2, detail=f"{rare.value:.0f} s")
    if "TWIN_DATA" in os.environ:
        with TemporaryDirectory() as folder:
            city = bengaluru(Path(folder))
            yield _timed("Bengaluru, real set-up", city, 600, overrides=REAL | PRICES)

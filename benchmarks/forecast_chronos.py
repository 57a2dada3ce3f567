"""What a pretrained forecaster does to `joint`'s profit over three days in Bengaluru."""

import os
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import twin
from benchmarks.cities import REAL, bengaluru
from benchmarks.harness import Result

MODEL = "amazon/chronos-bolt-small"
DAYS = {"time.start": "2025-09-22", "time.end": "2025-09-25"}


def measure() -> Iterator[Result]:
    if "TWIN_DATA" not in os.environ:
        yield Result("skipped: set TWIN_DATA to a folder with milan/ and bengaluru/", 0, "")
        return
    with TemporaryDirectory() as folder:
        city = twin.load_scenario(bengaluru(Path(folder)), REAL | DAYS)
    chronos = twin.policy(forecaster="chronos", overrides={"forecast.model": MODEL})
    for name, policy in (("none", "none"), ("joint", "joint"), (f"joint with {MODEL}", chronos)):
        began = time.process_time()
        profit = twin.run(city, policy).mean_profit
        detail = f"{time.process_time() - began:.0f} s of CPU time"
        yield Result(f"profit an hour, {name}", profit, "", detail=detail)

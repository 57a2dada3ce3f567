"""How much of the true overloads drawn bursts give back, and the cost of bursts and latency."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import twin
from benchmarks.cities import bengaluru
from benchmarks.engine import bare_simpy
from benchmarks.harness import Result, isolated, seconds
from twin.model import Bursts

MINUTES = {"bursts": {"length": "1min", "peak": 1.3}}
LATENCY = {"latency": {"service": "20ms", "deadline": "70ms", "workers": 3}, "economics.late": 5}
MEMORY = """
import twin
keys = {{"demand.synthetic": {{"cells": 50, "days": 30 + {days}}}, "bursts.length": "1min"}}
twin.run("demo", "static", overrides=keys | {{"bursts.peak": 1.3}}, out={out!r}, force=True)
"""


def given_back(name: str, fine: np.ndarray, count: int, per_day: int) -> Iterator[Result]:
    """With `count` readings merged into each step, and capacity at their 97th percentile."""
    steps, week = fine.reshape(-1, count, fine.shape[1]), 7 * per_day
    means, capacity = steps.mean(axis=1), np.quantile(fine, 0.97, axis=0)
    peaks = np.divide(steps.max(axis=1), means, out=np.ones(means.shape), where=means > 0)

    def overloads(demand: np.ndarray) -> np.ndarray:
        return np.array([np.maximum(demand - capacity, 0).mean(), (demand > capacity).mean()])

    for source, keys, within in (
        ("means alone", None, None),
        ("the week before", {"sample": steps[:week]}, 20),
        ("peaks", {"peaks": peaks}, 10),
    ):
        drawn = keys and Bursts(count, 0, per_day, **keys).path(means, range(week, len(means)))
        shares = overloads(means[week:] if drawn is None else drawn) / overloads(steps[week:])
        limits = (100 - within, 100 + within) if within else ()
        for what, share in zip(("excess", "time overloaded"), shares, strict=True):
            yield Result(f"{name}, {what} from {source}", 100 * share, "%", *limits)


def measure() -> Iterator[Result]:
    milan = twin.load_scenario("milan").world()
    yield from given_back("Milan by the hour", milan.city.demand[:4320], 6, 24)
    with TemporaryDirectory() as folder:
        out = Path(folder) / "t.h5"
        hours = twin.load_scenario(bengaluru(Path(folder))).city.demand[-720:]
        yield from given_back("Bengaluru by 2 hours", hours, 2, 12)

        def month(policy: str, keys: dict[str, object], repeats: int) -> float:
            return seconds(
                lambda: twin.run("milan", policy, overrides=keys, out=out, force=True), repeats
            )

        bare = seconds(lambda: bare_simpy(len(milan.cells), 10 * len(milan.steps)))
        took = month("static", MINUTES, 3)
        detail = f"{took:.2f} s against {bare:.2f} s"
        yield Result("month with one-minute bursts / bare SimPy", took / bare, "x", None, 3, detail)
        short, long = (isolated(MEMORY.format(days=days, out=str(out)))[1] for days in (10, 100))
        detail = f"{long:.0f} MB against {short:.0f} MB"
        yield Result("peak memory, ten times the steps", long / short, "x", None, 1.25, detail)
        week = {"time.end": "2013-12-08T04:00"}
        plain, timed = (month("joint", keys, 2) for keys in (week, week | LATENCY))
        detail = f"{timed:.1f} s against {plain:.1f} s"
        yield Result(
            "a week under joint, with priced latency", timed / plain, "x", None, 1.5, detail
        )

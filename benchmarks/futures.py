"""Futures drawn from the first part of Milan and Bengaluru, against what really came next.

And how often the interval of a study under `[future]` holds the truth, over many histories.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.cities import bengaluru
from benchmarks.harness import Result
from twin.demand.futures import draw_future, sampling_variance
from twin.demand.synthetic import synthetic_city
from twin.model import DAY, HOUR, City, Timeline
from twin.scenario import load_scenario
from twin.study.statistics import mean_of

SEEDS = 20
HISTORIES, RUNS = 150, (3, 6, 15, 40)
MEASURES = {
    "level, over the history's": "x",
    "99th percentile, over the history's": "x",
    "steps overloaded": "%",
    "length of an overload": "min",
    "error of a look-up, over an honest one": "x",
}


def _figures(history: np.ndarray, days: np.ndarray, minutes: float) -> list[float]:
    """Both are `[day, slot, cell]`. A cell's capacity is its 95th percentile of the history."""
    past, later = np.concatenate(history), np.concatenate(days)
    over = later > np.quantile(past, 0.95, axis=0)
    overloads = np.count_nonzero(np.diff(over, axis=0, prepend=False) & over)
    peaks = [np.quantile(part, 0.99, axis=0).mean() for part in (later, past)]
    length = minutes * over.sum() / max(overloads, 1)
    level = later.mean() / past.mean()
    return [level, peaks[0] / peaks[1], 100 * over.mean(), length, _look_up(history, days)]


def _look_up(history: np.ndarray, days: np.ndarray) -> float:
    """Each next step is forecast from one guide: the day most like the last two hours, or the
    weekday's mean. With copied days, the first would make no error at all.
    """
    window, errors = max(history.shape[1] // 12, 2), np.zeros(2)
    for number, day in enumerate(days, len(history)):
        usual = history[number % 7 :: 7].mean(axis=0)
        for slot in range(window, len(day)):
            recent = slice(slot - window, slot)
            alike = history[np.abs(history[:, recent] - day[recent]).sum(axis=(1, 2)).argmin()]
            off = day[slot - 1 : slot + 1] - np.array([alike, usual])[:, slot - 1 : slot + 1]
            errors += np.abs(off[:, 1] - 0.7 * off[:, 0]).sum(axis=1)
    return errors[0] / errors[1]


def _check(name: str, city: City, known: int, ahead: int) -> Iterator[Result]:
    timeline, cells = city.timeline, len(city.cells)
    day, minutes = timeline.steps_per_day, timeline.step / 60_000
    days = city.demand[: (known + ahead) * day].reshape(-1, day, cells)
    past, stop, flat = city.demand[: known * day], (known + ahead) * day, np.zeros(cells)
    futures = (draw_future(past, timeline, stop, 56 * DAY, flat, seed) for seed in range(SEEDS))
    drawn = np.array([_figures(days[:known], f.reshape(-1, day, cells), minutes) for f in futures])
    real = _figures(days[:known], days[known:], minutes)
    for (what, unit), seeds, truth in zip(MEASURES.items(), drawn.T, real, strict=True):
        detail = f"seeds {seeds.min():.2f} to {seeds.max():.2f}; really {truth:.2f}"
        yield Result(f"{name}: {what}", seeds.mean(), unit, detail=detail)


def _coverage(days: int, percentile: float, day_noise: float) -> Iterator[Result]:
    """One synthetic city is cut into histories of 28 days, and the whole of it gives the truth."""
    timeline, rows = Timeline(0, HOUR, "UTC"), 28 * 24
    demand = synthetic_city(6, HISTORIES * rows, timeline, seed=1)[1]
    demand *= np.random.default_rng(0).lognormal(0, day_noise, (len(demand) // 24, 1)).repeat(24, 0)
    capacity, steps = np.percentile(demand, percentile, axis=0), range(rows, rows + 24 * days)

    def profit(some: np.ndarray) -> float:
        return -np.maximum(some - capacity, 0).mean()

    truth = profit(demand[np.arange(len(demand)) // 24 % 7 < days])
    held = np.zeros((len(RUNS), 2))
    for number, history in enumerate(np.split(demand, HISTORIES)):
        seeds = range(number * RUNS[-1], (number + 1) * RUNS[-1])
        futures = (draw_future(history, timeline, steps.stop, 56 * DAY, 0, seed) for seed in seeds)
        profits = np.array([profit(future) for future in futures])
        doubt = sampling_variance(history, timeline, steps, 56 * DAY)
        for row, runs in enumerate(RUNS):
            for column, shared in enumerate((doubt, 0)):
                _, low, high = mean_of(profits[:runs], most=0, shared=shared)
                held[row, column] += 100 * (low <= truth <= high) / HISTORIES
    for runs, (share, without) in zip(RUNS, held, strict=True):
        what = f"{days} days, {100 - percentile:g}% overloaded, {runs} runs: intervals that hold"
        yield Result(
            what, share, "%", at_least=90, detail=f"{without:.0f}% without the history's doubt"
        )


def measure() -> Iterator[Result]:
    for case in ((7, 95, 0), (7, 99, 0.05), (1, 95, 0.05), (28, 97, 0.05)):
        yield from _coverage(*case)
    if "TWIN_DATA" not in os.environ:
        yield Result("skipped: set TWIN_DATA to a folder with milan/ and bengaluru/", 0, "")
        return
    milan = load_scenario("milan").city
    yield from _check("Milan, late November", milan, known=21, ahead=9)
    yield from _check("Milan, December", milan, known=30, ahead=31)
    with TemporaryDirectory() as folder:
        city = load_scenario(bengaluru(Path(folder))).city
    yield from _check("Bengaluru", city, known=20, ahead=10)

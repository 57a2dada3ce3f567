"""Whether forecasts hold up: as paths, in the dark, on holidays, a week ahead and as quantiles."""

import os
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import twin
from benchmarks.cities import REAL, bengaluru
from benchmarks.harness import Result
from twin.forecast import RidgeSettings, make_forecaster
from twin.forecast.scoring import crps
from twin.model import World

DECILES = np.arange(1, 10) / 10


class Deciles:
    """`ridge`, with all but nine of its quantiles thrown away."""

    def __init__(self, as_samples: bool = False) -> None:
        self._as_samples, self._ridge = as_samples, None

    def start(self, briefing: twin.Briefing) -> None:
        self._briefing = briefing

    def predict(self, history: np.ndarray, horizon: int) -> np.ndarray | twin.Quantiles:
        self._ridge = self._ridge or make_forecaster(RidgeSettings(), self._briefing, horizon)
        values = self._ridge.predict(history).quantiles(*DECILES)
        return values if self._as_samples else twin.Quantiles(DECILES, values)


def _december(world: World) -> tuple[np.ndarray, np.ndarray]:
    """Each day's CRPS 12 steps ahead, and the chances of a high cell that were given and came."""
    ridge, demand = make_forecaster(RidgeSettings(), world.briefing(), 12), world.city.demand
    scores, chances = np.full(len(demand), np.nan), []
    for step in world.steps[:-11]:
        forecast = ridge.predict(demand[:step])
        scores[step] = crps(forecast.samples[:, 11], demand[step + 11]).mean()
        coming = twin.Forecast(forecast.samples[:, :1])
        high = coming.quantiles(0.9)[0, 0]
        chances.append([(coming.samples[:, 0] > high).any(axis=1).mean(), any(demand[step] > high)])
    return np.nanmean(scores.reshape(-1, 144)[30:], axis=1), 100 * np.mean(chances, axis=0)


def _milan() -> Iterator[Result]:
    plain, (said, came) = _december(twin.load_scenario("milan").world())
    what, detail = (
        "some cell passes its 90% level: the chance is off by",
        f"{said:.0f}% for {came:.0f}%",
    )
    yield Result(what, abs(said - came), "pts", at_most=12, detail=detail)
    knowing, _ = _december(twin.load_scenario("milan", {"calendar.country": "IT"}).world())
    christmas = np.isin(np.arange(1, 32), (23, 24, 25, 26))
    for what, days in (("23 to 26 December", christmas), ("the other days", ~christmas)):
        ours, theirs = (1000 * each[days].mean() for each in (knowing, plain))
        most = 60 if days is christmas else theirs
        detail = f"{theirs:.1f} without"
        yield Result(f"1000 x CRPS with holidays, {what}", ours, "", at_most=most, detail=detail)
    week = twin.load_scenario("milan-lean", {"time.end": "2013-12-08T04:00"})
    own, quantiles, samples = (
        twin.run(week, twin.policy(forecaster=forecaster)).mean_profit
        for forecaster in (None, Deciles(), Deciles(as_samples=True))
    )
    detail = f"{samples / own:.2f} as samples"
    yield Result("cost with deciles, over joint's own", quantiles / own, "x", None, 1.1, detail)


def _in_the_dark(name: str, scenario: str | Path, keys: dict, start: str) -> Iterator[Result]:
    """The busiest cell loses its servers and its readings for 14 hours."""
    city = twin.load_scenario(scenario, keys).city
    fault = {"cells": [city.cells.names[city.demand.mean(axis=0).argmax()]], "start": start}
    fault |= {"duration": "14h"}
    down = keys | {"outages": [fault | {"loss": 1}]}
    none, sighted, blind = (
        twin.run(scenario, policy, overrides=changes).mean_profit
        for policy, changes in (
            ("none", down),
            ("joint", down),
            ("joint", down | {"telemetry": [fault]}),
        )
    )
    kept = 100 * (blind - none) / (sighted - none)
    yield Result(f"{name}: joint's gain kept without a dead site's readings", kept, "%", 97)


def _week_ahead(name: str, world: World) -> Iterator[Result]:
    steps, start, demand = 7 * world.timeline.steps_per_day, world.steps.start, world.city.demand
    forecast = make_forecaster(RidgeSettings(), world.briefing(), steps).predict(demand[:start])
    actual = demand[start : start + steps]
    error, last_week = (
        np.abs(guess - actual).mean() for guess in (forecast.mean, demand[start - steps : start])
    )
    detail = f"{(actual > forecast.quantiles(0.9)[0]).mean():.0%} above its 90% level"
    yield Result(
        f"{name}: a week's MAE, over that of the week before", error / last_week, "x", detail=detail
    )


def measure() -> Iterator[Result]:
    for seed in (7, 1, 2, 3):
        keys = {"demand.synthetic.seed": seed}
        yield from _in_the_dark(f"demo, city {seed}", "demo", keys, "2025-05-30T05:00")
    if "TWIN_DATA" not in os.environ:
        yield Result("skipped: set TWIN_DATA to a folder with milan/ and bengaluru/", 0, "")
        return
    day = {"time.start": "2013-12-03", "time.end": "2013-12-04"}
    yield from _in_the_dark("Milan", "milan-lean", day, "2013-12-03T05:00")
    with TemporaryDirectory() as folder:
        city, days = bengaluru(Path(folder)), {"time.start": "2025-09-21", "time.end": "2025-09-28"}
        day = REAL | {"time.start": "2025-09-23", "time.end": "2025-09-24"}
        yield from _in_the_dark("Bengaluru", city, day, "2025-09-23T05:00")
        yield from _week_ahead("Bengaluru", twin.load_scenario(city, days).world())
    yield from _week_ahead("Milan", twin.load_scenario("milan").world())
    yield from _milan()

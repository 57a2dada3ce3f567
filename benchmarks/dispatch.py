"""`joint` beside the simple policies, over steps, set-up times, trip lengths and cities.

A case is met if `joint` trails no simple policy by more than the noise: two standard errors of
their daily differences. Real data is used at its own step and at longer ones.
"""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

import twin
from benchmarks.cities import bengaluru
from benchmarks.harness import Result
from twin.model import MINUTE
from twin.scenario import Scenario, load_scenario

SIMPLE = ("reactive", "static-fit", "none")
SETUPS = (0, 30, 90)  # minutes; packing up takes two thirds as long
TRIPS = (10, 70)  # the mean trip, in minutes


class City(NamedTuple):
    name: str
    scenario: str | Path
    step: int  # minutes
    keys: dict[str, object]


def synthetic(cells: int, trucks: int, seed: int, step: int) -> City:
    """Two weeks after four of history, or four days of minutes, with a surge on most days."""
    surges = {"per_day": 1, "factor": [1.2, 1.8], "duration": ["1h", "3h"], "shape": "ramp"}
    keys = {
        "demand.synthetic": {"cells": cells, "start": "2025-05-01", "days": 42, "seed": seed},
        "fleet.size": trucks,
        "time.tune_end": "2025-05-29",
        "time.start": "2025-05-29",
        "time.end": "2025-06-02" if step == 1 else "2025-06-12",
        "surges": [],
        "random_surges": [surges],
    }
    return City(f"synthetic {cells}", "demo", step, keys)


def cities(folder: Path) -> Iterator[City]:
    for step in (1, 10, 60):
        yield synthetic(8, 3, 101, step)
        yield synthetic(20, 4, 102, step)
    for step in (10, 60):
        yield City("milan-lean", "milan-lean", step, {})
    yield City("Bengaluru", bengaluru(folder), 60, {})


def case(city: City, setup: int, trip: int) -> Scenario:
    keys = city.keys | {"time.step": f"{city.step}min", "time.mode": "continuous"}
    keys |= {"fleet.setup": f"{setup}min", "fleet.packup": f"{setup * 2 // 3}min"}
    trips = load_scenario(city.scenario, keys | {"travel.speed": 1}).city.travel
    speed = trips[trips > 0].mean() / (trip * MINUTE)
    return load_scenario(city.scenario, keys | {"travel.speed": float(speed)})


def daily_profit(scenario: Scenario, policy: str) -> np.ndarray:
    steps = twin.run(scenario, policy).table("steps")
    return steps.groupby(steps.time.dt.date).profit.mean().to_numpy()


def measure() -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        for city, setup, trip in product(cities(Path(folder)), SETUPS, TRIPS):
            scenario = case(city, setup, trip)
            joint = daily_profit(scenario, "joint")
            leads = {policy: joint - daily_profit(scenario, policy) for policy in SIMPLE}
            noise = {key: 2 * one.std(ddof=1) / len(one) ** 0.5 for key, one in leads.items()}
            best = min(SIMPLE, key=lambda policy: leads[policy].mean())
            if behind := [key for key in SIMPLE if leads[key].mean() < -noise[key]]:
                best = behind[0]
            yield Result(
                f"{city.name}, step {city.step}, set-up {setup}, trip {trip}: lead",
                leads[best].mean(),
                "",
                at_least=-round(noise[best], 1),
                detail=f"joint {joint.mean():,.0f}, over {best}",
            )

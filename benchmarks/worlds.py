"""`joint` beside parked trucks in small random worlds, whose prices and times vary widely."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np
import pandas as pd

import twin
from benchmarks.harness import Result
from twin.scenario import Scenario, load_scenario

WORLDS = 100
FIRST, START = datetime(2025, 3, 1), datetime(2025, 3, 16)


def world(seed: int, folder: Path) -> Scenario:
    """A few cells with steady, daily or noisy demand, and some days after two weeks of history."""
    rng = np.random.default_rng(seed)

    def one_of(*choices: object) -> object:
        return choices[rng.integers(len(choices))]

    minutes, cells = int(rng.choice([20, 60, 120, 360])), int(rng.integers(2, 6))
    end = START + timedelta(minutes=minutes * int(rng.integers(24, 73)))
    times = pd.date_range(FIRST, end, freq=f"{minutes}min", inclusive="left")
    days = ((times - FIRST) / timedelta(days=1)).to_numpy()[:, None]
    swing, noise = rng.choice([0, 0.5, 0.9], cells), rng.choice([0, 0.1, 0.3], cells)
    demand = rng.uniform(2, 16, cells) * (
        1 + swing * np.sin(2 * np.pi * (days + rng.random(cells)))
    )
    demand *= rng.lognormal(0, noise, demand.shape)
    file = folder / f"{seed}.parquet"
    pd.DataFrame(demand, columns=list("ABCDE"[:cells])).assign(time=times).to_parquet(file)
    modes = ("operational", "transit", "idle", "setup", "packup")
    prices = [(0, 5, 20, 50), (0, 10, 200), (0, 0, 2, 30), (0, 10, 300), (0, 10, 300)]
    keys = {
        "time": {"start": START, "mode": one_of("slotted", "continuous")},
        "demand": {"file": str(file), "layout": "wide", "time_column": "time"},
        "resources": {
            "load": {"fixed": one_of(0, 5, 10), "unit": one_of(2, 5, 10), "per_demand": 1}
        },
        "economics": {"penalty": f"{one_of(1, 30, 500)}/h", "utility_floor": f"{one_of(0, 30)}/h"},
        "costs": {mode: f"{one_of(*each)}/h" for mode, each in zip(modes, prices, strict=True)},
        "fleet": {"size": int(rng.integers(1, 6))},
        "travel": {"time": one_of("5min", "17min", "1h", "3h")},
    }
    if keys["time"]["mode"] == "continuous":
        keys["fleet"] |= {"setup": one_of("0s", "7min", "1h"), "packup": one_of("0s", "20min")}
    if rng.random() < 0.15:
        keys["fleet"]["driving_hours"] = ["06:00", "09:00"]
    return load_scenario(keys)


def shortfall(scenario: Scenario) -> tuple[float, float]:
    """How much more `joint` costs than `static-fit`, as a share, and its seconds a step."""
    began = process_time()
    joint = twin.run(scenario, "joint")
    took = (process_time() - began) / joint.steps
    parked = twin.run(scenario, "static-fit").mean_profit
    return (parked - joint.mean_profit) / max(-parked, 1e-9), took


def measure() -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        short, took = np.transpose([shortfall(world(n, Path(folder))) for n in range(WORLDS)])
    detail = f"world {short.argmax()}; ahead by over 5% in {np.sum(short < -0.05)} of {WORLDS}"
    yield Result("joint's worst cost over static-fit's", 100 * short.max(), "%", None, 5, detail)
    detail = f"world {took.argmax()}"
    yield Result("the slowest world's mean step", took.max(), "s", at_most=1, detail=detail)

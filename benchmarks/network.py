"""What `joint` earns with neighbours, and what they and a real fleet add to a decision's time."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np

import twin
from benchmarks.cities import REAL, bengaluru
from benchmarks.harness import Result
from benchmarks.scale import START, city
from twin.control import build_controller, load_policy
from twin.model import great_circle_km
from twin.scenario import load_scenario
from twin.sim import Engine

MILAN = REAL | {"time.end": "2013-12-08T04:00", "demand.scale": 1.2}
NEAR_IN_MILAN = {"neighbours.within_km": 1, "neighbours.share": 0.2}
NEAR_IN_BENGALURU = {"neighbours.within_km": 2.5, "neighbours.share": 0.3}
TYPES = {"lorry": {"count": 25}, "van": {"count": 25, "size": 0.5, "setup": "10min"}}


def slowest(keys: dict[str, object]) -> float:
    """The CPU seconds of a decision, apart from the first, which also builds the road network."""
    world = load_scenario("demo", keys).world()
    joint, engine, times = (
        build_controller(load_policy("joint"), world.briefing()),
        Engine(world),
        [],
    )
    while not engine.done:
        began = process_time()
        orders = joint.step(engine.observe())
        times.append(process_time() - began)
        engine.advance(orders)
    return max(times[1:])


def speed() -> Iterator[Result]:
    """An afternoon with demand a fifth higher, so that cells all over the city are full."""
    busy = city(625, 50, 8, START + timedelta(hours=15)) | REAL | {"demand.scale": 1.2}
    cells = load_scenario("demo", busy).city.cells
    nearest = np.argsort(great_circle_km(cells.centres[:, None], cells.centres), kind="stable")
    links = {cells.names[row[0]]: [cells.names[n] for n in row[1:7]] for row in nearest}
    alike = slowest(busy)
    for what, keys in (
        ("six neighbours a cell", busy | {"neighbours": {"links": links, "share": 0.25}}),
        (
            "two types and 5 crews",
            without(busy, "fleet.size") | {"fleet.types": TYPES, "fleet.crews": 5},
        ),
    ):
        took = slowest(keys)
        detail = f"{took:.2f} s against {alike:.2f} s"
        yield Result(f"625 cells, slowest decision with {what}", took / alike, "x", None, 3, detail)


def without(keys: dict[str, object], key: str) -> dict[str, object]:
    return {name: value for name, value in keys.items() if name != key}


def measure() -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        for name, scenario, keys, target in (
            ("Milan", "milan-lean", MILAN | NEAR_IN_MILAN, -8500),
            ("Bengaluru", bengaluru(Path(folder)), REAL | NEAR_IN_BENGALURU, -940),
        ):
            profit = twin.run(scenario, "joint", overrides=keys).mean_profit
            yield Result(f"{name} with neighbours, joint's profit per step", profit, "", target)
    yield from speed()

"""Tiny scenarios with demand written out by hand, for tests of any layer."""

from datetime import UTC, datetime, timedelta

import numpy as np

import twin
from twin import Order
from twin.model import MINUTE, Cells, City, Timeline, to_moment
from twin.scenario import SCENARIOS, Scenario, ScenarioSpec
from twin.scenario.roads import read_roads
from twin.settings import Document, parse_overrides

START = datetime(2025, 1, 6, tzinfo=UTC)
STEP = 10 * MINUTE
QUIET = np.zeros((6, 3))
REAL = {"time.mode": "continuous", "fleet.setup": "3min", "fleet.packup": "1min"}
EVENING = {"time.start": "2025-05-30T17:00", "time.end": "2025-05-30T22:00"}


def when(minutes):
    """The time so many minutes into a town's run."""
    return (START + timedelta(minutes=minutes)).isoformat()


def town(demand, overrides=(), *, history=0, names=None):
    """Cells a, b, c... on a line, 2 km (8 minutes) apart, with `demand[step, cell]`.

    The first `history` rows come before the run. A cell carries a demand of 10, and 10 more for
    each unit serving it. There is one unit, at the first cell.
    """
    demand = np.array(demand, dtype=float)
    names = tuple(names or "abcdefghijklmnopqrstuvwxyz"[: demand.shape[1]])
    table = {
        "time": {"start": START, "step": "10min"},
        "demand": {"file": "written-by-hand.csv"},
        "resources": {"memory": {"fixed": 10, "unit": 10, "per_demand": 1, "delay_weight": 10}},
        "economics": {"penalty": 100, "utility_floor": 20},
        "costs": {"operational": 5, "transit": 2, "idle": 1},
        "fleet": {"size": 1},
    }
    document = Document(SCENARIOS, "town", table).overridden(parse_overrides(overrides))
    spec = document.checked(ScenarioSpec)
    east = np.arange(len(names)) * np.degrees(2 / 6371.0088)
    cells = Cells(names, np.column_stack([np.zeros(len(names)), east]))
    start = to_moment(START, "UTC")
    timeline = Timeline(start - history * STEP, STEP, spec.time.zone)
    travel, detours, _ = read_roads(spec, cells, timeline, (start, timeline.start_of(len(demand))))
    return Scenario("town", spec, City(cells, timeline, demand, travel, detours, synthetic=True))


def moment(minutes):
    return to_moment(START, "UTC") + round(minutes * MINUTE)


def spells(scenario, orders, seed=0):
    """Unit 0's life as (mode, first minute, last minute, cell)."""
    twin.run(scenario, Script(orders), out="t.h5", force=True, seed=seed)
    with twin.open_trace("t.h5") as trace:
        rows = trace.table("units").query("unit == 0")
    zero = rows["start"].min()
    return [
        (
            row.mode,
            *(round((t - zero).total_seconds() / 60, 3) for t in (row.start, row.end)),
            row.cell,
        )
        for row in rows.itertuples()
    ]


def accounts(scenario, orders=None):
    with twin.run(scenario, Script(orders)).open_trace() as trace:
        return trace.accounts()


def watched(scenario, orders=None):
    script = Script(orders)
    twin.run(scenario, script)
    return script


def contents(path):
    """Every series of a trace but the timings."""
    with twin.open_trace(path) as trace:
        decisions = trace.decisions(trace.steps) | trace.wake_ups(trace.steps)
        del decisions["decisions/seconds"], decisions["wakes/seconds"]
        orders = trace.orders(timed=True).tolist()
        return [trace.events().tolist(), orders, *trace.accounts(), decisions]


class Script:
    """Gives `orders[n]` at the n-th epoch of the run, and keeps what it saw."""

    def __init__(self, orders=None):
        self.orders, self.seen, self.demands = orders or {}, [], []

    def step(self, observation):
        self.seen.append(observation)
        self.demands.append(observation.demand.copy())
        return self.orders.get(len(self.seen) - 1, [])


class Wanderer:
    """Gives free units random orders."""

    def __init__(self, seed=0):
        self.seed = seed

    def step(self, observation):
        random = np.random.default_rng([self.seed, observation.step])
        cells = len(observation.cells)
        return [
            Order(unit.index, int(random.integers(cells)), bool(random.random() < 0.7))
            for unit in observation.units
            if unit.free and random.random() < 0.5
        ]


class Restless:
    """Asks to be woken, and gives random orders for random moments, to busy trucks too."""

    wakes = True

    def __init__(self, seed=0):
        self.seed = seed

    def step(self, observation):
        random = np.random.default_rng([self.seed, observation.now])
        end, orders = observation.timeline.start_of(observation.step + 1), []
        for unit in observation.units:
            if unit.ready_at is not None and unit.ready_at < end and random.random() < 0.5:
                at = int(random.choice(range(unit.ready_at, end, MINUTE)))
                cell = int(random.integers(len(observation.cells)))
                orders.append(Order(unit.index, cell, bool(random.random() < 0.7), at))
        return orders

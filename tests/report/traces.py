"""Traces of tiny towns. A cell carries 10, and 10 more for each unit; next door is a step away."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import twin
from tests.towns import Script, town, when
from twin import paths
from twin.control import Forecasting
from twin.model import Cells, Dispatch, Forecast, Reasoning
from twin.plan import make_planner
from twin.plan.settings import JointSettings
from twin.report.incidents.episodes import find_incidents
from twin.report.reading.chronicle import Chronicle
from twin.risk.measures import Expected

AWKWARD = ("</script><b>", "=1+1", "[red]$a_b$ $\\oops{$<!--")
QUIET = np.full((8, 3), 5.0)
REAL = {"time.mode": "continuous", "fleet.setup": "30min", "fleet.packup": "20min"}
NEXT_DOOR = {"neighbours": {"within_km": 2.5, "share": 0.5}}
EVERY_FAULT = {
    "time.mode": "continuous",
    "travel.delay": 0.5,
    "fleet.size": 2,
    "fleet.setup": "3min",
    "fleet.packup": "2min",
    "fleet.reinforcements": [{"start": when(95)}],
    "surges": [{"cells": ["b"], "start": when(33), "duration": "45min", "factor": 2.5}],
    "random_breakdowns": {"time_to_failure": "2h", "time_to_repair": "25min"},
    "outages": [{"cells": ["c"], "start": when(125), "duration": "1h", "loss": 0.5}],
    "traffic": [{"hours": ["01:00", "02:00"], "factor": 2}],
    "closures": [{"between": ["a", "b"], "start": when(150), "duration": "1h"}],
    "telemetry": [{"start": when(60), "duration": "30min"}],
    "order_delays": [{"start": when(200), "duration": "1h", "delay": "14min"}],
}


def traced(demand, controller=None, overrides=(), *, seed=0, located=True, **more):
    """If the trucks' home is "yard", the town has that depot, next along the line."""
    if yard := dict(overrides).get("fleet.home") == "yard":
        more["names"] = [*"abcd"[: np.shape(demand)[1]], "yard"]
        demand = np.pad(demand, ((0, 0), (0, 1)))
    scenario = town(demand, overrides, **more)
    if yard:
        city = replace(scenario.city, cells=replace(scenario.city.cells, depots=1))
        scenario = replace(scenario, city=city)
    if not located:
        city = replace(scenario.city, cells=Cells(scenario.city.cells.names))
        scenario = replace(scenario, city=city)
    out = paths.unused(Path("run.h5").resolve())
    twin.run(scenario, controller or Script(), seed=seed, out=out)
    return out


def cut_short(demand, steps):
    """A trace whose controller failed after so many steps."""

    class Failing:
        def step(self, observation):
            assert observation.step < steps

    out = paths.unused(Path("run.h5").resolve())
    with pytest.raises(twin.TwinError):
        twin.run(town(demand), Failing(), out=out)
    return out


def busy(*spans, steps=8):
    """Quiet, but for each `(cell, first step, stop, demand)`."""
    demand = np.full((steps, 3), 5.0)
    for cell, first, stop, level in spans:
        demand[first:stop, cell] = level
    return demand


def found(trace):
    with twin.open_trace(trace) as run:
        return find_incidents(Chronicle(run))


def only(trace):
    (incident,) = twin.incidents(trace).itertuples()
    return incident


def tells(text, *facts):
    """Whether a text holds these facts, in this order."""
    return re.search(".*".join(rf"(?<!\w){re.escape(str(one))}(?!\w)" for one in facts), text, re.S)


def random_demand(seed, steps=30, cells=4):
    return np.random.default_rng(seed).gamma(3, 2.5, (steps, cells)).round(2)


class Seer(Script, Forecasting):
    """Forecasts `belief[step, cell]`, give or take `spread`, but gives the script's orders."""

    def __init__(self, belief, orders=None, horizon=3, spread=(0,)):
        super().__init__(orders)
        self.horizon, self.reasoning, self.spread = horizon, None, np.array(spread)
        self.belief = np.pad(np.array(belief, dtype=float), ((0, horizon), (0, 0)), mode="edge")

    def step(self, observation):
        coming = self.belief[observation.step :][: self.horizon]
        self.reasoning = Reasoning((0, 0, 0), Forecast(coming + self.spread[:, None, None]))
        return super().step(observation)


class Restless(Seer):
    """Is woken, and gives free trucks random orders, some of them for later in the step."""

    wakes = True

    def __init__(self, seed, belief=((0,) * 4,) * 200, horizon=3, eagerness=0.4):
        super().__init__(belief, horizon=horizon)
        self.random, self.eagerness = np.random.default_rng(seed), eagerness

    def step(self, observation):
        super().step(observation)
        random, end = self.random, observation.timeline.start_of(observation.step + 1)
        return [
            twin.Order(
                truck.index,
                int(random.integers(len(observation.cells))),
                bool(random.random() < 0.8),
                int(random.integers(observation.now, end)) if random.random() < 0.5 else None,
            )
            for truck in observation.units
            if truck.free and random.random() < self.eagerness
        ]


class Planner(Seer):
    """Plans on its belief, and keeps each step's whole value table."""

    def __init__(self, belief, horizon=3):
        super().__init__(belief, horizon=horizon)
        self.kept = []

    def step(self, observation):
        super().step(observation)
        forecast, units = self.reasoning.forecast, observation.units
        assessment = Expected().assess(forecast, observation.economics, len(units))
        places, ready = np.array([(unit.cell, unit.ready_in) for unit in units]).T
        costs = observation.economics.costs
        dispatch = Dispatch(assessment.values, costs, observation.travel, places, ready)
        plan = make_planner(JointSettings()).plan(dispatch)
        self.reasoning = Reasoning((0, 0, 0), forecast, assessment, plan)
        self.kept.append((dispatch, plan))
        return [
            twin.Order(unit.index, int(plan.cell[unit.index, 0]), bool(plan.mode[unit.index, 0]))
            for unit in units
            if unit.free
        ]

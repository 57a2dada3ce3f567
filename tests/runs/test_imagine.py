"""A copy that knows only what a controller knows."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twin
from tests.chaos import chaotic_town
from tests.towns import Restless, town, when

PAST = np.random.default_rng(0).uniform(5, 12, (300, 3))


def imagined(future, keys, seed=1):
    scenario = town(np.vstack([PAST, np.full((20, 3), future)]), keys, history=294)
    simulation = twin.Simulation(scenario)
    simulation.run("reactive", until=when(60))
    return simulation.imagine(seed)


def hazards(minute, duration):
    """Some are under way after an hour, and some come later. None is announced by then."""
    now, later = ({"start": when(start), "duration": duration} for start in (25, minute))
    return {
        "bursts": {"length": "5min", "peak": 1.2},
        "surges": [now | {"add": 4}, later | {"factor": 9, "announced": True, "notice": "5min"}],
        "outages": [now | {"loss": 0.3}, later | {"loss": 1}],
        "breakdowns": [now | {"unit": 0}],
        "telemetry": [now | {"cells": "c"}, later],
        "closures": [now | {"between": ["a", "b"]}, later | {"between": ["b", "c"]}],
    }


def test_two_worlds_with_one_past_are_imagined_alike():
    one, other = imagined(3, hazards(90, "50min")).run(), imagined(30, hazards(150, "2h")).run()
    for name in ("cells", "units"):
        assert one.table(name, when(60)).equals(other.table(name, when(60)))
    assert one.mean_profit != imagined(3, hazards(90, "50min"), seed=2).run().mean_profit


def test_it_meets_what_is_announced_and_its_demand_is_like_the_past():
    match = {"start": when(120), "duration": "30min", "add": 100, "cells": "b", "announced": True}
    simulation = imagined(50, {"surges": [match]})
    for result in (simulation.copy(seed=5).run(), simulation.run()):
        demand = result.table("cells", cells=["b"])["demand"]
        assert np.flatnonzero(demand > 25).tolist() == [12, 13, 14]
        assert demand[15:].mean() == pytest.approx(8.5, abs=2.5)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(0, 9))
def test_an_imagined_run_replays_whenever_it_was_imagined(seed, decisions):
    simulation, controller = (
        twin.Simulation(chaotic_town(seed, history=5, modern=True), wakes=True),
        Restless(seed),
    )
    for turn in range(2):
        for _ in range(decisions):
            if not simulation.done:
                simulation.step(controller.step(simulation.observe()))
        simulation = simulation.imagine(turn)
    result = simulation.run(controller)
    assert twin.replay(result).mean_profit == result.mean_profit


def test_a_fork_cannot_add_to_an_imagined_future():
    with pytest.raises(twin.InputError, match="imagined"):
        twin.fork(imagined(5, {}).run(), "none", when(90), overrides=["outages+={loss=1}"])

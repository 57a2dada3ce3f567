"""Targets for each cell and for latency, bursts, and fleets of several types."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

import twin
from tests.study.invest.shops import PLAIN, YEAR, by_running, invest, options, scorers
from tests.towns import town, when
from twin.study.invest.bounds import Bounds
from twin.study.invest.purchases import Purchase

NO_TRUCKS = PLAIN | {"cells.bays": 0, "costs.ownership": 1}


def test_a_cell_that_fails_every_day_is_named_and_then_mended():
    demand = np.full((50, 10), 5.0)
    demand[:4, 7] = 11
    changes = NO_TRUCKS | {"upgrade.cost": 30}
    lax = invest(town(demand, changes), "none")
    assert (lax.recommended, lax.meets_target, lax.to_json()["worst_cell"]) == (
        "nothing",
        True,
        "h",
    )
    assert "92.00%" in lax.answer
    strict = invest(town(demand, changes | {"targets.cell_availability": 0.95}), "none")
    assert options(strict)[strict.recommended]["upgrades"] == {"h": 1}
    assert options(strict)["nothing"]["missed"] == "cell availability"


def test_the_cloud_is_cheap_but_misses_the_deadline():
    """A third of the demand is over capacity, and the cloud's round trip outlasts the deadline."""
    changes = NO_TRUCKS | {
        "upgrade.cost": 30,
        "offload.cost": 1,
        "latency": {"service": "2ms", "deadline": "20ms", "cloud": "40ms", "workers": 8},
    }
    assert invest(town([[15]] * 6, changes), "none").recommended == "offload"
    result = invest(town([[15]] * 6, changes | {"targets.on_time": 0.95}), "none")
    cloud = options(result)["offload"]
    assert (result.recommended, cloud["missed"]) == ("upgrades", "on time")
    assert cloud["on_time"] == pytest.approx(2 / 3, abs=0.002)
    assert cloud["p95_ms"] > 40 > options(result)["upgrades"]["p99_ms"]
    assert result.places.query("option == 'offload'")["on_time"].item() == cloud["on_time"]
    priced = invest(town([[15]] * 6, changes | {"economics.late": 10}), "none")
    assert priced.recommended == "upgrades"
    assert options(priced)["offload"]["annual_penalty"] == pytest.approx(50 * YEAR, rel=0.01)


def test_bursts_count():
    """The mean fits, and the peaks do not."""
    changes = NO_TRUCKS | {"upgrade.cost": 3}
    assert invest(town([[9]] * 12, changes), "none").recommended == "nothing"
    bursty = town([[9]] * 12, changes | {"bursts": {"length": "2min", "peak": 1.5}})
    result = invest(bursty, "none", runs=2)
    plainly = np.mean(
        [twin.run(result.scenarios["nothing"], "none", seed=s).cost_per_year for s in (0, 1)]
    )
    assert options(result)["nothing"]["annual_cost"] == pytest.approx(plainly)
    assert result.recommended == "upgrades"


class Fitter:
    """Lorries serve a, and vans serve b."""

    def step(self, observation):
        kind = observation.fleet.type_of
        return [
            twin.Order(u.index, int(kind(u.index).name == "van"))
            for u in observation.units
            if u.free
        ]


def mixed(changes=()):
    types = {
        "van": {"count": 0, "size": 0.5, "costs": {"ownership": 25}, "start": "b"},
        "lorry": {"count": 1, "costs": {"ownership": 40}, "start": "a"},
    }
    rows = [f"{when(10 * step)},19,14" for step in range(12)]
    Path("two.csv").write_text("\n".join(["time,a,b", *rows]))
    keys = {
        "time": {"start": when(0)},
        "demand": {"file": "two.csv"},
        "cells": {"centres": {"a": [0, 0], "b": [0, 0.02]}},
        "depots": {"yard": [0.01, 0]},
        "resources": {"load": {"fixed": 10, "unit": 10, "per_demand": 1}},
        "economics": {"penalty": 100, "utility_floor": 0},
        "costs": PLAIN["costs"],
        "upgrade": {"cost": 100},
        "fleet": {"types": types},
    }
    return twin.load_scenario(keys, changes)


def test_it_chooses_how_many_of_each_type_and_leaves_the_depot_out():
    result = invest(mixed(), Fitter())
    best = options(result)[result.recommended]
    assert best["types"] == best["adds"]["types"] == {"van": 1, "lorry": 1}
    assert best["annual_cost"] == pytest.approx(65 * YEAR)
    assert options(result)["nothing"]["availability"] == 0
    assert set(result.places["cell"]) == {"a", "b"}


def test_no_mixed_fleet_beats_its_bound():
    latency = {"service": "10ms", "deadline": "40ms", "workers": 2}
    targets = {"on_time": 0.9, "cell_availability": 0.9}
    scenario = mixed({"latency": latency, "economics.late": 3, "targets": targets})
    scorer = scorers(scenario)[False]
    bounds = Bounds(scorer)
    for vans, lorries, servers in product(range(3), range(2), range(2)):
        one = Purchase((vans, lorries), (servers, 0, 0))
        (missed, cost), bound = by_running(scenario, one, Fitter()), bounds.at_best(one)
        assert bound.cost + (25 * vans + 40 * lorries) * YEAR <= cost * (1 + 1e-9)
        assert scorer.shortfall(bound.lapses) <= missed + 1e-9

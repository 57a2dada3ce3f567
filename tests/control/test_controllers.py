from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import twin
from tests.towns import town, when
from twin.control import POLICIES
from twin.control.parking import best_parking
from twin.scenario import load_scenario

PERSISTENCE = {"policy.forecast.kind": "persistence"}
EVENING = {"time.start": "2025-05-30T17:00", "time.end": "2025-05-30T19:00"}


def traced(scenario, policy, overrides=()):
    twin.run(scenario, policy, overrides=overrides, out="t.h5", force=True)
    return twin.open_trace("t.h5")


def serving(scenario, policy, overrides=()):
    with traced(scenario, policy, overrides) as trace:
        return trace.accounts().operational_units


@given(st.integers(0, 10**6))
def test_static_fit_finds_the_best_parking_by_brute_force(seed):
    random = np.random.default_rng(seed)
    keys = {"economics.penalty": float(random.choice([0, 0.3, 100]))}
    briefing = (
        town(random.uniform(0, 35, (3, 3)) * random.random(3), keys, history=2).world().briefing()
    )

    def profit(cells):
        counts = np.bincount(np.array(cells, dtype=int), minlength=3)
        return briefing.economics.value(briefing.history, counts).sum(1).mean() - 4 * len(cells)

    choices = [c for n in range(4) for c in combinations_with_replacement(range(3), n)]
    found = [post.cell for post in best_parking(briefing, briefing.fleet.types * 3)]
    assert profit(found) == pytest.approx(max(map(profit, choices)))


def test_static_fit_takes_over_a_fork_without_swapping_parked_units():
    scenario = town([[15, 0, 15]] * 9, {"fleet.size": 2, "fleet.start": ["a", "c"]}, history=1)
    twin.run(scenario, "static", overrides={"policy.cells": ["c", "a"]}, out="t.h5")
    assert twin.fork("t.h5", "static-fit", when(40)).driving == twin.replay("t.h5").driving


def test_static_goes_by_training_demand_alone():
    demand = [[1, 5, 0], [1, 5, 0], [0, 0, 99], *[[99, 0, 0]] * 3]
    scenario = town(demand, {"time.train_end": when(-10)}, history=3)
    assert serving(scenario, "static")[-1].tolist() == [0, 1, 0]


def test_greedy_takes_the_busiest_cells_with_least_driving():
    scenario = town([[0, 9, 8, 1]] * 4, {"fleet.size": 2, "fleet.start": ["d", "a"]}, history=1)
    with traced(scenario, "greedy", PERSISTENCE) as trace:
        assert trace.orders()[:2].tolist() == [(1, 0, 2, 1), (1, 1, 1, 1)]


def test_reactive_sends_the_nearest_unit_it_can_spare():
    fleet = {"fleet.size": 3, "fleet.start": ["a", "b", "c"]}
    scenario = town([[0, 0, 12, 0]] * 2 + [[0, 0, 12, 9.5]] * 4, fleet, history=1)
    assert serving(scenario, "reactive")[[1, -1]].tolist() == [[0, 0, 1, 0], [0, 0, 1, 1]]


REAL = {"time.mode": "continuous", "fleet.setup": "30min", "fleet.packup": "20min"}


def test_reactive_does_not_pack_up_in_a_lull_shorter_than_setting_up_again():
    flickering = [[15, 0], [2, 0]] * 10
    assert serving(town(flickering, history=1), "reactive")[:, 0].sum() == 10
    assert serving(town(flickering, REAL, history=1), "reactive")[3:, 0].all()


@pytest.mark.parametrize("policy", ["reactive", "static-fit", "joint"])
def test_simple_policies_and_joint_keep_to_bays_and_driving_hours(policy):
    limits = {"fleet.driving_hours": ["01:00", "23:00"], "cells.bays": {"a": 1, "b": 0, "c": 1}}
    scenario = town([[0, 30, 25]] * 20, REAL | limits | {"fleet.size": 2}, history=1)
    result = twin.run(scenario, policy, overrides=PERSISTENCE if policy == "joint" else ())
    assert not any(result.lapsed_orders.values())
    assert result.table("cells").operational_units.tolist()[-3:] == [0, 0, 1]


@pytest.mark.parametrize(("price", "trucks"), [(0.1, 0), (50, 1)])
def test_reactive_leaves_an_overload_to_the_cloud_where_that_is_cheaper(price, trucks):
    cloud = {"offload.cost": price, "offload.limit": 20}
    assert serving(town([[0, 15]] * 5, cloud, history=1), "reactive")[-1, 1] == trucks


def test_an_announced_surge_is_met_in_time_and_counted_once():
    surge = {"cells": "c", "start": when(40), "duration": "30min", "factor": 3}
    demand = np.full((11, 3), 5)
    unannounced = twin.run(
        town(demand, {"surges": [surge]}, history=1), "joint", overrides=PERSISTENCE
    )
    assert unannounced.violations == 3
    announced = town(demand, {"surges": [surge | {"announced": True}]}, history=1)
    with traced(announced, "joint", PERSISTENCE) as trace:
        assert trace.summary().violations == 0
        assert trace.array("forecast/mean")[:, 0, 2].tolist() == [5] * 4 + [15] * 3 + [5] * 3


@pytest.mark.parametrize("policy", POLICIES.bundled())
def test_changing_demand_after_a_time_changes_no_order_or_forecast_up_to_it(policy):
    scenario = load_scenario("demo", EVENING)
    cut = scenario.world().steps[6]
    demand = scenario.city.demand.copy()
    demand[cut:] = demand[cut:, ::-1] * 3
    seen = []
    for version in (scenario, replace(scenario, city=replace(scenario.city, demand=demand))):
        with traced(version, policy) as trace:
            past = range(trace.steps.start, cut + 1)
            decisions = trace.decisions(past)
            del decisions["decisions/seconds"]
            seen.append((trace.orders(past).tolist(), decisions))
    np.testing.assert_equal(*seen)


@pytest.mark.parametrize("policy", POLICIES.bundled())
def test_every_policy_runs_through_every_fault(policy):
    def window(minute, duration="40min"):
        return {"start": f"2025-05-30T17:{minute}", "duration": duration}

    others = [f"{kind}-{n}" for kind in ("office", "nightlife", "station") for n in (1, 2)]
    faults = {
        "time.mode": "continuous",
        "fleet": {
            "setup": "2min",
            "packup": "1min",
            "reinforcements": [{"start": "2025-05-30T18:30"}],
        },
        "travel.delay": 0.4,
        "surges": [window(35) | {"factor": 40, "announced": True}, window(12) | {"factor": 0}],
        "breakdowns": [window(41, "25min") | {"unit": unit} for unit in range(3)],
        "outages": [window(22) | {"loss": 1}],
        "traffic": [{"hours": ["17:00", "18:00"], "factor": 3}],
        "closures": [
            window("00", "20min") | {"between": ["office-3", c]} for c in [*others, "nightlife-3"]
        ],
        "telemetry": [window(15), window(55) | {"delay": "20min"}],
        "order_delays": [window(20) | {"delay": "13min"}],
    }
    if policy == "a2c":  # another timing and fleet mean training anew, so keep that short
        faults |= {"policy.a2c.steps": 400, "time.tune_end": "2025-05-16T08:00"}
    summary = twin.run("demo", policy, overrides=EVENING | faults, out="t.h5")
    assert summary.complete and np.isfinite(summary.mean_profit)
    assert twin.replay("t.h5") == summary


@pytest.mark.parametrize("policy", ["uranus", "joint", "static", "static-fit"])
def test_too_little_history_is_refused_before_the_run(policy, tmp_path):
    with pytest.raises(twin.InputError, match=r"time\.(start|train_end)"):
        twin.run("demo", policy, overrides=["time.start=2025-05-01"], out="t.h5")
    assert not list(tmp_path.iterdir())

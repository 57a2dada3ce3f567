"""`joint` in the engine, with dear moves, neighbours, storms, bursts and a real fleet."""

from pathlib import Path

import numpy as np
import pytest

import twin
from tests.towns import EVENING, town, when
from twin.scenario import load_scenario

PERSISTENCE = {"policy.forecast.kind": "persistence"}
REAL = {"time.mode": "continuous", "fleet.setup": "6min", "fleet.packup": "4min"}
TYPES = {"lorry": {"count": 1}, "van": {"count": 1, "size": 0.5, "setup": "2min"}}


def joint(scenario):
    return twin.run(scenario, "joint", overrides=PERSISTENCE)


def serving(result):
    """`[step, cell]`."""
    return result.table("cells").operational_units.to_numpy().reshape(result.steps, -1)


@pytest.mark.parametrize("size", [1, 5])
@pytest.mark.parametrize("dear", ["transit", "setup"])
def test_a_move_that_takes_hours_to_pay_is_made(dear, size):
    keys = REAL | {f"costs.{dear}": 400, "economics.penalty": 2, "fleet.size": size}
    scenario = town([[0, 15, 0]] * 36, keys, history=6)
    parked, planned = twin.run(scenario, "static-fit"), joint(scenario)
    assert serving(planned)[-1].tolist() == [0, 1, 0]
    assert planned.mean_profit == pytest.approx(parked.mean_profit, rel=0.01)


def test_a_move_that_would_not_pay_in_weeks_is_not_made():
    scenario = town([[0, 15]] * 12, {"costs.transit": 1e6, "economics.penalty": 2}, history=6)
    assert joint(scenario).driving == 0


def test_a_truck_serves_one_cell_to_relieve_two_others():
    near = {"neighbours.within_km": 2.5, "neighbours.share": 0.3}
    scenario = town([[13, 10, 13]] * 8, near, history=1)
    twin.run(scenario, "joint", overrides=PERSISTENCE, out="t.h5")
    with twin.open_trace("t.h5") as trace:
        assert trace.accounts().operational_units[-1].tolist() == [0, 1, 0]
        assert not trace.accounts().excess[-1].any()
        kept = trace.array("decisions/last_unit_gain")[-1, 0, 1]
    with_it, without = (
        scenario.world().economics.serve(np.array([13, 10, 13]), np.array([0, n, 0])).value.sum()
        for n in (1, 0)
    )
    assert kept == pytest.approx(with_it - without)


def test_no_truck_is_sent_where_a_neighbour_has_room():
    near = {"neighbours.within_km": 2.5, "neighbours.share": 0.3, "economics.utility_floor": 0}
    assert not serving(joint(town([[0, 13, 0]] * 6, near, history=1))).any()


@pytest.mark.parametrize("timing", [{}, REAL])
def test_with_notice_a_truck_serves_from_the_start_of_an_outage_to_its_end(timing):
    outage = {"cells": "c", "start": when(60), "duration": "30min", "loss": 1}
    results = [
        joint(town([[5, 5, 5]] * 14, timing | {"outages": [outage | notice]}, history=1))
        for notice in ({}, {"announced": True})
    ]
    assert [result.violations > 0 for result in results] == [True, False]
    assert not serving(results[1])[-2:].any()


def test_a_cell_whose_bursts_overload_it_gets_the_truck():
    bursts = {"bursts.length": "2min", "bursts.peak": {"default": 1, "b": 1.8}}
    scenario = town([[8, 8]] * 12, bursts | {"economics.utility_floor": 0}, history=4)
    assert serving(joint(scenario))[-1].tolist() == [0, 1]


def test_a_price_on_lateness_brings_a_truck_to_a_cell_that_is_only_busy():
    keys = {"latency": {"service": "20ms", "deadline": "70ms", "workers": 1}}
    keys |= {"economics.utility_floor": 0}
    for price, trucks in ((0, 0), (10, 1)):
        scenario = town([[1, 9]] * 6, keys | {"economics.late": price}, history=1)
        assert serving(joint(scenario))[-1].tolist() == [0, trucks]


@pytest.mark.parametrize("cells", [3, 12], ids=["exhaustively", "by responses"])
def test_the_lorry_goes_where_a_van_would_not_do(cells):
    """The van's cell is the dearer one, so the lorry would take it if it chose first."""
    keys = REAL | {"fleet.size": None, "fleet.types": TYPES, "fleet.start": "b"}
    keys |= {"economics.penalty": {"default": 100, "a": 1000}}
    result = joint(town([[14, 0, 19] + [0] * (cells - 3)] * 8, keys, history=1))
    assert not result.table("cells").excess.tolist()[-cells:][2]
    assert result.table("orders").groupby("unit").cell.last().tolist() == ["c", "a"]


@pytest.mark.parametrize("timing", [{}, REAL, REAL | {"travel.delay": 0.5}])
def test_no_order_waits_for_a_crew(timing):
    demand = np.random.default_rng(0).choice([2, 18], (4, 6)).repeat(7, axis=0)
    scenario = town(demand, timing | {"fleet.size": 4, "fleet.crews": 1}, history=1)
    assert twin.run(scenario, "reactive").crew_wait_hours > 0
    result = joint(scenario)
    assert result.crew_wait_hours == 0
    assert result.mean_profit > twin.run(scenario, "none").mean_profit


@pytest.mark.parametrize("crews", [None, 1])
@pytest.mark.parametrize("timing", [{}, REAL])
def test_trucks_are_at_home_in_home_hours_and_work_outside_them(timing, crews):
    keys = {"fleet.size": 3, "fleet.home": "a", "fleet.home_hours": ["03:05", "03:45"]}
    keys |= {"fleet.crews": crews} if crews else {}
    result = joint(town([[0, 18, 18, 18]] * 36, timing | keys, history=1))
    assert result.away_hours == 0
    assert serving(result)[[10, -1], 1:].all()


@pytest.mark.parametrize("policy", ["joint", "reactive", "static-fit", "static", "greedy"])
def test_policies_run_on_a_mixed_fleet_with_a_depot(policy):
    yard = (load_scenario("demo").city.cells.centres[0] + 0.01).tolist()
    keys = REAL | EVENING | {"fleet.size": None, "fleet.types": TYPES, "depots.yard": yard}
    keys |= {"fleet.home": "yard", "fleet.start": "yard", "demand.scale": 2}
    keys |= PERSISTENCE if policy in ("joint", "greedy") else {}
    result = twin.run("demo", policy, overrides=keys)
    assert serving(result).sum(axis=1).max() == pytest.approx(2)
    assert not any(result.lapsed_orders.values())


def test_the_papers_planner_refuses_a_mixed_fleet():
    scenario = town(
        [[14, 19]] * 8,
        {"fleet.size": None, "fleet.types": {"a": {"count": 1}, "b": {"count": 1, "size": 0.5}}},
        history=2,
    )
    with pytest.raises(twin.InputError, match=r"fleet\.types.*joint"):
        twin.run(scenario, "uranus-fast", overrides=PERSISTENCE)


def test_a_plan_in_a_file_is_a_policy_in_runs_comparisons_and_forks():
    scenario = town([[0, 15]] * 9, history=1)
    for minute, violations in ((20, 3), (40, 5)):  # a changed file is never taken for the old one
        Path("plan.csv").write_text(f"truck,cell,at\n0,b,{when(minute)}\n")
        assert twin.run(scenario, "plan.csv", out="t.h5", force=True).violations == violations
        assert twin.fork("t.h5", start=when(10)).violations == violations
        compared = twin.compare(scenario, ["plan.csv"], jobs=1).table
        assert compared.set_index("policy").violations["plan"] == violations
    with pytest.raises(twin.InputError, match=r"nowhere\.csv"):
        twin.policy("nowhere.csv")

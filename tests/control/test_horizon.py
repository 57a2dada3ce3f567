"""How far `joint` looks, and what is said when a policy cannot see far enough."""

import numpy as np
import pytest

import twin
from tests.towns import town, when
from twin.control import build_controller, load_policy
from twin.model import HOUR, MINUTE
from twin.plan import joint
from twin.scenario import load_scenario

PERSISTENCE = {"policy.forecast.kind": "persistence"}
REAL = {"time.mode": "continuous", "fleet.setup": "30min", "fleet.packup": "20min"}
OVERLOADED = [[0, 15]] * 25  # b needs the truck, which starts at a


def grid(keys, **changes):
    policy = load_policy("joint", {"forecast.kind": "persistence"} | changes)
    keys = keys | {"demand.synthetic.start": "2025-05-28", "demand.synthetic.days": 3}
    keys |= {"time.train_end": "2025-05-29"}
    return build_controller(policy, load_scenario("demo", keys).world().briefing()).grid


@pytest.mark.parametrize("step", ["1min", "10min", "1h"])
def test_the_horizon_and_the_slots_follow_the_moves_whatever_the_step(step):
    found = grid(REAL | {"time.step": step, "travel.time": "10min"})
    assert 4 * HOUR <= found.slots[-1] <= 4 * HOUR + 10 * MINUTE
    assert 5 * MINUTE <= found.slot <= 10 * MINUTE
    assert len(found.leads) <= 30


@pytest.mark.parametrize(("cells", "hours"), [(250, 4), (251, 2)])
def test_a_city_of_many_cells_looks_two_moves_ahead(cells, hours):
    found = grid(REAL | {"travel.time": "10min", "demand.synthetic.cells": cells})
    assert found.slots[-1] == hours * HOUR


def test_a_horizon_may_be_a_duration():
    assert grid({}, horizon="2h").slots[-1] == grid({}, horizon=12).slots[-1] == 2 * HOUR


@pytest.mark.parametrize("horizon", [0, 289, "soon", "4", 2.5])
def test_a_horizon_that_is_none_of_those_is_refused(horizon):
    with pytest.raises(twin.InputError, match=r'horizon.*a duration such as "4h", or "auto"'):
        load_policy("joint", {"horizon": horizon})


@pytest.mark.parametrize("planner", ["joint", "greedy"])
@pytest.mark.parametrize("horizon", range(5, 10))
def test_the_warning_comes_just_when_a_serving_truck_is_never_sent(planner, horizon):
    scenario = town([[15, 0]] * 5 + OVERLOADED, REAL | {"travel.time": "20min"}, history=1)
    keys = PERSISTENCE | {"policy.plan.kind": planner, "policy.horizon": horizon}
    result = twin.run(scenario, "joint", overrides=keys | {"policy.discount": 1})
    assert bool(result.warnings) == (horizon <= 7)
    if result.warnings:
        assert "Set policy.horizon=auto" in result.warnings[0]
    if planner == "greedy":  # joint may pack up for its own sake, and then reach the cell
        assert bool(result.driving) != bool(result.warnings)


def test_the_fix_that_the_warning_names_works():
    scenario = town(OVERLOADED, {"travel.time": "70min"}, history=1)
    short = twin.run(scenario, "joint", overrides=PERSISTENCE | {"policy.horizon": 6})
    fitting = twin.run(scenario, "joint", overrides=PERSISTENCE | {"policy.horizon": "auto"})
    assert (short.violations, len(short.warnings)) == (24, 1)
    assert (fitting.violations, len(fitting.warnings)) == (7, 0)


def test_a_truck_leaves_between_readings_to_serve_from_the_start_of_a_surge():
    surge = {"cells": "b", "start": when(120), "duration": "1h", "add": 15, "announced": True}
    keys = REAL | {"surges": [surge], "fleet.setup": "3min", "fleet.packup": "2min"}
    scenario = town(np.zeros((20, 2)), keys | {"travel.time": "4min"}, history=1)
    result = twin.run(scenario, "joint", overrides=PERSISTENCE)
    assert result.violations == 0
    assert result.table("cells").operational_units.sum() == pytest.approx(6, abs=0.3)


def test_a_surge_in_part_of_a_step_is_met_though_its_mean_would_fit():
    surge = {"cells": "b", "start": when(64), "duration": "3min", "add": 15, "announced": True}
    scenario = town(np.zeros((12, 2)), {"surges": [surge]}, history=1)
    assert twin.run(scenario, "none").violations == 1
    assert twin.run(scenario, "joint", overrides=PERSISTENCE).violations == 0


def test_falling_back_to_greedy_is_counted(monkeypatch):
    scenario = town(OVERLOADED[:6], history=1)
    assert not any(twin.run(scenario, "joint", overrides=PERSISTENCE).fallbacks.values())
    monkeypatch.setattr(joint, "ARCS", 0)
    result = twin.run(scenario, "joint", overrides=PERSISTENCE)
    assert result.fallbacks["greedy"] == result.table("steps").fallbacks.sum() == 5


def test_reaching_the_work_limit_is_counted():
    scenario = town(
        [[21, 21, 0]] * 6,
        {"economics.penalty": 1, "economics.utility_floor": 100, "fleet.size": 3},
        history=1,
    )
    keys = PERSISTENCE | {"policy.horizon": 4}
    assert not any(twin.run(scenario, "joint", overrides=keys).fallbacks.values())
    limited = twin.run(scenario, "joint", overrides=keys | {"policy.plan.work_limit": 0})
    assert limited.fallbacks["work limit"] > 0

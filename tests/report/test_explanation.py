import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import twin
from tests.report.traces import (
    AWKWARD,
    EVERY_FAULT,
    Planner,
    Seer,
    busy,
    cut_short,
    random_demand,
    tells,
    traced,
)
from tests.towns import Script, Wanderer, town, when
from twin.model import IDLE, OPERATIONAL, TRANSIT
from twin.report import explain
from twin.report.explain.orders import advice


def lives(cell, left, travel):
    """Every way for a free unit to spend so many steps, as (mode, cell) for each."""
    if not left:
        yield []
        return
    firsts = [[(IDLE, cell)], [(OPERATIONAL, cell)]]
    firsts += [
        [(TRANSIT, to)] * steps for to, steps in enumerate(travel[cell]) if 0 < steps <= left
    ]
    for first in firsts:
        yield from (first + rest for rest in lives(first[0][1], left - len(first), travel))


def worth(dispatch, plan, unit, life):
    """What a unit adds to the whole value table, given the others' plans."""
    total, last = 0, dispatch.values.shape[2] - 1
    for lead, (mode, cell) in enumerate(life):
        there = (plan.mode[:, lead] == OPERATIONAL) & (plan.cell[:, lead] == cell)
        others, values = np.delete(there, unit).sum(), dispatch.values[lead, cell]
        gain = values[min(others + 1, last)] - values[min(others, last)]
        total += gain * (mode == OPERATIONAL) - dispatch.costs[mode]
    return total


def test_a_decision_worked_by_hand():
    demand = [[0, 0], [0, 15], [0, 15]]
    (unit,) = explain(traced(demand, Planner(demand)), when(3))["units"]
    assert unit["order"] == {"cell": "b", "serve": True}
    drive, serve = unit["plan"]
    assert (drive["mode"], drive["end"], drive["gain"]) == ("transit", when(10), None)
    # Serving saves a penalty of 500, and lifts utility from the floor of -20 to -10 / 5.
    assert (serve["mean"], serve["fixed_capacity"], serve["gain"]) == (15, 10, 2 * 518)
    assert unit["value"] == 2 * 518 - 2 - 2 * 5
    assert [leg["mode"] for leg in unit["next_best"]["plan"]] == ["idle", "transit", "operational"]
    assert unit["next_best"]["value"] == 518 - 1 - 2 - 5


@pytest.mark.parametrize("seed", range(3))
def test_values_match_brute_force_on_the_whole_value_table(seed):
    demand = 1.5 * random_demand(seed, steps=5, cells=3)
    planner, checked = Planner(demand), 0
    with twin.open_trace(traced(demand, planner, {"fleet.size": 2})) as trace:
        told = [explain(trace, when(10 * step)) for step in range(5)]
    for epoch, (dispatch, plan) in zip(told, planner.kept, strict=True):
        for n, unit in enumerate(epoch["units"]):
            chosen = list(zip(plan.mode[n].tolist(), plan.cell[n].tolist(), strict=True))
            assert unit["value"] == pytest.approx(worth(dispatch, plan, n, chosen), abs=0.01)
            if unit["ready_in"]:
                assert unit["order"] is unit["next_best"] is None
                continue
            work = [(mode, mode != TRANSIT and cell) for mode, cell in chosen]
            best = max(
                worth(dispatch, plan, n, life)
                for life in lives(dispatch.cell[n], 3, dispatch.travel.tolist())
                if life[0] != chosen[0] and [(m, m != TRANSIT and c) for m, c in life] != work
            )
            assert unit["next_best"]["value"] == pytest.approx(best, abs=0.01)
            checked += 1
    assert checked >= 5


def test_a_policy_without_plans_shows_its_orders_and_what_it_saw():
    told = explain(traced([[1, 2], [3, 14]], Script({1: [twin.Order(0, "b")]})), when(10))
    assert told["units"][0]["order"] == {"cell": "b", "serve": True}
    assert told["units"][0]["plan"] is told["cells"][1]["mean"] is None
    assert [told["cells"][1][key] for key in ("last_reading", "demand", "excess")] == [2, 14, 4]


def test_a_forecast_without_a_plan_is_shown():
    cell = explain(traced([[1]], Seer([[7]], spread=(-1, 1))), when(0))["cells"][0]
    assert [cell[key] for key in ("mean", "sigma", "q05", "q95", "guarded")] == [7, 1, 6, 8, None]
    assert cell["last_reading"] is None


def test_each_part_of_a_fork_has_its_own_policy_horizon_and_fleet():
    demand = random_demand(0, steps=6)
    original = traced(demand, Planner(demand, horizon=2))
    twin.fork(original, Planner(demand, 4), when(20), overrides={"fleet.size": 2}, out="more.h5")
    twin.fork("more.h5", "none", when(40), out="last.h5")
    told = [explain("last.h5", when(minutes)) for minutes in (10, 30, 50)]
    assert [(one["policy"], one["horizon"], len(one["units"])) for one in told] == [
        ("Planner", 2, 1),
        ("Planner", 4, 2),
        ("none", 0, 2),
    ]
    json.dumps(told, allow_nan=False)


def test_faults_are_named():
    with twin.open_trace(traced(random_demand(0), Wanderer(), EVERY_FAULT)) as trace:
        told = explain(trace, when(70))
    assert told["disturbances"] == ["surge 1", "readings missing", "trips take 2 times as long"]
    assert told["cells"][0]["readings_missing"] == 2


def test_a_time_that_the_trace_does_not_hold_is_refused():
    with pytest.raises(twin.InputError, match="outside the trace"):
        explain(cut_short([[1]] * 5, 2), when(20))


@pytest.mark.parametrize("at", ["19:10", "yesterday", "2031-01-01T00:00", "0001-01-01"])
def test_every_time_that_an_error_offers_is_accepted(at):
    trace = traced([[1]] * 5)
    with pytest.raises(twin.InputError) as refusal:
        explain(trace, at)
    offered = re.findall(r"\d{4}-\d\d-\d\dT[\d:+]+\d", str(refusal.value).replace(at, ""))
    assert offered and [explain(trace, time)["time"] for time in offered] == offered
    assert explain(trace)["time"] == when(40)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"time.step": "10min", "time.end": "2026-06-01T12:00", "cells.bays": 1, "fleet.size": 3},
        {"fleet.driving_hours": ["06:00", "18:00"], "travel.delay": 0.3},
    ],
)
def test_in_real_minutes_no_other_plan_is_worth_more_than_the_one_that_joint_chose(changes):
    fixed = {"policy.horizon": "4h"}  # or it would also count the time after
    result = twin.run("next-year", "joint", overrides={"time.end": "2026-06-02"} | fixed | changes)
    with result.open_trace() as trace:
        told = [explain(trace, f"2026-06-01T{hour:02}:00") for hour in range(5, 12)]
    trucks = [truck for one in told for truck in one["units"] if truck["ready_in"] == 0]
    assert sum(bool(truck["elsewhere"]) for truck in trucks) >= 3
    for truck in trucks:
        for other in filter(None, (truck["next_best"], truck["elsewhere"])):
            assert other["value"] <= truck["value"] + 0.01
        if other := truck["elsewhere"]:
            served = [leg["cell"] for leg in other["plan"] if leg["mode"] == "operational"]
            assert other["without"] not in served


def test_a_move_that_pays_only_after_the_horizon_is_said_to():
    city = town(np.tile([5, 10.1], (600, 1)), {"costs.transit": 400}, history=590)
    simulation = twin.Simulation(city)
    controller, seen = simulation.controller("joint"), simulation.observe()
    (order,) = advice(seen, controller.step(seen), controller, simulation.summary().labels)
    assert order.worth < 0 and tells(order.reason, "horizon", "at b", "after")
    told = explain(twin.run(city, "joint"), when(0))
    assert told["units"][0]["next_best"]["value"] > told["units"][0]["value"]
    assert tells(told._repr_html_(), "more", "horizon", "serving b", "after")


def test_an_own_forecaster_is_named_and_its_forecast_shown():
    class Steady:
        def predict(self, history, horizon):
            return (
                np.full((3, horizon, history.shape[1]), 7.0) + np.array([-1, 0, 1])[:, None, None]
            )

    result = twin.run(town(busy(), history=4), twin.policy("joint", forecaster=Steady()))
    told = twin.explain(result)
    assert "Steady" in told["forecast"]["kind"]
    assert [told["cells"][0][key] for key in ("mean", "q05", "q95")] == [7, 6, 8]


def test_a_notebook_shows_tables_in_which_names_stay_text():
    demand = busy((1, 1, 3, 15))
    told = explain(traced(demand, Planner(demand), names=AWKWARD), when(0))
    page = ElementTree.fromstring(f"<div>{told._repr_html_()}</div>")
    assert len(page.findall("table")) == 2
    assert set(AWKWARD) <= {cell.text for cell in page.iter("td")}
    assert json.loads(json.dumps(told)) == told

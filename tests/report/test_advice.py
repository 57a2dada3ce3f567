import re

import numpy as np
import pytest

import twin
from tests.report.traces import REAL, Planner, Restless, busy, random_demand, tells
from tests.towns import Script, town, when
from twin import Order
from twin.report.explain.orders import advice


def advised(simulation, controller, reasoning=None):
    seen = simulation.observe()
    orders = controller.step(seen)
    rows = advice(seen, orders, controller, simulation.summary().labels, reasoning)
    simulation.step(orders)
    return rows


def test_an_order_has_its_reason_and_its_worth_over_staying_put():
    demand = [[0, 0], [0, 15], [0, 15]]
    simulation = twin.Simulation(town(demand, {"money.currency": "EUR"}))
    (one,) = advised(simulation, Planner(demand))
    assert one.words == "drive to b at 00:00, serving from 00:10"
    assert tells(one.reason, "serve b", "00:10", "00:30", "1,036 EUR", "up to 15", 10)
    assert one.worth == (2 * 518 - 2 - 2 * 5) - (-3 * 1)  # idling costs 1 a step


def test_a_truck_with_no_order_is_told_of_its_next_work():
    demand = busy((1, 3, 5, 15))
    simulation = twin.Simulation(town(demand))
    (one,) = advised(simulation, Planner(demand, horizon=5))
    assert one == (0, None, "wait at a", "", None, "serve b from 00:30")


def test_a_controller_without_plans_gets_words_and_the_last_reading():
    script = Script({0: [Order(0, "a")], 4: [Order(0, "b", at=when(45))]})
    simulation = twin.Simulation(town(busy((1, 3, 5, 15)), REAL))
    told = [advised(simulation, script)[0] for _ in range(5)]
    assert [one.words for one in told[:2] + told[3:]] == [
        "set up at 00:00, serving a from 00:30",
        "carry on, serving a from 00:30",
        "keep serving a",
        "pack up at 00:45, drive to b, serving from 01:43",
    ]
    assert "demand there was 15 against" in told[4].reason and told[4].worth is None


@pytest.mark.parametrize("changes", [{}, REAL, {"time.mode": "continuous"}])
def test_the_times_in_the_words_come_true(changes):
    simulation, controller = twin.Simulation(town(random_demand(0, 60), changes)), Restless(1)
    promised = set()
    while not simulation.done:
        (one,) = advised(simulation, controller)
        if one.order and one.order.serve and one.order.at is None:
            promised.add(("abcd"[one.order.cell], re.search(r"from (\S+)$", one.words)[1]))
    stays = simulation.summary().table("units").query("mode == 'operational'")
    began = set(zip(stays.cell, stays.start.dt.strftime("%H:%M"), strict=True))
    promised = {one for one in promised if one[1] < "10:00"}
    assert len(promised) >= 2 and promised <= began


def test_joint_gives_no_order_that_is_worth_less_than_none_even_when_it_keeps_its_plan():
    changes = REAL | {"time.step": "1h", "fleet.setup": "10min", "fleet.packup": "5min"}
    simulation = twin.Simulation("next-year", overrides=changes | {"time.end": "2026-06-03"})
    controller, last, worths = simulation.controller("joint"), None, []
    while not simulation.done:
        rows = advised(simulation, controller, last)
        last = controller.reasoning or last
        worths += [one.worth for one in rows if one.order]
        assert all(one.reason for one in rows if one.order)
    assert len(worths) > 8 and np.min(worths) >= -0.01

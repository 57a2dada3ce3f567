"""Neighbours, dead sites and storms. With NEXT_DOOR, a and c can hand half their demand to b."""

import numpy as np
import pytest

import twin
from tests.report.traces import (
    EVERY_FAULT,
    NEXT_DOOR,
    QUIET,
    Planner,
    Restless,
    Seer,
    busy,
    found,
    only,
    random_demand,
    tells,
    traced,
)
from tests.towns import Script, town, when
from twin import Order
from twin.report.explain.orders import advice
from twin.report.reading.chronicle import Chronicle
from twin.report.reading.loads import loads

STORM = {"cells": ["c"], "start": when(40), "duration": "30min", "loss": 1}


def test_what_neighbours_take_is_no_incident():
    assert twin.incidents(traced(busy((0, 4, 5, 15)), None, NEXT_DOOR)).empty


def test_its_neighbours_were_full_too():
    demand = busy((0, 4, 5, 14), (1, 4, 5, 9))
    incident = only(traced(demand, Seer(busy((0, 4, 5, 14))), NEXT_DOOR))
    assert (incident.cause, incident.cost) == ("neighbours_full", 300)
    assert tells(incident.detail, "neighbours were full too", "b took 1", 4)
    assert only(traced(demand, Seer(demand), NEXT_DOOR)).cause == "policy_choice"


def test_neighbours_are_not_blamed_for_what_they_cannot_reach():
    share = {"neighbours": {"within_km": 2.5, "share": 0.1}}
    incident = only(traced(busy((0, 4, 5, 20)), Seer(QUIET), share))
    assert (incident.cause, incident.cost) == ("forecast_missed", 800)
    assert tells(incident.detail, "neighbours took 2") and "full" not in incident.detail


def test_the_whole_fleet_is_judged_with_the_neighbours_help():
    assert only(traced(busy((0, 4, 5, 24)), None, NEXT_DOOR)).cause == "policy_choice"
    incident = only(traced(busy((0, 4, 5, 26)), None, NEXT_DOOR))
    assert incident.cause == "fleet_too_small" and tells(incident.detail, "capacity of 25", 26)


@pytest.mark.parametrize(
    ("at_a", "at_b", "cause"),
    [(5, 10, "neighbours_full"), (14, 10, "units_unavailable"), (5, 12, "neighbours_full")],
)
def test_a_truck_is_needed_if_any_cell_would_be_overloaded_without_it(at_a, at_b, cause):
    """The truck serves b. Only a and b are linked, and c's neighbour d is full."""
    demand = np.tile([at_a, at_b, 5, 10.0], (8, 1))
    demand[4, 2] = 15
    links = {"neighbours": {"links": {"a": ["b"], "b": ["a"], "c": ["d"]}, "share": 0.5}}
    trace = traced(demand, Script({0: [Order(0, "b")]}), links | {"fleet.start": "b"})
    assert only(trace).cause == cause


def test_an_outage_next_door_can_be_the_sudden_one():
    outage = {"outages": [STORM | {"cells": ["b"], "loss": 0.5, "duration": "10min"}]}
    demand = busy((0, 0, 8, 13))
    incident = only(traced(demand, Seer(demand), NEXT_DOOR | outage | {"fleet.start": "c"}))
    assert (incident.cell, incident.cause) == ("a", "sudden_outage")
    assert tells(incident.detail, "capacity of 13", "cut it to 10")


def test_an_announced_outage_is_no_surprise():
    sudden, announced = (
        found(traced(QUIET, Seer(QUIET), {"outages": [STORM | more]}))[0]
        for more in ({}, {"announced": True, "notice": "30min"})
    )
    assert sudden.costs == {"sudden_outage": 1000, "policy_choice": 500}
    assert announced.costs == {"policy_choice": 1500}


def test_a_site_with_no_backhaul_has_no_cloud_to_count_on():
    changes = {"offload": {"cost": 1, "limit": 8}, "fleet.size": 0}
    assert twin.incidents(traced(QUIET, None, changes | {"outages": [STORM]})).empty
    incident = only(traced(QUIET, None, changes | {"outages": [STORM | {"backhaul": "down"}]}))
    assert incident.cost == 1500 and "cloud" not in incident.detail
    assert tells(incident.detail, "capacity of 0", "backhaul down")


@pytest.mark.parametrize("seed", range(4))
def test_all_that_is_shown_adds_up_to_the_engines_accounts(seed):
    storms = {"per_day": 30, "duration": "25min", "loss": 1, "backhaul": "down", "radius_km": 2.5}
    changes = EVERY_FAULT | NEXT_DOOR | {"offload": {"cost": 1, "limit": 1}}
    changes |= {"random_outages": [storms | ({"notice": "15min"} if seed % 2 else {})]}
    with twin.open_trace(
        traced(1.3 * random_demand(seed), Restless(seed), changes, seed=seed)
    ) as run:
        accounts, table = run.accounts(), twin.incidents(run)
        tables, loans = loads(run, run.steps)
        overloads = Chronicle(run).overloads
    assert table.cost.sum() == pytest.approx(accounts.penalty.sum())
    assert table.steps.sum() == np.count_nonzero(accounts.excess) > 0
    assert sum(one.end - one.start for one in overloads) / 600_000 == pytest.approx(
        accounts.overloaded.sum()
    )
    handed_on, taken = np.zeros((2, *accounts.demand.shape))
    np.add.at(handed_on, (loans["step"], loans["cell"]), loans["amount"])
    np.add.at(taken, (loans["step"], loans["lender"]), loans["amount"])
    assert handed_on == pytest.approx(accounts.handed_on) and taken == pytest.approx(
        tables["taken"]
    )


def test_a_truck_serves_one_cell_to_relieve_another():
    demand = busy((0, 3, 8, 16), (1, 0, 8, 10))
    changes = NEXT_DOOR | {"cells.bays": {"a": 0}, "fleet.start": "b"}

    class Helper(Planner):
        def step(self, observation):
            super().step(observation)
            plan = self.reasoning.plan
            plan.cell[:], plan.mode[:] = 1, twin.model.OPERATIONAL
            return [Order(0, "b")]

    told = twin.explain(traced(demand, Helper(demand, horizon=5), changes), when(0))
    (truck,) = told["units"]
    assert truck["plan"][0]["relieves"] == ["a"]
    assert tells(truck["reason"], "serve b", "to relieve a", "For a", "up to 16")
    assert tells(told._repr_html_(), "serves b, to relieve a")
    seen = twin.Simulation(town(demand, changes)).observe()
    helper = Helper(demand, horizon=5)
    (order,) = advice(seen, helper.step(seen), helper, twin.scenario.Labels())
    assert tells(order.words, "serve b", "to relieve a")
    later = twin.explain("run.h5", when(40))
    assert later["loans"] == [{"cell": "a", "lender": "b", "amount": 6}]
    assert [(one["handed_on"], one["taken"]) for one in later["cells"]] == [(6, 0), (0, 6), (0, 0)]
    alone = twin.explain(traced(demand, Helper(demand, horizon=5), {"fleet.start": "b"}), when(0))
    assert alone["units"][0]["plan"][0]["relieves"] == []


class Told:
    """A forecaster that knows what is to come."""

    def __init__(self, demand):
        self.demand = np.pad(demand, ((0, 50), (0, 0)), mode="edge")

    def predict(self, history, horizon):
        return np.repeat(self.demand[None, len(history) :][:, :horizon], 2, axis=0)


def test_joint_moves_ahead_of_an_announced_outage_and_says_so():
    demand = busy(steps=12)
    outage = {"outages": [STORM | {"announced": True, "notice": "40min"}]}
    simulation = twin.Simulation(town(demand, outage, history=2))
    controller = simulation.controller(twin.policy("joint", forecaster=Told(demand)))
    reasons = []
    while not simulation.done:
        orders = controller.step(seen := simulation.observe())
        reasons += [
            one.reason for one in advice(seen, orders, controller, simulation.summary().labels)
        ]
        simulation.step(orders)
    assert tells(next(filter(None, reasons)), "ahead of", "outage", "c", "00:40", "capacity of 0")


def test_the_map_shows_who_takes_whose_demand_and_which_sites_are_down(show):
    outages = [STORM, STORM | {"cells": ["a"], "loss": 0.2, "start": when(50)}]
    tab = show(traced(busy((1, 0, 8, 8)), None, NEXT_DOOR | {"outages": outages}))
    assert tab.inner_text("#now").endswith("00:40")
    arrow, lender, cell = map(tab.locator, (".loan", "[data-cell='1']", "[data-cell='2']"))
    assert arrow.get_attribute("data-loan") == "2 1"
    assert lender.bounding_box()["x"] < arrow.bounding_box()["x"] < cell.bounding_box()["x"]
    assert tab.get_attribute("polygon.dead", "points") == cell.get_attribute("points")
    lender.hover()
    assert tells(tab.inner_text("#tip"), "from neighbours 2", "b takes 2 from c")
    drawn = []
    for step in (3, 5, 4):
        tab.fill("#slider", str(step))
        drawn.append([tab.locator(one).count() for one in (".loan", ".map .dead", ".map .outage")])
    assert drawn == [[0, 0, 0], [1, 1, 1], [1, 1, 0]]

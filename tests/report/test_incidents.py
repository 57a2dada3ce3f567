from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import twin
from tests.report.traces import (
    EVERY_FAULT,
    QUIET,
    Restless,
    Seer,
    busy,
    cut_short,
    found,
    only,
    random_demand,
    tells,
    traced,
)
from tests.towns import Script, Wanderer, town, when
from twin import Order
from twin.model import NO_ROAD
from twin.report import incidents
from twin.report.incidents.causes import CAUSES
from twin.report.reading.chronicle import Chronicle


def test_violations_are_grouped_by_cell_and_ranked_by_cost():
    table = incidents(traced(busy((0, 1, 3, 11), (0, 4, 5, 13), (1, 2, 5, 12))))
    assert table[["cell", "steps", "cost", "peak_excess"]].to_numpy().tolist() == [
        ["b", 3, 600, 2],
        ["a", 1, 300, 3],
        ["a", 2, 200, 1],
    ]
    assert (table.start[0], table.end[0]) == (pd.Timestamp(when(20)), pd.Timestamp(when(50)))


def test_no_incidents_give_the_same_columns():
    some = incidents(traced(busy((0, 1, 2, 11))))
    for none in (incidents(traced(QUIET)), incidents(cut_short(QUIET, 0))):
        assert none.empty and list(none) == list(some) and str(none.start.dt.tz) == "UTC"


def test_the_whole_fleet_was_not_enough():
    assert only(traced(busy((1, 4, 5, 20.5)))).cause == "fleet_too_small"
    assert only(traced(busy((1, 4, 5, 20)))).cause == "policy_choice"
    assert only(traced(busy((1, 4, 5, 11)), None, {"fleet.size": 0})).cause == "fleet_too_small"


def test_the_fleet_is_judged_with_outages_and_without_units_yet_to_join():
    outage = {"outages": [{"cells": ["b"], "loss": 0.5}]}
    assert only(traced(busy((1, 4, 5, 16)), None, outage)).cause == "fleet_too_small"
    late = {"fleet.reinforcements": [{"start": when(60)}]}
    assert only(traced(busy((1, 4, 5, 25)), None, late)).cause == "fleet_too_small"


def test_a_unit_was_on_its_way():
    incident = only(traced(busy((2, 4, 7, 15)), Script({3: [Order(0, "c")]})))
    assert (incident.cause, incident.steps) == ("unit_on_its_way", 1)
    assert tells(incident.detail, "Truck 0", "00:30", "at a", "00:50")


@pytest.mark.parametrize(
    "slow",
    [{"time.mode": "continuous", "fleet.setup": "4min"}, {"order_delays": [{"delay": "10min"}]}],
)
def test_a_unit_that_sets_up_or_awaits_its_order_is_on_its_way(slow):
    assert only(traced(busy((0, 4, 7, 15)), Script({4: [Order(0, 0)]}), slow)).cause == (
        "unit_on_its_way"
    )


def test_a_unit_sent_to_idle_is_no_help():
    orders = Script({3: [Order(0, "c", serve=False)]})
    assert only(traced(busy((2, 4, 7, 15)), orders)).cause == "policy_choice"


def test_all_units_were_busy():
    incident = only(traced(busy((0, 0, 8, 15), (1, 4, 5, 15)), Script({0: [Order(0, "a")]})))
    assert incident.cause == "units_unavailable" and tells(incident.detail, "truck 0", "needed")


@pytest.mark.parametrize("belief", [5, 15])
def test_a_busy_fleet_comes_before_a_missed_forecast_which_is_still_named(belief):
    seer = Seer(busy((1, 4, 5, belief)), {0: [Order(0, "a")]})
    incident = only(traced(busy((0, 0, 8, 15), (1, 4, 5, 15)), seer))
    assert incident.cause == "units_unavailable"
    assert ("Nor did the forecast" in incident.detail) == (belief == 5)


def test_a_unit_that_serves_where_it_is_not_needed_is_spare():
    assert only(traced(busy((1, 4, 5, 15)), Script({0: [Order(0, "a")]}))).cause == "policy_choice"


@pytest.mark.parametrize(("freed", "cause"), [(2, "policy_choice"), (3, "units_unavailable")])
def test_a_unit_must_be_spare_in_time_to_make_the_trip(freed, cause):
    demand = busy((0, 0, freed, 15), (2, 4, 5, 15))
    assert only(traced(demand, Script({0: [Order(0, "a")]}))).cause == cause


def test_a_unit_driving_to_another_need_is_busy():
    demand = busy((1, 3, 4, 15), (2, 4, 8, 15))
    assert only(traced(demand, Script({2: [Order(0, "c")]}))).cause == "units_unavailable"


def test_all_units_were_broken():
    incident = only(traced(busy((1, 4, 5, 15)), None, {"breakdowns": [{"unit": 0}]}))
    assert incident.cause == "units_unavailable" and tells(incident.detail, "truck 0", "broken")


def test_a_breakdown_is_to_blame_until_a_spare_unit_could_have_come():
    fleet = {"fleet.size": 2, "fleet.start": ["a", "c"]}
    fleet |= {"breakdowns": [{"unit": 0, "start": when(25)}]}
    (incident,) = found(traced(busy((0, 0, 8, 11)), Script({0: [Order(0, 0)]}), fleet))
    assert tells(incident.detail, "Truck 0", "broke down", "00:25")
    # The policy learns of it at 00:30, and a unit sent then serves from 00:50.
    assert incident.costs == {"units_unavailable": 250, "policy_choice": 300}


def test_a_unit_with_no_road_is_neither_spare_nor_on_its_way():
    scenario = town(busy((2, 4, 5, 15)))
    travel = np.where(np.eye(3), 0, NO_ROAD)
    scenario = replace(scenario, city=replace(scenario.city, travel=travel))
    twin.run(scenario, Script({3: [Order(0, "c")]}), out="islands.h5")
    incident = only("islands.h5")
    assert incident.cause == "units_unavailable"
    assert tells(incident.detail, "truck 0", "lapsed", "00:30", "no road")


def test_the_forecast_missed_it():
    incident = only(traced(busy((2, 4, 5, 15)), Seer(QUIET)))
    assert incident.cause == "forecast_missed"
    assert tells(incident.detail, "00:20", "up to 5", "capacity of 10", 15)


@pytest.mark.parametrize(
    ("fault", "since"),
    [
        ({"start": when(15)}, "00:10"),
        ({"start": when(15), "delay": "15min"}, "00:20"),
        ({"start": when(15), "duration": "20min"}, None),  # they had come again by the last chance
        ({"start": when(45)}, None),  # or stopped only after it
        ({"cells": ["b"]}, None),
    ],
)
def test_a_forecast_is_not_blamed_for_readings_that_had_not_come(fault, since):
    seer = Seer(QUIET)
    incident = only(traced(busy((2, 6, 7, 15)), seer, {"telemetry": [{"cells": ["c"]} | fault]}))
    assert bool(seer.seen[4].age[2]) == bool(since)
    assert incident.cause == ("readings_missing" if since else "forecast_missed")
    assert not since or tells(incident.detail, "readings", since)


def test_a_missed_forecast_is_the_cause_of_the_late_trip_that_follows_it():
    (incident,) = found(traced(busy((2, 3, 8, 15)), Seer(QUIET, {4: [Order(0, "c")]})))
    assert incident.costs == {"forecast_missed": 1500} and "too late" in incident.detail


def test_an_incident_takes_its_costliest_cause_and_names_the_others():
    incident = only(traced(busy((2, 3, 8, 15)), Script({4: [Order(0, "c")]})))
    assert incident.cause == "unit_on_its_way" and "not to go (33% of it)" in incident.detail


def test_the_forecast_that_counts_is_the_last_that_left_time_to_go():
    class Belated(Seer):
        def step(self, observation):
            self.belief[4, 2] = 15 if observation.step >= 3 else 5
            return super().step(observation)

    demand = busy((2, 4, 5, 15))
    assert only(traced(demand, Belated(QUIET))).cause == "forecast_missed"
    assert only(traced(demand, Belated(QUIET), {"fleet.start": "b"})).cause == "policy_choice"


@pytest.mark.parametrize(
    ("belief", "cause"), [(10, "forecast_missed"), (12, "forecast_too_low"), (13, "policy_choice")]
)
def test_a_forecast_misses_only_if_it_shows_no_overload(belief, cause):
    assert only(traced(busy((2, 4, 5, 15)), Seer(busy((2, 4, 5, belief))))).cause == cause


def test_an_outage_is_unforeseen_only_until_it_is_known():
    outage = {"outages": [{"cells": ["b"], "start": when(40), "loss": 0.6}]}
    (incident,) = found(traced(QUIET, Seer(QUIET), outage))
    assert incident.costs == pytest.approx({"sudden_outage": 100, "policy_choice": 300})
    assert "outage of 60%" in incident.detail


def test_a_fork_is_judged_by_the_policy_then_in_charge():
    original = traced(busy((1, 2, 3, 16), (1, 6, 7, 15)), Seer(QUIET))
    twin.fork(original, "none", when(40), out="fork.h5")
    assert incidents("fork.h5").cause.tolist() == ["forecast_missed", "policy_choice"]


@pytest.mark.parametrize("seed", range(6))
def test_incidents_account_for_every_violation_under_every_fault(seed):
    with twin.open_trace(
        traced(random_demand(seed), Wanderer(seed), EVERY_FAULT, seed=seed)
    ) as run:
        table, summary = incidents(run), run.summary()
    assert table.steps.sum() == summary.violations > 0
    assert table.cost.sum() == pytest.approx(summary.mean_penalty * summary.steps)
    assert table.cost.is_monotonic_decreasing and set(table.cause) <= set(CAUSES)


@pytest.mark.parametrize("seed", range(6))
def test_the_fleet_read_from_a_trace_is_what_the_controller_saw(seed):
    witness = Restless(seed)
    with twin.open_trace(traced(random_demand(seed), witness, EVERY_FAULT, seed=seed)) as run:
        chronicle = Chronicle(run)
    assert chronicle.edges[:-1][chronicle.decides].tolist() == [seen.now for seen in witness.seen]
    for seen in witness.seen:
        fleet = [column[chronicle.row_at(seen.now)] for column in chronicle.fleet]
        present, _, free, place, deployed, *_ = fleet
        assert present.sum() == len(seen.units)
        assert [(n, place[n], deployed[n]) for n in np.flatnonzero(free)] == [
            (truck.index, truck.cell, truck.serves) for truck in seen.units if truck.free
        ]

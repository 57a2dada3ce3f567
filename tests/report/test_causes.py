"""Causes when trucks take real time, and when they meet bays, hours and the cloud."""

import re
from copy import deepcopy

import numpy as np
import pytest

import twin
from tests.report.traces import (
    EVERY_FAULT,
    REAL,
    Planner,
    Restless,
    Seer,
    busy,
    found,
    only,
    tells,
    traced,
)
from tests.towns import Script, when
from twin import Order
from twin.model import HOUR, MINUTE
from twin.report.incidents.causes import Causes
from twin.report.reading.chronicle import Chronicle
from twin.sim import Engine
from twin.trace import orders_given

LONG = 24  # steps
CALM = busy(steps=LONG)
NUMBER = r"([\d,]+(?:\.\d+)?)"


@pytest.mark.parametrize(("serving", "last"), [(False, "01:20"), (True, "01:00")])
def test_the_last_chance_allows_for_setting_up_and_for_packing_up_only_if_needed(serving, last):
    seer = Seer(CALM, {0: [Order(0, "a", serving)]}, horizon=12)
    incident = only(
        traced(busy((1, 12, 13, 15), steps=LONG), seer, REAL | {"travel.time": "10min"})
    )
    assert incident.cause == "forecast_missed" and incident.detail.startswith(f"At {last}")


def test_a_step_is_split_where_a_later_decision_would_have_been_in_time():
    class Belated(Seer):
        def step(self, observation):
            self.belief[4, 1] = 15 if observation.step >= 4 else 5
            return super().step(observation)

    # The trip takes 8 of the step's 10 minutes, as it may with hourly data.
    (incident,) = found(traced(busy((1, 4, 5, 15)), Belated(busy()), {"time.mode": "continuous"}))
    assert incident.costs == pytest.approx({"forecast_missed": 400, "policy_choice": 100})


def test_a_truck_that_is_told_to_leave_later_is_on_its_way_only_from_then():
    orders = Script({4: [Order(0, "b", at=when(41))]})
    (incident,) = found(traced(busy((1, 4, 5, 15)), orders, {"time.mode": "continuous"}))
    assert incident.costs == pytest.approx({"policy_choice": 50, "unit_on_its_way": 400})
    assert tells(incident.detail, "00:40", "at a", "00:41", "00:49")


def test_a_truck_that_sets_up_after_a_missed_forecast_is_late_because_of_it():
    seer = Seer(CALM, {11: [Order(0, "b")]}, horizon=12)
    incident = only(traced(busy((1, 12, 20, 15), steps=LONG), seer, REAL))
    assert incident.cause == "forecast_missed" and "sent at 01:50, too late" in incident.detail


@pytest.mark.parametrize("timing", [{"travel.time": "70min"}, REAL])
def test_a_short_horizon_is_the_cause_until_its_advice_is_followed(timing):
    demand = busy((1, 16, 18, 15), steps=LONG)
    incident = only(traced(demand, Seer(demand, horizon=4), timing))
    assert incident.cause == "horizon_too_short" and "only 40 min ahead" in incident.detail
    enough = (
        int(re.search(r"policy.horizon=auto, or to at least (\d+)min", incident.detail)[1]) // 10
    )
    assert only(traced(demand, Seer(demand, horizon=enough), timing)).cause == "policy_choice"
    assert only(traced(demand, Seer(demand, horizon=enough - 1), timing)).cause == incident.cause


@pytest.mark.parametrize("policy", ["joint", "greedy", "uranus-gp"])
def test_no_built_in_policy_is_said_to_choose_what_it_could_not_reach(policy):
    changes = ["travel.time=70min", "policy.horizon=3", "policy.forecast={kind='persistence'}"]
    changes += ["time.start=2025-05-30T06:00:00", "time.end=2025-05-30T12:00:00"]
    result = twin.run("demo", policy, overrides=changes)
    causes = twin.incidents(result).groupby("cause").cost.sum()
    assert causes.idxmax() == "horizon_too_short" and "policy_choice" not in causes
    truck = twin.explain(result, "2025-05-30T09:00")["units"][0]
    assert {one["minutes"] for one in truck["out_of_reach"]} == {70}


def test_no_truck_is_blamed_for_what_none_could_reach_since_the_start():
    incident = only(traced(busy((2, 0, 2, 15))))
    assert incident.cause == "units_unavailable" and "too far away" in incident.detail


@pytest.mark.parametrize(("belief", "cause"), [(5, "forecast_missed"), (15, "policy_choice")])
def test_a_truck_that_had_just_driven_away_is_named(belief, cause):
    seer = Seer(busy((0, 4, 5, belief)), {0: [Order(0, "a")], 3: [Order(0, "c")]})
    incident = only(traced(busy((0, 4, 5, 15)), seer))
    assert incident.cause == cause and "could have stayed for 00:40" in incident.detail
    assert tells(incident.detail, "Truck 0", "00:30", "to c")


def test_a_spare_truck_that_was_soon_needed_where_it_stood_is_said_to_be():
    demand = busy((1, 4, 5, 11), (0, 5, 8, 19))
    incident = only(traced(demand, Script({0: [Order(0, "a")]})))
    assert tells(incident.detail, "00:50", "needed for a")


@pytest.mark.parametrize(("bays", "demand", "cause"), [(0, 15, "no_bay"), (1, 25, "no_bay")])
def test_bays_limit_what_the_fleet_could_have_done(bays, demand, cause):
    changes = {"fleet.size": 2, "cells.bays": {"b": bays}}
    assert only(traced(busy((1, 4, 5, demand)), None, changes)).cause == cause
    assert only(traced(busy((2, 4, 5, demand)), None, changes)).cause == "policy_choice"


def test_driving_hours_are_the_cause_unless_the_need_was_seen_within_them():
    demand, hours = busy((1, 6, 7, 15)), {"fleet.driving_hours": ["23:00", "00:25"]}
    assert only(traced(demand, Seer(demand, horizon=5), hours)).cause == "policy_choice"
    assert only(traced(demand, Seer(demand, horizon=3), hours)).cause == "outside_driving_hours"
    incident = only(traced(demand, Script({5: [Order(0, "b")]}), hours))
    assert incident.cause == "outside_driving_hours"
    assert tells(incident.detail, "lapsed", "00:50", "driving hours")


def test_upgrades_and_the_cloud_count_as_capacity_in_the_scenarios_units():
    changes = {"upgrade": {"cost": 1, "size": 0.5, "cells": {"b": 1}}, "demand.unit": "Mbit/s"}
    changes |= {"offload": {"cost": 1, "limit": 2}}
    incident = only(traced(busy((1, 2, 3, 16.5), (1, 4, 5, 20)), Seer(busy()), changes))
    assert (incident.cost, incident.cause) == (300, "forecast_missed")
    assert tells(incident.detail, "17 Mbit/s", "cloud")


def wild_run(seed):
    """Waves of demand, a forecast that is often wrong, and a fleet that wanders."""
    random = np.random.default_rng(seed)
    demand = np.repeat(random.gamma(5, 1.6, (20, 4)), 3, axis=0)
    belief = demand * random.uniform(0.7, 1.1, demand.shape)
    setup, packup = random.choice([0, 3, 25], 2).tolist()
    changes = EVERY_FAULT | {"fleet.setup": f"{setup}min", "fleet.packup": f"{packup}min"}
    changes |= {"travel.delay": 0, "time.mode": ["slotted", "continuous", "continuous"][seed % 3]}
    controller = Restless(seed, belief, int(random.integers(2, 12)), eagerness=0.15)
    controller.wakes = bool(seed % 2)
    return traced(demand, controller, changes, seed=seed), belief


@pytest.mark.parametrize("seed", range(12))
def test_each_sentence_agrees_with_its_figures_and_with_the_trace(seed):
    path, belief = wild_run(seed)
    with twin.open_trace(path) as trace:
        cells, trucks = trace.table("cells"), trace.table("units")
    incidents = found(path)
    assert len(incidents) > 3
    for one in incidents:
        name, detail = "abcd"[one.cell], one.detail
        steps = cells[cells.cell == name].iloc[one.steps.start : one.steps.stop]
        assert (steps.excess > 0).all() and one.cost == pytest.approx(steps.penalty.sum())
        assert one.peak_excess == pytest.approx(steps.excess.max())
        assert one.costs[one.cause] == max(one.costs.values())

        def figure(words, detail=detail):
            return float(re.search(f"{words} {NUMBER}", detail)[1].replace(",", ""))

        if "the forecast was" in detail:
            high, capacity, came = map(figure, ("was up to", "a capacity of", "came to"))
            assert np.isclose(belief[one.steps, one.cell], high, rtol=0.006).any()
            missed = one.cause == "forecast_missed"
            assert came > capacity and (
                one.cause == "readings_missing" or (high <= capacity) == missed
            )
            assert high < came or one.cause in ("policy_choice", "unit_on_its_way")
        elif one.cause == "sudden_outage":
            assert figure("a capacity of") >= figure("demand of") > figure("cut it to")
        elif one.cause == "fleet_too_small":
            assert figure("came to") > figure("a capacity of")
        else:
            assert not one.cause.startswith("forecast")

        stays = trucks[(trucks["mode"] == "operational") & (trucks.cell == name)]
        starts, ends = (stays[end].dt.as_unit("ms").astype("int64") for end in ("start", "end"))
        there = stays.unit[(starts <= one.first) & (one.first < ends)]
        left = stays.unit[(one.first - HOUR <= ends) & (ends <= one.first)]
        if set(left) - set(there):
            assert re.search(r"Truck \d (stopped serving|broke down|was told to stop)", detail)


@pytest.mark.parametrize("seed", range(6))
def test_the_truck_that_could_have_come_is_in_time_when_the_engine_sends_it(seed):
    with twin.open_trace(wild_run(seed)[0]) as trace:
        chronicle, given = Chronicle(trace), orders_given(trace)
        causes = Causes(chronicle)
        findings = [one for part in chronicle.overloads for one in causes.of(part) if one.chance]
    assert len(findings) > 10
    engine = Engine(chronicle.world, wakes=True)
    for part, _, chance, *_ in sorted(findings[::3], key=lambda one: one.chance.moment):
        while engine.now < chance.moment:
            engine.advance(given.get(engine.now, ()))
        trial = deepcopy(engine)
        trial.advance([Order(chance.unit, part.cell)])
        while trial.now < chance.ready:
            trial.advance([])
        truck = trial.observe().units[chance.unit]
        assert chance.ready <= part.start
        # A jam can begin, or the road close, while a late order is still on its way.
        lag = chronicle.world.disturbances.lags[0]
        if not lag.start - MINUTE < chance.moment < lag.end:
            assert truck.cell == part.cell and truck.mode in ("operational", "broken")


def test_a_planner_that_stayed_away_says_what_it_weighed():
    slight = busy((1, 4, 5, 10.01))
    changes = {"economics.utility_floor": 0, "money.currency": "EUR"}
    detail = only(traced(slight, Planner(slight), changes)).detail
    assert tells(detail, "no more than", "24 EUR an hour")
    demand = busy((1, 4, 5, 10.05))  # 5 a step covers the serving, but not the trip
    detail = only(traced(demand, Planner(demand), changes | {"costs.operational": 5.5})).detail
    assert tells(detail, "save 30 EUR an hour", "adds 27 EUR an hour")


def test_a_peak_in_part_of_a_step_is_set_beside_the_steps_mean():
    surge = {"cells": ["b"], "start": when(40), "duration": "2min", "add": 10}
    changes = {"time.mode": "continuous", "surges": [surge]}
    detail = only(traced(busy(), Seer(busy()), changes)).detail
    assert tells(detail, "came to 15", "averaged 7")

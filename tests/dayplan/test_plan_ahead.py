from dataclasses import replace

import numpy as np
import pytest

import twin
from tests.towns import START, moment, town, when
from twin.control import load_policy
from twin.control.schedule import Scheduled
from twin.dayplan import HomeOutOfReach, plan_ahead
from twin.model import HOUR, MINUTE, Order
from twin.model.calendar import Calendar, SpecialDay
from twin.model.schedule import Schedule
from twin.scenario import Scenario
from twin.sim import Engine

DAY = 144
REAL = {"time.mode": "continuous", "fleet.setup": "12min", "fleet.packup": "7min"}
YARD = {"fleet.home": "a", "cells.bays": [0, 3, 3]}


def tidal(keys=(), days=1, peak=16):
    """Every day, b overflows from 08:00 to 10:00, and c from 17:00 to 19:00."""
    day = np.full((DAY, 3), 5.0)
    day[48:60, 1] = day[102:114, 2] = peak
    return town(np.tile(day, (3 + days, 1)), REAL | dict(keys), history=3 * DAY)


def planned(scenario, policy=None, seed=0, **options):
    """With a forecast that is exactly right, unless a policy is given."""
    world = scenario.world(seed)
    policy = policy or load_policy("joint", {"forecast": {"kind": "yesterday"}})
    return plan_ahead(world.briefing(), Engine(world).observe(), world.end, policy, **options)


def followed(scenario, plan):
    summary = twin.run(scenario, Scheduled(plan.schedule))
    return summary, -summary.mean_profit * summary.steps


@pytest.mark.parametrize("keys", [{}, {"time.mode": "slotted", "fleet": {"size": 1}}])
def test_a_plan_meets_each_peak_and_costs_what_it_says(keys):
    scenario = tidal(keys, days=2)
    plan = planned(scenario)
    summary, cost = followed(scenario, plan)
    assert [move.cell for move in plan.moves if move.serve] == [1, 2, 1, 2]
    assert all(move.at % (5 * MINUTE) == 0 for move in plan.moves)
    assert summary.violations == 0 and plan.cost == pytest.approx(cost)
    assert plan.cost_unmoved == pytest.approx(-2 * DAY * twin.run(scenario, "none").mean_profit)
    assert cost <= -1.02 * 2 * DAY * twin.bound(scenario).mean_profit


def test_a_move_has_its_times_its_gain_and_its_reason():
    move = planned(tidal()).moves[0]
    assert (move.origin, move.cell, move.at, move.leaves) == (0, 1, moment(455), moment(455))
    assert (move.arrives, move.ready) == pytest.approx((moment(463), moment(475)), abs=2)
    assert move.gain == pytest.approx(12 * (600 + 20 - 10 / 4), abs=2)
    assert "Serves b" in move.reason and "08:00" in move.reason


def test_a_move_that_gains_too_little_is_left_out():
    scenario = tidal({"economics.penalty": 0, "economics.utility_floor": 9})
    assert planned(scenario, least_gain=0).moves
    assert not planned(scenario, least_gain=50).moves


def test_it_plans_for_the_spread_whatever_the_seed():
    """The mean of b stays under its capacity, but one step in five is over it."""
    demand = np.full((8 * DAY, 2), 3.0)
    demand[:, 1] = np.random.default_rng(0).choice([6, 14], len(demand), p=[0.8, 0.2])
    scenario = town(demand, REAL, history=7 * DAY)
    first, second = (planned(scenario, "joint", seed) for seed in (0, 1))
    assert first.moves == second.moves and first.cost == second.cost
    assert first.serving[:, 1].mean() > 0.9


def test_it_counts_bursts():
    bursts = {"bursts": {"length": "2min", "peak": 1.5}, "economics.utility_floor": 0}
    assert not planned(tidal({"economics.utility_floor": 0}, peak=9)).moves
    plan = planned(scenario := tidal(bursts, peak=9))
    assert followed(scenario, plan)[0].violations == 0
    assert plan.cost_unmoved == pytest.approx(
        -DAY * twin.run(scenario, "none").mean_profit, rel=0.2
    )


def test_it_is_ready_for_an_announced_outage_and_names_whom_it_relieves():
    outage = {"cells": ["a"], "start": when(125), "duration": "1h", "loss": 1, "notice": "3h"}
    keys = {"outages": [outage | {"announced": True}], "cells.bays": [0, 1, 1]}
    keys["resources.memory.fixed"] = [10, 5, 10]
    scenario = tidal(keys | {"neighbours.within_km": 3, "neighbours.share": 1}, peak=5)
    plan = planned(scenario)
    summary, cost = followed(scenario, plan)
    assert summary.violations == 0 and plan.cost == pytest.approx(cost)
    assert "Serves b, to relieve a" in plan.moves[0].reason and "outage" in plan.moves[0].reason


def test_a_mixed_fleet_keeps_to_its_crew_and_its_home_hours():
    types = {"van": {"count": 2, "size": 0.4, "setup": "4min"}, "lorry": {"count": 1}}
    fleet = {"types": types, "crews": 1, "packup": "7min", "home_hours": ["20:00", "06:00"]}
    scenario = tidal({"fleet": fleet} | YARD | {"costs.ownership": 2}, days=2, peak=22)
    plan = planned(scenario)
    summary, cost = followed(scenario, plan)
    assert summary.violations == summary.crew_wait_hours == summary.away_hours == 0
    assert plan.cost == pytest.approx(cost) and not plan.warnings
    assert "home" in plan.moves[-1].reason and "20:00" in plan.moves[-1].reason


def test_a_truck_packs_up_and_drives_home_in_one_move():
    last = planned(tidal(YARD | {"fleet.home_hours": ["23:00", "05:00"]})).moves[-1]
    assert (last.origin, last.cell, last.at, last.leaves) == (2, 0, moment(1140), moment(1147))


def test_a_holiday_is_planned_as_a_day_of_rest():
    """Only working days have a peak, and the plan is for a Monday."""
    demand = np.random.default_rng(0).uniform(2.9, 3.1, (22, DAY, 2))
    demand[np.arange(22) % 7 < 5, 48:60, 1] = 16
    scenario = town(demand.reshape(-1, 2), REAL, history=21 * DAY)
    holiday = Calendar((SpecialDay(START.date(), "Epiphany", public=True),))
    city = replace(scenario.city, timeline=replace(scenario.city.timeline, calendar=holiday))
    assert planned(scenario, "joint").moves
    assert not planned(Scenario("town", scenario.spec, city), "joint").moves


def test_a_home_out_of_reach_is_refused_unless_its_hours_have_begun():
    away = YARD | {"fleet.start": "c"}
    with pytest.raises(HomeOutOfReach, match=r"a, at 00:05.*00:16") as refusal:
        planned(tidal(away | {"fleet.home_hours": ["00:05", "05:00"]}))
    assert refusal.value.unit == 0
    plan = planned(tidal(away | {"fleet.home_hours": ["23:00", "05:00"]}))
    assert plan.moves[0].cell == 0 and "16 min" in plan.warnings[0]


def test_a_plan_may_begin_inside_a_step_with_trucks_busy_or_broken():
    breakdown = {"unit": 1, "start": when(3), "duration": "9h"}
    world = tidal({"fleet.size": 2, "breakdowns": [breakdown]}).world()
    engine = Engine(world, wakes=True)
    engine.advance([Order(0, "c")])
    plan = plan_ahead(world.briefing(), engine.observe(), world.start + 12 * HOUR)
    assert plan.start == moment(3) and "truck 1" in plan.warnings[0]
    assert {move.unit for move in plan.moves} == {0}
    assert plan.moves[0].at >= moment(28) and all(m.at % (5 * MINUTE) == 0 for m in plan.moves)


def test_what_cannot_be_planned_is_refused():
    world = tidal().world()
    known = world.briefing(), Engine(world).observe()
    with pytest.raises(twin.InputError, match="7 days"):
        plan_ahead(*known, world.start + 200 * HOUR)
    with pytest.raises(twin.InputError, match="static"):
        plan_ahead(*known, world.end, "static")
    with pytest.raises(twin.InputError, match="-1"):
        plan_ahead(*known, world.end, least_gain=-1)


def test_a_truck_that_falls_behind_skips_to_the_last_order_that_is_due():
    wishes = [(2, -60), (0, 2), (1, 4), (1, 40), (1, 43)]
    orders = Schedule.of(Order(0, cell, at != 40, moment(at)) for cell, at in wishes)
    engine = Engine(town([[5, 5, 5]] * 6, {"time.mode": "continuous"}).world(), wakes=True)
    controller, given = Scheduled(orders), []
    while not engine.done:
        given += engine.advance(controller.step(engine.observe()))
    minutes = [(cell, serve, round((at - moment(0)) / MINUTE)) for _, cell, serve, at in given]
    assert minutes == [(2, True, 0), (1, True, 16), (1, False, 40), (1, True, 43)]


def test_a_truck_that_is_on_the_move_keeps_its_crew():
    scenario = town(
        np.full((3 * DAY + 12, 3), [5, 16, 16]),
        REAL | {"fleet": {"size": 2, "crews": 1, "setup": "40min"}},
        history=3 * DAY,
    )
    engine = Engine(world := scenario.world())
    engine.advance([Order(0, "b")])
    policy = load_policy("joint", {"forecast": {"kind": "yesterday"}})
    plan = plan_ahead(world.briefing(), engine.observe(), world.end, policy)
    assert (plan.moves[0].unit, plan.moves[0].at) == (1, moment(50))

import json
import math
import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import twin
from tests.study.invest.shops import (
    DAY,
    PLAIN,
    YEAR,
    Commuter,
    by_running,
    commute,
    invest,
    options,
    scorers,
)
from tests.towns import town, when
from twin import InputError
from twin.cli import app
from twin.scenario.period import history_doubt
from twin.study.invest.bounds import Bounds
from twin.study.invest.placement import Placer
from twin.study.invest.purchases import Purchase
from twin.study.invest.search import KINDS
from twin.study.statistics import mean_of


def test_a_case_worked_by_hand():
    """An overload costs 500 a step. One truck, at 40, does the work of two upgrades, at 30 each."""
    result = invest(commute({"offload": {"cost": 20, "limit": 3}}), Commuter())
    found, overloads = options(result), 44 / 24
    expected = {
        "nothing": (0, {}, 500 * overloads, 1 - overloads / 3),
        "upgrades": (0, {"a": 1, "b": 1, "c": 1}, 90, 1),
        "trucks": (2, {}, 80, 1),
        "offload": (0, {}, (3 * 20 + 2 * 100) * overloads, 1 - overloads / 3),
        "mix": (1, {"a": 1}, 70, 1),
    }
    for name, (trucks, upgrades, cost, availability) in expected.items():
        option = found[name]
        assert (option["trucks"], option["upgrades"]) == (trucks, upgrades), name
        assert (option["annual_cost"], option["availability"]) == pytest.approx(
            (cost * YEAR, availability)
        )
    assert (result.recommended, result.meets_target) == ("mix", True)
    assert result.break_even.mean == pytest.approx(60 * DAY)  # 30 + p = 90
    assert result.fleet_break_even.mean == pytest.approx(45 * DAY)  # 2 p = 90
    turns = [(point.price.mean / DAY, point.what) for point in result.turning_points]
    assert turns == [(pytest.approx(30), "2 trucks"), (pytest.approx(60), "3 upgrades")]


@pytest.mark.parametrize(("price", "best"), [(29, "trucks"), (59, "mix"), (61, "upgrades")])
def test_the_answer_changes_at_the_break_even_price(price, best):
    result = invest(commute({"costs.ownership": price}), Commuter())
    assert (result.recommended, result.break_even.mean) == (best, pytest.approx(60 * DAY))


def random_town(seed):
    random = np.random.default_rng(seed)
    demand = np.repeat(random.choice([3, 8, 14, 26], (8, 3), p=[0.4, 0.3, 0.2, 0.1]), 5, axis=0)
    changes = {
        "time.mode": ["slotted", "continuous"][seed % 2],
        "costs.ownership": random.uniform(2, 60),
        "economics.penalty": random.choice([5, 100]),
        "upgrade": {"cost": random.uniform(10, 120, 3), "most": [2, 1, 1]},
        "offload": {"cost": random.uniform(2, 30), "limit": random.choice([0, 5])},
        "targets.availability": random.choice([0.5, 0.9, 0.97, 1]),
        "surges": [{"start": when(33), "duration": "45min", "add": 9, "cells": "b"}],
        "outages": [{"start": when(205), "duration": "30min", "loss": 0.4}],
    }
    if seed >= 2:
        changes["neighbours"] = {"within_km": 2.5, "share": random.choice([0.2, 0.5]), "cost": 2}
        changes["outages"][0]["backhaul"] = "down"
    return town(demand, changes, history=5)


@pytest.mark.parametrize("seed", [1, 3, 4])
def test_each_option_is_the_best_of_an_exhaustive_search(seed):
    scenario = random_town(seed)
    scorer = scorers(scenario)
    fleets, plans = product(range(3)), product(range(3), range(2), range(2))
    everything = [Purchase(*one) for one in product(fleets, plans, scorer)]
    scores = {one: by_running(scenario, one) for one in everything}
    found = options(invest(scenario, "reactive"))
    for name in ("upgrades", "trucks", "mix"):
        option = round(found[name]["shortfall"], 9), found[name]["annual_cost"]
        best = min(score for one, score in scores.items() if KINDS[name](one))
        assert option == pytest.approx(best) if found[name]["trucks"] < 3 else option < best, name

    bounds = {cloud: Bounds(one) for cloud, one in scorer.items()}
    for one, (missed, cost) in scores.items():
        bound = bounds[one.offload].at_best(one)
        owning = one.trucks * scenario.spec.costs.ownership * YEAR
        assert bound.cost + owning <= cost * (1 + 1e-9)
        assert scorer[False].shortfall(bound.lapses) <= missed + 1e-9
        assert one.trucks or bound.cost == pytest.approx(cost)


def test_when_nothing_meets_the_target_it_says_so_and_shows_the_nearest():
    result = invest(commute({"cells.bays.a": 0, "upgrade.most.a": 0}), Commuter())
    assert not result.meets_target
    assert "No option" in result.answer
    assert (options(result)[result.recommended]["what"], result.to_json()["worst_cell"]) == (
        "1 truck",
        "a",
    )
    assert options(result)[result.recommended]["availability"] == pytest.approx(2 / 3)


def test_trucks_that_alone_meet_the_target_are_worth_any_price():
    result = invest(commute({"upgrade.most": 0}), Commuter())
    assert (result.recommended, result.break_even.mean) == ("trucks", math.inf)


def test_it_chooses_on_some_days_and_reports_on_the_others():
    demand = np.full((14, DAY, 2), 5.0)
    demand[0::2, :, 0], demand[1::4, :, 1], demand[3::4, :60, 1] = 15, 15, 15
    changes = PLAIN | {"upgrade.cost": 30, "cells.bays": 0}
    result = invest(town(np.concatenate(demand), changes), "none")
    upgrades = options(result)["upgrades"]
    assert upgrades["upgrades"] == {"a": 1}
    assert upgrades["annual_cost"] == pytest.approx((30 + 500 * 0.75) * YEAR)
    assert upgrades["annual_cost_low"] < upgrades["annual_cost"] < upgrades["annual_cost_high"]
    assert not result.meets_target


def test_a_random_scenario_is_reported_on_seeds_that_did_not_choose():
    bursts = {"per_day": 12, "duration": "1h", "add": 8}
    scenario = commute({"random_surges": [bursts], "targets.availability": 0.9})
    result = invest(scenario, "reactive", runs=4, seed=10, tries=6)
    assert re.findall(r"\d+", result.notes[0]) == ["14", "15", "10", "13"]
    for name, option in options(result).items():
        runs = [twin.run(result.scenarios[name], "reactive", seed=s) for s in range(10, 14)]
        profit = np.mean([run.mean_profit for run in runs])
        assert option["annual_cost"] == pytest.approx(-profit * YEAR)
        assert result.runs.query("option == @name")["mean_profit"].mean() == pytest.approx(profit)
    again = invest(scenario, "reactive", runs=4, seed=10, tries=6)
    assert again.reused > 0
    assert again.table.equals(result.table)
    assert result.runs.query("option == 'upgrades'")["cost.upgrades"].mean() == pytest.approx(
        30 * options(result)["upgrades"]["servers"]
    )


def test_runs_are_reused_at_other_prices_and_targets():
    invest(commute(), "reactive")
    changes = {"costs.ownership": 41, "upgrade.cost": 29, "targets.availability": 0.999}
    again, anew = (invest(commute(changes), "reactive", fresh=f) for f in (False, True))
    assert again.reused >= 5
    assert again.table.equals(anew.table)


def test_an_outage_that_no_upgrade_outlasts_does_not_swell_the_search():
    outage = {"start": when(20), "duration": "30min", "loss": 1, "cells": "a"}
    scenario = commute({"outages": [outage]})
    assert Placer(scorers(scenario)[False]).counts == [2, 2, 2]


def one_cell(days, changes):
    """Demand is 15, and so over by 5, for the given number of steps on each day."""
    demand = np.concatenate([np.where(np.arange(DAY) < steps, 15, 5) for steps in days])
    return town(demand[:, None], PLAIN | {"cells.bays": 0} | changes)


@pytest.mark.parametrize(("price", "tied"), [(240, True), (50, False)])
def test_options_within_each_others_noise_cannot_be_told_apart(price, tied):
    """Doing nothing costs 250 a step on average, but from 170 to 330 by the day."""
    changes = {"upgrade.cost": price, "targets.availability": 0.1}
    result = invest(one_cell([72, 48, 72, 96, 72, 60, 72, 84], changes), "none")
    assert (result.recommended, options(result)["nothing"]["tied"]) == ("upgrades", tied)
    assert ("cannot be told apart" in result.findings[0]) == tied


@pytest.mark.parametrize(("days", "weekday"), [(7, 5), (7, 6), (17, 0), (17, 3)])
def test_every_weekday_counts_once_a_week(days, weekday):
    overloads = [18 * (day % 7 == weekday) for day in range(days)]
    changes = {"upgrade.cost": 1, "targets.availability": 0.5}
    result = invest(one_cell(overloads, changes), "none", tries=4)
    assert options(result)["nothing"]["annual_cost"] == pytest.approx(18 * 500 * 365 / 7)
    assert result.recommended == "upgrades"


def test_a_choice_that_misses_the_target_when_reported_gives_way_to_a_more_cautious_one():
    changes = {"upgrade.cost": 1000, "targets.availability": 0.9}
    result = invest(one_cell([14, 15] * 7, changes), "none")
    assert (result.recommended, result.meets_target) == ("upgrades", True)
    assert "more cautious" in result.notes[-1]


def test_a_policy_that_always_fails_gives_no_answer():
    class Broken:
        def step(self, observation):
            raise RuntimeError("no orders today")

    with pytest.raises(twin.TwinError, match="no orders today"):
        invest(commute(), Broken())


def test_the_command_writes_a_brief_and_scenarios_that_repeat_its_figures():
    flags = "--policy reactive --runs 2 --tries 4 --no-sensitivity --set time.end=2026-06-02 --json"
    done = CliRunner().invoke(
        app, ["invest", "next-year", "--out=buy", *flags.split()], catch_exceptions=False
    )
    found = json.loads(done.stdout)
    names = [option["name"] for option in found["options"]]
    assert names == ["nothing", "upgrades", "trucks", "offload", "mix"]
    assert {"upgrade.cost", "costs.ownership"} <= set(found["labels"]["assumed"])
    assert Path("buy/brief.html").exists()
    for option in found["options"]:
        runs = [twin.run(f"buy/{option['name']}.toml", "reactive", seed=seed) for seed in (0, 1)]
        profit = np.mean([run.mean_profit for run in runs])
        assert option["annual_cost"] == pytest.approx(-profit * 365 * 24)


@pytest.mark.parametrize("wrong", [{"runs": 0}, {"runs": 10**9}, {"tries": 1}, {"runs": 2.5}])
def test_impossible_counts_are_refused(wrong):
    with pytest.raises(InputError):
        invest(commute(), **wrong)


def test_two_runs_give_no_impossible_interval_and_a_warning():
    surges = {"per_day": 8, "duration": "1h", "add": [5, 60]}
    changes = {"random_surges": [surges], "targets.availability": 0.5, "costs.transit": 4000}
    result = invest(commute(changes), "reactive", runs=2, tries=4)
    best = options(result)[result.recommended]
    for option in options(result).values():
        certain = option["ownership_cost"] + option["upgrade_cost"]
        assert certain <= option["annual_cost_low"] <= option["annual_cost"]
        assert -option["extra_cost_low"] <= best["annual_cost"] - certain + 1e-6
    assert options(result)["nothing"]["annual_cost_high"] > 2 * best["annual_cost"]
    assert min(*result.break_even, *result.fleet_break_even) == 0
    assert any("2 runs" in warning for warning in result.warnings)


def test_a_row_that_misses_the_target_names_the_cheapest_of_its_kind():
    """No truck can serve at a. The first ends the overloads at b, and the second those at c."""
    demand = np.full((24, 3), 5.0)
    demand[:, 0], demand[4:, 1], demand[20:, 2] = 15, 15, 15
    changes = PLAIN | {"cells.bays.a": 0, "costs.ownership": 200, "upgrade.cost": 30}

    class Parker:
        def step(self, observation):
            return [twin.Order(u.index, 1 + u.index % 2) for u in observation.units if u.free]

    result = invest(town(demand, changes), Parker())
    trucks, (cheaper,) = options(result)["trucks"], result.cheaper
    assert (trucks["trucks"], trucks["chosen_for"]) == (2, "nearest to target")
    assert options(result)["upgrades"]["chosen_for"] == "least cost on target"
    assert (cheaper["name"], cheaper["trucks"]) == ("trucks", 1)
    assert cheaper["annual_cost"] == pytest.approx((200 + 500 + 500 * 4 / 24) * YEAR)


def test_the_intervals_allow_for_the_history_being_a_sample():
    changes = {"time.end": "2026-06-02", "costs.ownership": "1e6/d", "targets.availability": 0.1}
    result = invest("next-year", "none", runs=4, tries=4, overrides=changes)
    nothing, runs = options(result)["nothing"], result.runs.query("option == 'nothing'")
    shared = history_doubt(result.base.spec, result.base.city)
    costs = -runs["mean_profit"].to_numpy() * 365 * 24
    assert nothing["annual_cost_high"] == pytest.approx(mean_of(costs, shared=shared).high)
    assert nothing["annual_cost_high"] > mean_of(costs).high

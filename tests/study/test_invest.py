import json
import math
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import twin
from tests.towns import town, when
from twin import InputError, Order
from twin.cli import app
from twin.study.invest import invest
from twin.study.invest.purchases import Purchase
from twin.study.invest.samples import Samples
from twin.study.invest.scoring import Scorer

YEAR = 365 * 144  # steps
DAY = 144
PLAIN = {"economics.utility_floor": 0, "costs": {"operational": 0, "transit": 0, "idle": 0}}


def options(result):
    return {option["name"]: option for option in result.to_json()["options"]}


class Commuter:
    """Truck 0 serves b for twelve steps, then c for twelve. Any other stays at a."""

    def step(self, observation):
        cell = 1 + (observation.step % 24 >= 12)
        return [Order(u.index, 0 if u.index else cell) for u in observation.units if u.free]


def commute(changes=(), steps=24):
    """Cell a is always over by 5. So is b for half of the time, and then c, but for a pause."""
    demand = np.full((24, 3), 5.0)
    demand[:, 0], demand[2:12, 1], demand[14:, 2] = 15, 15, 15
    prices = {"upgrade.cost": 30, "costs.ownership": 40, "targets.availability": 1}
    return town(np.resize(demand, (steps, 3)), PLAIN | prices | dict(changes))


def test_a_case_worked_by_hand():
    """An overload costs 500 a step. One truck, at 40, does the work of two upgrades, at 30 each."""
    result = invest(commute({"offload": {"cost": 20, "limit": 3}}), Commuter(), jobs=1)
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
    result = invest(commute({"costs.ownership": price}), Commuter(), jobs=1)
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
    return town(demand, changes, history=5)


def by_running(scenario, purchase):
    summary = twin.run(purchase.applied(scenario), "reactive")
    missed = max(scenario.spec.targets.availability - summary.availability, 0)
    return round(missed, 9), -summary.mean_profit * YEAR


@pytest.mark.parametrize("seed", range(6))
def test_each_option_is_the_best_of_an_exhaustive_search(seed):
    scenario = random_town(seed)
    clouds = {False, scenario.world().economics.offloads}
    everything = [
        Purchase(*one) for one in product(range(4), product(range(3), range(2), range(2)), clouds)
    ]
    scores = {one: by_running(scenario, one) for one in everything}
    kinds = {
        "upgrades": lambda one: not one.trucks and not one.offload,
        "trucks": lambda one: not any(one.upgrades) and not one.offload,
        "mix": lambda one: True,
    }
    result = invest(scenario, "reactive", jobs=1)
    for name, fits in kinds.items():
        option = options(result)[name]
        missed = round(max(result.target - option["availability"], 0), 9)
        best = min(score for one, score in scores.items() if fits(one))
        if option["trucks"] < 4:
            assert (missed, option["annual_cost"]) == pytest.approx(best), name
        else:
            assert (missed, option["annual_cost"]) < best

    samples = Samples.of(scenario, scenario.world(), 0, 1)
    scorers = {cloud: Scorer(scenario, samples, cloud) for cloud in clouds}
    for one, (missed, cost) in scores.items():
        scorer = scorers[one.offload]
        if (one.upgrades < np.isfinite(scorer.menu.cost).sum(axis=0)).all():
            bound = scorer.at_best(one.upgrades, one.trucks)
            owning = one.trucks * scenario.spec.costs.ownership * YEAR
            assert bound.cost + owning <= cost * (1 + 1e-9)
            assert scorer.shortfall(bound.overloaded) <= missed + 1e-9
            assert one.trucks or bound.cost == pytest.approx(cost)


def test_when_nothing_meets_the_target_it_says_so_and_shows_the_nearest():
    result = invest(commute({"cells.bays.a": 0, "upgrade.most.a": 0}), Commuter(), jobs=1)
    assert not result.meets_target
    assert result.answer.startswith("No option meets the target of 100%. The nearest is 1 truck")
    assert options(result)[result.recommended]["availability"] == pytest.approx(2 / 3)


def test_trucks_that_alone_meet_the_target_are_worth_any_price():
    result = invest(commute({"upgrade.most": 0}), Commuter(), jobs=1)
    assert (result.recommended, result.break_even.mean) == ("trucks", math.inf)


def test_it_chooses_on_some_days_and_reports_on_the_others():
    demand = np.full((4, DAY, 2), 5.0)
    demand[0::2, :, 0], demand[1, :, 1], demand[3, :72, 1] = 15, 15, 15
    changes = PLAIN | {"upgrade.cost": 30, "cells.bays": 0}
    result = invest(town(np.concatenate(demand), changes), "none", jobs=1)
    upgrades = options(result)["upgrades"]
    assert upgrades["upgrades"] == {"a": 1}
    assert upgrades["annual_cost"] == pytest.approx((30 + 500 * 0.75) * YEAR)
    assert upgrades["annual_cost_low"] < upgrades["annual_cost"] < upgrades["annual_cost_high"]
    assert not result.meets_target


def test_a_random_scenario_is_reported_on_seeds_that_did_not_choose():
    bursts = {"per_day": 12, "duration": "1h", "add": 8}
    scenario = commute({"random_surges": [bursts], "targets.availability": 0.9})
    result = invest(scenario, "reactive", runs=4, seed=10, tries=6, jobs=1)
    assert "Chosen on seeds 14 to 15, and reported on seeds 10 to 13" in result.notes[0]
    for name, option in options(result).items():
        runs = [twin.run(result.scenarios[name], "reactive", seed=s) for s in range(10, 14)]
        profit = np.mean([run.mean_profit for run in runs])
        assert option["annual_cost"] == pytest.approx(-profit * YEAR)
        assert result.runs.query("option == @name")["mean_profit"].mean() == pytest.approx(profit)
    again = invest(scenario, "reactive", runs=4, seed=10, tries=6, jobs=1)
    assert again.reused > 0
    assert again.table.equals(result.table)
    assert result.runs.query("option == 'upgrades'")["cost.upgrades"].mean() == pytest.approx(
        30 * options(result)["upgrades"]["servers"]
    )


def test_runs_are_reused_at_other_prices_and_targets():
    invest(commute(), "reactive", jobs=1)
    changes = {"costs.ownership": 41, "upgrade.cost": 29, "targets.availability": 0.999}
    again, anew = (invest(commute(changes), "reactive", jobs=1, fresh=f) for f in (False, True))
    assert again.reused >= 5
    assert again.table.equals(anew.table)


def test_an_outage_that_no_upgrade_outlasts_does_not_swell_the_search():
    outage = {"start": when(20), "duration": "30min", "loss": 1, "cells": "a"}
    scenario = commute({"outages": [outage]})
    scorer = Scorer(scenario, Samples.of(scenario, scenario.world(), 0, 1), offload=False)
    assert len(scorer.menu.cost) == 2


def one_cell(days, changes):
    """Demand is 15, and so over by 5, for the given number of steps on each day."""
    demand = np.concatenate([np.where(np.arange(DAY) < steps, 15, 5) for steps in days])
    return town(demand[:, None], PLAIN | {"cells.bays": 0} | changes)


@pytest.mark.parametrize(("price", "tied"), [(240, True), (50, False)])
def test_options_within_each_others_noise_cannot_be_told_apart(price, tied):
    """Doing nothing costs 250 a step on average, but from 170 to 330 by the day."""
    changes = {"upgrade.cost": price, "targets.availability": 0.1}
    result = invest(one_cell([72, 48, 72, 96, 72, 60, 72, 84], changes), "none", jobs=1)
    assert (result.recommended, options(result)["nothing"]["tied"]) == ("upgrades", tied)
    assert ("cannot be told apart" in result.findings[0]) == tied


def test_a_choice_that_misses_the_target_when_reported_gives_way_to_a_more_cautious_one():
    changes = {"upgrade.cost": 1000, "targets.availability": 0.9}
    result = invest(one_cell([14, 15, 14, 15], changes), "none", jobs=1)
    assert (result.recommended, result.meets_target) == ("upgrades", True)
    assert "more cautious" in result.notes[-1]


def test_a_policy_that_always_fails_gives_no_answer():
    class Broken:
        def step(self, observation):
            raise RuntimeError("no orders today")

    with pytest.raises(twin.TwinError, match="no orders today"):
        invest(commute(), Broken(), jobs=1)


def test_the_command_writes_a_brief_and_scenarios_that_repeat_its_figures():
    flags = "--policy reactive --runs 2 --tries 5 --set time.end=2026-06-02 --out buy --json"
    done = CliRunner().invoke(app, ["invest", "next-year", *flags.split()], catch_exceptions=False)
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

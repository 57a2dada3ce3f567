"""Upgrades with no trucks, against every way to place them."""

import math
from itertools import product

import numpy as np
import pytest

from tests.study.invest.shops import PLAIN, YEAR, invest, options, scorers
from tests.towns import town
from twin.study.invest import placement
from twin.study.invest.placement import Placer


def test_one_server_relieves_two_cells():
    """Cells a and c are over by 4, and b between them is just full."""
    changes = {"neighbours": {"within_km": 2.5, "share": 0.5}, "upgrade.cost": 30, "cells.bays": 0}
    best = options(invest(town([[14, 10, 14]] * 6, PLAIN | changes), "none"))["upgrades"]
    assert (best["upgrades"], best["availability"]) == ({"b": 1}, 1)
    assert best["annual_cost"] == pytest.approx(30 * YEAR)


def street(seed, changes):
    random = np.random.default_rng(seed)
    demand = random.gamma(6, random.uniform(1, 2, 6), (30, 6))
    keys = {
        "upgrade": {"cost": random.uniform(20, 90, 6), "most": [2, 2, 1, 1, 2, 1], "size": 0.6},
        "economics.penalty": random.choice([5, 40]),
        "targets.availability": random.choice([0.7, 0.9, 0.97]),
    }
    return scorers(town(demand, keys | changes))[False]


def against_all(scorer, monkeypatch, budget=math.inf):
    """The shortfall and cost of the plan that is found without trying all, and of the best."""
    monkeypatch.setattr(placement, "FEW_PLANS", 0)
    goods = scorer.catalogue.upgrades

    def rank(plan):
        cost, lapses = scorer.without_trucks(plan)
        return scorer.shortfall(lapses), cost

    found = Placer(scorer).best(1, budget)
    assert goods.price @ found <= budget
    plans = product(*map(range, goods.most + 1))
    return rank(found), min(rank(plan) for plan in plans if goods.price @ plan <= budget)


@pytest.mark.parametrize("seed", range(8))
def test_cells_on_their_own_get_the_best_plan(seed, monkeypatch):
    found, best = against_all(street(seed, {}), monkeypatch)
    assert found == pytest.approx(best)


@pytest.mark.parametrize("seed", range(8))
def test_neighbours_get_a_plan_near_the_best(seed, monkeypatch):
    linked = street(seed, {"neighbours": {"within_km": 2.5, "share": 0.4}})
    found, best = against_all(linked, monkeypatch)
    assert found == pytest.approx(best, rel=0.03)


@pytest.mark.parametrize("seed", range(6))
def test_a_budget_and_further_targets_get_the_best_plan(seed, monkeypatch):
    changes = {"upgrade.purchase": 1000, "upgrade.life": "5year", "money.budget": 1e9}
    changes["latency"] = {"service": "10ms", "deadline": "40ms", "workers": 2}
    changes["targets"] = {"cell_availability": 0.8 * (seed % 2), "on_time": 0.85}
    found, best = against_all(street(seed, changes), monkeypatch, [3000, 5000, math.inf][seed % 3])
    assert found == pytest.approx(best, rel=0.02)

from dataclasses import replace

import numpy as np
import pytest

from tests.hindsight.worlds import best_by_search, small_world, with_neighbours
from tests.towns import town
from twin.hindsight import bound, optimum
from twin.hindsight.market import Market


def test_at_any_prices_the_market_is_worth_at_least_the_real_lending():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        economics = with_neighbours(small_world(seed, cells=5)).economics
        demand = rng.exponential(4, (400, 5))
        prices = rng.choice([0, 1, 0.3], demand.shape) * economics.penalty * rng.random((400, 1))
        market, serving = Market(economics, demand, prices), rng.choice([0, 0, 0.5, 2], (400, 5))
        real = economics.serve(demand, serving).value.sum(axis=1)
        assert (market.worth(serving).sum(axis=1) >= real - 1e-7).all()
        assert (market.worth(serving) <= market.top + 1e-7).all()


def test_the_search_finds_the_exact_optimum():
    world = small_world(3, steps=6)
    assert best_by_search(world) == pytest.approx(optimum(world).mean_profit)


def test_with_neighbours_the_best_orders_lie_between_the_two_figures():
    gaps = []
    for seed in range(8):
        world = with_neighbours(small_world(seed, steps=6))
        found, best = optimum(world), best_by_search(world)
        assert found.achievable - 1e-6 <= best <= found.mean_profit + 1e-6
        gaps.append([1 - found.mean_profit / best, found.achievable / best - 1])
    assert (np.mean(gaps, axis=0) < [0.2, 0.03]).all()


def test_a_truck_next_door_relieves_a_cell_with_no_bay():
    """Cell b has 5 too much and a has nothing spare. A truck at a takes it, for its cost of 5."""
    keys = {"neighbours.within_km": 3, "neighbours.share": 0.5, "cells.bays": [1, 0]}
    best = bound(town([[10, 15]] * 4, keys | {"economics.utility_floor": 0}))
    assert (best.mean_profit, best.achievable) == pytest.approx((-5, -5), abs=0.1)


def test_with_no_trucks_the_bound_is_the_profit_with_lending():
    world = replace(with_neighbours(small_world(1)), homes=(), joins=())
    spans, best = next(world.conditions()), optimum(world)
    total = spans.share @ spans.economics.serve(spans.demand, 0).value.sum(axis=1)
    assert best.exact and best.mean_profit == pytest.approx(total / len(world.steps))

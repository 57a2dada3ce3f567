from dataclasses import replace

import numpy as np
import pytest

import twin
from tests.hindsight.worlds import (
    STEP,
    best_by_search,
    real_world,
    small_world,
    with_bursts,
    with_lateness,
    with_neighbours,
    with_types,
)
from tests.towns import Script, town
from twin.hindsight import bound, optimum
from twin.hindsight.market import Market
from twin.hindsight.relaxation import Relaxation
from twin.hindsight.rolling import played, rolling
from twin.hindsight.short_moves import ShortMoves


def test_at_any_prices_the_market_is_worth_at_least_the_real_lending():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        world = with_neighbours(small_world(seed, cells=5))
        economics = (with_lateness(world) if seed % 2 else world).economics
        demand = rng.exponential(4, (400, 5))
        prices = rng.choice([0, 1, 0.3], demand.shape) * economics.penalty * rng.random((400, 1))
        market, serving = Market(economics, demand, prices), rng.choice([0, 0, 0.5, 2], (400, 5))
        real = economics.serve(demand, serving).value.sum(axis=1)
        assert (market.worth(serving).sum(axis=1) >= real - 1e-7).all()
        assert (market.worth(serving) <= market.top + 1e-7).all()


@pytest.mark.parametrize("seed", range(3))
def test_with_bursts_and_lateness_the_optimum_is_still_exact(seed):
    world = with_lateness(with_bursts(small_world(seed, steps=6)))
    found = optimum(world)
    assert found.exact and found.mean_profit == pytest.approx(best_by_search(world))


@pytest.mark.parametrize(
    "changes",
    [[with_neighbours], [with_types], [with_neighbours, with_types, with_bursts, with_lateness]],
    ids=["neighbours", "types", "all"],
)
def test_the_best_orders_lie_between_the_two_figures(changes):
    gaps = []
    for seed in range(6):
        world = small_world(seed, steps=6)
        for change in changes:
            world = change(world)
        found, best = optimum(world), best_by_search(world)
        assert found.achievable - 1e-6 <= best <= found.mean_profit + 1e-6
        gaps.append([1 - found.mean_profit / best, found.achievable / best - 1])
    assert (np.mean(gaps, axis=0) < [0.2, 0.03]).all()


def test_one_lorry_is_not_counted_twice():
    """Both cells have 10 too much. The lorry mends one, and the van half of the other."""
    types = {"lorry": {"count": 1, "start": "a"}, "van": {"count": 1, "size": 0.5, "start": "b"}}
    best = bound(town([[20, 20]] * 4, {"fleet": {"types": types}, "economics.utility_floor": 0}))
    assert best.achievable == pytest.approx(-510)
    assert -510 <= best.mean_profit < -500


def test_the_schedule_keeps_to_crews_and_home_hours_and_earns_what_it_says():
    fleet = {"size": 2, "crews": 1, "setup": "5min", "home": "c", "start": "c"}
    fleet["home_hours"] = ["01:30", "05:00"]
    keys = {"fleet": fleet, "time.mode": "continuous"}
    best = bound(scenario := town([[15, 15, 0]] * 12, keys), out="best.h5")
    summary = twin.replay("best.h5")
    assert summary.mean_profit == pytest.approx(best.achievable)
    assert summary.crew_wait_hours == summary.away_hours == 0
    # Policies are free to stay out, so the upper figure holds for those too.
    parked = twin.run(scenario, Script({0: [twin.Order(0, "a"), twin.Order(1, "b")]}))
    assert best.achievable < parked.mean_profit <= best.mean_profit


@pytest.mark.parametrize("timing", ["slotted", "continuous"])
def test_only_trucks_that_are_not_yet_owned_cost_their_annuity(timing):
    keys = {"fleet.size": 3, "time.mode": timing}
    bought = {"fleet.owned": 1, "costs.purchase": 52_560, "costs.life": "365d", "money.discount": 0}
    free, dear = (bound(town([[15, 5]] * 3, keys | more)) for more in ({}, bought))
    assert free.mean_profit - dear.mean_profit == pytest.approx(2, rel=1e-3)
    assert free.achievable - dear.achievable == pytest.approx(2, rel=1e-3)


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


def test_with_bursts_whole_slots_give_a_true_and_closer_bound():
    closer = []
    for seed in range(6):
        world = real_world(seed)
        world = with_bursts(replace(world, timing=world.timing._replace(setup=STEP // 2 + seed)))
        achieved = played(rolling(world), world)
        flows = [ShortMoves(Relaxation(world), STEP, achieved, whole) for whole in (False, True)]
        flows.append(ShortMoves(Relaxation(world), STEP // 2, achieved, whole=True))
        moments, *whole = (flow().mean_profit for flow in flows)
        assert flows[1].whole and achieved <= min(moments, *whole) + 1e-6
        closer.append(whole[0] < moments)
    assert np.mean(closer) > 0.5

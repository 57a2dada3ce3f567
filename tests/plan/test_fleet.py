"""Plans for sizes, crews, home hours and lending, against every pair of lives."""

from dataclasses import replace

import numpy as np
import pytest

from tests.plan.lives import as_life, lives, random_dispatch
from tests.towns import town
from twin.model import IDLE, OPERATIONAL, TRANSIT, Costs, Dispatch, Plan
from twin.plan import Worth
from twin.plan.fleet import solve_fleet
from twin.plan.truck import Mover
from twin.plan.valuation import Deployment

NEIGHBOURS = {"neighbours.within_km": 2.5, "neighbours.share": 0.4, "neighbours.cost": 1}


def problem(seed, lends):
    """A lorry and a van in three cells, at times with one crew and with homes."""
    rng = np.random.default_rng(seed)
    lorry = replace(random_dispatch(seed, 3, 4), values=np.zeros((4, 3, 1)))
    van = replace(lorry, costs=Costs(*np.multiply(lorry.costs, 0.6)), setup=int(rng.integers(2)))
    homes = [np.where(np.arange(4) == 3, rng.integers(3), -1) if seed % 3 == 1 else None] * 2
    trucks = [Mover(0, lorry, 1.0, homes[0]), Mover(1, van, 0.5, homes[1])]
    economics = town(np.zeros((1, 3)), NEIGHBOURS if lends else {}).world().economics
    demand = rng.uniform(2, 20, (1, 4, 3)) * rng.uniform(0.8, 1.2, (3, 4, 3))
    return trucks, Worth(demand, economics, np.arange(4)), np.ones(4, int) if seed % 2 else None


def scores(trucks, worth, crews, each):
    """`[first life, second life]`: the slots away when due at home, and the profit."""
    paths = [np.array(list(own)) for own in each]
    cell, mode = ([path[..., n] for path in paths] for n in (0, 1))
    posts = [
        (c[..., None] == range(3)) & (m == OPERATIONAL)[..., None]
        for c, m in zip(cell, mode, strict=True)
    ]
    serving = posts[0][:, None] * trucks[0].size + posts[1] * trucks[1].size
    value = worth.economics.serve(worth.demand, serving[:, :, None]).value.mean(2).sum(-1)
    dispatch = trucks[0].dispatch
    profit = value @ dispatch.weights - np.add.outer(*(list(own.values()) for own in each))
    if dispatch.bays is not None:
        profit[(posts[0][:, None] * 1 + posts[1] > dispatch.bays).any(axis=(2, 3))] = -np.inf
    if crews is not None:
        moving = [~np.isin(mode[n], [IDLE, OPERATIONAL]) for n in (0, 1)]
        moving = [one * (np.arange(4) >= dispatch.ready_in[n]) for n, one in enumerate(moving)]
        profit[(moving[0][:, None] * 1 + moving[1] > crews).any(axis=2)] = -np.inf
    home = np.full(4, -1) if trucks[0].home is None else trucks[0].home
    away = [((home >= 0) & ((cell[n] != home) | (mode[n] == TRANSIT))).sum(1) for n in (0, 1)]
    return np.where(np.isfinite(profit), np.add.outer(*away), np.inf), profit


def regret(seed, lends):
    """How many more slots the plan is away than need be, and what it loses of the best's gain."""
    trucks, worth, crews = problem(seed, lends)
    each = [lives(truck.dispatch, truck.index) for truck in trucks]
    plan = solve_fleet(trucks, worth, crews)[0]
    chosen = [{(life := as_life(plan, n)): each[n][life]} for n in (0, 1)]
    (away, profit), found = scores(trucks, worth, crews, each), scores(trucks, worth, crews, chosen)
    best = profit[away == away.min()].max()
    return found[0].item() - away.min(), (best - found[1].item()) / abs(best)


@pytest.mark.parametrize("lends", [False, True])
def test_a_small_fleet_gets_the_best_plan(lends):
    for seed in range(30):
        assert regret(seed, lends) == pytest.approx((0, 0), abs=1e-6), seed


@pytest.mark.parametrize("lends", [False, True])
def test_responses_alone_keep_every_limit_and_come_close_to_the_best(lends, monkeypatch):
    monkeypatch.setattr("twin.plan.exhaustive.STATES", 0)
    away, lost = np.transpose([regret(seed, lends) for seed in range(30)])
    assert not away.any()
    assert np.mean(lost < 1e-6) >= 0.85
    assert lost.mean() < 0.01


@pytest.mark.parametrize("many_cells", [0, 250], ids=["by undoing crossings", "from standing"])
def test_two_trucks_never_just_trade_places(many_cells, monkeypatch):
    """The flow sees no need in a, whose neighbour is full, and wants both trucks in c."""
    monkeypatch.setattr("twin.plan.fleet.MANY_CELLS", many_cells)
    keys = {"neighbours.links": {"a": ["b"]}, "neighbours.share": 0.5, "fleet.size": 2}
    keys |= {"economics.utility_floor": 0}
    economics = town(np.zeros((1, 4)), keys).world().economics
    worth = Worth(np.array([[[18, 10, 22, 0]]]), economics, np.zeros(12, dtype=int))
    for cells in ([2, 0], [0, 2]):
        trips, ready = 1 - np.eye(4, dtype=int), np.zeros(2, dtype=int)
        dispatch = Dispatch(
            np.zeros((12, 4, 1)), economics.costs, trips, np.array(cells), ready, 1.0, 1, 1, True
        )
        plan = solve_fleet([Mover(0, dispatch), Mover(1, dispatch)], worth)[0]
        assert (cells == plan.cell.T).all() and (plan.mode == OPERATIONAL).all()


def test_a_patch_tells_what_a_truck_adds_to_the_whole_city():
    rng = np.random.default_rng(0)
    names = [f"c{n}" for n in range(60)]
    keys = NEIGHBOURS | {"neighbours.within_km": 4.5}
    economics = town(np.zeros((1, 60)), keys, names=names).world().economics
    demand = rng.uniform(5, 15, (20, 2, 60))
    deployment = Deployment(Worth(demand, economics, np.arange(2)), [1.0])
    deployment.add(Plan(np.array([30, 30]), np.array([OPERATIONAL] * 2)), 1.0)
    estimates, settled = deployment.gains(1.0), np.zeros((2, 60))
    for cell in range(60):
        deployment.settle(settled, Plan(np.full(2, cell), np.full(2, OPERATIONAL)), 1.0)
    more = deployment.serving + np.vstack([np.zeros(60), np.eye(60)])[:, None, None]
    city = economics.serve(demand, more).value.mean(axis=1).sum(axis=2)
    true = (city[1:] - city[0]).T
    assert settled == pytest.approx(true, rel=1e-3)
    assert np.abs(estimates - true).mean() < 0.15 * true.mean()

"""Plans with packing up, setting up, fares, bays and driving hours."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from tests.plan.lives import as_life, lives, random_dispatch
from tests.towns import town
from twin.hindsight.values import mean_values
from twin.model import MINUTE, OPERATIONAL, Plan
from twin.model.decision import Grid
from twin.plan import Itineraries, dispatch_for, options, worth
from twin.plan.greedy import Greedy
from twin.plan.joint import solve
from twin.sim import Engine


def earnings(dispatch, each):
    """`[life of the first truck, life of the second]`."""
    horizon, cells, _ = dispatch.values.shape
    paths = [np.array(list(own)) for own in each]
    serves = [(p[..., :1] == np.arange(cells)) & (p[..., 1:] == OPERATIONAL) for p in paths]
    serving = serves[0][:, None].astype(int) + serves[1]
    value = dispatch.values[*np.indices((horizon, cells)), serving].sum(-1) @ dispatch.weights
    if dispatch.bays is not None:
        value[(serving > dispatch.bays).any(axis=(2, 3))] = -np.inf
    return value - np.add.outer(*(list(own.values()) for own in each))


@pytest.mark.parametrize(
    ("wide", "states"), [(np.inf, 0), (0, 0), (0, 10**6)], ids=["Dijkstra", "sweeps", "exhaustive"]
)
def test_joint_equals_brute_force(wide, states, monkeypatch):
    monkeypatch.setattr("twin.plan.flow.WIDE", wide)
    monkeypatch.setattr("twin.plan.exhaustive.STATES", states)
    for seed in range(100):
        dispatch = random_dispatch(seed, *[(2, 5), (3, 4)][seed % 7 < 3])
        each, found = [lives(dispatch, unit) for unit in range(2)], solve(dispatch, 10**9)
        chosen = [{(life := as_life(found.plan, u)): each[u][life]} for u in range(2)]
        best = earnings(dispatch, each).max()
        assert earnings(dispatch, chosen).item() == pytest.approx(best, abs=1e-4), seed


def test_both_searches_find_plans_of_one_worth_for_a_crowded_fleet(monkeypatch):
    for seed in range(30):
        dispatch, worths = random_dispatch(seed, cells=6, horizon=9, units=8), []
        falling = -np.sort(-np.diff(dispatch.values))  # so that no integer programme mends a flow
        dispatch = replace(dispatch, values=np.pad(falling.cumsum(2), [(0, 0), (0, 0), (1, 0)]))
        for wide in (np.inf, 0):
            monkeypatch.setattr("twin.plan.flow.WIDE", wide)
            plan, values = solve(dispatch, 10**7).plan, dispatch.values
            serving = (
                (plan.cell[..., None] == range(6)) & (plan.mode == OPERATIONAL)[..., None]
            ).sum(0)
            earned = dispatch.weights @ np.take_along_axis(values, serving[..., None], 2).sum(
                (1, 2)
            )
            paths, nothing = map(Plan, *plan), np.zeros(serving.shape)
            worths.append(earned + sum(worth(dispatch, n, nothing, p) for n, p in enumerate(paths)))
        assert worths[0] == pytest.approx(worths[1])


def test_greedy_and_the_best_option_equal_brute_force_for_one_truck():
    for seed in range(60):
        dispatch = replace(random_dispatch(seed, 3, 5, units=1), bays=None)
        gain, each = dispatch.values[..., 1], lives(dispatch, 0)
        value = {
            life: sum(gain[n, c] * dispatch.weights[n] for n, (c, m) in enumerate(life) if m == 2)
            - spent
            for life, spent in each.items()
        }
        plan, best = Greedy().plan(dispatch), max(value.values())
        assert value[as_life(plan, 0)] == pytest.approx(best, abs=1e-4), seed
        assert worth(dispatch, 0, gain, Plan(plan.cell[0], plan.mode[0])) == pytest.approx(best)
        choices = options(dispatch, 0, gain)
        assert choices[0].value <= best + 1e-4
        for choice in choices:
            life = as_life(Plan(*(row[None] for row in choice.path)), 0)
            assert choice.value == pytest.approx(value[life]), seed


@pytest.mark.parametrize(("setup", "packup", "slot"), list(product([0, 6], [0, 4], [2, 1])))
def test_the_engine_earns_what_a_plan_promises(setup, packup, slot):
    """Trips take 8 and 16 minutes, so nothing is rounded."""
    keys = {"time.mode": "continuous", "fleet.setup": f"{setup}min", "fleet.size": 2}
    keys |= {"fleet.packup": f"{packup}min", "costs.setup": 3, "costs.packup": 4}
    for seed in range(6):
        demand = np.random.default_rng(seed).choice([2, 4, 9, 15, 25], (10, 3))
        world, length = town(demand, keys).world(), slot * MINUTE
        grid = Grid(10 * MINUTE, (0, 10), tuple(range(0, 100 * MINUTE + 1, length)), timed=True)
        engine, values = Engine(world, wakes=True), mean_values(world, length)
        dispatch = dispatch_for(engine.observe(), grid, values)
        plan = solve(dispatch, 10**9).plan
        serving = ((plan.cell[..., None] == range(3)) & (plan.mode[..., None] == 2)).sum(axis=0)
        promised = np.take_along_axis(values, serving.clip(max=values.shape[2] - 1)[..., None], 2)
        promised = promised.sum() - np.take(dispatch.costs, plan.mode).sum()
        itineraries = Itineraries(plan, dispatch, engine.observe(), length)
        while not engine.done:
            engine.advance(itineraries.due(engine.observe()))
        earned = engine.settle().accounts.profit.sum()
        assert earned == pytest.approx(promised * slot / 10, rel=1e-4), seed

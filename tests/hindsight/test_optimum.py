import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from typer.testing import CliRunner

import twin
from tests.hindsight.worlds import (
    STEP,
    real_world,
    small_world,
    with_bursts,
    with_neighbours,
    with_types,
)
from tests.towns import town
from twin.cli import app
from twin.hindsight import bound, exact, optimum
from twin.hindsight.ceiling import ceiling, without_travel
from twin.hindsight.exact import as_schedule
from twin.hindsight.relaxation import Relaxation
from twin.hindsight.rolling import played as replayed
from twin.hindsight.rolling import rolling
from twin.model import (
    OPERATIONAL,
    Breakdown,
    Costs,
    Detour,
    Disturbances,
    Jam,
    Lag,
    Order,
    Timing,
)
from twin.sim import Engine


def earned(world, wishes):
    """The engine's mean profit when free units do as `wishes[unit][step] = (cell, serve)`."""
    engine = Engine(world)
    for step in range(len(world.steps)):
        units = engine.observe().units
        engine.advance([Order(u.index, *wishes[u.index][step]) for u in units if u.free])
    accounts = engine.settle().accounts
    return accounts.profit.mean()


def wishes_of(schedule):
    rows = zip(schedule.cell.tolist(), (schedule.mode == OPERATIONAL).tolist(), strict=True)
    return [list(zip(*row, strict=True)) for row in rows]


@pytest.mark.parametrize("units", [0, 1, 3])
def test_the_schedule_earns_the_reported_profit_in_the_engine(units):
    for seed in range(16):
        world = small_world(seed, units=units)
        best = optimum(world)
        assert best.exact
        assert earned(world, wishes_of(best.schedule)) == pytest.approx(best.mean_profit, rel=1e-12)
        orders = as_schedule(best.schedule, world)
        assert replayed(orders, world) == pytest.approx(best.mean_profit, rel=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_is_the_best_of_all_orders(seed):
    world = small_world(seed, cells=2, steps=2 + seed % 2, units=2 - seed % 2)
    world = replace(world, joins=(1,) * len(world.homes))
    if seed == 2:  # driving is cheapest, and every trip outlasts the run
        city = replace(world.city, travel=5 * STEP * (1 - np.eye(2, dtype=int)))
        world = replace(
            world, city=city, economics=replace(world.economics, costs=Costs(40, 1, 90))
        )
    one_unit = list(product(product(range(2), (True, False)), repeat=len(world.steps)))
    best = max(earned(world, wishes) for wishes in product(one_unit, repeat=len(world.homes)))
    assert optimum(world).mean_profit == pytest.approx(best, abs=1e-6)


def troubled(world, trouble):
    city, span = world.city, (2 * STEP + 1234, 9 * STEP + 77)
    if trouble == "continuous timing":
        slow = replace(city, travel=np.where(city.travel > 0, np.maximum(city.travel, STEP), 0))
        timing = Timing(False, setup=1000, packup=2000, delay=0.01)
        return replace(world, city=slow if world.seed % 4 else city, timing=timing)
    faults = {
        "breakdowns": {"breakdowns": (Breakdown(3 * STEP + 5, 5 * STEP + STEP // 2, 0),)},
        "traffic": {"jams": (Jam(*span, 1.3),)},
        "road closures": {"detours": (Detour(*span, city.travel.T),)},
        "late orders": {"lags": (Lag(*span, STEP // 3),)},
    }
    if trouble == "late orders":
        world = replace(world, city=replace(city, travel=city.travel + STEP * (city.travel > 0)))
    return replace(world, disturbances=replace(world.disturbances, **faults[trouble]))


@pytest.mark.parametrize(
    "trouble", ["continuous timing", "breakdowns", "traffic", "road closures", "late orders"]
)
def test_a_search_for_good_orders_does_not_beat_the_upper_bound(trouble):
    for seed in range(4):
        rng, world = np.random.default_rng(seed), troubled(small_world(seed), trouble)
        upper = optimum(world)
        assert upper.label == ("exact optimum" if upper.exact else f"upper bound ({trouble})")
        assert upper.achievable <= upper.mean_profit
        wishes = wishes_of(optimum(small_world(seed)).schedule)
        best = earned(world, wishes)
        for _ in range(40):
            other = [list(row) for row in wishes]
            other[rng.integers(2)][rng.integers(12)] = int(rng.integers(3)), rng.random() < 0.8
            best, wishes = max((best, wishes), (earned(world, other), other))
        assert best <= upper.mean_profit + 1e-6
        assert upper.mean_profit <= without_travel(Relaxation(world)).mean_profit + 1e-9


def test_a_fleet_broken_throughout_is_bounded_exactly():
    world = small_world(0, units=1)
    world = replace(world, disturbances=Disturbances(breakdowns=(Breakdown(STEP, world.end, 0),)))
    assert optimum(world).mean_profit == pytest.approx(earned(world, [[(0, False)] * 12]))


@pytest.mark.parametrize(("limit", "why"), [("ARCS", "very large"), ("WORK_LIMIT", "work limit")])
def test_past_a_limit_the_bound_is_labelled_and_still_valid(limit, why, monkeypatch):
    worlds = [small_world(seed, units=3) for seed in range(8)]
    known = [optimum(world) for world in worlds]
    monkeypatch.setattr(exact, limit, 0)
    cut = [optimum(world) for world in worlds]
    assert any(why in each.label for each in cut)
    for upper, best in zip(cut, known, strict=True):
        assert upper.mean_profit + 1e-6 >= best.mean_profit >= upper.achievable - 1e-6


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("milan", (-2198.090, -1112.786, -1000.409)),
        ("milan-lean", (-3184.022, -1434.280, -1034.046)),
    ],
)
def test_known_optima(real_data, name, known):
    for units, profit in enumerate(known, start=1):
        best = bound(name, overrides=[f"fleet.size={units}"])
        assert best.exact
        assert best.mean_profit == pytest.approx(profit, abs=0.001)


def test_the_command_writes_a_trace_that_earns_the_bound():
    printed = CliRunner().invoke(app, ["bound", "demo", "--out", "best.h5", "--json"]).stdout
    result = json.loads(printed)
    assert (result["exact"], result["trace"]) == (True, "best.h5")
    assert twin.replay("best.h5").mean_profit == pytest.approx(result["mean_profit"], rel=1e-12)
    with pytest.raises(twin.InputError, match=r"best\.h5"):
        bound("demo", out="best.h5")


@pytest.mark.parametrize("more", [[], ["travel.delay=0.3"]])
def test_with_set_up_times_the_trace_earns_what_is_called_achievable(more):
    keys = ["time.mode=continuous", "fleet.setup=30min", "fleet.packup=20min", *more]
    command = ["bound", "demo", *(f"--set={key}" for key in keys), "--out", "best.h5", "--json"]
    result = json.loads(CliRunner().invoke(app, command).stdout)
    assert result["label"] == "upper bound (continuous timing)"
    assert twin.replay("best.h5").mean_profit == pytest.approx(result["achievable"], rel=1e-12)
    regret = result["mean_profit"] - twin.run("demo", "joint", overrides=keys).mean_profit
    assert 0 <= result["mean_profit"] - result["achievable"] <= regret / 10


def played(world, orders):
    """The mean profit when each truck takes its `(at, cell, serve)` in turn, as soon as it can."""
    engine, left = Engine(world, wakes=True), [sorted(own) for own in orders]
    while not engine.done:
        seen, due = engine.observe(), []
        for unit in seen.units:
            own = left[unit.index]
            if unit.free and not unit.waiting and own and own[0][0] < (seen.step + 1) * STEP:
                at, cell, serve = own.pop(0)
                due.append(Order(unit.index, cell, serve, max(at, seen.now)))
        engine.advance(due)
    return engine.settle().accounts.profit.mean()


@pytest.mark.parametrize("seed", range(12))
def test_no_orders_at_any_moments_beat_the_ceiling(seed):
    rng, world = np.random.default_rng(seed), real_world(seed)
    for change in (with_neighbours, with_types, with_bursts):
        world = change(world) if seed >= 6 and rng.random() < 0.6 else world
    found = optimum(world)
    orders = [[], []]
    for now, given in found.timetable.orders.items():
        for order in given:
            orders[order.unit].append((order.at or now, order.cell, order.serve))
    best = found.achievable
    for _ in range(60):
        other = [list(own) for own in orders]
        own = other[rng.integers(2)]
        at, cell, serve = own.pop(rng.integers(len(own))) if own else (STEP, 0, True)
        own.append((int(at + rng.normal(0, STEP / 3)), cell, serve))
        if rng.random() < 0.3:
            own.append((int(rng.integers(STEP, world.end)), int(rng.integers(3)), True))
        best, orders = max((best, orders), (played(world, other), other))
    assert found.achievable <= best <= found.mean_profit + 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_the_slotted_optimum_keeps_to_fares_bays_and_hours(seed):
    world = real_world(seed)
    world = replace(world, timing=Timing(driving_hours=world.timing.driving_hours))
    best = optimum(world)
    assert best.exact
    assert earned(world, wishes_of(best.schedule)) == pytest.approx(best.mean_profit, rel=1e-9)
    assert replayed(rolling(world), world) - 1e-6 <= best.mean_profit <= ceiling(world) + 1e-6


@pytest.mark.parametrize("penalty", [1e9, 1e13, 1e20])
def test_a_vast_penalty_does_not_change_an_optimum_without_overloads(real_data, penalty):
    best = bound("milan", overrides={"fleet.size": 4, "economics.penalty": penalty})
    assert best.exact and best.mean_profit == pytest.approx(-933.38, abs=0.005)


@pytest.mark.parametrize("timing", ["slotted", "continuous"])
@pytest.mark.parametrize("penalty", [0, 1e-30, 100])
def test_it_ends_where_trucks_cost_nothing(timing, penalty):
    keys = {f"costs.{mode}": 0 for mode in ("operational", "transit", "idle")}
    keys |= {"economics.penalty": penalty, "economics.utility_floor": 0, "time.mode": timing}
    best = bound(town([[5, 5], [5, 5], [5, 15], [5, 15]], keys))
    assert best.exact and best.mean_profit == 0


def test_policy_keys_are_refused():
    with pytest.raises(twin.InputError, match="no policy"):
        bound("demo", overrides=["policy.horizon=3"])

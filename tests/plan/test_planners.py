from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from pydantic import TypeAdapter

from twin.model import IDLE, OPERATIONAL, TRANSIT, Costs, Dispatch
from twin.plan import PlanSettings, joint, make_planner, options
from twin.plan.joint import solve

MILAN = Costs(idle=0, transit=10, operational=50)
PLANNERS = [{"kind": "greedy"}, {"kind": "greedy", "order": "best-first"}, {"kind": "joint"}]
every_planner = pytest.mark.parametrize("settings", PLANNERS, ids=str)


@pytest.fixture(autouse=True)
def _no_fleet_is_small(monkeypatch):
    """Or these tiny problems would never reach the integer programme."""
    monkeypatch.setattr("twin.plan.exhaustive.STATES", 0)


def plan(dispatch, **settings):
    return make_planner(TypeAdapter(PlanSettings).validate_python(settings)).plan(dispatch)


def random_dispatch(seed, cells=3, horizon=3, units=3, concave=False):
    """With odd costs, missing roads, shortcuts, short tables and units that are not ready."""
    rng = np.random.default_rng(seed)
    gains = rng.exponential(60, (horizon, cells, rng.integers(max(units - 1, 1), units + 2)))
    gains *= rng.random(gains.shape) < 0.7
    if concave:
        gains = -np.sort(-gains)
    values = np.pad(gains.cumsum(axis=2), [(0, 0), (0, 0), (1, 0)]) - 1000
    travel = rng.choice([1, 1, 1, 2, 2, 3, 2**40], (cells, cells))
    np.fill_diagonal(travel, 0)
    costs = MILAN if seed % 3 else Costs(*rng.uniform(0, 60, 3))
    ready_in = rng.choice([0, 0, 0, 0, 0, 1, 2, 2**40], units)
    discount = rng.choice([1.0, 0.8])
    return Dispatch(values, costs, travel, rng.integers(cells, size=units), ready_in, discount)


def paths(dispatch, unit):
    """Everything a unit could do, as lists of (cell, mode)."""
    horizon = len(dispatch.values)

    def extend(path, cell):
        if len(path) == horizon:
            yield path
            return
        for mode in (IDLE, OPERATIONAL):
            yield from extend([*path, (cell, mode)], cell)
        for target, steps in enumerate(dispatch.travel[cell]):
            if 0 < steps <= horizon - len(path):
                yield from extend(path + [(target, TRANSIT)] * steps, target)

    cell = dispatch.cell[unit]
    return list(extend([(cell, TRANSIT)] * min(dispatch.ready_in[unit], horizon), cell))


def worth(dispatch, place, mode):
    """Of plans `[..., unit, lead]`."""
    horizon, cells, columns = dispatch.values.shape
    serving = ((place[..., None] == np.arange(cells)) & (mode[..., None] == OPERATIONAL)).sum(-3)
    value = dispatch.values[*np.indices((horizon, cells)), np.minimum(serving, columns - 1)]
    profit = value.sum(-1) - np.take(dispatch.costs, mode).sum(-2)
    return profit @ dispatch.discount ** np.arange(horizon)


def brute_force(dispatch):
    each = [np.array(paths(dispatch, unit)) for unit in range(len(dispatch.cell))]
    picks = np.indices([len(own) for own in each]).reshape(len(each), -1)
    plans = np.stack([own[pick] for own, pick in zip(each, picks, strict=True)], axis=1)
    return worth(dispatch, plans[..., 0], plans[..., 1]).max()


def assert_possible(dispatch, found):
    for unit, (places, modes) in enumerate(zip(*found, strict=True)):
        lead, cell = min(dispatch.ready_in[unit], len(modes)), dispatch.cell[unit]
        assert (modes[:lead] == TRANSIT).all() and (places[:lead] == cell).all()
        while lead < len(modes):
            steps = dispatch.travel[cell, places[lead]]
            assert (modes[lead] == TRANSIT) == (steps > 0) and lead + steps <= len(modes)
            cell = places[lead]
            assert (modes[lead : lead + steps] == TRANSIT).all()
            assert (places[lead : lead + steps] == cell).all()
            lead += max(steps, 1)


@pytest.mark.parametrize("concave", [True, False])
def test_joint_equals_brute_force(concave):
    for seed in range(120):
        units, horizon = [(3, 3), (2, 4), (4, 2)][seed // 3 % 3]
        dispatch = random_dispatch(seed, 3, horizon, units, concave)
        found = plan(dispatch, kind="joint")
        assert_possible(dispatch, found)
        assert worth(dispatch, *found) == pytest.approx(brute_force(dispatch), abs=1e-4), seed


@every_planner
def test_one_unit_equals_brute_force(settings):
    for seed in range(40):
        dispatch = random_dispatch(seed, cells=4, horizon=5, units=1)
        found = plan(dispatch, **settings)
        assert_possible(dispatch, found)
        assert worth(dispatch, *found) == pytest.approx(brute_force(dispatch), abs=1e-4), seed


def plain_greedy(dispatch, best_first):
    """The paper's planner, with a networkx graph for each unit."""
    horizon, cells, columns = dispatch.values.shape
    costs, weight = dispatch.costs, dispatch.discount ** np.arange(horizon)
    serving = np.zeros((horizon, cells), dtype=int)

    def best_path(unit):
        graph = nx.DiGraph()
        for (lead, cell), z in np.ndenumerate(serving):
            without, with_it = dispatch.values[lead, cell, np.minimum([z, z + 1], columns - 1)]
            cost, mode = min(
                (costs.idle, IDLE), (costs.operational - with_it + without, OPERATIONAL)
            )
            graph.add_edge((lead, cell), (lead + 1, cell), weight=cost * weight[lead], mode=mode)
            for target, steps in enumerate(dispatch.travel[cell]):
                if 0 < steps <= horizon - lead:
                    cost = costs.transit * weight[lead : lead + steps].sum()
                    graph.add_edge((lead, cell), (lead + steps, target), weight=cost, mode=TRANSIT)
        graph.add_edges_from((((horizon, cell), "end") for cell in range(cells)), weight=0)
        start = (min(dispatch.ready_in[unit], horizon), dispatch.cell[unit])
        length, nodes = nx.single_source_bellman_ford(graph, start, "end")
        path = [(start[1], TRANSIT)] * start[0]
        for a, b in nx.utils.pairwise(nodes[:-1]):
            path += [(b[1], graph.edges[a, b]["mode"])] * (b[0] - a[0])
        return length - costs.idle * weight[start[0] :].sum(), unit, path

    found = {}
    for group in (dispatch.ready_in > 0, dispatch.ready_in == 0):
        while waiting := [unit for unit in np.flatnonzero(group) if unit not in found]:
            _, unit, found[unit] = min(map(best_path, waiting if best_first else waiting[:1]))
            for lead, (cell, mode) in enumerate(found[unit]):
                serving[lead, cell] += mode == OPERATIONAL
    return np.array([found[unit] for unit in sorted(found)]).transpose(2, 0, 1)


@pytest.mark.parametrize("order", ["fixed", "best-first"])
def test_greedy_equals_a_plain_networkx_planner(order):
    for seed in range(40):
        dispatch = random_dispatch(seed, cells=5, horizon=6, units=4)
        if order == "best-first":  # so that no two units tie for the next turn
            dispatch = replace(dispatch, travel=np.where(np.eye(5), 0, 2), cell=np.arange(4))
        found, plain = (
            plan(dispatch, kind="greedy", order=order),
            plain_greedy(dispatch, order != "fixed"),
        )
        assert_possible(dispatch, found)
        assert worth(dispatch, *found) == pytest.approx(worth(dispatch, *plain), abs=1e-4), seed


def test_work_limit_gives_a_plan_no_worse_than_greedy_and_a_true_gap():
    gaps = []
    for seed in range(25):
        dispatch = random_dispatch(seed, cells=6, horizon=6, units=4)
        cut, full = solve(dispatch, work_limit=0), solve(dispatch, work_limit=10**9)
        assert_possible(dispatch, cut.plan)
        got, best = worth(dispatch, *cut.plan), worth(dispatch, *full.plan)
        greedy = max(worth(dispatch, *plan(dispatch, **each)) for each in PLANNERS[:2])
        assert full.gap == 0
        assert greedy - 1e-4 <= got <= best + 1e-4 <= got + cut.gap + 2e-4
        gaps.append(best - got)
    assert max(gaps) > 1


def test_past_the_largest_network_joint_plans_greedily(monkeypatch):
    dispatch = random_dispatch(1, cells=6, horizon=6, units=4)
    best = worth(dispatch, *plan(dispatch, kind="joint"))
    monkeypatch.setattr(joint, "ARCS", 0)
    found = plan(dispatch, kind="joint")
    greedy = max(worth(dispatch, *plan(dispatch, **each)) for each in PLANNERS[:2])
    assert greedy <= worth(dispatch, *found) < best


def line(gains, cell, ready_in=None, costs=MILAN):
    """Cells a step apart along a road, where one unit adds `gains[lead][cell]`."""
    gains = np.array(gains, dtype=float)
    places = np.arange(gains.shape[1])
    values = np.stack([-gains, 0 * gains], axis=-1)
    ready_in = np.array(ready_in or [0] * len(cell), dtype=int)
    return Dispatch(values, costs, abs(places - places[:, None]), np.array(cell, int), ready_in)


@every_planner
def test_ties_stay(settings):
    found = plan(line([[0, 0, 0]] + [[70, 70, 70]] * 3, [1], costs=Costs(0, 0, 50)), **settings)
    assert found.cell.tolist() == [[1] * 4]


@every_planner
def test_a_unit_leaves_as_late_as_it_can_and_drives_straight_there(settings):
    found = plan(line([[0, 0, 0]] * 4 + [[0, 0, 500]], [0]), **settings)
    assert found.mode.tolist() == [[IDLE, IDLE, TRANSIT, TRANSIT, OPERATIONAL]]
    assert found.cell.tolist() == [[0, 0, 2, 2, 2]]


@every_planner
def test_no_second_unit_is_sent_where_one_is_heading(settings):
    found = plan(line([[0, 500]] * 3, [0, 1], ready_in=[0, 1]), **settings)
    assert found.mode.tolist() == [[IDLE] * 3, [TRANSIT, OPERATIONAL, OPERATIONAL]]


@every_planner
def test_no_units_and_nothing_at_stake(settings):
    assert plan(line([[0, 500]] * 3, []), **settings).mode.shape == (0, 3)
    assert plan(line([[0]], [0], costs=Costs(0, 0, 0)), **settings).mode.tolist() == [[IDLE]]


def test_order_matters_to_greedy_only():
    dispatch = line([[0, 500]] * 3, [0, 1])
    assert [plan(dispatch, **each).mode[0, 0] for each in PLANNERS] == [TRANSIT, IDLE, IDLE]


@every_planner
def test_rounding_noise_changes_no_plan(settings):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        dispatch = random_dispatch(seed, cells=5, horizon=6)
        gains = -np.sort(-rng.choice([200 / 3, 40 / 3, 1.6e6], (6, 5, 3)))  # full of ties
        values = np.pad(gains.cumsum(axis=2), [(0, 0), (0, 0), (1, 0)]) - 5e6
        noisy = values * (1 + rng.integers(-2, 3, values.shape) * 2.0**-52)
        plans = [plan(replace(dispatch, values=table), **settings) for table in (values, noisy)]
        np.testing.assert_array_equal(*plans)


def test_each_option_is_worth_the_best_path_that_begins_with_it():
    for seed in range(20):
        dispatch = replace(random_dispatch(seed, 4, 4, units=1), ready_in=np.array([0]))
        dispatch = replace(dispatch, values=dispatch.values + 1000)
        best = {}
        for path in paths(dispatch, 0):
            value = worth(dispatch, *np.array(path).T[:, None])
            best[path[0]] = max(value, best.get(path[0], -np.inf))
        gain = dispatch.values[..., 1]
        found = options(dispatch, 0, gain)
        assert {(o.cell, o.mode): o.value for o in found} == pytest.approx(best)
        assert found[0].value == pytest.approx(max(best.values()))
        for option in found:
            assert_possible(dispatch, np.array(option.path)[:, None])

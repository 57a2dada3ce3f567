"""What holds under any mix of disturbances and any orders."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import twin
from tests.chaos import chaotic_town
from tests.towns import STEP, Restless, Wanderer
from twin.hindsight.optimum import optimum
from twin.model import EVENT_KINDS, MODES
from twin.runs import Simulation

seeds = st.integers(0, 10**6)
COSTS = {"idle": 1, "transit": 2, "operational": 5, "setup": 2, "packup": 2, "broken": 1}


def happenings(world, controller):
    simulation, batches = Simulation.of(world), []
    simulation.watch(batches.append)
    simulation.run(controller)
    events = np.concatenate([records.events for records in batches])
    return events, np.concatenate([records.accounts.profit for records in batches]), batches


@given(seeds)
def test_units_are_conserved_and_never_teleport(seed):
    world = chaotic_town(seed).world(seed)
    events, _, batches = happenings(world, (Wanderer, Restless)[seed % 2](seed))
    counted = np.concatenate([records.accounts.units_in_mode.sum(axis=1) for records in batches])
    assert counted == pytest.approx(
        [sum(join <= step for join in world.joins) for step in world.steps]
    )
    for unit, home in enumerate(world.homes):
        life = events[(events["unit"] == unit) & (events["kind"] < len(MODES))]
        assert not len(life) or life[0]["cell"] == home
        driven = 0
        for before, after in pairwise(life):
            driven += (MODES[before["kind"]] == "transit") * (after["time"] - before["time"])
            if after["cell"] != before["cell"]:
                assert after["cell"] == before["destination"]
                assert driven >= world.city.travel[before["cell"], after["cell"]] - 1
                driven = 0


@given(seeds)
def test_profit_recomputed_from_events_equals_the_accounts(seed):
    world = chaotic_town(seed).world(seed)
    events, profit, _ = happenings(world, (Wanderer, Restless)[seed % 2](seed))
    cells = range(len(world.cells))
    levels = {"demand_factor": {}, "demand_added": {}, "capacity_intact": {}}
    units, expected, pending = {}, np.zeros(len(world.steps)), events.tolist()[::-1]
    moments = sorted({*events["time"].tolist(), *range(world.start, world.end + 1, STEP)})
    for now, then in pairwise(moments):
        while pending and pending[-1][0] <= now:
            _, kind, unit, cell, _, value = pending.pop()
            if kind < len(MODES):
                units[unit] = (EVENT_KINDS[kind], cell)
            elif EVENT_KINDS[kind] in levels:
                levels[EVENT_KINDS[kind]][cell] = value
        step = (now - world.start) // STEP
        rate = -sum(COSTS[mode] for mode, _ in units.values())
        for cell in cells:
            demand = world.city.demand[step, cell] * levels["demand_factor"].get(cell, 1)
            demand += levels["demand_added"].get(cell, 0)
            serving = list(units.values()).count(("operational", cell))
            spare = 10 * levels["capacity_intact"].get(cell, 1) + 10 * serving - demand
            rate -= min(10 / spare, 20) if spare > 0 else 20 - 100 * spare
        expected[step] += rate * (then - now) / STEP
    assert profit == pytest.approx(expected)


@given(seeds)
def test_continuous_timing_with_whole_step_trips_equals_slotted(seed):
    plain = {"fleet.setup": 0, "fleet.packup": 0, "travel.delay": 0, "travel.speed": 12}
    plain["traffic"] = [{"hours": ["00:25", "01:30"], "factor": 2}]
    slotted, continuous = (
        happenings(chaotic_town(seed, plain | {"time.mode": mode}).world(seed), Wanderer(seed))
        for mode in ("slotted", "continuous")
    )
    assert np.array_equal(slotted[0], continuous[0])
    assert np.array_equal(slotted[1], continuous[1])


@given(seeds)
def test_no_policy_beats_the_bound(seed):
    scenario = chaotic_town(seed, history=3)
    bound = optimum(scenario.world(seed)).mean_profit
    quick = {"policy.forecast.kind": "persistence"}
    for policy, keys in (
        (Wanderer(seed), {}),
        ("reactive", {}),
        ("static-fit", {}),
        ("joint", quick),
    ):
        assert twin.run(scenario, policy, overrides=keys, seed=seed).mean_profit <= bound + 1e-6


@given(seeds)
def test_every_policy_meets_the_same_disturbances_and_a_seed_repeats(seed):
    world = chaotic_town(seed).world(seed)
    first, again, other = (happenings(world, Wanderer(s))[0] for s in (1, 1, 2))
    assert np.array_equal(first, again)

    def unchosen(events):
        fated = events[(events["unit"] < 0) | (events["kind"] == MODES.index("broken"))]
        return sorted(fated[["time", "kind", "unit", "value"]].tolist())

    assert unchosen(first) == unchosen(other)


@given(seeds)
def test_hindsight_conditions_are_what_the_engine_meets(seed):
    world = chaotic_town(seed).world(seed)
    _, _, batches = happenings(world, Wanderer(seed))
    demand, broken = np.zeros((len(world.steps), len(world.cells))), np.zeros(len(world.steps))
    for spans in world.conditions(batch=7):
        np.add.at(demand, spans.step, spans.demand * spans.share[:, None])
        np.add.at(broken, spans.step, spans.broken * spans.share)
    accounts = [records.accounts for records in batches]
    assert demand == pytest.approx(np.concatenate([part.demand for part in accounts]))
    assert broken == pytest.approx(np.concatenate([part.units_in_mode[:, -1] for part in accounts]))

"""Bays, driving hours, and what offload, ownership and distance cost."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twin
from tests.chaos import chaotic_town
from tests.towns import QUIET, REAL, Restless, Script, moment, spells, town, when
from twin import Order
from twin.model import MINUTE, OPERATIONAL, TRANSIT
from twin.trace import spells as spells_of

ONE_BAY = {"fleet.size": 2, "cells.bays": {"default": 1, "c": 0}}


def lapses(result):
    events = result.table("events").query("kind == 'order_lapsed'")
    return [(row.time.minute, row.unit, row.destination, row.reason) for row in events.itertuples()]


def test_a_truck_that_finds_the_bays_full_idles_and_its_order_lapses():
    orders = {0: [Order(0, "a"), Order(1, "a")], 1: [Order(1, "c")], 2: [Order(1, "c", False)]}
    result = twin.run(town(QUIET, REAL | ONE_BAY), Script(orders))
    assert lapses(result) == [(3, 1, "a", "no bay"), (10, 1, "c", "no bay")]
    assert result.table("units").query("unit == 1")["mode"].tolist() == [
        *("setup", "idle", "transit", "idle")
    ]
    assert result.lapsed_orders == {"no road": 0, "no bay": 2, "driving hours": 0}
    assert ("lapsed orders", "2", "no bay 2") in result.rows()


def test_a_bay_can_change_hands_in_one_moment():
    orders = {0: [Order(0, "b"), Order(1, "a")], 1: [Order(0, "a")], 2: [Order(1, "b")]}
    result = twin.run(town(QUIET, ONE_BAY), Script(orders))
    assert not lapses(result)
    assert result.table("cells", cells=["a"])["operational_units"].tolist() == [1] * 6


def test_a_repaired_truck_finds_its_bay_taken():
    fault = {"breakdowns": [{"unit": 0, "start": when(5), "duration": "20min"}]}
    result = twin.run(town(QUIET, ONE_BAY | fault), Script({0: [Order(0, 0)], 1: [Order(1, 0)]}))
    assert lapses(result) == [(25, 0, "a", "no bay")]


def test_the_drive_and_not_the_packing_must_start_within_driving_hours():
    scenario = town(QUIET, REAL | {"fleet.driving_hours": ["00:15", "00:25"]})
    for at, lapsed in ((13, True), (14, False), (23, False), (24, True)):
        orders = {0: [Order(0, "a")], at // 10: [Order(0, "b", at=moment(at))]}
        assert (spells(scenario, orders)[1] == ("operational", 3, 60, "a")) == lapsed
        assert lapses(twin.replay("t.h5")) == [(at, 0, "b", "driving hours")] * lapsed


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_no_controller_gets_past_the_limits(seed):
    limits = {"fleet.size": 3, "cells.bays": 1, "fleet.driving_hours": ["00:20", "02:00"]}
    result = twin.run(chaotic_town(seed, limits), Restless(seed), seed=seed)
    with result.open_trace() as trace:
        rows, broken = spells_of(trace), trace.world.disturbances.breakdowns
    serving = rows[rows["mode"] == OPERATIONAL]
    for one in serving:
        there = (serving["start"] <= one["start"]) & (one["start"] < serving["end"])
        assert (there & (serving["cell"] == one["cell"])).sum() == 1
    for one in rows[rows["mode"] == TRANSIT]:
        resumed = any((b.unit, b.end) == (one["unit"], one["start"]) for b in broken)
        assert resumed or 20 <= (one["start"] - moment(0)) / MINUTE < 120


def test_costs_worked_by_hand():
    prices = {
        "money.currency": "EUR",
        "demand.unit": "Mbit/s",
        "costs.ownership": "18/h",
        "costs.per_km": 3,
        "upgrade": {"size": 0.5, "cost": 7, "cells": {"a": 1}},
        "offload": {"cost": 2, "limit": 4},
    }
    # a carries 15. b carries 10 until the truck serves, 8 minutes in: 4 is offloaded, 2 is excess.
    scenario = town([[16, 16], [0, 0]], prices | {"time.mode": "continuous"})
    result = twin.run(scenario, Script({0: [Order(0, "b")]}), out="t.h5")
    assert result.table("cells")["offloaded"].tolist() == pytest.approx([1, 0.8 * 4, 0, 0])
    assert (result.offloaded_demand, result.excess_demand) == pytest.approx((4.2, 0.8 * 2))
    parts = {"ownership": 3, "upgrades": 7, "offload": 2 * 4.2 / 2, "distance": 3 * 2 / 2}
    assert result.cost_parts == pytest.approx(parts)
    assert result.mean_cost == pytest.approx((0.8 * 2 + 1.2 * 5) / 2 + sum(parts.values()))
    assert (result.currency, result.unit, result.rows()[0][0]) == (
        *("EUR", "Mbit/s", "profit per step (EUR)"),
    )
    assert twin.replay("t.h5") == result


def test_a_detour_costs_its_own_distance():
    keys = {"costs.per_km": 1, "closures": [{"between": ["a", "b"]}], "time.mode": "continuous"}
    result = twin.run(town(np.zeros((4, 3)), keys), Script({0: [Order(0, "b")]}))
    assert result.table("steps")["cost_distance"].tolist() == pytest.approx([4 + 2, 0, 0, 0])

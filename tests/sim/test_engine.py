import numpy as np
import pytest

import twin
from tests.towns import QUIET, accounts, spells, town, watched, when
from twin import Order
from twin.sim import Engine, OrderError

CONTINUOUS = {"time.mode": "continuous"}


def test_a_slotted_trip_lasts_whole_steps():
    assert spells(town(QUIET), {1: [Order(0, "c")]}) == [
        ("idle", 0, 10, "a"),
        ("transit", 10, 30, "a"),  # 16 minutes
        ("operational", 30, 60, "c"),
    ]


def test_a_continuous_trip_packs_up_drives_and_sets_up():
    scenario = town(QUIET, CONTINUOUS | {"fleet.setup": "3min", "fleet.packup": "1min"})
    assert spells(scenario, {0: [Order(0, "a")], 1: [Order(0, "b")], 4: [Order(0, 1, False)]}) == [
        ("setup", 0, 3, "a"),
        ("operational", 3, 10, "a"),
        ("packup", 10, 11, "a"),
        ("transit", 11, 19, "a"),
        ("setup", 19, 22, "b"),
        ("operational", 22, 40, "b"),
        ("packup", 40, 41, "b"),
        ("idle", 41, 60, "b"),
    ]


def test_a_unit_that_serves_a_fifth_of_a_step_earns_and_costs_a_fifth():
    books = accounts(town([[0, 15]], CONTINUOUS), {0: [Order(0, "b")]})
    assert books.operational_units[0] == pytest.approx([0, 0.2])
    assert books.excess[0] == pytest.approx([0, 0.8 * 5])
    assert books.utility[0] == pytest.approx([-1, -0.8 * 20 - 0.2 * 10 / 5])
    assert books.cost == pytest.approx([0.8 * 2 + 0.2 * 5])


def test_random_delays_have_the_stated_mean_and_follow_the_seed():
    scenario = town(np.zeros((4000, 2)), CONTINUOUS | {"travel.delay": 0.25})

    class Shuttle:
        def step(self, seen):
            return [Order(0, 1 - unit.cell) for unit in seen.units if unit.free]

    twin.run(scenario, Shuttle(), out="shuttle.h5")
    with twin.open_trace("shuttle.h5") as trace:
        trips = trace.table("units").query("mode == 'transit'")[:-1]
    minutes = (trips["end"] - trips["start"]).dt.total_seconds() / 60
    assert minutes.min() >= 8
    assert minutes.mean() == pytest.approx(10, abs=0.15)
    short, go = town(QUIET, CONTINUOUS | {"travel.delay": 0.25}), {0: [Order(0, "b")]}
    assert spells(short, go, seed=1) == spells(short, go, seed=1) != spells(short, go, seed=2)


def test_the_controller_is_told_the_expected_arrival_and_not_the_drawn_one():
    scenario = town(np.zeros((30, 3)), CONTINUOUS | {"travel.delay": 50})
    script = watched(scenario, {0: [Order(0, "c")]})
    assert [seen.units[0].ready_in for seen in script.seen[:5]] == [0, 1, 1, 1, 1]


def test_the_controller_sees_only_the_past_even_behind_the_view():
    demand = np.arange(1.0, 19).reshape(6, 3)
    engine = Engine(town(demand, history=2).world())
    while not engine.done:
        seen = engine.observe().demand
        assert np.array_equal(seen, demand[: engine.step])
        assert seen.base.max() == seen.max()
        assert not seen.flags.writeable
        engine.advance([])


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        ([Order(0, "b")], "truck 0 is busy"),
        ([Order(2, "a")], "no truck 2"),
        ([Order(-1, "a")], "no truck -1"),
        ([Order(1, "z")], "no cell 'z'"),
        ([Order(1, 3)], "no cell 3"),
        ([Order(1, 0.5)], "index or name"),
        ([Order(1, "a", "idle")], "True or False"),
        ([Order(1, "a"), Order(1, "b")], "already has an order"),
        ([(1, "a")], "no twin.Order"),
    ],
)
def test_an_impossible_order_is_refused(orders, message):
    engine = Engine(town(QUIET, {"fleet.size": 2}).world())
    engine.advance([Order(0, "c")])
    with pytest.raises(OrderError, match=f"At 2025-01-06T00:10.*{message}"):
        engine.advance(orders)


def surged(*surges):
    return accounts(town(np.full((6, 3), 4), {"surges": list(surges)})).demand


def test_a_surge_may_start_mid_step_and_overlap_another():
    double = {"cells": "a", "start": when(15), "duration": "20min", "factor": 2}
    triple = {"start": when(30), "duration": "10min", "factor": 3}
    more = {"cells": "a", "start": when(30), "duration": "20min", "add": 1}
    demand = surged(double, triple, more)
    assert demand[:, 0] == pytest.approx([4, 6, 8, (24 + 12) / 2 + 1, 5, 4])
    assert demand[:, 1] == pytest.approx([4, 4, 4, 12, 4, 4])


def test_a_brief_surge_is_a_violation_though_the_steps_mean_is_not():
    surge = {"cells": "a", "start": when(2), "duration": "1min", "factor": 3}
    summary = twin.run(town(np.full((2, 2), 4), {"surges": [surge]}), "none")
    assert (summary.violations, summary.excess_demand) == (1, pytest.approx(0.2))
    assert summary.availability == 0.75


def test_surge_shapes():
    hour = {"cells": "a", "start": when(0), "duration": "1h", "add": 12}
    ramp = surged(hour | {"shape": "ramp", "ramp": "20min", "decay": "30min"})
    assert ramp[:, 0] - 4 == pytest.approx([3, 9, 12, 10, 6, 2])
    spike = surged(hour | {"shape": "spike"})[:, 0] - 4
    assert spike.sum() == pytest.approx(12 * 6 * (0.1 + 0.9 / 2))
    assert (np.diff(spike) < 0).all()


def test_a_surge_has_half_its_strength_at_its_radius():
    fading = {"centre": [0, 0], "radius_km": 2, "start": when(0), "duration": "1h", "add": 16}
    assert surged(fading)[0] - 4 == pytest.approx([16, 8, 1])


def test_a_crowd_keeps_its_size_as_it_moves():
    crowd = surged({"route": ["a", "c"], "start": when(0), "duration": "1h", "add": 9}) - 4
    assert crowd.sum(axis=1) == pytest.approx(9)
    assert crowd[[0, 5]] == pytest.approx(np.array([[9, 0, 0], [0, 0, 9]]))


def test_only_an_announced_surge_is_disclosed_and_only_from_its_notice():
    surge = {"start": when(40), "duration": "10min", "factor": 2}
    surges = [surge, surge | {"announced": True, "notice": "20min", "name": "concert"}]
    seen = watched(town(QUIET, {"surges": surges})).seen
    assert [[s.name for s in one.announced] for one in seen] == [[]] * 2 + [["concert"]] * 4


def test_a_breakdown_stops_service_or_a_trip_until_the_repair():
    faults = [{"unit": 0, "start": when(t), "duration": "5min"} for t in (2, 4, 23)]
    scenario = town(QUIET, CONTINUOUS | {"breakdowns": faults})
    assert spells(scenario, {0: [Order(0, "a")], 2: [Order(0, "b")]}) == [
        ("operational", 0, 2, "a"),
        ("broken", 2, 9, "a"),
        ("operational", 9, 20, "a"),
        ("transit", 20, 23, "a"),
        ("broken", 23, 28, "a"),
        ("transit", 28, 33, "a"),
        ("operational", 33, 60, "b"),
    ]


def test_downtime_under_exponential_failure_and_repair():
    failures = {"random_breakdowns": {"time_to_failure": "3h", "time_to_repair": "1h"}}
    summary = twin.run(town(np.zeros((3000, 1)), failures | {"fleet.size": 20}), "none")
    assert summary.downtime == pytest.approx(1 / (3 + 1), abs=0.015)


def test_an_outage_takes_capacity_and_is_seen_once_it_has_begun():
    outage = {"cells": "a", "start": when(15), "duration": "10min", "loss": 0.6}
    scenario = town(np.full((4, 2), 6), {"outages": [outage]})
    assert accounts(scenario).excess[:, 0] == pytest.approx([0, 1, 1, 0])
    capacities = [seen.economics.capacity(0)[0] for seen in watched(scenario).seen]
    assert capacities == pytest.approx([10, 10, 4, 10])


def test_traffic_slows_the_trips_that_begin_in_it_every_day():
    traffic = {"traffic": [{"hours": ["23:50", "00:20"], "factor": 2}]}
    scenario = town(np.zeros((150, 2)), CONTINUOUS | traffic)
    trips = {1: [Order(0, "b")], 3: [Order(0, "a")], 143: [Order(0, "b")]}
    life = spells(scenario, trips)
    assert [end - start for mode, start, end, _ in life if mode == "transit"] == [16, 8, 16]


def test_a_closed_road_means_a_detour_or_no_trip():
    closed = {"closures": [{"between": ["a", "b"], "duration": "20min"}]} | CONTINUOUS
    assert spells(town(QUIET, closed), {0: [Order(0, "b")]})[0] == ("transit", 0, 24, "a")
    cut_off = town(QUIET[:, :2], closed)
    assert spells(cut_off, {0: [Order(0, "b")], 2: [Order(0, "b")]})[:2] == [
        ("idle", 0, 20, "a"),
        ("transit", 20, 28, "a"),
    ]


def test_missing_readings_repeat_the_last_and_late_ones_are_filled_in():
    window = {"start": when(15), "duration": "20min"}
    faults = [window | {"cells": "a"}, window | {"cells": "b", "delay": "20min"}]
    script = watched(town(np.arange(1, 8)[:, None] * np.ones(3), {"telemetry": faults}))
    assert script.demands[3].T.tolist() == [[1, 1, 1], [1, 1, 1], [1, 2, 3]]
    assert script.seen[3].age.tolist() == [2, 2, 0]
    assert script.demands[4].T.tolist() == [[1, 1, 1, 4], [1, 2, 2, 4], [1, 2, 3, 4]]
    assert script.demands[5][:, 1].tolist() == [1, 2, 3, 4, 5]


def test_a_delayed_order_leaves_the_unit_as_it_was_meanwhile():
    scenario = town(QUIET, {"order_delays": [{"delay": "14min"}]})
    assert spells(scenario, {0: [Order(0, "b")]})[:2] == [
        ("idle", 0, 14, "a"),
        ("transit", 14, 24, "a"),
    ]
    assert not watched(scenario, {0: [Order(0, "b")]}).seen[1].units[0].free


def test_reinforcements_join_at_the_next_epoch():
    scenario = town(QUIET, {"fleet.reinforcements": [{"start": when(15), "units": 2, "cell": "c"}]})
    assert [len(seen.units) for seen in watched(scenario).seen] == [1, 1, 3, 3, 3, 3]
    assert accounts(scenario).cost.tolist() == [1, 1, 3, 3, 3, 3]

import numpy as np
import pytest

from tests.towns import town
from twin import InputError
from twin.model import HOUR, MINUTE, to_moment
from twin.scenario import Labels, load_scenario
from twin.settings import parse_moment, per_step

QUIET = np.zeros((6, 3))


def economics(changes):
    return town(QUIET, changes).world().economics


@pytest.mark.parametrize(
    "rate",
    ["60/h", "1/min", "1440 / day", "10080/week", "43800/month", "525_600 per year", "15/15min"],
)
def test_rates_for_any_period_agree(rate):
    assert per_step(rate, 10 * MINUTE) == pytest.approx(10)


def test_a_rate_holds_at_any_step_and_a_number_is_for_one():
    changes = {
        "costs": {"operational": "45/h", "transit": 7, "ownership": "240/d"},
        "economics": {"penalty": {"default": "6/h", "office-1": "12/h"}, "utility_floor": "3/h"},
        "resources.cpu.delay_weight": "30/h",
    }
    for step, hours in (("10min", 1 / 6), ("1h", 1)):
        found = load_scenario("demo", changes | {"time.step": step}).world().economics
        assert found.costs[1:4] == pytest.approx((7, 45 * hours, 7))
        assert found.penalty[:2] == pytest.approx([12 * hours, 6 * hours])
        others = found.ownership, found.utility_floor[0], found.delay_weight[0, 0]
        assert others == pytest.approx((10 * hours, 3 * hours, 30 * hours))


def test_one_rate_for_all_cells_gains_exceptions():
    scenario = load_scenario("demo", ["economics.penalty=6/h"])
    changed = scenario.changed(["economics.penalty.office-1=12/h"])
    assert changed.world().economics.penalty[:2].tolist() == [2, 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"costs.ownership": "-3/d"}, "costs.ownership: '-3/d' .*cannot be negative"),
        ({"costs.operational": -3}, "costs.operational: '-3' .*cannot be negative"),
        ({"costs.operational": "45"}, "with its unit of time"),
        ({"costs.operational": "45/"}, "with its unit of time"),
        ({"costs.operational": "45 EUR/h"}, "no currency"),
        ({"costs.operational": "1,200/d"}, "no commas"),
        ({"costs.operational": "45/km"}, "should have a unit of time"),
        ({"costs.operational": "45/m"}, "minute or by the month"),
        ({"costs.operational": "45/0h"}, "longer than 0"),
        ({"costs.operational": "1e999/h"}, "up to"),
        ({"costs.operational": True}, "should be a number"),
        ({"costs.per_km": -1}, "costs.per_km: -1"),
        ({"economics.penalty": {"a": "2"}}, "economics.penalty.a: .*unit of time"),
        ({"upgrade.cells.a": 1}, "upgrade.cost: is missing"),
        ({"upgrade": {"cost": 1, "cells": {"z": 1}}}, "upgrade.cells.z: there is no cell"),
        ({"upgrade": {"cost": 1, "cells": {"a": 1.5}}}, "upgrade.cells.a: 1.5"),
        ({"upgrade": {"cost": 1, "cells": {"a": 2}, "most": 1}}, "more than upgrade.most"),
        ({"offload": {"cost": {"a": 1}}}, "offload.cost: has no value for b"),
        ({"cells.bays": -1}, "cells.bays: -1"),
        ({"fleet.driving_hours": ["06:00"]}, "fleet.driving_hours"),
        ({"fleet.driving_hours": ["6am", "22:00"]}, "time of day"),
        ({"money.currency": "a\nb"}, "on one line"),
    ],
)
def test_an_impossible_price_or_limit_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        economics(change)


def test_upgrades_add_a_share_of_a_truck_and_cost_their_upkeep():
    found = economics({"upgrade": {"size": 0.5, "cost": "12/h", "cells": {"b": 1, "c": 3}}})
    assert found.capacity(0).tolist() == [10, 15, 25]
    assert found.standing_cost(trucks=2) == 4 * 2


def test_the_cloud_takes_what_is_over_up_to_its_limit():
    found = economics({"offload": {"cost": 3, "limit": {"default": 4, "c": 0}}})
    demand = np.array([12.0, 17.0, 12.0])
    assert found.offloaded(demand, 0).tolist() == [2, 4, 0]
    assert found.excess(demand, 0).tolist() == [0, 3, 2]
    assert found.value(demand, 0).tolist() == [-20 - 6, -20 - 12 - 300, -20 - 200]
    assert not economics({"offload.cost": 3}).excess(demand * 1e9, 0).any()


def test_a_truck_with_no_bay_adds_nothing():
    assert economics({"cells.bays": {"a": 0, "b": 1}}).capacity(2).tolist() == [10, 20, 30]


def test_a_trip_costs_its_kilometres():
    assert economics({"costs.per_km": 0.5}).trip_cost[0] == pytest.approx([0, 1, 2])


@pytest.mark.parametrize("hours", ["06:00-22:00", ["06:00 - 22:00"], [["06:00", "22:00"]]])
def test_driving_hours_can_be_written_as_a_range(hours):
    worlds = [
        town(np.ones((4, 2)), {"fleet.driving_hours": h}).world()
        for h in (hours, ["06:00", "22:00"])
    ]
    assert worlds[0].timing == worlds[1].timing


def test_driving_hours_follow_the_local_clock_through_its_changes():
    windows = [["22:00", "02:00"], ["06:00", "07:00"]]
    changes = {"fleet.driving_hours": windows, "time.zone": "Europe/Rome"}
    hours = load_scenario("demo", changes).world().timing.driving_hours
    for day in ("2025-03-29", "2025-03-30"):
        six = to_moment(parse_moment(f"{day}T06:00"), "Europe/Rome")
        moments = six + np.array([-1, 0, HOUR - 1, HOUR, 16 * HOUR, 19 * HOUR])
        assert hours.allows(moments).tolist() == [False, True, True, False, True, True]


def test_a_value_is_marked_as_assumed_until_it_is_replaced():
    prices = {"costs.ownership": "24/d", "fleet.setup": "60min", "upgrade.cost": 3}
    guesses = {f"assumed.{key}": value for key, value in prices.items()}
    scenario = load_scenario("demo", prices | guesses | {"assumed.resources.cpu.fixed": 16})
    assert scenario.labels.assumed == ("costs.ownership", "fleet.setup", "resources.cpu.fixed")
    assert "costs.ownership" in scenario.changed(["costs.ownership=1/h"]).labels.assumed
    assert "upgrade.cost" in scenario.changed(["upgrade.cells.office-1=1"]).labels.assumed
    replaced = ["costs.ownership=30/d", "fleet.setup=5min"]
    some_cells = scenario.changed([*replaced, "resources.cpu.fixed.office-1=20"])
    assert some_cells.labels.assumed == ("resources.cpu.fixed",)
    assert scenario.changed([*replaced, "resources.cpu.fixed=20"]).labels.tags == [
        "synthetic demand"
    ]
    with pytest.raises(InputError, match=r"assumed.costs.onwership: .*'ownership'"):
        scenario.changed(["assumed.costs.onwership=1"])


def test_figures_are_written_with_their_units():
    labels = Labels("EUR", "Mbit/s")
    assert labels.money(1234.5, per="year") == "1,234 EUR a year"
    assert labels.demand(31.46) == "31.5 Mbit/s"
    assert (Labels().money(-0.0), Labels().money_heading("cost")) == ("0", "cost")


def test_a_share_can_be_written_in_percent():
    spec = load_scenario("next-year", ["future.growth=25%", "targets.availability=99.9%"]).spec
    assert (spec.future.growth, spec.targets.availability) == (0.25, 0.999)


@pytest.mark.parametrize(
    ("change", "warning"),
    [("costs.ownership=300", "so 7,200 a day"), ("future.growth=2", "is 200% a year")],
)
def test_a_figure_that_was_probably_meant_otherwise_gets_a_warning(change, warning, caplog):
    load_scenario("next-year", ["costs.idle=0"])
    load_scenario("demo", ["costs.ownership=300/d"])
    assert not caplog.text
    load_scenario("next-year", [change])
    assert warning in caplog.text


def test_a_bare_price_of_a_type_among_rates_gets_a_warning(caplog):
    load_scenario("next-year", {"fleet.types.van": {"count": 1, "costs": {"ownership": 60}}})
    assert "fleet.types.van.costs.ownership = 60" in caplog.text

"""Types, names, depots, crews, logs and purchases, as the engine plays them."""

import numpy as np
import pytest

import twin
from tests.towns import REAL, Script, moment, town, when
from twin import Order
from twin.model import IDLE, OPERATIONAL, PACKUP, SETUP, TRANSIT, Update
from twin.model.updates import LOGGED
from twin.runs import LiveSimulation

VAN = {"names": ["V-1", "V-2"], "size": 0.5, "setup": "1min", "costs": {"operational": 3}}
LORRY = {"count": 1, "size": 2, "start": "b", "costs": {"ownership": "6/h", "per_km": 1}}
MIXED = REAL | {"fleet.types": {"van": VAN, "lorry": LORRY}}


def lives(result):
    table = result.table("units")
    minutes = ((table["start"] - table["start"].min()).dt.total_seconds() / 60).round(2)
    rows = table.assign(minute=minutes).groupby("unit")
    return [list(zip(life["mode"], life["minute"], strict=True)) for _, life in rows]


def test_each_type_has_its_own_size_times_and_costs():
    script = Script({0: [Order("V-1", "a"), Order(2, "a")]})
    result = twin.run(town([[40, 0]] * 3, MIXED), script)
    assert lives(result) == [
        [("setup", 0), ("operational", 1)],
        [("idle", 0)],
        [("transit", 0), ("setup", 8), ("operational", 11)],
    ]
    excess = [0.1 * 30 + 0.9 * 25, 0.1 * 25 + 0.9 * 5, 5]
    assert result.table("cells", cells=["a"])["excess"].tolist() == pytest.approx(excess)
    running = (0.1 * 2 + 2.9 * 3) + 3 * 1 + (1.1 * 2 + 1.9 * 5)
    assert 3 * result.mean_cost == pytest.approx(running + 3 * 1 + 2)
    trucks = result.table("units").drop_duplicates("unit")
    assert trucks["name"].tolist() == ["V-1", "V-2", "truck 2"]
    assert trucks["type"].tolist() == ["van", "van", "lorry"]
    assert [script.seen[0].moves(n).move(0, 1).duration / 60_000 for n in range(3)] == [10, 10, 12]
    assert twin.replay(result) == result


def test_a_fleet_of_one_type_is_like_a_plain_one():
    plain = {
        "fleet.size": 2,
        "resources.memory.unit": 5,
        "fleet.setup": "1min",
        "costs.operational": 3,
    }
    demand = np.random.default_rng(0).uniform(0, 20, (30, 3))
    typed = twin.run(town(demand, MIXED | {"fleet.types.lorry.count": 0}), "reactive")
    assert typed.mean_profit == twin.run(town(demand, REAL | plain), "reactive").mean_profit


def test_an_order_waits_for_a_crew_and_the_truck_serves_meanwhile():
    orders = {
        0: [Order(0, "a"), Order(1, "a"), Order(2, "a", False)],
        1: [Order(n, "b") for n in range(3)],
    }
    script = Script(orders)
    result = twin.run(town(np.ones((6, 2)), REAL | {"fleet.size": 3, "fleet.crews": 1}), script)
    assert [life[-4:] for life in lives(result)] == [
        [("packup", 10), ("transit", 11), ("setup", 19), ("operational", 22)],
        [("packup", 22), ("transit", 23), ("setup", 31), ("operational", 34)],
        [("idle", 0), ("transit", 34), ("setup", 42), ("operational", 45)],
    ]
    assert [unit.ready_at for unit in script.seen[2].units] == [moment(m) for m in (22, 34, 45)]
    assert result.crew_wait_hours == pytest.approx((3 + 12 + 24) / 60)
    assert result.table("events").query("kind == 'crew_wait'")["unit"].tolist() == [1, 1, 2]


def test_a_crew_that_comes_free_at_that_very_moment_causes_no_wait():
    orders = {0: [Order(0, "a"), Order(1, "a", at=moment(3))]}
    result = twin.run(town([[1]], REAL | {"fleet.size": 2, "fleet.crews": 1}), Script(orders))
    assert "crew_wait" not in set(result.table("events")["kind"]) and not result.crew_wait_hours


def test_a_depot_changes_no_figure_of_the_cells():
    hazards = {
        "random_surges": [{"per_day": 9, "add": 9, "duration": "1h"}],
        "outages": [{"loss": 0.1}],
    }
    hazards |= {
        "neighbours": {"within_km": 3, "share": 0.2},
        "bursts": {"length": "5min", "peak": 1.2},
    }
    plain = twin.run("demo", "none", overrides=hazards)
    yard = {"depots.yard": twin.load_scenario("demo").city.cells.centres.mean(axis=0).tolist()}
    result = twin.run("demo", "none", overrides=hazards | yard | {"fleet.start": "yard"})
    assert result.table("cells").equals(plain.table("cells"))
    assert (result.availability, result.overloaded_time) == pytest.approx(
        (plain.availability, plain.overloaded_time)
    )
    assert set(result.table("units")["cell"]) == {"yard"} and twin.replay(result) == result
    with pytest.raises(twin.InputError, match="'yard' is a depot"):
        twin.load_scenario("demo", yard | {"outages": [{"loss": 1, "cells": "yard"}]})


def test_time_away_counts_only_in_the_home_hours():
    keys = REAL | {"fleet.home": "b", "fleet.home_hours": ["00:15", "00:45"]}
    result = twin.run(town(np.ones((6, 2)), keys), Script({0: [Order(0, "a")], 3: [Order(0, "b")]}))
    assert result.away_hours == pytest.approx((39 - 15) / 60)
    assert result.table("units")["cell"][0] == "b"


def logged(minute, mode, cell, destination=-1, until=None, km=-1.0):
    ends = -1 if until is None else moment(until)
    return Update(moment(minute), LOGGED, cell, -1, km, 0, mode, destination, mode != IDLE, ends)


class Logged(Script):
    fleet_log = (
        logged(-5, OPERATIONAL, 0),
        logged(13, PACKUP, 0, 2, 13.5),
        logged(13.5, TRANSIT, 0, 2, 24, km=7),
        logged(24, SETUP, 2, until=25),
        logged(25, OPERATIONAL, 2),
        logged(44, IDLE, 2),
    )


LIFE = [("operational", 0), ("packup", 13), ("transit", 13.5), ("setup", 24), ("operational", 25)]
PRICED = REAL | {
    "costs.per_km": 3,
    "breakdowns": [{"unit": 0, "start": when(5), "duration": "1min"}],
}


def test_a_log_is_played_at_its_own_minutes_with_its_kilometres():
    result = twin.run(town(np.ones((5, 3)), PRICED), Logged({0: [Order(0, "b")]}), out="t.h5")
    assert lives(result) == [[*LIFE, ("idle", 44)]]
    assert 5 * result.cost_parts["distance"] == pytest.approx(21)
    assert twin.replay("t.h5") == result
    assert twin.fork("t.h5", Logged(), when(20)).mean_profit == result.mean_profit
    forked = twin.fork("t.h5", Script({3: [Order(0, "b", False)]}), when(20))
    by_the_scenario = [*LIFE[:4], ("operational", 27)]
    assert lives(forked) == [[*by_the_scenario, ("packup", 30), ("transit", 31), ("idle", 39)]]
    assert twin.replay(forked) == forked


def test_a_live_run_follows_a_log_step_by_step():
    scenario = town(np.ones((2, 3)), PRICED, history=1)
    LiveSimulation.start(scenario, "none", out="t.h5").close()
    for step in range(5):
        with LiveSimulation.resume("t.h5", "none") as live:
            orders = live.ask()
            first = moment(10 * step) if step else 0
            live.follow_log(
                one for one in Logged.fleet_log if first <= one.time < moment(10 * step + 10)
            )
            live.act(orders)
            live.feed([1, 1, 1])
    result = twin.replay("t.h5")
    assert lives(result) == [[*LIFE, ("idle", 44)]]
    assert 5 * result.cost_parts["distance"] == pytest.approx(21)


def test_a_purchase_is_an_annuity_unless_it_is_owned():
    price = {"purchase": 10_000, "life": "5year"}
    keys = {"money.discount": "8%", "costs": price | {"ownership": "100/year"}, "fleet.size": 3}
    keys |= {"fleet.owned": 2, "upgrade": price | {"cells": {"a": 3}, "owned": {"a": 1, "b": 1}}}
    scenario = town([[35, 15]], keys)
    result = twin.run(scenario, "none")
    yearly = {part: cost * 144 * 365 for part, cost in result.cost_parts.items()}
    assert yearly["ownership"] == pytest.approx(300 + 2504.56, abs=0.01)
    assert yearly["upgrades"] == pytest.approx(2 * 2504.56, abs=0.02)
    assert scenario.world().standing_cost == pytest.approx(sum(result.cost_parts.values()))
    assert result.violations == 0


@pytest.mark.parametrize(
    ("keys", "facts"),
    [
        ({"fleet.types.van": {"size": 0.5}}, "fleet.types.van.*count"),
        (MIXED | {"fleet.size": 2}, "fleet.types.van.count"),
        ({"fleet.names": ["A", "A"]}, "2 trucks named 'A'"),
        ({"fleet.crews": 0}, "fleet.crews"),
        ({"fleet.home": "z"}, "fleet.home.*no cell 'z'"),
        ({"fleet.home_hours": ["23:00", "05:00"]}, "fleet.home_hours.*fleet.home"),
        (MIXED | {"breakdowns": [{"unit": "V-3"}]}, "breakdowns.0.unit.*no truck 'V-3'"),
        (MIXED | {"fleet.reinforcements": [{"start": when(10)}]}, "reinforcements.0.*type"),
        ({"costs": {"purchase": 5, "life": "-8year"}}, "costs.life.*negative"),
        ({"costs.purchase": 5}, "costs.purchase.*life"),
        ({"money.budget": 5}, "money.budget.*purchase"),
        ({"money.discount": 8}, "money.discount.*0.08"),
    ],
)
def test_an_impossible_fleet_or_price_is_refused(keys, facts):
    with pytest.raises(twin.InputError, match=facts):
        town(np.ones((3, 3))).changed(keys)

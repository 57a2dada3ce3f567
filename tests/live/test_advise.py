"""Advice for one moment."""

import os
import re
import time
from pathlib import Path

import numpy as np
import pytest

import twin
from tests.live.city import NAMES, City, answer, command, recorded
from twin.live.advise import advise


@pytest.fixture
def city():
    return City()


def fleet(*rows, header="truck,state,cell,destination,until"):
    Path("fleet.csv").write_text("\n".join([header, *rows, ""]))
    return "fleet.csv"


def brief(advice):
    return [(o["unit"], o["cell"], o["serve"], o["at"]) for o in advice["orders"]]


@pytest.mark.parametrize("policy", ["joint", "reactive"])
def test_just_past_the_data_it_gives_the_orders_that_a_run_would(city, policy):
    advice = answer("advise", "city.toml", "--policy", policy)
    run = [one[1:] for one in recorded(twin.run("whole.toml", policy)) if one[0] == city.time(0)]
    assert brief(advice) == run
    assert (advice["time"], advice["data_age_seconds"], advice["stale"]) == (city.time(0), 0, False)
    assert (advice["at_risk"] is None) == (policy == "reactive")


def test_it_sees_nothing_after_its_time(city):
    Path("latest.csv").write_text(city.csv(0, 5))
    cut = answer("advise", "city.toml", "--demand", "latest.csv")
    whole = answer("advise", "whole.toml", "--at", city.time(5))
    assert (cut["orders"], cut["at_risk"]) == (whole["orders"], whole["at_risk"])
    assert any(order["change"] for order in cut["orders"])


def test_an_order_has_its_words_reason_and_worth(city):
    parked = fleet("0,serving,Stadium", "1,broken,Stadium")
    printed = command("advise", "city.toml", "--fleet", parked)
    (order,) = advise("city.toml", fleet=parked).orders
    assert order["cell"] != "Stadium" and order["worth"] > 0
    assert order["at"][11:16] in order["text"] and order["cell"] in order["text"]
    assert order["text"] in printed and order["reason"] in printed and "repair" in printed


def test_the_chance_of_overload_is_the_share_of_forecasts_past_capacity(city):
    class Fixed:
        def predict(self, history, horizon):
            column = np.arange(100)[:, None] / 100
            outcomes = [9.005 + 4 * column, 15.005 + 10 * column, 0 * column]
            return np.stack(outcomes, axis=2).repeat(horizon, axis=1)

    stuck = fleet("0,serving,Old Town", "1,broken,Harbour")
    advice = advise("city.toml", twin.policy("joint", forecaster=Fixed()), fleet=stuck)
    chances = {one["cell"]: (one["chance"], one["chance_without_orders"]) for one in advice.at_risk}
    assert chances == {"Harbour": (0.75, 0.75), "Old Town": (0.5, 0.5)}


def test_the_chance_is_of_an_overload_at_any_time_in_the_period(city):
    class TakingTurns:
        """Three in ten futures overload Harbour in the first hour, and two others in the second."""

        def predict(self, history, horizon):
            paths = np.zeros((10, horizon, 3))
            paths[:3, 0, 0] = paths[2:5, 1, 0] = paths[0, 2, 0] = 11
            return paths

    stuck = fleet("0,broken,Harbour", "1,broken,Harbour")
    (risk,) = advise(
        "city.toml", twin.policy("joint", forecaster=TakingTurns()), fleet=stuck
    ).at_risk
    assert (risk["chance"], risk["chance_at_time"], risk["time"]) == (0.5, 0.3, city.time(0))


@pytest.mark.parametrize("at", [0.5, None])
@pytest.mark.parametrize("policy", ["joint", "reactive"])
def test_a_truck_reported_broken_after_the_steps_start_gets_no_order(city, policy, at):
    rows = ("0,broken,Harbour,00:04", "1,idle,Stadium,23:50", "1,broken,Stadium,02:00")
    table = fleet(*rows, header="truck,state,cell,time")
    advice = advise("city.toml", policy, fleet=table, at=at and city.time(at))
    assert [truck.mode for truck in advice.seen.units] == ["broken", "idle"]
    assert all(order["unit"] == 1 for order in advice.orders)
    assert [warning[:17] for warning in advice.warnings if table in warning] == [f"{table}, line 4"]


@pytest.mark.parametrize(
    ("row", "facts"),
    [
        ("0,idle,Harbour,,2025-02-24 00:00", ["7 days"]),
        ("0,driving,Harbour,2026-03-03 00:20,", ["line 2", "2026-03-03"]),
        ("0,driving,Harbour,,2025-03-02 20:00", ["line 2", "2025-03-02 20:00"]),
        ("0,serving,Stadium,,", ["line 2", "0 bays"]),
        ("0,serving,Harbour,,2025-03-02 08:00", []),
    ],
)
def test_a_fleet_table_that_is_hard_to_believe_is_doubted(city, row, facts):
    table = fleet(row, "1,idle,Harbour,,", header="truck,state,cell,until,time")
    bays = {"cells.bays": {"default": 2, "Stadium": 0}}
    advice = advise("city.toml", "none", fleet=table, at=city.time(0), overrides=bays)
    assert len(advice.warnings) == bool(facts)
    assert all(fact in advice.warnings[0] for fact in facts)


def test_a_table_without_dates_is_as_old_as_its_file(city):
    table = fleet("0,idle,Harbour", "1,idle,Harbour")
    os.utime(table, (0, time.time() - 7.5 * 86400))
    assert "7 days" in advise("city.toml", "none", fleet=table, at=city.time(0)).warnings[0]


def test_a_dated_stage_began_at_its_time(city):
    table = fleet("0,setting up,Harbour,23:50", header="truck,state,cell,time")
    seen = advise("city.toml", "none", fleet=table).seen
    assert seen.units[0].ready_at - seen.now == 20 * 60_000


def test_ahead_of_the_data_demand_follows_its_rhythm():
    city = City(history=15 * 24)
    advice = advise("city.toml", at=city.time(12))
    assert advice.seen.missing[city.history :].all()
    np.testing.assert_allclose(advice.reasoning.forecast.mean[0], city.demand[12], atol=2.5)


def test_it_says_how_old_the_data_is(city):
    advice = answer("advise", "city.toml", "--at", city.time(3))
    assert (advice["data_until"], advice["data_age_seconds"]) == (city.time(0), 3 * 3600)
    assert advice["stale"] and list(advice["stale_cells"]) == list(NAMES)
    printed = command("advise", "city.toml", "--at", city.time(3))
    assert "STALE" in printed and "3 h" in printed
    with pytest.raises(twin.InputError, match="too old"):
        advise("city.toml", at=city.time(24 * 40))


def test_a_cell_that_stopped_reporting_is_stale_and_not_fresh(city):
    lines = [*city.lines(0, 2), *(line for line in city.lines(2, 4) if "Stadium" not in line)]
    Path("latest.csv").write_text("time,cell,demand\n" + "".join(lines) + f"{city.time(3)},Zoo,1\n")
    advice = advise("city.toml", demand="latest.csv")
    assert advice.seen.age.tolist() == [0, 0, 2]
    assert np.argwhere(advice.seen.missing).tolist() == [[74, 2], [75, 2]]
    assert advice.to_json()["stale_cells"] == {"Stadium": city.time(2)}
    assert sum("'Zoo'" in warning for warning in advice.warnings) == 1
    zeros = advise("city.toml", demand="latest.csv", overrides=["demand.export.gaps=zero"])
    assert zeros.to_json()["looks_down"] == {"Stadium": city.time(2)}


def test_inside_a_step_no_order_lies_in_the_past(city):
    trucks = fleet("0,idle,Stadium", "1,driving,Stadium,Harbour,00:40")
    advice = advise("city.toml", at=city.time(0.4), fleet=trucks).to_json()
    assert advice["time"] == city.time(0.4) and advice["data_age_seconds"] == 24 * 60
    assert advice["orders"] and all(order["at"] >= advice["time"] for order in advice["orders"])
    assert all(fact in advice["trucks"][1]["text"] for fact in ("Harbour", "01:10"))


def test_the_latest_file_is_brought_to_the_scenarios_unit_names_and_step(city):
    rows = [
        f"{city.time(step + quarter / 4)};{name.upper()};{(value + quarter - 1.5) / 1000:.6f}"
        for step in range(12)
        for quarter in range(4)
        for name, value in zip(NAMES, city.demand[step].clip(2), strict=True)
    ]
    Path("latest.csv").write_text(
        "\n".join(["Time;Site;Load (Gbit/s)", *rows[:-3]]).replace(".", ",")
    )
    seen = advise("city.toml", "none", demand="latest.csv").seen
    np.testing.assert_allclose(seen.demand[city.history :], city.demand[:11].clip(2))


def test_the_latest_export_is_read_as_init_read_the_first(city):
    def export(name, first, stop):
        rows = [
            f"{city.time(step + 1)},{cell},{technology},{value * share:.4f},7"
            for step in range(first, stop)
            for cell, value in zip(NAMES, city.all[city.history + step], strict=True)
            for technology, share in (("4G", 1), ("5G", 3))
        ]
        Path(name).write_text("\n".join(["time,cell,tech,down,up", *rows]))

    export("first.csv", -72, 0)
    export("latest.csv", 0, 2)
    options = {"where": {"tech": "4G"}, "value_column": "down", "stamps": "end"}
    scenario = twin.init("first.csv", "made", **options).scenario
    np.testing.assert_allclose(
        advise(scenario, "none", demand="latest.csv").seen.demand, city.all[:74]
    )
    Path("plain.csv").write_text(city.csv(0, 2))
    other = advise(scenario, "none", demand="plain.csv")
    np.testing.assert_allclose(other.seen.demand, city.all[:74])
    assert any("laid out unlike" in one for one in other.warnings)


def test_a_hole_before_the_latest_file_is_unknown_to_the_policy_and_reported(city):
    Path("latest.csv").write_text(city.csv(10, 12))
    advice = advise("city.toml", "none", demand="latest.csv")
    expected = [*[city.all[71]] * 3, *city.all[51:58], *city.demand[10:12]]
    np.testing.assert_equal(advice.seen.demand[72:], expected)
    assert np.flatnonzero(advice.seen.missing.all(axis=1)).tolist() == list(range(72, 82))
    assert advice.seen.missing.sum() == 30 and any("30 readings" in one for one in advice.warnings)


def test_readings_in_another_unit_are_doubted(city):
    city.all *= 1000
    Path("latest.csv").write_text(city.csv(0, 2))
    assert "Check the unit" in advise("city.toml", "none", demand="latest.csv").warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "unit,cell,mode,ready_at\n0,Harbour,operational,\n1,Stadium,transit,2025-03-03T00:50Z\n",
        "Fleet today\n\nTruck;Status;Location;ETA\n"
        "Truck 1;En route;stadium;00:20\nTruck 0;Serving;HARBOUR;-",
        "time,truck,state,cell,to,until\n2025-03-02 22:00,0,idle,Stadium,,\n"
        "2025-03-02 23:00,0,serving,Harbour,,\n2025-03-03 05:00,0,broken,Harbour,,\n"
        "2025-03-02 23:56,1,driving,Harbour,Stadium,2025-03-03 00:20\n",
    ],
)
def test_fleet_tables_in_several_forms(city, text):
    Path("fleet.csv").write_text(text)
    seen = advise("city.toml", "none", fleet="fleet.csv").seen
    states = [(one.mode, one.cell, (one.ready_at - seen.now) / 60_000) for one in seen.units]
    assert states == [("operational", 0, 0), ("transit", 2, 50)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["2,idle,Harbour"], "line 2.*no truck '2'.*numbered from 0"),
        (["0,idle,Harbor"], "line 2.*Did you mean 'Harbour'"),
        (["0,asleep,Harbour"], "'asleep' is no state"),
        (["0,idle,Harbour", "0,idle,Stadium"], "line 3: truck 0 is listed again"),
        (["0,serving,"], "has no cell"),
        (["0,driving,Harbour,Stadium,soon"], "'soon' is no time"),
    ],
)
def test_a_wrong_fleet_table_is_refused_with_its_place(city, rows, message):
    with pytest.raises(twin.InputError, match=message):
        advise("city.toml", "none", fleet=fleet(*rows))


def test_a_move_that_waits_for_a_crew_within_the_step_is_told():
    keys = {"time.step": "1h", "time.mode": "continuous", "fleet.setup": "5min", "fleet.crews": 1}
    keys |= {"surges": [], "demand.scale": 1.5}
    advice = advise("demo", at="2025-05-30T09:00", overrides=keys).to_json()
    assert sum(order["change"] for order in advice["orders"]) == 1
    assert any(re.search(r"at 09:\d\d", order["later"] or "") for order in advice["orders"])


def test_a_truck_that_is_away_in_the_home_hours_is_named():
    keys = {
        "fleet": {"size": 1, "start": "office-1", "home": "office-2", "home_hours": "23:00-05:00"}
    }
    advice = advise("demo", "none", at="2025-05-30T03:00", overrides=keys).to_json()
    assert any("home" in one and "truck 0" in one for one in advice["warnings"])

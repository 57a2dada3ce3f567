"""`twin plan`: the command, its files and its sheets."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from icalendar import Calendar

import twin
from tests.live.city import City, answer, command
from twin.live.advise import advise


@pytest.fixture
def city():
    return City(steps=24, history=15 * 24)


def fleet(*rows):
    Path("fleet.csv").write_text("\n".join(["truck,state,cell,until", *rows, ""]))
    return "fleet.csv"


def test_the_plan_plays_as_it_says_and_costs_about_what_it_expects(city):
    plan = answer("plan", "city.toml", "--out", "out")
    assert (plan["start"], plan["end"]) == (city.time(0), city.time(24))
    times = [move[key] for move in plan["moves"] for key in ("at", "leaves", "arrives", "ready")]
    assert len(times) > 8 and all(datetime.fromisoformat(one).minute % 5 == 0 for one in times)
    run = twin.run("whole.toml", "out/plan.csv")
    with twin.open_trace(run) as trace:
        iso, names = trace.timeline.iso, trace.cells.names
        given = [
            (iso(at), u, names[c], bool(s))
            for _, u, c, s, _, at in trace.orders(timed=True).tolist()
        ]
    assert sorted(given) == sorted(
        (m["at"], m["unit"], m["cell"], m["serve"]) for m in plan["moves"]
    )
    assert not run.warnings
    assert -24 * run.mean_profit == pytest.approx(plan["expected_cost"], rel=0.25)
    idle = -24 * twin.run("whole.toml", "none").mean_profit
    assert idle == pytest.approx(plan["expected_cost_without_moves"], rel=0.15)
    assert {one["chance_without_orders"] for one in plan["at_risk"]} == {1}


def test_it_rests_on_neither_the_seed_nor_the_future(city):
    later = twin.plan_day("whole.toml", start=city.time(0), length="12h", seed=5)
    assert twin.plan_day("city.toml", length="12h").moves == later.moves


def test_the_calendar_has_each_move(city):
    plan = twin.plan_day("city.toml", out="out")
    events = Calendar.from_ical(Path("out/plan.ics").read_bytes()).walk("VEVENT")
    assert [one["dtstart"].dt.isoformat() for one in events] == [one["at"] for one in plan.moves]
    assert len({one["uid"] for one in events}) == len(events)
    assert all(one["dtend"].dt > one["dtstart"].dt for one in events)


def test_it_starts_from_the_real_trucks_and_sites(city):
    Path("sites.csv").write_text("cell,state\nOld Town,down\n")
    trucks = fleet("0,serving,Old Town", "1,broken,Harbour")
    plan = twin.plan_day("city.toml", length="6h", fleet=trucks, sites="sites.csv", out="out")
    assert all(move["unit"] == 0 for move in plan.moves)
    assert plan.to_json()["outages"][0]["cells"] == ["Old Town"]
    first = pd.read_csv("out/plan.csv").iloc[0]
    assert (first["truck"], first["at"]) == ("truck 0", city.time(0))


def test_by_a_later_start_the_trucks_have_arrived(city):
    trucks = fleet("0,driving,Stadium,00:20", "1,packing up,Harbour")
    plan = twin.plan_day("city.toml", start=city.time(14), length="2h", fleet=trucks)
    assert [(one.mode, one.cell) for one in plan.seen.units] == [("operational", 2), ("idle", 0)]
    assert not any("fleet.csv" in one for one in plan.warnings)
    assert any("14 h" in one for one in plan.warnings)


def test_it_plans_for_announced_events_and_names_the_others(city):
    cell = int(city.demand[6].argmin())
    name = ("Harbour", "Old Town", "Stadium")[cell]
    surge = {"cells": [name], "start": city.time(5), "duration": "3h", "add": 25}

    def serving(**more):
        plan = twin.plan_day("city.toml", length="9h", overrides={"surges": [surge | more]})
        there = [
            m for m in plan.moves if m["cell"] == name and m["ready"] <= city.time(6) < m["until"]
        ]
        return sum(move["serve"] for move in there), sum(
            "announced" in one for one in plan.warnings
        )

    assert serving(announced=True) == (2, 0)
    assert serving() == (0, 1)


def test_a_home_out_of_reach_names_the_row(city):
    home = {"fleet.home": "Harbour", "fleet.home_hours": ["01:00", "05:00"]}
    with pytest.raises(twin.InputError, match=r"fleet.csv, line 3"):
        trucks = fleet("0,idle,Harbour", "1,driving,Stadium,00:55")
        twin.plan_day("city.toml", fleet=trucks, overrides=home)


@pytest.mark.parametrize("length", ["8d", "1min", "soon"])
def test_a_wrong_length_is_refused(city, length):
    with pytest.raises(twin.InputError, match=f"--for {length}"):
        command("plan", "city.toml", "--for", length, "--out", "out")
    assert not Path("out").exists()


def test_the_sheets_fit_a_phone_print_a_page_each_and_keep_names_as_text(city, visit):
    names = ["<b>L&1", "=V-2"]
    changes = {"fleet.names": names}
    plan = twin.plan_day("city.toml", length="12h", overrides=changes, out="out")
    page = visit(Path("out/sheets.html"))
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.locator("h1").all_inner_texts()[1:] == names
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    for unit in (0, 1):
        sheet = page.locator(f"#truck-{unit}").inner_text()
        own = [move for move in plan.moves if move["unit"] == unit]
        assert own and all(m["at"][11:16] in sheet and m["reason"] in sheet for m in own)
    printed = page.pdf(prefer_css_page_size=True)
    assert len(re.findall(rb"/Type /Page\b", printed)) == 3
    assert re.search(rb"/MediaBox \[0 0 59[45][.\d]* 84[12]", printed)
    assert "'=V-2" in Path("out/plan.csv").read_text()
    assert twin.run("whole.toml", "out/plan.csv", overrides=changes).complete


def test_a_special_day_is_planned_like_the_earlier_ones():
    city = City(steps=48, history=28 * 24)
    days = [-24, -19, -13, -9, -4, 1]
    for day in days:
        city.all[city.history + 24 * day :][:24] *= 0.4
    Path("city.csv").write_text(city.csv(-city.history, 0))
    Path("latest.csv").write_text(city.csv(0, 24))
    Path("days.csv").write_text("date\n" + "".join(f"{city.time(24 * n)[:10]}\n" for n in days))
    plain, knowing = (
        twin.plan_day("city.toml", demand="latest.csv", overrides=changes)
        for changes in ({}, {"calendar.days": "days.csv"})
    )
    assert len(knowing.moves) < len(plain.moves) / 2


def test_forecasters_get_covariates_past_the_history(city):
    class Weather:
        def predict(self, history, horizon, context):
            seen.append(context.covariates["heat"][len(history)])
            return np.zeros((10, horizon, 3))

    rows = "".join(f"{city.time(step)},{step}\n" for step in range(-city.history, 72))
    Path("heat.csv").write_text("time,heat\n" + rows)
    Path("latest.csv").write_text(city.csv(0, 20))
    known = {"demand": "latest.csv", "overrides": {"demand.covariates.file": "heat.csv"}}
    for ask in (twin.plan_day, advise):
        seen = []
        ask("city.toml", twin.policy("joint", forecaster=Weather()), **known)
        assert seen[-1] == 20

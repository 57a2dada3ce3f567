"""Neighbours, and sites that are down or look it."""

from pathlib import Path

import numpy as np
import pytest

import twin
from tests.live.city import NAMES, City, answer, command, demand_of, faults, given, published
from twin.live.advise import advise

FOLLOW = ("live", "city.toml", "--follow", "feed.csv", "--out", "out")


def table(name, *lines):
    Path(name).write_text("\n".join(lines) + "\n")
    return name


class Steady:
    def __init__(self, *demand):
        self.demand = demand

    def predict(self, history, horizon):
        return np.tile(np.array(self.demand, dtype=float), (10, horizon, 1))


def chances(*demand, **options):
    """With no truck to help."""
    stuck = table("fleet.csv", "truck,state,cell", "0,broken,", "1,broken,")
    policy = twin.policy("joint", forecaster=Steady(*demand))
    return {one["cell"]: one for one in advise("city.toml", policy, fleet=stuck, **options).at_risk}


def test_a_cell_whose_neighbour_has_room_is_not_at_risk():
    City()
    network = {"neighbours": {"links": {"Harbour": ["Old Town"]}, "share": 0.25}}
    assert list(chances(12, 5, 5)) == ["Harbour"]
    assert list(chances(12, 5, 5, overrides=network)) == []
    assert list(chances(12, 9, 5, overrides=network)) == ["Harbour"]


def test_a_truck_may_serve_one_cell_to_relieve_another():
    City()
    network = {
        "neighbours": {"links": {"Harbour": ["Old Town"]}, "share": 0.5},
        "cells.bays": {"default": 2, "Harbour": 0},
    }
    policy = twin.policy("joint", forecaster=Steady(16, 8, 2))
    advice = advise("city.toml", policy, overrides=network)
    (order,) = (one for one in advice.orders if one["change"])
    assert order["cell"] == "Old Town" and "relieve Harbour" in order["text"] + order["reason"]


def test_only_an_announced_outage_is_foreseen():
    city = City()
    outage = {"cells": ["Stadium"], "loss": 1, "start": city.time(1.4), "duration": "5min"}
    assert chances(5, 5, 5, overrides={"outages": [outage]}) == {}
    risk = chances(5, 5, 5, overrides={"outages": [outage | {"announced": True}]})["Stadium"]
    assert (risk["chance"], risk["time"]) == (1, city.time(1.4))


@pytest.mark.parametrize(
    ("row", "at_risk"),
    [
        ("Stadium,down,,", True),
        ("Stadium,up,,", False),
        ("Stadium,degraded,0.3,", False),
        ("stadium,Degraded,45%,", True),
        ("Stadium,degraded,,", True),
        ("Stadium,down,,09:00", True),
        ("Stadium,down,,15:00", True),
        ("Stadium,down,,23:00", False),
    ],
)
def test_a_sites_state_takes_off_its_capacity(row, at_risk):
    City()
    sites = table("sites.csv", "cell,state,loss,until", row)
    assert list(chances(6, 6, 6, sites=sites)) == ["Stadium"] * at_risk


def test_a_truck_is_sent_to_a_site_that_is_down():
    city, policy = City(), twin.policy("joint", forecaster=Steady(6, 6, 6))
    rows = (f"{city.time(-2)},Stadium,up", f"{city.time(-1)},Stadium,down")
    sites = table("sites.csv", "time,cell,state", *rows, f"{city.time(2)},Harbour,down")
    advice = advise("city.toml", policy, sites=sites).to_json()
    assert [(o["cell"], o["serve"]) for o in advice["orders"] if o["change"]] == [("Stadium", True)]
    assert [(one["cells"], one["until"]) for one in advice["outages"]] == [(["Stadium"], None)]
    assert sum("line 4" in warning for warning in advice["warnings"]) == 1


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["Stadion,down,"], "line 2.*'Stadium'"),
        (["Stadium,asleep,"], "line 2.*'asleep'"),
        (["Stadium,degraded,40"], "line 2.*'loss'.*40%"),
        (["Stadium,up,0.5"], "line 2.*'loss'"),
        (["Stadium,up,", "Stadium,down,"], "line 3.*again"),
    ],
)
def test_a_wrong_table_of_sites_is_refused_with_its_place(rows, message):
    City()
    with pytest.raises(twin.InputError, match=message):
        advise("city.toml", "none", sites=table("sites.csv", "cell,state,loss", *rows))


@pytest.mark.parametrize("in_history", [False, True])
def test_zeros_where_none_ever_were_look_down_and_are_no_demand(in_history):
    city = City()
    city.demand[3:6, 0] = 0
    Path("whole.csv").write_text(city.csv(-72, 6))
    arguments = ("whole.toml",) if in_history else ("city.toml", "--demand", "whole.csv")
    advice = answer("advise", *arguments, "-p", "none")
    assert advice["looks_down"] == advice["stale_cells"] == {"Harbour": city.time(3)}
    assert "Harbour looks down" in command("advise", *arguments, "-p", "none")
    sites = table("sites.csv", "cell,state", "Harbour,down")
    listed = advise("city.toml", "none", demand="whole.csv", sites=sites)
    assert not listed.looks_down and listed.seen.age.tolist() == [3, 0, 0]
    assert listed.seen.demand[-3:, 0].all()


def test_a_cell_that_closes_every_night_does_not_look_down():
    city = City()
    city.all[np.arange(len(city.all)) % 24 < 5, 0] = 0
    Path("whole.csv").write_text(city.csv(-72, 3))
    advice = advise("whole.toml", "none")
    assert not advice.looks_down and not advice.stale


def test_live_follows_the_sites_and_takes_no_zeros_of_a_dead_one_for_demand():
    city = City()
    city.demand[2:5, 2] = 0
    Path("feed.csv").write_text(city.csv(0, 8))
    states = (f"{city.time(3)},Stadium,down", f"{city.time(6)},Stadium,up")
    sites = ("--sites", table("sites.csv", "time,cell,state", *states))
    notes = answer(*FOLLOW, *sites, "--until", city.time(4))["notes"]
    assert sum("Stadium looks down" in note for note in notes) == 1
    command(*FOLLOW, *sites, "--until", city.time(8))
    assert faults("out/trace.h5", "missing") == [(2, 2), (3, 2), (4, 2)]
    assert faults("out/trace.h5", "late") == [] and demand_of("out/trace.h5").all()
    assert (city.time(3), NAMES[2], True) in [(t, c, s) for t, _, c, s, _ in given(published())]
    events = twin.replay("out/trace.h5").table("events").query("kind == 'site_state'")
    assert [one.hour for one in events.time] == [3, 6]


def test_chances_count_bursts_and_live_says_that_they_are_drawn():
    city, bursts = City(), {"bursts": {"length": "10min", "peak": 1.3}}
    assert chances(9, 5, 5) == {}
    assert list(chances(9, 5, 5, overrides=bursts)) == ["Harbour"]
    assert chances(9, 5, 5, overrides=bursts)["Harbour"]["chance"] > 0.9
    Path("feed.csv").write_text(city.csv(0, 2))
    drawn = ("--set", "bursts={length='10min', peak=1.3}", "--until", city.time(2))
    assert sum("drawn" in note for note in answer(*FOLLOW, *drawn)["notes"]) == 1


def test_a_city_with_every_table_is_advised_followed_and_resumed():
    city = City()
    table("centres.csv", "cell,lat,lon", *(f"{name},45.0{n},9" for n, name in enumerate(NAMES)))
    table("days.csv", "date", city.time(0)[:10])
    Path("feed.csv").write_text(city.csv(0, 4))
    city.all *= 1.2
    Path("peaks.csv").write_text(city.csv(-72, 0))
    tables = """
        [cells]
        file = "centres.csv"
        [depots]
        yard = [45, 9.01]
        [neighbours]
        within_km = 1.5
        share = 0.2
        [bursts]
        length = "15min"
        peaks = "peaks.csv"
        [latency]
        service = "20ms"
        deadline = "70ms"
        workers = 3
        [calendar]
        days = "days.csv"
    """
    Path("city.toml").write_text(Path("city.toml").read_text() + tables)
    advice = answer("advise", "city.toml", "--demand", "feed.csv")
    assert advice["counts_bursts"] and not advice["stale"] and advice["at_risk"]
    for steps in (2, 4):
        summary = answer(*FOLLOW, "--until", city.time(steps))
    assert summary["steps"] == twin.replay("out/trace.h5").steps == 4
    assert faults("out/trace.h5", "missing") == [] and 0 < summary["on_time"] < 1

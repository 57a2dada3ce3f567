"""Neighbours, dead sites and storms, as the engine plays them."""

from pathlib import Path

import numpy as np
import pytest

import twin
from tests.towns import Script, moment, town, watched, when
from twin.model import NEVER
from twin.runs import LiveSimulation

NEAR = {"neighbours": {"within_km": 2.5, "share": 0.5, "cost": "6/h"}}
STORM = {"centre": "a", "radius_km": 2.5, "loss": 1, "start": when(20), "duration": "15min"}


def test_milan_with_neighbours_gives_the_known_answer(real_data):
    week = {"time.end": "2013-12-08T04:00", "demand.scale": 1.2}
    near = {"neighbours": {"within_km": 1, "share": 0.2}}
    result = twin.run("milan-lean", "none", overrides=week | near)
    assert result.mean_profit == pytest.approx(-137_582.05, abs=0.01)


def test_a_truck_next_door_relieves_a_cell():
    result = twin.run(town([[10, 16, 10]] * 2, NEAR), Script({1: [twin.Order(0, "a")]}))
    cells = result.table("cells", cells=["b"])
    assert (cells["handed_on"].tolist(), cells["excess"].tolist()) == ([0, 6], [6, 0])
    assert (result.handed_on_demand, result.cost_parts["neighbours"]) == (6, 3)
    # In the second step the lender has 4 left, and the two full cells cost the floor.
    assert result.table("steps")["utility"].tolist() == [-60, -42.5]
    assert twin.replay(result) == result


def test_links_from_a_file_are_kept_in_the_trace_and_in_a_saved_scenario():
    Path("links.csv").write_text("source,target\noffice-1,office-2\n")
    keys = {"neighbours": {"links": "links.csv", "share": 1}, "demand.scale": 1.5}
    listed = keys | {"neighbours": {"links": {"office-1": "office-2"}, "share": 1}}
    saved = twin.load_scenario("demo", keys).save("far/away.toml")
    result = twin.run(saved, "none", out="t.h5")
    Path("links.csv").unlink()
    assert (
        result.handed_on_demand == twin.run("demo", "none", overrides=listed).handed_on_demand > 0
    )
    assert twin.replay("t.h5").mean_profit == result.mean_profit


@pytest.mark.parametrize(
    ("keys", "facts"),
    [
        ({"neighbours": {"links": {"a": ["z"]}, "share": 0.2}}, "links.a.*no cell 'z'"),
        ({"neighbours": {"links": {"a": ["a"]}, "share": 0.2}}, "links.a.*itself"),
        ({"neighbours": {"within_km": 1, "share": 1.2}}, "neighbours.share.*1.2"),
        ({"neighbours": {"within_km": 1, "share": {"a": -1}}}, "neighbours.share.a"),
        ({"neighbours": {"share": 0.2}}, "within_km, links"),
        ({"outages": [STORM | {"centre": [40, 9]}]}, "outages.0.*reaches no cell"),
        ({"outages": [{"loss": 0}]}, "outages.0.*backhaul"),
        ({"random_outages": [{"duration": "1h"}]}, "per_day, per_year"),
        ({"random_outages": [{"duration": "1h", "per_year": 1, "cells": "z"}]}, "no cell 'z'"),
    ],
)
def test_an_impossible_network_is_refused(keys, facts):
    with pytest.raises(twin.InputError, match=facts):
        town(np.ones((3, 3))).changed(keys)


def test_a_radius_needs_locations():
    Path("d.csv").write_text(
        "time,a,b\n" + "".join(f"2025-01-06T0{h}:00,{h},4\n" for h in range(9))
    )
    keys = town(np.ones((3, 2))).to_json() | {
        "demand": {"file": "d.csv"},
        "travel": {"time": "5min"},
    }
    with pytest.raises(twin.InputError, match=r"neighbours\.within_km.*locations"):
        twin.load_scenario(keys | NEAR | {"time": {"start": when(60)}})


def test_a_storm_covers_an_area_and_a_truck_at_a_dead_site_serves():
    result = twin.run(
        town(np.full((4, 3), 8), {"outages": [STORM]}), Script({0: [twin.Order(0, 0)]})
    )
    excess = result.table("cells").pivot(index="time", columns="cell", values="excess")
    assert excess.to_numpy().tolist() == [[0, 0, 0], [0, 0, 0], [0, 8, 0], [0, 4, 0]]
    assert result.overloaded_time == pytest.approx(1.5 / 12)


def test_with_its_backhaul_down_a_cell_loses_the_cloud_and_its_readings():
    cut = {"cells": "a", "loss": 0, "backhaul": "down", "start": when(10), "duration": "15min"}
    scenario = town([[12, 12], [13, 13], [14, 14], [0, 0]], {"outages": [cut], "offload.cost": 1})
    result = twin.run(scenario, script := Script())
    assert result.table("cells", cells=["a"])["excess"].tolist() == [0, 3, 2, 0]
    assert result.table("cells", cells=["b"])["offloaded"].tolist() == [2, 3, 4, 0]
    assert script.seen[3].missing.T.tolist() == [[True, True, False], [False] * 3]


def test_a_controller_learns_of_an_outage_only_at_its_notice_or_start():
    def capacities(outage):
        seen = watched(town(np.ones((5, 3)), {"outages": [outage]})).seen
        at = np.array([moment(25), moment(45)])
        return [
            np.broadcast_to(one.economics_at(at).capacity(0), (2, 3))[:, 0].tolist() for one in seen
        ]

    announced = capacities(STORM | {"announced": True, "notice": "10min"})
    assert announced == [[10, 10], [0, 10], [0, 10], [0, 10], [10, 10]]
    assert capacities(STORM) == [[10, 10], [10, 10], [0, 0], [0, 0], [10, 10]]


def test_random_outages_come_at_their_rate_and_a_copy_draws_them_afresh():
    source = {
        "per_year": 365 * 24,
        "duration": ["5min", "9min"],
        "loss": [0.2, 0.6],
        "notice": "1h",
    }
    scenario = town(np.full((1440, 3), 8), {"random_outages": [source | {"radius_km": 2.1}]})
    outages = scenario.world(1).outages
    assert len(outages) == pytest.approx(240, rel=0.2) and scenario.random
    assert {one.cells for one in outages} == {(0, 1), (0, 1, 2), (1, 2)}
    assert np.mean([one.loss for one in outages]) == pytest.approx(0.4, abs=0.03)
    simulation = twin.Simulation(scenario, seed=1)
    simulation.run("none", until=when(600))
    other = simulation.copy(seed=2)
    known = sum(one.start <= moment(660) for one in outages)
    assert (
        other.world.outages[:known] == outages[:known]
        and other.world.outages[known] != outages[known]
    )
    assert twin.replay(other.run()).complete


def test_a_live_run_plays_the_states_of_its_sites_and_resumes_with_them():
    def step(live):
        live.decide()
        live.feed([8, 8])

    with LiveSimulation.start(town(np.ones((2, 2)), history=1), "none", out="t.h5") as live:
        assert live.set_site(0, 1) and live.set_site(1, 0.5, moment(15))
        assert [one.end for one in live.observe().outages] == [NEVER, moment(15)]
        step(live)
    with LiveSimulation.resume("t.h5", "none") as live:
        assert not live.set_site(0, 1)
        step(live)
        assert live.set_site(0, 0) and not live.set_site(1, 0)
        step(live)
    assert twin.replay("t.h5").table("cells")["excess"].tolist() == [8, 3, 8, 1.5, 0, 0]
    with twin.open_trace("t.h5") as trace:
        assert [one[:2] for one in trace.world.outages] == [
            (moment(0), moment(m)) for m in (20, 15)
        ]

"""Studies of cells that lend to each other, and of sites that go down."""

import shlex
from pathlib import Path

import pytest

from tests.study.villages import village
from tests.towns import Script, town
from twin import Order
from twin.study import Probe, compare, size, stress

pytestmark = pytest.mark.usefixtures("own_cache")
LENDING = {"neighbours": {"within_km": 2.5, "share": 0.25}, "economics.utility_floor": 0}
HOUR = Probe(duration="1h", shape="step")


def probed(keys, policies):
    return stress(town([[8, 4, 0]] * 24, keys, history=2), policies, runs=1, probe=HOUR, jobs=1)


def test_sites_are_ranked_by_what_losing_each_costs():
    # Neighbours take a quarter. The rest costs 100 a step, unless a truck stands there.
    sites = probed(LENDING, "static").sites
    assert sites["cell"].tolist() == ["b", "a", "c"]
    assert sites["cost"].tolist() == [6 * 300, 0, 0]
    assert sites["cost_without_fleet"].tolist() == [6 * 300, 6 * 600, 0]
    assert sites["excess_demand_without_fleet"].tolist() == [6 * 3, 6 * 6, 0]


def test_neighbours_raise_a_breaking_point():
    point = probed(LENDING, "none").breaking_points.iloc[0]
    assert point["holds_at"] <= 10 / 0.75 / 8 < point["factor"] < 1.72


def test_probes_meet_no_random_outage_and_a_dead_site_is_no_free_loss():
    keys = LENDING | {"random_outages": [{"per_day": 100, "duration": "1h"}]}
    assert set(probed(keys, "none").breaking_points["calm_availability"]) == {1}
    keys = LENDING | {"outages": [{"cells": ["a"], "loss": 1}], "offload.cost": 0}
    assert probed(keys, "none").sites["cost"].tolist() == [6 * 600, 6 * 300, 0]


def test_a_lost_site_costs_what_its_command_adds_to_the_calm_run(command):
    probe = Probe("station-1", start="2025-05-03T12:00", duration="1h")
    keys = ["neighbours={within_km=2, share=0.2}", "time.mode=continuous", "fleet.setup=15min"]
    result = stress(village(), "reactive", overrides=keys, runs=1, probe=probe, jobs=1)
    site = result.sites.iloc[0]
    words = [*shlex.split(site["command"])[1:], "--json"]
    lost, calm = (command(*words, *more)[1] for more in ([], ["--set", "outages=[]"]))
    assert site["cost"] == pytest.approx(36 * (calm["mean_profit"] - lost["mean_profit"]))
    assert 0 < site["cost"] < site["cost_without_fleet"]


def test_one_truck_can_be_enough_for_two_cells():
    # Without lending, b is overloaded whatever a truck does for a.
    def smallest(keys):
        scenario, keeper = town([[15, 12]] * 4, keys), Script({0: [Order(0, 0)]})
        return size(scenario, {"keeper": keeper}, units=1, jobs=1).smallest_fleet["keeper"]

    assert (smallest({}), smallest(LENDING)) == (None, 1)
    exposure = compare(town([[12, 0]] * 4, LENDING), "none", jobs=1).exposure
    assert exposure["handed_on_demand"].tolist() == [8, 0] and not exposure["overloaded"].any()


def test_a_changed_list_of_links_is_not_served_from_kept_results():
    keys = {"neighbours": {"links": "links.csv", "share": 0.3}}

    def study(source):
        Path("links.csv").write_text(f"source,target\n{source},nightlife-1\n")
        return compare(village(), "none", overrides=keys, bound=False, jobs=1)

    first, again, changed = map(study, ["office-1", "office-1", "station-1"])
    assert [one.reused for one in (first, again, changed)] == [0, 1, 0]
    assert first.table["mean_profit"][0] != changed.table["mean_profit"][0]


def test_a_storm_is_not_taken_for_a_usual_day_in_silence():
    warnings = size("storm", "none", units=1, runs=1, bound=False, jobs=1).warnings
    assert any("365 times a year" in one for one in warnings)
    lasting = {"outages": [{"loss": 0.5}], "money.currency": "EUR"}
    assert not compare(town([[1]] * 4, lasting), "none", bound=False, jobs=1).warnings


@pytest.mark.parametrize(("per_year", "warned"), [(2, True), (2000, False)])
def test_runs_too_few_to_meet_a_rare_event_say_so(per_year, warned):
    keys = {"random_outages": [{"per_year": per_year, "duration": "1h"}]}
    result = stress(town([[1]] * 18, keys), "none", runs=10, probe=None, jobs=1)
    assert any("0.0068" in one for one in result.warnings) == warned == bool(result.warnings)

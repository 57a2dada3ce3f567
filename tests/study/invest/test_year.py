"""Rare events, weighted by how often they come."""

from datetime import date, timedelta

import numpy as np
import pytest

import twin
from tests.study.invest.shops import PLAIN, invest, options
from tests.towns import town, when
from twin import InputError
from twin.control import load_policy
from twin.study.invest import notes
from twin.study.invest.trials import PARTS, measure
from twin.study.invest.year import Year

HOURLY = {"economics.penalty": "10/h", "costs.ownership": "1e6/d", "cells.bays": 0}


def calm(changes, cells=2):
    """A day with a demand of 5, against a capacity of 10."""
    return town(np.full((144, cells), 5.0), PLAIN | HOURLY | changes)


def match(**keys):
    """It leaves 50 unserved for three hours."""
    return {"start": when(600), "duration": "3h", "add": 55, "cells": "a"} | keys


@pytest.mark.parametrize("start", [0, 600, 1400, -5000, 99_000])
def test_an_event_counts_as_often_as_it_comes_wherever_it_is_dated(start):
    result = invest(calm({"surges": [match(start=when(start), per_year=4)]}), "none")
    nothing = options(result)["nothing"]
    assert nothing["annual_cost"] == pytest.approx(6000)
    assert nothing["availability"] == pytest.approx(1 - 12 / 8760 / 2, abs=1e-12)
    assert nothing["worst_cell"] == "a"
    assert nothing["worst_cell_availability"] == pytest.approx(1 - 12 / 8760, abs=1e-12)
    assert result.events.iloc[0].tolist() == [
        "nothing",
        "surge 1",
        4,
        *map(pytest.approx, (1500, 6000)),
    ]
    assert not any("per_year" in warning for warning in result.warnings)


def test_a_dated_event_without_per_year_comes_with_every_run_and_a_warning():
    result = invest(calm({"surges": [match()]}), "none")
    assert options(result)["nothing"]["annual_cost"] == pytest.approx(365 * 1500)
    assert any("per_year" in one and "365 times" in one for one in result.warnings)


@pytest.mark.parametrize(("storms", "cost"), [(4, 4 * 1800), (2, 4 * 1500 + 2 * 150)])
def test_events_that_overlap_and_come_equally_often_come_together(storms, cost):
    outage = {"start": when(600), "duration": "3h", "loss": 1, "cells": "a", "per_year": storms}
    scenario = calm({"surges": [match(per_year=4)], "outages": [outage]})
    assert options(invest(scenario, "none"))["nothing"]["annual_cost"] == pytest.approx(cost)


def test_a_fault_that_is_dated_within_a_rare_event_comes_with_it_alone():
    broken = [{"unit": 0, "start": when(590), "duration": "2h"}]
    scenario = calm({"surges": [match(per_year=4)], "breakdowns": broken})
    year = Year(scenario)
    world = year.ordinary.world()
    assert not world.disturbances.breakdowns
    episode = year.episode(world, *year.cases(world))
    assert episode.world.disturbances.breakdowns == scenario.world().disturbances.breakdowns


@pytest.mark.parametrize("seed", [0, 2**61])
def test_a_twice_a_year_outage_does_not_depend_on_luck(seed):
    """On average it leaves 2.5 unserved, for four hours."""
    outages = {"per_year": 2, "duration": ["2h", "6h"], "loss": [0.5, 1]}
    result = invest(calm({"random_outages": [outages]}, cells=3), "none", seed=seed, tries=4)
    assert options(result)["nothing"]["annual_cost"] == pytest.approx(2 * 2.5 * 4 * 10, rel=0.08)


class Chaser:
    """Every truck serves where demand was highest."""

    def step(self, observation):
        cell = int(observation.demand[-1].argmax())
        return [twin.Order(unit.index, cell) for unit in observation.units if unit.free]


def test_the_weighting_matches_a_whole_year_simulated_plainly(tmp_path):
    """52 weeks alike, in which trucks meet five matches and two outages."""
    first, hours = date(2025, 1, 6), np.arange(54 * 7 * 12) * 2
    waves = 6.5 + 4 * np.sin(hours[:, None] * np.pi / 12 + [0, 3.3, 4.5])
    rows = [
        f"{np.datetime64(first, 'h') + h}:00,{a},{b},{c}"
        for h, (a, b, c) in zip(hours, waves.round(3), strict=True)
    ]
    (tmp_path / "year.csv").write_text("\n".join(["time,a,b,c", *rows]))

    def on(week, day, hour):
        return f"{first + timedelta(weeks=week, days=day)}T{hour:02}:00:00"

    surge = {"duration": "6h", "add": 19, "cells": "b"}
    outage = {"duration": "8h", "loss": 0.8, "cells": ["a", "c"], "announced": True, "notice": "4h"}
    keys = {
        "demand": {"file": str(tmp_path / "year.csv")},
        "time": {"start": on(2, 0, 0), "end": on(3, 0, 0)},
        "resources": {"load": {"fixed": 10, "unit": 10, "per_demand": 1}},
        "economics": {"penalty": 20, "utility_floor": 0},
        "costs": {"operational": 1, "transit": 1, "ownership": 0.5},
        "travel": {"time": "30min"},
        "fleet": {"size": 1},
        "surges": [surge | {"start": on(2, 2, 18), "per_year": 5 * 365 / 364}],
        "outages": [outage | {"start": on(2, 4, 6), "per_year": 2 * 365 / 364}],
    }
    result = invest(keys, Chaser(), tries=4)
    plainly = {
        "time.end": on(54, 0, 0),
        "surges": [surge | {"start": on(week, 2, 18)} for week in (5, 14, 23, 30, 50)],
        "outages": [outage | {"start": on(week, 4, 6)} for week in (9, 41)],
    }
    for name, policy, error in (("nothing", "none", 1e-9), ("trucks", Chaser(), 1e-4)):
        option = options(result)[name]
        year = twin.run(result.scenarios[name], policy, overrides=plainly)
        assert result.events.query("option == @name")["annual_cost"].sum() > year.cost_per_year / 10
        assert option["annual_cost"] == pytest.approx(year.cost_per_year, rel=error)
        assert option["availability"] == pytest.approx(year.availability, abs=error)
    assert option["trucks"] > 0


@pytest.mark.parametrize(
    ("keys", "word"),
    [({"duration": "2d", "per_year": 1}, "time.end"), ({"per_year": 4000}, "per_year")],
)
def test_an_event_that_cannot_be_weighted_is_refused(keys, word):
    with pytest.raises(InputError, match=word):
        invest(calm({"surges": [match(**keys)]}), "none")


def test_a_holiday_in_the_run_gets_a_warning():
    keys = {"time.start": "2026-06-02", "time.end": "2026-06-03", "calendar.country": "IT"}
    year = Year(twin.load_scenario("next-year", keys))
    assert any("2026-06-02" in one and "365" in one for one in notes._untypical(year))


def test_a_storm_costs_what_a_plain_run_with_it_costs_more():
    """With bursts, neighbours, a cut backhaul and a closed road."""
    window = {"start": "2025-04-22T14:20:00", "duration": "5h"}
    storm = {"centre": "office-1", "radius_km": 1, "loss": 0.7, "backhaul": "down", "per_year": 3}
    keys = {
        "time": {"start": "2025-04-22", "end": "2025-04-23"},
        "demand.synthetic": {"cells": 4, "days": 16},
        "random_surges": [],
        "bursts": {"length": "20min", "peak": 1.3},
        "neighbours": {"within_km": 1.2, "share": 0.2},
        "fleet.size": 1,
    }
    events = {
        "outages": [window | storm | {"announced": True, "notice": "3h"}],
        "closures": [window | {"between": ["office-1", "station-1"]}],
    }
    calm, stormy = (twin.load_scenario("next-year", keys | more) for more in ({}, events))
    year = Year(stormy)
    cases = year.sample(year.world)
    found = measure(year.ordinary, load_policy(Chaser()), 0, 24, stormy, cases)
    without, with_it = (twin.run(one, Chaser()).cost_per_day for one in (calm, stormy))
    assert with_it > 2 * without
    assert found["events"][0, : len(PARTS)].sum() == pytest.approx(3 * (with_it - without))
    assert found["summary"]["cost_per_day"] == pytest.approx(without)


def test_a_rare_event_that_is_given_by_the_day_gets_a_warning():
    surges = [{"per_day": 0.011, "duration": "3h", "add": 55}]
    result = invest(calm({"random_surges": surges}), "none", runs=2, tries=4)
    assert any("per_year = 4.01" in one for one in result.warnings)

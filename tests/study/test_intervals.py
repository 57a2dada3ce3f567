"""Where the intervals of a study come from."""

import math

import numpy as np
import pytest
from scipy import signal, stats

from tests.study.villages import Stayers, village
from tests.towns import town
from twin.scenario import load_scenario
from twin.scenario.period import history_doubt
from twin.study import compare, size, stress
from twin.study.statistics import chance_of, mean_of, persistence

pytestmark = pytest.mark.usefixtures("own_cache")
ENDS = ("", "_low", "_high")


def busy_days(hours, keys=()):
    """One cell, 5 over its capacity for so many hours of each day."""
    day = np.arange(144) / 6
    demand = np.concatenate([[0, 0], *(np.where(day < busy, 15, 0) for busy in hours)])
    return town(demand[:, None], {"economics.utility_floor": 0, **dict(keys)}, history=2)


def test_compare_pairs_the_days_of_recorded_demand():
    # Serving costs 4 a step more than idling, and saves 500 in each busy step.
    hours = np.array([1, 5, 2, 4, 1, 5])
    result = compare(busy_days(hours), ["none", "static"], bound=False, jobs=1)
    daily = 144 * 4 - 6 * 500 * hours
    interval = [daily.mean(), *stats.ttest_1samp(daily, 0).confidence_interval()]
    gap = result.differences.iloc[0]
    assert (gap["label"], gap["against"]) == ("static", "none") and "6 days" in result.intervals
    assert [gap[f"cost_per_day{end}"] for end in ENDS] == pytest.approx(interval)
    parked = result.table.iloc[1]
    assert (parked["cost_per_day"], parked["cost_per_year"]) == (720, 720 * 365)
    assert math.isnan(parked["cost_per_day_low"])  # every day cost the same


def test_odd_hours_count_in_the_interval_and_too_few_days_give_none():
    keys = {"time.end": "2025-01-09T12:00"}
    row = compare(busy_days([1, 2, 1, 12], keys), "none", bound=False, jobs=1).table.iloc[0]
    assert row["availability_low"] < row["availability"] == pytest.approx(1 - 16 / 84)
    short = compare(busy_days([1, 2]), "none", bound=False, jobs=1)
    assert short.table["mean_profit_low"].isna().all() and "no intervals" in short.intervals


@pytest.mark.parametrize("alike", [0, 0.6])
def test_days_that_come_in_spells_are_still_covered(alike):
    noise = np.random.default_rng(0).normal(size=(600, 50))
    months = signal.lfilter([1], [1, -alike], noise)[:, 20:]
    held = np.mean([mean_of(days, shared=persistence(days)).holds_zero for days in months])
    assert 0.92 <= held <= 0.99
    assert not alike or np.mean([mean_of(days).holds_zero for days in months]) < 0.8


def test_runs_that_are_all_one_give_no_interval():
    result = stress(town([[15, 1]] * 4, history=2), ["none", "static"], runs=3, probe=None, jobs=1)
    for table in (result.table, result.differences, result.exposure):
        ends = table.filter(regex="_(low|high)$")
        assert ends.size and ends.isna().all(axis=None)


def test_a_future_s_intervals_allow_for_its_history():
    keys = {"demand.synthetic.days": 14, "time.step": "1h", "future.growth": 0}
    keys |= {"time.start": "2025-05-15T00:00", "time.end": "2025-05-17T00:00"}
    scenario = load_scenario(village(), keys)
    doubt = history_doubt(scenario.spec, scenario.city)
    result = stress(scenario, "none", runs=12, probe=None, jobs=1)
    profits, row = result.runs["mean_profit"].to_numpy(), result.table.iloc[0]
    assert doubt > 0.1 and "history" in result.intervals
    assert row["mean_profit_low"] == pytest.approx(mean_of(profits, most=0, shared=doubt).low)
    assert row["mean_profit_low"] < mean_of(profits, most=0).low
    assert row["miss_chance_low"] < chance_of(result.runs["availability"] < 0.99).low


def test_size_says_what_each_fleet_was_chosen_for():
    # Nobody can save c. A second truck saves b, for more than the overload costs.
    keys = {"fleet.start": ["a", "b"], "costs.ownership": 200}
    result = size(town([[15, 11, 99]] * 4, keys, history=2), Stayers(), units="0-3", jobs=1)
    assert result.table["chosen_for"].tolist() == ["", "cheapest", "nearest the target", ""]
    assert result.table["worst_cell"].tolist() == ["a", "b", "c", "c"]

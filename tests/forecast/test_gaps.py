"""A missing reading is unknown."""

import numpy as np
import pytest

import twin
from twin.forecast import (
    FORECASTER,
    OwnForecastSettings,
    PersistenceSettings,
    RidgeSettings,
    make_forecaster,
)

START = 15 * 24


class Last:
    def predict(self, history, horizon):
        return np.tile(history[-1], (horizon, 1))


def told(demand, dark):
    """What telemetry gives if the readings `dark` never come: each repeats the one before."""
    missing = np.zeros(demand.shape, bool)
    missing[dark] = True
    latest = np.maximum.accumulate(np.where(missing, 0, np.arange(len(demand))[:, None]))
    return np.take_along_axis(demand, latest, axis=0), missing


def forecasts(settings, town, steps, readings, missing):
    forecaster = make_forecaster(settings, town.briefing(START), 2)
    return [forecaster.predict(readings[:step], missing[:step]) for step in steps]


@pytest.mark.parametrize(
    "settings", [RidgeSettings(), PersistenceSettings(), OwnForecastSettings.of(Last, FORECASTER)]
)
def test_a_dark_cell_follows_its_rhythm_and_widens(town, settings):
    steps = range(START + 8, START + 53)
    readings, missing = told(town.demand, np.s_[START + 4 : START + 52, 0])
    blind = forecasts(settings, town, steps, readings, missing)
    sighted = forecasts(settings, town, steps, town.demand, missing & False)
    ours, theirs = (np.array([one.mean[0, 0] for one in each]) for each in (blind, sighted))
    assert np.abs(ours - theirs).mean() < 0.25 * np.abs(readings[START + 4, 0] - theirs).mean()
    ours, theirs = (np.mean([one.sigma[0, 0] for one in each]) for each in (blind, sighted))
    assert ours > theirs


def test_the_spread_of_a_dark_cell_is_honest(make_town):
    town, steps = make_town(29, cells=12), np.arange(START, 29 * 24)
    dark = np.zeros(town.demand.shape, bool)
    dark[steps] = (steps[:, None] // 12 + np.arange(12)) % 3 == 0
    made = forecasts(RidgeSettings(), town, steps, *told(town.demand, dark))
    low, high = np.array([one.quantiles(0.1, 0.9)[:, 0] for one in made]).swapaxes(0, 1)
    inside = (low <= town.demand[steps]) & (town.demand[steps] <= high)
    assert inside[dark[steps - 1]].mean() == pytest.approx(0.8, abs=0.07)
    assert inside[~dark[steps - 1]].mean() == pytest.approx(0.8, abs=0.05)


def test_what_stands_in_a_gap_is_never_read_nor_learnt_from(town):
    steps = range(START, START + 100)
    readings, missing = told(town.demand, np.s_[START + 4 : START + 40, :2])
    held = forecasts(RidgeSettings(), town, steps, readings, missing)
    zeros = forecasts(RidgeSettings(), town, steps, readings * ~missing, missing)
    assert all(np.array_equal(a.samples, b.samples) for a, b in zip(held, zeros, strict=True))
    sighted = forecasts(RidgeSettings(), town, steps, town.demand, missing & False)
    after = (np.mean([one.sigma for one in each[45:]]) for each in (held, sighted))
    assert next(after) == pytest.approx(next(after), rel=0.1)


def test_a_late_reading_replaces_its_guess(town):
    forecaster = make_forecaster(PersistenceSettings(), town.briefing(START), 2)
    readings, missing = told(town.demand[: START + 9], np.s_[START:, 0])
    assert forecaster.predict(readings, missing).sigma[0, 0] > 0
    came = forecaster.predict(town.demand[: START + 9], missing & False)
    assert (came.samples == town.demand[START + 8]).all()


@pytest.mark.parametrize("start", [1, 30])
def test_a_gap_may_follow_a_very_short_history_and_never_end(town, start):
    forecaster = make_forecaster(PersistenceSettings(), town.briefing(start), 2)
    readings, missing = told(town.demand, np.s_[start:, 1:])
    for step in (start + 1, start + 2, 100, 400):
        samples = forecaster.predict(readings[:step], missing[:step]).samples
        assert samples.min() >= 0 and samples.max() < 5 * town.demand.max()


def test_joint_keeps_its_truck_at_a_dead_site_that_stops_reporting():
    fault = [{"cells": ["office-1"], "start": "2025-05-30T05:00", "duration": "14h"}]
    down = {"outages": [fault[0] | {"loss": 1}]}
    none, sighted, blind = (
        twin.run("demo", policy, overrides=changes).mean_profit
        for policy, changes in (
            ("none", down),
            ("joint", down),
            ("joint", down | {"telemetry": fault}),
        )
    )
    assert blind - none >= 0.97 * (sighted - none)

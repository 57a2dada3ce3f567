"""Samples are whole paths."""

import numpy as np
import pytest

from twin.forecast import BlstmSettings, RidgeSettings, make_forecaster
from twin.forecast.lstm.network import make_lstm


def test_the_chance_of_a_high_cell_or_a_high_step_in_milan(milan):
    forecaster, rows = make_forecaster(RidgeSettings(), milan.briefing(4344), 6), []
    for step in range(4344, 4344 + 600):
        forecast = forecaster.predict(milan.demand[:step])
        high = forecast.quantiles(0.9)
        rows.append(
            [
                (over[:, 0].any(axis=1).mean(), over.any(axis=1).mean())
                for over in (forecast.samples > high, milan.demand[step : step + 6] > high)
            ]
        )
    said, came = np.mean(rows, axis=0)
    assert said == pytest.approx(came, abs=0.1) and came[0] > 0.5


@pytest.mark.parametrize("horizon", [3, 48])
def test_paths_go_together_as_demand_does(town, horizon):
    """Two cells share their swings and a third has its own. Each swing lasts some hours."""
    random, swings = np.random.default_rng(0), np.zeros((500, 2))
    for step in range(1, len(swings)):
        swings[step] = 0.8 * swings[step - 1] + random.normal(size=2)
    town = town.having(50 + swings[:, [0, 0, 1]])
    forecaster = make_forecaster(RidgeSettings(), town.briefing(500), horizon)
    samples = forecaster.predict(town.demand).samples
    for some in (samples, samples[:50], samples[::4]):
        together = np.corrcoef([*some[:, -1].T, some[:, -2, 0]])[0]
        assert together[1] > 0.95 and abs(together[2]) < 0.35
        assert together[3] == pytest.approx(0.73, abs=0.2)


def test_each_cell_keeps_its_values(town):
    settings, briefing = BlstmSettings(hidden=4, updates=6), town.briefing(120)
    ordered, drawn = (
        np.sort(make(settings, briefing, 3).predict(town.demand).samples, axis=0)
        for make in (make_forecaster, make_lstm)
    )
    assert np.array_equal(ordered, drawn)


def test_a_swing_in_a_quiet_hour_does_not_multiply_the_peak(make_town):
    town = make_town(21)
    demand = town.demand.copy()
    demand[[24 * 17 + 3, 24 * 19 + 3]] *= 4  # at night, and still below the peak
    forecaster = make_forecaster(RidgeSettings(), town.having(demand).briefing(504), 168)
    assert forecaster.predict(demand).samples[:, 24:].max() < 1.5 * demand.max()


def test_a_week_ahead_beats_last_week_with_a_fair_spread(make_town):
    town, start = make_town(22, cells=12), 15 * 24
    forecaster = make_forecaster(RidgeSettings(), town.briefing(start), 168)
    forecast, actual = forecaster.predict(town.demand[:start]), town.demand[start:]
    last_week = town.demand[start - 168 : start]
    assert np.abs(forecast.mean - actual).mean() < np.abs(last_week - actual).mean()
    low, high = forecast.quantiles(0.1, 0.9)
    assert ((low <= actual) & (actual <= high)).mean() == pytest.approx(0.8, abs=0.1)

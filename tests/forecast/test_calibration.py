import numpy as np
import pytest

from twin.forecast import PersistenceSettings, make_forecaster, score
from twin.forecast.calibration import Calibrated, Pool
from twin.model import HOUR, Forecast


class Ten:
    def predict(self, history, missing=None):
        return Forecast(np.full((1, 2, history.shape[1]), 10.0))


def calibrated(town, start, **options):
    past = ((step, Ten().predict(town.demand).mean) for step in range(start))
    return Calibrated(Ten(), town.briefing(start), 2, past, **options)


def noisy(town, sigma):
    return town.having(10 + sigma * np.random.default_rng(0).normal(size=sigma.shape))


def test_the_spread_follows_the_cell_and_the_hour(town):
    sigma = np.full((1200, 20), 0.2)
    sigma[np.arange(1200) % 24 >= 12, :10] = 1.0
    town = noisy(town, sigma)
    forecaster = calibrated(town, 960)
    spread = np.array([forecaster.predict(town.demand[:s]).sigma[0] for s in range(960, 1200)])
    for true in (0.2, 1.0):
        assert spread[sigma[960:] == true].mean() == pytest.approx(true, rel=0.2)


def test_only_the_online_one_follows_a_change(town):
    sigma = np.full((900, 10), 0.3)
    sigma[300:] = 0.9
    town = noisy(town, sigma)

    def exceedance(online):
        forecaster = calibrated(town, 300, online=online)
        return score(forecaster, town.demand, range(300, 900), 2, [0.95]).exceedance

    assert exceedance(online=True) == pytest.approx(0.05, abs=0.012)
    assert exceedance(online=False).min() > 0.2


def test_the_top_sample_is_the_mean_of_its_slice():
    errors = np.random.default_rng(0).exponential(size=(1, 200_000))
    pool = Pool(HOUR, 1, 200)
    pool.learn(errors, np.ones(errors.shape, bool))
    pool.refresh()
    assert pool.samples[-1].item() == pytest.approx(np.log(200) + 1, rel=0.02)
    assert pool.samples.mean() == pytest.approx(1, rel=0.01)


def test_a_point_forecast_becomes_calibrated_and_dead_cells_do_not_spoil_it(make_town):
    town = make_town(30, cells=12)
    town = town.having(town.demand * (np.arange(12) < 6))
    forecaster = make_forecaster(PersistenceSettings(recalibrate=True), town.briefing(240), 3)
    scores = score(forecaster, town.demand, range(240, 720), 3, [0.95])
    assert 2 * scores.exceedance == pytest.approx(0.05, abs=0.015)

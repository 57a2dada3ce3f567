import numpy as np
import pytest

from twin.forecast import RidgeSettings, make_forecaster, score
from twin.forecast.rhythm import Rhythm
from twin.forecast.ridge import Ridge
from twin.model import DAY, HOUR


def test_december_in_milan(milan):
    forecaster = make_forecaster(RidgeSettings(), milan.briefing(4344), 12)
    scores = score(forecaster, milan.demand, range(4344, 8784, 2), 12, [0.95])
    assert scores.mae[0] <= 0.041 and scores.mae[11] <= 0.085
    assert scores.exceedance.min() >= 0.04 and scores.exceedance.max() <= 0.06


@pytest.mark.parametrize("factor", [3, 100])
def test_a_surge_is_followed_at_once_and_let_go_at_once(make_town, factor):
    town = make_town(9, 600_000)
    begins, ends = 7 * 144 + 70, 7 * 144 + 90
    surged = town.demand.copy()
    surged[begins:ends, 0] *= factor
    forecaster = make_forecaster(RidgeSettings(), town.briefing(begins), 6)
    for step in range(begins, ends + 2):
        mean = forecaster.predict(surged[:step]).mean[:, 0]
        level = factor if begins < step <= ends else 1
        assert mean == pytest.approx(level * town.demand[step : step + 6, 0], rel=0.25)


@pytest.mark.parametrize("horizon", [3, 30])
def test_replayed_forecasts_are_those_made_without_the_future(make_town, horizon):
    town = make_town(12, origin=(2025, 3, 25))  # clocks go forward on the 30th
    ridge = Ridge(town.briefing(len(town.demand)), horizon)
    for step, replayed in ridge.replay(town.demand):
        np.testing.assert_allclose(ridge.predict(town.demand[:step]).mean, replayed, rtol=1e-4)


@pytest.mark.parametrize("origin", [(2025, 3, 20), (2025, 10, 16)])
def test_profiles_keep_local_time_over_a_clock_change(make_town, origin):
    timeline = make_town(1, origin=origin).timeline
    hour = (timeline.wall_clock(0, 312) % DAY // HOUR)[:, None].astype(float)
    rhythm = Rhythm(timeline, np.ones(1), 12)
    profiles = rhythm.profiles(hour[:300], 300, 312)
    np.testing.assert_allclose(np.expm1(profiles[:, 0]), hour[300:], atol=1e-6)


def test_it_grows_out_of_a_short_history(town):
    def mae(start):
        forecaster = make_forecaster(RidgeSettings(), town.briefing(start), 6)
        for step in range(start, 400):
            forecaster.predict(town.demand[:step])
        return score(forecaster, town.demand, range(400, 504), 6).mae.mean()

    assert mae(18) < 1.2 * mae(400)

import math
from statistics import NormalDist
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twin.forecast import score
from twin.forecast.baselines import Persistence
from twin.forecast.scoring import crps
from twin.model import Forecast


@given(st.lists(st.floats(0, 100), min_size=1, max_size=9), st.floats(0, 100))
def test_crps_is_its_definition(samples, actual):
    x = np.array(samples)
    expected = np.abs(x - actual).mean() - np.abs(x[:, None] - x).mean() / 2
    assert crps(x, actual) == pytest.approx(expected, abs=1e-9)


def test_the_true_distribution_gets_the_known_scores():
    quantiles = [NormalDist(10).inv_cdf((i + 0.5) / 200) for i in range(200)]
    truth = Forecast(np.tile(np.reshape(quantiles, (-1, 1, 1)), (1, 1, 100)))
    demand = np.random.default_rng(0).normal(10, 1, (300, 100))
    scores = score(SimpleNamespace(predict=lambda _: truth), demand, range(300), 1, [0.5, 0.95])
    assert scores.mae == pytest.approx(math.sqrt(2 / math.pi), rel=0.02)
    assert scores.crps == pytest.approx(1 / math.sqrt(math.pi), rel=0.02)
    assert scores.exceedance[:, 0] == pytest.approx([0.5, 0.05], abs=0.006)


def test_leads_line_up_and_stop_at_the_end_of_the_data():
    scores = score(Persistence(4), np.arange(10.0)[:, None], range(7, 10), 4)
    np.testing.assert_equal(scores.mae, [1, 2, 3, np.nan])
    np.testing.assert_equal(scores.crps, scores.mae)

import numpy as np
import pytest

from twin.forecast.imagining import imagine


def imagined(town, history, steps, seed=0):
    missing = np.zeros(history.shape, bool)
    return imagine(history, missing, town.timeline, len(history) + steps, seed)


def test_a_future_goes_on_from_the_latest_level_and_returns_to_the_rhythm(make_town):
    town, now = make_town(18, 600_000), 15 * 144 + 70
    history = town.demand[:now].copy()
    history[-12:, 0] *= 1.3
    futures = np.array([imagined(town, history, 288, seed) for seed in range(8)])
    assert futures[:, 0].mean(axis=0) == pytest.approx(history[-1], rel=0.08)
    assert futures[:, 144:].mean() == pytest.approx(town.demand[now + 144 :][:144].mean(), rel=0.1)
    assert 0.03 < (futures.std(axis=0) / futures.mean(axis=0))[144:].mean() < 0.15
    assert np.array_equal(imagined(town, history, 5, seed=3), futures[3, :5])


@pytest.mark.parametrize("steps", [0, 1, 5, 30])
def test_any_history_will_do(town, steps):
    future = imagined(town, town.demand[:steps], 900)
    assert future.shape == (900, 3) and 0 <= future.min() <= future.max() < 5 * town.demand.max()

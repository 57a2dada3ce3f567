"""Forecasters that return quantiles, or ask for times, the calendar and covariates."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import twin
from twin.errors import InputError
from twin.forecast import (
    FORECASTER,
    ChronosSettings,
    OwnForecastSettings,
    Quantiles,
    RidgeSettings,
    make_forecaster,
)
from twin.forecast.quantiles import slice_means
from twin.model import Cells

DECILES = np.arange(1, 10) / 10
SHORT = {"time.start": "2025-05-30T08:00", "time.end": "2025-05-30T09:00"}


def made(forecaster, briefing):
    return make_forecaster(OwnForecastSettings.of(forecaster, FORECASTER), briefing, 4)


class Gives:
    def __init__(self, answer):
        self.answer = answer

    def predict(self, history, horizon):
        return self.answer


@pytest.mark.parametrize(
    "levels", [DECILES, [0.1, 0.5, 0.9], [0.95, 0.05], np.arange(1, 100) / 100]
)
def test_quantiles_are_kept_and_the_tail_goes_on_past_them(levels):
    truth = stats.t(5, loc=50)
    samples = slice_means(np.array(levels), truth.ppf(levels)[:, None, None], 200)
    assert twin.Forecast(samples).quantiles(*levels).ravel() == pytest.approx(
        truth.ppf(levels), abs=0.1
    )
    high = truth.ppf(0.97)
    excess = truth.expect(lambda demand: demand - high, lb=high)
    assert np.maximum(samples - high, 0).mean() == pytest.approx(excess, rel=0.4)


def test_quantiles_become_paths_even_if_they_cross(town):
    values = np.array([12.0, 8, 10])[:, None, None] * np.ones((4, 3))
    forecast = made(Gives(Quantiles([0.9, 0.5, 0.1], values)), town.briefing(400)).predict(
        town.demand
    )
    assert forecast.quantiles(0.1, 0.5, 0.9)[:, 2, 1] == pytest.approx([8, 10, 12], abs=0.05)
    assert (forecast.samples[:, 0] > 12).any(axis=1).mean() > 0.2


@pytest.mark.parametrize(
    ("levels", "shape", "words"),
    [
        ([10, 50, 90], (3, 4, 3), "between 0 and 1"),
        ([0.5], (1, 4, 3), "two or more"),
        ([0.5, 0.5], (2, 4, 3), "different levels"),
        ([0.1, 0.9], (4, 3, 2), r"\(2, 4, 3\)"),
    ],
)
def test_bad_quantiles_are_refused(town, levels, shape, words):
    with pytest.raises(InputError, match=words):
        made(Gives(Quantiles(levels, np.ones(shape))), town.briefing(400))


def test_a_third_argument_holds_times_holidays_and_covariates():
    seen = []

    class Curious:
        def predict(self, history, horizon, known):
            seen.append((len(history), horizon, known))
            return np.ones((2, horizon, history.shape[1]))

    hours = (f"2025-05-{1 + n // 24:02}T{n % 24:02}:00,{n - 5}" for n in range(720))
    Path("weather.csv").write_text("\n".join(["time,temperature", *hours]))
    keys = {"calendar.country": "IT", "demand.covariates.file": "weather.csv"}
    twin.run("demo", twin.policy(forecaster=Curious), overrides=SHORT | keys)
    steps, horizon, known = seen[-1]
    assert (len(known.history_times), len(known.horizon_times)) == (steps, horizon)
    assert known.horizon_times[0].isoformat() == "2025-05-30T08:50:00+02:00"
    assert known.covariates["temperature"].tolist() == [n // 6 - 5 for n in range(steps + horizon)]
    assert set(known.times[known.special].date) == {date(2025, 5, 1)}
    assert date(2025, 6, 2) in known.calendar and not known.missing.any()


def test_a_third_argument_with_a_default_stays_the_forecasters_own(town):
    class Scaled:
        def predict(self, history, horizon, scale=7):
            return np.full((2, horizon, 3), scale)

    class Asks:
        def predict(self, history, horizon, context=None):
            return np.full((2, horizon, 3), len(context.times))

    means = [
        made(own, town.briefing(400)).predict(town.demand).mean[0, 0] for own in (Scaled, Asks)
    ]
    assert means == [7, len(town.demand) + 4]


def test_depots_change_no_forecast(town):
    plain = town.briefing(400)
    yard = town.having(np.pad(town.demand, [(0, 0), (0, 1)]))
    briefing = replace(yard.briefing(400), cells=Cells((*plain.cells.names, "yard"), depots=1))
    ours, theirs = (
        make_forecaster(RidgeSettings(), told, 4).predict(city.demand[:410]).samples
        for told, city in ((briefing, yard), (plain, town))
    )
    assert np.array_equal(ours[..., :3], theirs) and not ours[..., 3].any()


def test_chronos_from_the_hub_and_from_a_folder(town):
    settings = ChronosSettings(model="amazon/chronos-bolt-small", window=336)
    try:
        forecaster = make_forecaster(settings, town.briefing(400), 24)
    except InputError as error:
        pytest.skip(f"the model cannot be had: {error}")
    forecast, actual = forecaster.predict(town.demand[:480]), town.demand[480:]
    assert np.abs(forecast.mean - actual).mean() < 0.4 * np.abs(town.demand[479] - actual).mean()
    low, high = forecast.quantiles(0.05, 0.95)
    assert ((low < actual) & (actual < high)).mean() > 0.7

    from transformers.utils import cached_file

    folder = str(Path(cached_file(settings.model, "config.json")).parent)
    local = make_forecaster(settings.model_copy(update={"model": folder}), town.briefing(400), 24)
    assert np.array_equal(local.predict(town.demand[:480]).samples, forecast.samples)


def test_a_folder_without_a_model_is_named(town):
    with pytest.raises(InputError, match="neither a folder"):
        make_forecaster(ChronosSettings(model="./empty"), town.briefing(400), 4)
    Path("empty").mkdir()
    with pytest.raises(InputError, match=r"forecast\.model: 'empty' .* folder"):
        make_forecaster(ChronosSettings(model="empty"), town.briefing(400), 4)

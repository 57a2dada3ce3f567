import math

import numpy as np
import pytest
import torch

from twin import store
from twin.errors import InputError
from twin.forecast import BlstmSettings, LstmSettings, backprop, make_forecaster, score
from twin.forecast.ensemble import Ensemble
from twin.forecast.recipe import Recipe

TINY = {"hidden": 4, "updates": 6}
STREAMING = BlstmSettings(streaming=True, **TINY)


def test_the_plain_network_has_the_papers_size():
    recipe = Recipe.of(LstmSettings(), (2160, 10), 144, 12)
    assert sum(map(math.prod, recipe.shapes)) == 11_212
    assert backprop.Objective(recipe, np.zeros((2160, 10))).windows == 20_050


def test_numpy_and_the_fused_kernel_agree_with_torch_modules():
    recipe = Recipe.of(LstmSettings(hidden=7), (100, 40), 24, 12)
    random = np.random.default_rng(0)
    weights = random.normal(0, 0.5, (5, sum(map(math.prod, recipe.shapes)))).astype(np.float32)
    series = random.random((30, 40), np.float32)
    ensemble = Ensemble(recipe, weights)
    forecasts = ensemble.forecast(ensemble.read(ensemble.blank(40), series))
    lstm, head = torch.nn.LSTM(1, 7), torch.nn.Linear(7, 12)
    inputs, blank = torch.from_numpy(series), torch.zeros(1, 40, 7)
    for flat, forecast in zip(torch.from_numpy(weights), forecasts, strict=True):
        torch.nn.utils.vector_to_parameters(flat, [*lstm.parameters(), *head.parameters()])
        expected = head(lstm(inputs[..., None])[0][-1]).detach()
        np.testing.assert_allclose(forecast.T, expected, atol=1e-5)
        fused = backprop.run_fused(recipe, flat, inputs, (blank, blank))[0][-1]
        np.testing.assert_allclose(fused, expected, atol=1e-5)


def test_kl_divergence_is_torchs():
    mean, sigma = torch.tensor([0.3, -1.0, 0.0]), torch.tensor([0.1, 2.0, 0.5])
    normal = torch.distributions.Normal
    expected = torch.distributions.kl_divergence(normal(mean, sigma), normal(0.0, 0.5)).sum()
    assert backprop.kl_divergence(mean, sigma.log(), 0.5).item() == pytest.approx(expected.item())


def test_training_learns_and_a_heavier_kl_term_widens_the_spread(town):
    def trained(kl_weight):
        settings = BlstmSettings(hidden=12, updates=400, learning_rate=0.03, kl_weight=kl_weight)
        return make_forecaster(settings, town.briefing(400), 3)

    light, heavy = trained(0.001), trained(0.03)
    persistence = np.abs(town.demand[402:] - town.demand[399:-3]).mean()
    assert score(light, town.demand, range(400, 504, 5), 3).mae[2] < 0.7 * persistence
    narrow, wide = (f.predict(town.demand).sigma.mean() for f in (light, heavy))
    assert 0 < 1.3 * narrow < wide


@pytest.mark.parametrize("settings", [{"likelihood": "gaussian"}, {"streaming": True}])
def test_resumed_training_equals_uninterrupted(town, tmp_path, monkeypatch, settings):
    monkeypatch.setattr(backprop, "CHECK_EVERY", 8)
    recipe = Recipe.of(BlstmSettings(hidden=4, updates=20, **settings), town.demand.shape, 24, 12)
    scaled = (town.demand / 8).astype(np.float32)
    whole = backprop.train(recipe, scaled, tmp_path / "whole")

    descend, made = backprop.Training._descend, []

    def interrupted(self, loss):
        made.append(self.done)
        if len(made) == 12:
            raise KeyboardInterrupt
        descend(self, loss)

    monkeypatch.setattr(backprop.Training, "_descend", interrupted)
    with pytest.raises(KeyboardInterrupt):
        backprop.train(recipe, scaled, tmp_path / "broken")
    resumed = backprop.train(recipe, scaled, tmp_path / "broken")
    assert made == [*range(12), *range(8, 20)]
    assert whole["update"] == 20
    np.testing.assert_equal(resumed, whole)


def test_a_model_is_tied_to_what_it_was_trained_on_and_nothing_else(town):
    def model(town=town, start=150, horizon=12, **settings):
        with store.recording() as used:
            make_forecaster(BlstmSettings(**TINY, **settings), town.briefing(start, 120), horizon)
        return used[0]

    changed = town.demand.copy()
    changed[119, 2] += 1e-6
    assert model() == model(start=120) == model(horizon=2) == model(samples=7, cache=False)
    others = {model(), model(town.having(changed)), model(horizon=13), model(seed=1)}
    assert len(others | {model(kl_weight=2.0), model(streaming=True)}) == 6


def test_too_little_training_data_points_at_train_end(town):
    with pytest.raises(InputError, match=r"Set time\.train_end to 2025-05-03T12:00"):
        make_forecaster(LstmSettings(), town.briefing(200, 30), 12)


def test_streaming_reads_skipped_and_revised_steps_as_if_they_had_come_in_turn(town):
    steady, ragged = (make_forecaster(STREAMING, town.briefing(120), 12) for _ in range(2))
    for step in range(120, 171):
        expected = steady.predict(town.demand[:step])
    for step in (120, 121, 130, 140):
        ragged.predict(town.demand[:step])
    late = town.demand.copy()
    late[140:, 1] = late[139, 1]
    for step in range(141, 143):
        ragged.predict(late[:step])
    ragged.predict(town.demand[:150])
    assert np.array_equal(ragged.predict(town.demand[:170]).samples, expected.samples)


def test_under_a_steady_lag_streaming_reads_only_the_late_steps_again(town, monkeypatch):
    lagging, steady = (make_forecaster(STREAMING, town.briefing(120), 12) for _ in range(2))
    read, lengths = Ensemble.read, []
    lagging.predict(town.demand[:120])
    with monkeypatch.context() as patch:
        patch.setattr(Ensemble, "read", lambda *a: lengths.append(len(a[2])) or read(*a))
        for step in range(121, 221):
            lagging.predict(town.demand[np.minimum(np.arange(step), max(step - 6, 119))])
    assert sum(lengths) <= 100 * 7
    for step in range(120, 222):
        expected = steady.predict(town.demand[:step])
    assert np.array_equal(lagging.predict(town.demand[:221]).samples, expected.samples)


def test_streaming_starts_afresh_after_a_long_gap(town):
    old, new = (make_forecaster(STREAMING, town.briefing(120), 12) for _ in range(2))
    old.predict(town.demand[:120])
    assert np.array_equal(old.predict(town.demand).samples, new.predict(town.demand).samples)


SHIPPED = [BlstmSettings(), BlstmSettings(streaming=True), LstmSettings()]


def shipped(settings, briefing, monkeypatch):
    monkeypatch.setattr(backprop, "train", lambda *_: pytest.fail("no weights are shipped"))
    return make_forecaster(settings, briefing, 12)


@pytest.mark.parametrize("settings", SHIPPED)
def test_weights_are_shipped_for_the_demo(settings, make_town, monkeypatch):
    demo = make_town(30, 600_000, cells=8)
    forecast = shipped(settings, demo.briefing(4176, 2160), monkeypatch).predict(demo.demand[:4250])
    assert np.abs(forecast.mean[0] / demo.demand[4250] - 1).mean() < 0.1


def test_on_milan_streaming_is_as_accurate_as_windowed(milan, monkeypatch):
    briefing, steps = milan.briefing(4344, 2160), range(4344, 5344, 11)
    windowed, streaming, plain = (
        score(shipped(settings, briefing, monkeypatch), milan.demand, steps, 12).mae.mean()
        for settings in [
            BlstmSettings(samples=20),
            BlstmSettings(samples=20, streaming=True),
            LstmSettings(),
        ]
    )
    assert streaming < 1.05 * windowed
    assert plain < windowed

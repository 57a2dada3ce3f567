import math
from functools import cache, partial
from itertools import islice
from threading import get_ident

import numpy as np
import pytest
import torch
from threadpoolctl import threadpool_limits

from twin import store
from twin.errors import InputError
from twin.forecast import BlstmSettings, LstmSettings, make_forecaster, score
from twin.forecast.lstm import backprop, recurrence, threads
from twin.forecast.lstm.ensemble import Ensemble
from twin.forecast.lstm.recipe import Recipe

TINY = {"hidden": 4, "updates": 6}
STREAMING = BlstmSettings(streaming=True, **TINY)


def test_the_plain_network_has_the_papers_size():
    recipe = Recipe.of(LstmSettings(), (2160, 10), 144, 12)
    assert sum(map(math.prod, recipe.shapes)) == 11_212
    assert backprop.Objective(recipe, np.zeros((2160, 10))).windows == 20_050


def by_torch(recipe, flat, series, state=None):
    """Forecasts `[step, lane, lead]` and the last state, from torch's own LSTM."""
    lstm = torch.nn.LSTM(1, recipe.hidden)
    parts = flat.split([math.prod(shape) for shape in recipe.shapes])
    *own, head, bias = (part.view(shape) for part, shape in zip(parts, recipe.shapes, strict=True))
    named = dict(zip(lstm.state_dict(), own, strict=True))
    inputs = torch.from_numpy(series).to(flat.dtype)[..., None]
    hidden, state = torch.func.functional_call(lstm, named, (inputs, state))
    return hidden @ head.T + bias, state


@pytest.mark.parametrize(("hidden", "cells"), [(1, 1), (7, 41), (16, 6), (50, 10)])
def test_the_compiled_loop_agrees_with_torch(hidden, cells):
    recipe = Recipe.of(LstmSettings(hidden=hidden), (100, cells), 24, 12)
    random = np.random.default_rng(0)
    weights = random.normal(0, hidden**-0.5, (5, sum(map(math.prod, recipe.shapes))))
    series = random.random((30, cells), np.float32)
    series[::7] *= 1e6  # saturates every gate
    ensemble = Ensemble(recipe, weights)
    forecasts = ensemble.forecast(ensemble.read(ensemble.blank(cells), series))
    for flat, forecast in zip(torch.from_numpy(weights), forecasts, strict=True):
        np.testing.assert_allclose(forecast.T, by_torch(recipe, flat, series)[0][-1], atol=1e-5)


@pytest.mark.parametrize(
    "settings",
    [
        LstmSettings(hidden=5),
        BlstmSettings(hidden=18, streaming=True),
        BlstmSettings(hidden=5, likelihood="gaussian", kl_weight=50.0),
    ],
)
def test_the_loss_and_its_gradient_are_those_of_autograd(town, settings):
    recipe = Recipe.of(settings, town.demand.shape, 24, 12)
    objective = backprop.Objective(recipe, (town.demand / 8).astype(np.float32))
    if recipe.bayesian:
        objective.parameters["log_sigma"] += 2
    own = {
        name: torch.tensor(value, dtype=torch.float64, requires_grad=True)
        for name, value in objective.parameters.items()
    }
    for batch in islice(objective.batches(backprop.TRAINING, 0), 2):  # the second carries a state
        state = torch.tensor(batch.state, dtype=torch.float64)
        loss, gradient = objective.evaluate(batch)

    squared = 0
    for part, series in enumerate(batch.series):
        flat = own["mean"].clone()
        if recipe.bayesian:
            noise = torch.from_numpy(batch.noise[part // 2])
            flat[: len(noise)] += own["log_sigma"].exp() * noise
        forecasts, _ = by_torch(recipe, flat, series[:24], tuple(state[part]))
        errors = forecasts - torch.from_numpy(series)[1:].unfold(0, 12, 1)
        squared += (errors**2 * torch.from_numpy(batch.counted[part])[..., None]).sum((0, 1))
    expected = squared.mean()
    if "log_noise" in own:
        variance = (2 * own["log_noise"]).exp() + 1e-6
        expected = (squared / variance + variance.log()).sum() / 2
    if recipe.bayesian:
        normal = torch.distributions.Normal
        posterior = normal(own["mean"][: len(noise)], own["log_sigma"].exp())
        kl = torch.distributions.kl_divergence(posterior, normal(0.0, recipe.prior_sigma)).sum()
        expected = expected + recipe.kl_weight * kl / objective.windows
    expected.backward()
    assert batch.counted.sum() == pytest.approx(1)
    assert loss == pytest.approx(expected.item(), rel=1e-5)
    for name, value in own.items():
        np.testing.assert_allclose(gradient[name], value.grad, atol=1e-5 * value.grad.abs().max())


def test_descent_is_torchs_adam(town):
    recipe = Recipe.of(LstmSettings(hidden=2, updates=10**6), town.demand.shape, 24, 12)
    training = backprop.Training(recipe, town.demand.astype(np.float32))
    value = torch.tensor(training.parameters["mean"], requires_grad=True)
    adam = torch.optim.Adam([value], lr=0.001, betas=(0.9, 0.99))  # the schedule starts at a tenth
    for size in (1, 0.001, 0.01):
        slope = np.random.default_rng(training.done).normal(0, size, len(value)).astype(np.float32)
        value.grad = torch.tensor(slope)
        torch.nn.utils.clip_grad_norm_(value, 0.1)
        adam.step()
        training._descend({"mean": slope})
    np.testing.assert_allclose(training.parameters["mean"], value.detach(), atol=2e-6)


def test_training_that_diverges_is_refused(town, tmp_path):
    recipe = Recipe.of(LstmSettings(**TINY), town.demand.shape, 24, 12)
    with pytest.raises(InputError, match="diverged"):
        backprop.train(recipe, (town.demand * 1e30).astype(np.float32), tmp_path / "checkpoint")


def test_the_number_of_threads_changes_no_result(town, monkeypatch):
    monkeypatch.setattr(threads, "WORTH_A_THREAD", 1)
    monkeypatch.setattr("twin.forecast.lstm.ensemble.PIECE", 1)
    forward, results = recurrence.forward, []
    for count in (1, 3):
        used = set()
        spy = partial(lambda used, *a, **k: used.add(get_ident()) or forward(*a, **k), used)
        monkeypatch.setattr(recurrence, "forward", spy)
        monkeypatch.setattr(threads, "allowed", lambda count=count: count)
        with store.afresh():
            forecaster = make_forecaster(BlstmSettings(cache=False, **TINY), town.briefing(120), 3)
        results.append(forecaster.predict(town.demand).samples)
        assert (used == {get_ident()}) == (count == 1)
    assert np.array_equal(*results)


def test_the_size_of_a_tile_changes_no_result(town, monkeypatch):
    results = []
    for rows in (2, 6, 12):  # the last two are those of AVX2 and AVX-512
        monkeypatch.setattr(recurrence, "ROWS", rows)
        for name in ("_forward", "_backward"):
            monkeypatch.setattr(recurrence, name, cache(getattr(recurrence, name).__wrapped__))
        with store.afresh():
            forecaster = make_forecaster(BlstmSettings(cache=False, **TINY), town.briefing(120), 3)
        results.append(forecaster.predict(town.demand).samples)
    assert np.array_equal(results[0], results[1]) and np.array_equal(results[0], results[2])


def test_a_limit_on_numpys_threads_holds_for_ours():
    with threadpool_limits(1):
        assert threads.allowed() == 1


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

    def interrupted(self, gradient):
        made.append(self.done)
        if len(made) == 12:
            raise KeyboardInterrupt
        descend(self, gradient)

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

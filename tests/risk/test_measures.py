import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from twin.errors import TwinError
from twin.model import Costs, Economics, Forecast
from twin.risk import RiskSettings, Tuning, make_risk, mlp, sdp
from twin.risk.measures import closed_form, sample_cvar

ECONOMICS = Economics(  # Milan's, for a day cell and an evening cell
    fixed=np.array([[16.0, 2, 64]] * 2),
    unit=np.array([16.0, 2, 32]),
    base=np.array([[8.0, 1, 8]] * 2),
    per_demand=np.array([[0.0, 0, 10], [0, 0, 30]]),
    delay_weight=np.array([[800.0, 100, 0]] * 2),
    utility_floor=np.full(2, 120.0),
    penalty=np.full(2, 1000.0),
    costs=Costs(idle=0, transit=10, operational=50),
)


def risk(tuning=None, **settings):
    return make_risk(TypeAdapter(RiskSettings).validate_python(settings), tuning)


@pytest.mark.parametrize(
    ("settings", "guarded", "values"),
    [
        ({"kind": "point"}, 5, [-100, -100 / 3]),
        ({"kind": "expected"}, 5, [-110 - 200, -100 / 3]),
        ({"kind": "cvar", "epsilon": 0.5}, 6, [-110 - 400, -100 / 3]),
        ({"kind": "wc-cvar", "epsilon": 0.1}, 8, [-110 - 2400, -100 / 3]),
        ({"kind": "wc-cvar", "epsilon": 0.1, "solver": "closed-form"}, 8, [-2510, -100 / 3]),
    ],
)
def test_values_worked_by_hand(settings, guarded, values):
    """Demand is 4 or 6 in a cell that carries 5.6 alone and 8.8 with a unit."""
    found = risk(**settings).assess(Forecast(np.array([[[4.0, 0]], [[6, 0]]])), ECONOMICS, 3)
    assert found.guarded[0, 0] == pytest.approx(guarded)
    assert found.values[0, 0] == pytest.approx(values)


@pytest.mark.parametrize("costs", [Costs(0, 10, 50), Costs(0, 10, 5), Costs(50, 10, 20)])
def test_the_table_leaves_out_only_units_that_cannot_pay(costs):
    economics = replace(ECONOMICS, costs=costs)
    samples = np.random.default_rng(0).uniform(0, 5, (20, 4, 2))
    table = risk(kind="expected").assess(Forecast(samples), economics, 12).values
    full = np.stack([economics.value(samples, z).mean(axis=0) for z in range(13)], axis=-1)
    padded = table[..., np.minimum(range(13), table.shape[2] - 1)]
    price = np.arange(13) * (costs.operational - costs.idle)
    np.testing.assert_allclose(*(np.maximum.accumulate(t - price, axis=2) for t in (padded, full)))
    assert (table.shape[2] < 13) == (costs.operational > costs.idle)


def test_sample_cvar_is_the_minimum_of_rockafellar_and_uryasev():
    samples = np.random.default_rng(0).lognormal(size=37)
    for epsilon in (0.001, 0.05, 0.3, 0.999):
        least = min(t + np.maximum(samples - t, 0).mean() / epsilon for t in samples)
        assert sample_cvar(samples, epsilon) == pytest.approx(least)
        assert least <= closed_form(samples.mean(), samples.std(), epsilon)


@pytest.mark.parametrize("epsilon", [0.001, 0.05, 0.9])
def test_the_sdp_agrees_with_the_closed_form_at_every_scale(epsilon, monkeypatch):
    monkeypatch.setattr(sdp, "STACK", 5)
    rng, solver = np.random.default_rng(0), sdp.Sdp(epsilon)
    for scale in 10.0 ** np.arange(-3, 10, 2):
        mean, sigma = scale * rng.uniform(0, 2, (2, 3, 2))
        sigma[0, 0] = 0
        assert (abs(solver(mean, sigma) - closed_form(mean, sigma, epsilon)) <= 1e-5 * sigma).all()


def test_the_programme_holds_for_moments_that_are_not_standard():
    mean, sigma = np.array([0.5, -1, 2]), np.array([2, 0.5, 1])
    assert sdp._Stack(3, 0.2).solve(mean, sigma) == pytest.approx(mean + 2 * sigma, abs=1e-6)


def test_an_unsolved_sdp_is_an_error(monkeypatch):
    monkeypatch.setattr(sdp, "ITERATIONS", 2)
    with pytest.raises(TwinError, match="closed-form"):
        sdp.Sdp(0.05)(np.ones(1), np.ones(1))


def test_the_mlp_learns_the_sdp_once_and_in_any_unit(monkeypatch):
    monkeypatch.setattr(mlp, "UPDATES", 400)
    monkeypatch.setattr(mlp, "EXAMPLES", 240)
    rng = np.random.default_rng(0)
    forecasts = [Forecast(rng.normal(5, rng.random((6, 2)), (30, 6, 2))) for _ in range(51)]
    tuning = Tuning(np.ones((5, 2)), {"kind": "test"}, lambda: forecasts[1:])
    weights = mlp.trained(tuning, 0.05)
    assert sum(array.size for array in weights.values()) == 44_041
    stored = risk(tuning._replace(forecasts=None), kind="wc-cvar", solver="mlp")
    for scale in (0, 1e-3, 1e9):
        unseen = Forecast(forecasts[0].samples * scale)
        exact = closed_form(unseen.mean, unseen.sigma, 0.05)
        assert stored.assess(unseen, ECONOMICS, 1).guarded == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("epsilon", [0, 1, -0.1])
def test_an_impossible_epsilon_is_refused(epsilon):
    with pytest.raises(ValidationError):
        risk(kind="cvar", epsilon=epsilon)


def test_importing_loads_no_solver():
    heavy = "{'torch', 'cvxpy', 'networkx', 'scipy', 'highspy'}"
    code = f"import sys, twin.risk, twin.plan; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=sdp.__file__.rsplit("twin", 1)[0], check=True)

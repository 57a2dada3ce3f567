"""What holds for every kind of forecaster."""

import subprocess
import sys

import numpy as np
import pytest
import torch
from pydantic import TypeAdapter

from twin.errors import InputError
from twin.forecast import ForecastSettings, YesterdaySettings, make_forecaster
from twin.model import DAY, HOUR, MINUTE

TINY = {"hidden": 4, "updates": 6}
KINDS = {
    "blstm": {"kind": "blstm", **TINY},
    "streaming": {"kind": "blstm", "streaming": True, **TINY},
    "recalibrated": {"kind": "blstm", "recalibrate": True, "samples": 4, **TINY},
    "lstm": {"kind": "lstm", **TINY},
    "ridge": {"kind": "ridge"},
    "frozen": {"kind": "ridge", "recalibrate": False},
    "gp": {"kind": "gp"},
    "persistence": {"kind": "persistence"},
    "yesterday": {"kind": "yesterday", "recalibrate": True},
}
START = 120


@pytest.fixture(params=KINDS)
def settings(request, monkeypatch):
    monkeypatch.setattr("twin.forecast.gp_kernel.ITERATIONS", 3)
    return TypeAdapter(ForecastSettings).validate_python(KINDS[request.param])


def walk(settings, town, steps=(0, 1, 2, 9, 70), horizon=5, start=START):
    forecaster = make_forecaster(settings, town.briefing(start), horizon)
    samples = np.array([forecaster.predict(town.demand[: start + s]).samples for s in steps])
    assert samples.shape[2:] == (horizon, town.demand.shape[1])
    assert np.isfinite(samples).all() and (samples >= 0).all()
    return samples


def test_forecasts_repeat_and_leave_global_randomness_alone(settings, town):
    before = np.random.get_state()[1].copy(), torch.get_rng_state()
    assert np.array_equal(walk(settings, town), walk(settings, town))
    assert np.array_equal(before[0], np.random.get_state()[1])
    assert torch.equal(before[1], torch.get_rng_state())


def test_the_unit_of_demand_does_not_matter(settings, town):
    in_bytes = walk(settings, town.having(town.demand * 1e9))
    np.testing.assert_allclose(in_bytes / 1e9, walk(settings, town), rtol=1e-4, atol=1e-6)


def test_dead_constant_sparse_and_exploding_cells(settings, town):
    demand = np.column_stack([town.demand * [0, 0, 1], town.demand[:, 0]])
    demand[:, 1] = 5
    demand[demand[:, 2] < 4, 2] = 0
    demand[START + 1 :, 3] *= 1e12
    walk(settings, town.having(demand))
    walk(settings, town.having(0 * demand))


@pytest.mark.parametrize(("step", "days"), [(MINUTE, 0.6), (97 * MINUTE, 9), (DAY, 130)])
def test_any_step_and_a_long_horizon(settings, make_town, step, days):
    if settings.kind == "yesterday" and step == MINUTE:
        days = 1.2
    town = make_town(days, step, cells=1)
    walk(settings, town, steps=(0, 1), horizon=26, start=len(town.demand) - 2)


def test_too_little_history_names_a_start_that_is_enough(settings, town):
    with pytest.raises(InputError, match=r"needs \d+ steps .* Set time.start to 2025-05") as error:
        make_forecaster(settings, town.briefing(0), 5)
    walk(settings, town, start=int(str(error.value).split(" needs ")[1].split()[0]))


def test_baselines_repeat_the_past(town):
    def forecast(kind):
        settings = TypeAdapter(ForecastSettings).validate_python({"kind": kind})
        return make_forecaster(settings, town.briefing(50), 30).predict(town.demand[:60]).mean

    assert (forecast("persistence") == town.demand[59]).all()
    assert np.array_equal(forecast("yesterday"), town.demand[[*range(36, 60), *range(36, 42)]])


@pytest.mark.parametrize("origin", [(2025, 3, 27), (2025, 10, 23)])
def test_yesterday_keeps_to_the_local_clock(make_town, origin):
    town = make_town(6, origin=origin)  # the clocks change early on the fourth day
    hour = town.timeline.wall_clock(0, 144) % DAY // HOUR
    town = town.having(hour[:, None].astype(float))
    forecaster = make_forecaster(YesterdaySettings(), town.briefing(48), 30)
    for step in range(48, 114):
        wanted, given = hour[step : step + 30], forecaster.predict(town.demand[:step]).mean[:, 0]
        assert (given == wanted)[wanted != 2].all()  # in spring, 02:00 never came


def test_chosen_leads_are_rows_of_the_whole_forecast(town):
    settings, leads = YesterdaySettings(), np.array([0, 1, 4, 9])
    forecaster = make_forecaster(settings, town.briefing(50), 12, leads)
    assert np.array_equal(forecaster.predict(town.demand[:60]).mean, town.demand[36 + leads])


def test_importing_is_light():
    code = (
        "import sys, twin.forecast; print({'torch', 'pandas', 'scipy'}.intersection(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"

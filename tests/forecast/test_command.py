"""`twin forecast` and the function behind it."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import twin
from twin.cli import app
from twin.errors import InputError
from twin.scenario import load_scenario
from twin.study.scores import score_forecasts


def test_json_has_both_baselines_and_names_a_figure():
    done = CliRunner().invoke(app, ["forecast", "demo", "--json", "--set", "policy.horizon=3"])
    result = json.loads(done.stdout)
    mae = {entry["name"]: entry["mae"] for entry in result["forecasters"]}
    assert list(mae) == ["joint", "persistence", "yesterday"]
    assert result["steps_ahead"] == [1, 2, 3] and result["synthetic"]
    assert mae["joint"][2] < min(mae["persistence"][2], mae["yesterday"][2])
    assert Path(result["figure"]).read_bytes().startswith(b"\x89PNG")


def test_the_table_shows_names_as_typed():
    Path("[b]$_x$.toml").write_text('extends = "joint"')
    done = CliRunner().invoke(app, ["forecast", "demo", "-p", "[b]$_x$.toml", "--out", "f.svg"])
    assert "[b]$_x$" in done.stdout and "synthetic" in done.stdout and "> q95" in done.stdout


def test_scores_are_against_the_demand_with_its_surges():
    surge = '[{cells=["office-1"], start=2025-05-30T10:05:00, duration="15min", factor=3}]'
    scenario = load_scenario("demo", [f"surges={surge}"])
    demand = scenario.city.demand[4175:4320].copy()
    demand[61:63, 0] *= [2, 3]
    persistence = score_forecasts(scenario, []).scores["persistence"]
    assert persistence.mae[0] == pytest.approx(np.abs(np.diff(demand, axis=0)).mean())


def test_a_policy_without_a_forecaster_is_refused():
    with pytest.raises(InputError, match=r"static has no \[forecast\] table"):
        score_forecasts("demo", ["static"])


@pytest.mark.parametrize(("horizon", "steps"), [(None, 12), ("25min", 3), (20, 20)])
def test_the_horizon_is_twelve_steps_unless_asked_for(horizon, steps):
    short = {"time.end": "2025-05-30T04:00"} | ({"policy.horizon": horizon} if horizon else {})
    board = score_forecasts("demo", {"<mine>": "joint"}, overrides=short)
    mine = board.table.query("forecaster == '<mine>'")
    assert mine.steps_ahead.tolist() == list(range(1, steps + 1))
    assert mine.above_q95.tolist() == board.to_json()["forecasters"][0]["exceedance"]["0.95"]
    assert "&lt;mine&gt;" in board._repr_html_() and "<mine>" in repr(board)


def test_a_forecaster_that_draws_at_random_scores_the_same_under_one_seed():
    class Noisy:
        def predict(self, history, horizon):
            return history[-1] * np.random.lognormal(size=(3, horizon, 1))

    mine = twin.policy(forecaster=Noisy())
    first, again, other = (score_forecasts("demo", mine, seed=n).table for n in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)

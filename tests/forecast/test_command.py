"""`twin forecast` and the function behind it."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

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

"""What `run`, `replay` and `export` say of a run."""

import json
import shlex
from pathlib import Path

import pandas as pd
import pytest

from tests.towns import EVENING

SHORT = [word for key, value in EVENING.items() for word in ("--set", f"{key}={value}")]
MINE = """
import os
import numpy as np
import twin

def check(step, stop):
    assert step < stop or os.path.exists("mended")

class Controller:
    def __init__(self, stop=4290):
        self.stop = stop
    def step(self, seen):
        check(seen.step, self.stop)
        return [twin.Order(0, seen.step % 3)] if seen.units[0].free else []

class Forecaster:
    def predict(self, history, horizon):
        check(len(history), 4290)
        return np.tile(history[-1], (1, horizon, 1))
"""


@pytest.fixture
def twin(command):
    return command


@pytest.mark.parametrize(
    "policy",
    [
        ["my code/mine.py:Controller"],
        ["my code/mine.py:Controller", "--set", "policy.options.stop=0"],
        ["joint", "--set", "policy.forecast.kind=my code/mine.py:Forecaster"],
    ],
)
def test_the_command_offered_after_a_crash_finishes_the_run(twin, policy):
    Path("my code").mkdir()
    Path("my code/mine.py").write_text(MINE)
    run = ["run", *SHORT, "--policy", *policy]
    said = twin(*run, "--out", "t.h5", status=2 if policy[0] == "joint" else 1).err
    offered = shlex.split(said.partition("To go on: twin ")[2].splitlines()[0])
    assert "runs no code" in twin("replay", "t.h5", "--resume", status=2).err
    Path("mended").touch()
    resumed, whole = (json.loads(twin(*words, "--json").out) for words in (offered, run))
    assert resumed["complete"] and resumed["mean_profit"] == whole["mean_profit"]


def test_a_short_horizon_is_named_with_its_fix_and_the_trace_keeps_it(twin):
    run = ["run", *SHORT, "--policy", "joint", "--set", "travel.time=70min", "--json"]
    assert not json.loads(twin(*run).out)["warnings"]
    (warning,) = json.loads(twin(*run, "--set", "policy.horizon=6", "--out", "t.h5").out)[
        "warnings"
    ]
    assert "policy.horizon=auto" in warning
    assert warning in " ".join(twin("replay", "t.h5").out.split())


def test_figures_and_tables_say_what_they_are_in_and_rest_on(twin):
    twin("run", "next-year", "--policy", "none", "--out", "t.h5", "--json")
    said = twin("replay", "t.h5").out
    assert all(words in said for words in ("(EUR)", "Mbit/s", "drawn demand", "assumed prices"))
    twin("export", "t.h5", "--out", "cells.csv")
    row = pd.read_csv("cells.csv").iloc[-1]
    assert (row["currency"], row["demand_unit"], row["drawn"]) == ("EUR", "Mbit/s", True)
    assert "assumed prices" in row["rests_on"]


def test_with_a_currency_the_cost_is_given_for_a_day_and_a_year(twin):
    run = ["run", *SHORT, "--policy", "none", "--set", "money.currency=EUR"]
    result = json.loads(twin(*run, "--json").out)
    assert result["cost_per_day"] == pytest.approx(-144 * result["mean_profit"])
    said = twin(*run, "--figures", "svg", "--out", "t.h5").out
    assert f"{result['cost_per_day']:,.0f}" in said and Path("t.svg").exists()
    assert f"{365 * result['cost_per_day']:,.0f} EUR a year" in said


def test_the_list_puts_a_planners_policies_first(twin):
    names = [line.split()[0] for line in twin("list").out.splitlines() if line.strip()]
    places = [names.index(name) for name in ("joint", "reactive", "static-fit", "uranus", "a2c")]
    assert places == sorted(places)

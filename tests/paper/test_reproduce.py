import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import twin
from tests.towns import town
from twin.cli import app
from twin.control import load_policy
from twin.errors import InputError
from twin.forecast.lstm.cache import ForecastCache
from twin.paper import evaluation, reproduce, tasks
from twin.paper.design import QUICK, Design
from twin.paper.levels import Levels

TINY = Design((3,), (12,), (5e2, 5e5), 1, days=0.1, days_after_training=0.1, timed_epochs=1)


def test_the_whole_design_has_every_run_of_the_paper():
    runs = list(Design().compared())
    assert len(runs) == len(set(runs)) == 7 * 3 * 4 + 2 * 3 + 2 * 3
    assert not Design().cuts() and len(QUICK.cuts()) == 5


def test_each_level_is_held_against_the_step_that_it_was_made_for():
    demand = np.column_stack([np.arange(40.0), np.full(40, 5.0)])
    scenario, policy = (
        town(demand, history=10),
        load_policy("uranus", {"forecast": {"kind": "persistence"}}),
    )
    point = tasks.forecast(scenario, policy, 10, 40)
    spread = point | {"sigma": np.ones_like(point["mean"])}
    levels = Levels.of("run", scenario.city, range(10, 40), [point], [spread])
    shares = pd.DataFrame(levels.exceedances())
    # Cell a rises by one a step, so it passes a level of k deviations at leads beyond k.
    assert shares.groupby("level", sort=False)["worst"].agg(list).to_dict() == {
        "LSTM": [1, 1, 1, 1],
        "BLSTM 95% interval": [0, 1, 1, 1],
        "WC-CVaR": [0, 0, 1, 1],
    }
    assert not shares["best"].any()


def test_transit_is_averaged_by_local_hour():
    scenario = town([[0, 0, 15]] * 12, {"time.zone": "Asia/Tokyo", "fleet.size": 2})
    run = tasks.operate(scenario, load_policy("static", {"cells": ["c"]}))
    assert run["transit"] == [(9, pytest.approx(2 / 12)), (10, 0)]
    assert run["violations"] == {"a": 0, "b": 0, "c": 2}


@pytest.mark.parametrize("change", ["fleet.size=2", "policy.horizon=3"])
def test_what_the_paper_fixes_cannot_be_set(change):
    with pytest.raises(InputError, match="twin compare"):
        reproduce(overrides=[change])


def test_a_small_reproduction_and_its_resumption(real_data, monkeypatch, tmp_path):
    monkeypatch.setattr(evaluation, "QUICK", TINY)
    timing = tasks.time_decisions

    def time_decisions(*args):
        with monkeypatch.context() as patch:
            patch.setattr(ForecastCache, "fetch", lambda *_: pytest.fail("Table I is cached."))
            return timing(*args)

    monkeypatch.setattr(tasks, "time_decisions", time_decisions)
    done = CliRunner().invoke(app, ["reproduce", "--quick", "-j1"], catch_exceptions=False)
    assert "--quick cut it to" in done.stdout and "Table I" in done.stdout
    folder = tmp_path / "outputs" / "paper" / "quick"
    assert len(list(folder.glob("fig*.png"))) == 6
    table = pd.read_csv(folder / "table.csv").set_index("label")
    assert len(table) == 9 and (table["mean_profit"] <= table["bound"] + 1e-9).all()
    alone = twin.run("milan", "uranus", overrides={"time.end": "2013-12-01T06:20:00"})
    assert table["mean_profit"]["SP"] == pytest.approx(alone.mean_profit, rel=1e-12)

    monkeypatch.setattr("twin.workers.runner.execute", lambda _: pytest.fail("It ran again."))
    again = reproduce(quick=True, jobs=1).to_json()
    first = json.loads((folder / "paper.json").read_text())
    assert again["reused"] > first["reused"]
    assert again | {"reused": 0} == first | {"reused": 0}

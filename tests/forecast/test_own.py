"""Users' own forecasters."""

import json
import threading
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from typer.testing import CliRunner

import twin
from twin.cli import app
from twin.errors import InputError
from twin.forecast import (
    FORECASTER,
    OwnForecastSettings,
    PersistenceSettings,
    make_forecaster,
    score,
)

START = 400


class Last:
    def predict(self, history, horizon):
        return np.tile(history[-1], (horizon, 1))


class Answers:
    """Gives `answer(history, horizon)` from step `since` on."""

    def __init__(self, answer, since=0):
        self.answer, self.since = answer, since

    def predict(self, history, horizon):
        return (self.answer if len(history) >= self.since else Last().predict)(history, horizon)


def own_forecaster(forecaster, **settings):
    return OwnForecastSettings.of(forecaster, FORECASTER).model_copy(update=settings)


def made(forecaster, town, leads=None, **settings):
    return make_forecaster(own_forecaster(forecaster, **settings), town.briefing(START), 4, leads)


@pytest.mark.parametrize("leads", [None, np.array([0, 1, 3])])
def test_points_get_the_calibration_of_a_built_in_forecaster(town, leads):
    built_in = PersistenceSettings(recalibrate=True)
    expected = make_forecaster(built_in, town.briefing(START), 4, leads).predict(town.demand[:410])
    for own in (Last, Last(), Answers(lambda *given: pd.DataFrame(Last().predict(*given)))):
        forecast = made(own, town, leads).predict(town.demand[:410])
        assert np.array_equal(forecast.samples, expected.samples)


def test_samples_are_left_alone_but_for_negative_demand_unless_asked(town):
    own = Answers(lambda *_: np.arange(-1, 2)[:, None, None] * np.ones((4, 3), int))
    assert made(own, town).predict(town.demand).samples[:, 0, 0].tolist() == [0, 0, 1]
    assert len(made(own, town, recalibrate=True, samples=9).predict(town.demand).samples) == 9
    assert len(made(Last, town, recalibrate=False).predict(town.demand).samples) == 1


def test_a_model_that_knows_its_history_by_heart_still_gets_an_honest_spread(town):
    class ByHeart:
        def start(self, briefing):
            self.known = briefing.history

        def predict(self, history, horizon):
            known = self.known[len(history) :][:horizon]
            return np.vstack([known, Last().predict(history, horizon)[len(known) :]])

    by_heart, plain = (made(own, town).predict(town.demand[:START]) for own in (ByHeart, Last))
    assert np.array_equal(by_heart.samples, plain.samples)


def test_it_is_handed_no_view_and_cannot_spoil_the_demand(town):
    handed = []

    class Spy:
        def start(self, briefing):
            handed.append(briefing.history)
            assert briefing.train_end <= briefing.tune_end <= len(briefing.history)

        def predict(self, history, horizon):
            handed.append(history)
            history[:] = 0
            return Last().predict(history, horizon)

    demand = town.demand.copy()
    score(made(Spy, town), demand, range(START, START + 3), 4)
    assert len(handed) > 100 and all(array.base is None for array in handed)
    assert np.array_equal(demand, town.demand)


def test_no_state_passes_from_run_to_run_here_or_on_a_worker(town):
    class Counts:
        calls = 0

        def predict(self, history, horizon):
            self.calls += 1
            return np.full((2, horizon, 3), self.calls)

    own = Counts()
    settings = own_forecaster(own)
    means = [
        make_forecaster(each, town.briefing(START), 4).predict(town.demand).mean[0, 0]
        for each in (settings, settings, cloudpickle.loads(cloudpickle.dumps(settings)))
    ]
    assert len(set(means)) == 1 and own.calls == 0


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda *_: np.ones((3, 4)), r"the shape \(3, 4\) .* shape \(4, 3\)"),
        (lambda *_: np.ones(3), r"the shape \(3,\)"),
        (lambda *_: np.ones((0, 4, 3)), r"the shape \(0, 4, 3\)"),
        (lambda *_: np.ones((1, 1, 4, 3)), "the shape"),
        (lambda *_: np.ones((2001, 4, 3)), "at most 2,000"),
        (lambda *_: None, "NoneType, not an array"),
        (lambda *_: [[1], [1, 2]], "list, not an array"),
        (lambda *_: np.ones((4, 3)) * 1j, "not an array of numbers"),
        (lambda *_: np.ones((4, 3)) * [1, 1, np.nan], r"NaN in \[0, 2\]"),
        (lambda *_: np.ones((4, 3)) * -np.inf, "-inf"),
        (lambda *_: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_bad_answer_names_the_class_and_the_step(town, answer, words):
    forecaster = made(Answers(answer, since=410), town, recalibrate=False)
    with pytest.raises(InputError, match=words) as error:
        forecaster.predict(town.demand[:410])
    assert "Answers" in str(error.value) and "step 410 (2025-05-18T02:00" in str(error.value)


def test_a_failure_while_errors_are_measured_says_so(town):
    needy = Answers(lambda history, horizon: history[[-START] * horizon])
    with pytest.raises(InputError, match=r"step 300 .*IndexError.*later time\.start"):
        made(needy, town)


def test_what_is_no_forecaster_is_told_what_one_is(town):
    for mistake in (Last().predict, 3, LinearRegression(), LinearRegression):
        with pytest.raises(InputError, match=r"predict\(self, history, horizon\)"):
            made(mistake, town)
    with pytest.raises(InputError, match=r"cannot be copied .* Pass its class"):
        own_forecaster(Answers(threading.Lock()))


LEVEL = """
import numpy as np

class Level:
    def __init__(self, level):
        self.level = level

    def predict(self, history, horizon):
        return self.level + np.array([-1, 1])[:, None, None] * np.ones((horizon, history.shape[1]))
"""


@pytest.mark.parametrize("kind", ["level_forecaster.py:Level", "level"])
def test_one_named_in_a_policy_file_is_scored_and_explained(kind, monkeypatch):
    (info := Path("own/level-1.dist-info")).mkdir(parents=True)
    (info / "METADATA").write_text("Name: level\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[twin.forecasters]\nlevel = level_forecaster:Level\n")
    monkeypatch.syspath_prepend(Path("own").absolute())
    Path("own/level_forecaster.py").write_text(LEVEL)
    table = f'extends = "joint"\n[forecast]\nkind = "{kind}"\noptions = {{ level = 7 }}'
    Path("own/mine.toml").write_text(table)
    short = "time.end=2025-05-30T02:00"

    result = twin.run("demo", "own/mine.toml", overrides=[short])
    cells = twin.explain(result, "2025-05-30T01:00")["cells"]
    assert {(cell["mean"], cell["sigma"]) for cell in cells} == {(7, 1)}

    words = ["forecast", "demo", "-p", "own/mine.toml", "--set", short, "--json"]
    mine = json.loads(CliRunner().invoke(app, words).stdout)["forecasters"][0]
    assert mine["mae"][0] == pytest.approx((result.table("cells").demand - 7).abs().mean())

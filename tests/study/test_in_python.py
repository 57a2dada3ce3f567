"""Studies on what a notebook holds: dicts, DataFrames and objects."""

import importlib
import pickle
import shlex
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import twin
from tests.study.villages import demand_frame, untimed, village
from tests.towns import Script, town
from twin import InputError, Order
from twin.study import Probe, compare, size, stress

pytestmark = pytest.mark.usefixtures("own_cache")


def test_policies_go_by_their_labels_which_stay_text():
    labels = ["=1+1", "<b>mine</b>"]
    policies = dict(zip(labels, ["none", Script({0: [Order(0, 0)]})], strict=True))
    result = compare(town([[15]] * 4), policies, jobs=1, out="out")
    assert result.table["label"].tolist() == result.runs["policy"].tolist() == labels
    assert result.table["violations"].tolist() == [4, 0] and result.command is None
    assert "<table" in result._repr_html_() and "&lt;b&gt;mine" in result._repr_html_()
    assert pd.read_csv("out/table.csv")["label"].tolist() == ["'=1+1", labels[1]]
    assert pd.read_parquet("out/table.parquet")["label"].tolist() == labels
    assert labels[1] not in Path("out/brief.html").read_text()
    assert pickle.loads(pickle.dumps(result)).table.equals(result.table)


@pytest.mark.parametrize(("mode", "exact"), [("slotted", True), ("continuous", False)])
def test_a_table_says_when_its_regret_is_only_a_limit(mode, exact):
    changes = {"time.mode": mode, "time.end": "2025-05-30T20:00", "fleet.size": 1}
    result = compare("demo", "none", overrides=changes, jobs=1)
    assert result.table["bound_exact"].tolist() == [exact]
    assert ("true regret may be lower" in result._repr_html_()) != exact


def test_a_frame_is_reused_until_a_value_changes():
    frame = demand_frame()
    studies = [compare(frame, "reactive", bound=False, jobs=1) for _ in range(2)]
    frame.iloc[-1, 0] *= 9
    studies.append(compare(frame, "reactive", bound=False, jobs=1))
    assert [one.reused for one in studies] == [0, 1, 0]
    assert untimed(studies[2].summaries)[0]["violations"] > studies[0].summaries[0]["violations"]


def test_workers_run_an_object_as_it_is_here_whatever_its_file_now_says(monkeypatch, tmp_path):
    code = (
        "from twin import Order\nclass Parker:\n def step(s, o): return [Order(0, CELL)]\nCELL = "
    )
    Path("parker_kit.py").write_text(code + "1")
    monkeypatch.syspath_prepend(tmp_path)
    parker = importlib.import_module("parker_kit").Parker()
    Path("parker_kit.py").write_text(code + "0 # edited")
    locked = Script()
    locked.lock = threading.Lock()
    result = compare(town([[1, 15]] * 4), {"mine": parker, "locked": locked}, bound=False, jobs=2)
    del sys.modules["parker_kit"]
    assert result.table["violations"][0] == 1
    assert [(one["policy"], "_thread.lock" in one["error"]) for one in result.failures] == [
        ("locked", True)
    ]


NOTEBOOK = """
import numpy as np, twin
from tests.study.villages import demand_frame

class Scaled:
    factor = 1.0
    def predict(self, history, horizon):
        return np.tile(history[-1] * self.factor, (horizon, 1))

def study(jobs):
    policies = {"mine": twin.policy("joint", forecaster=mine), "none": "none"}
    result = twin.compare(demand_frame(), policies, bound=False, jobs=jobs)
    assert not result.failures, result.failures
    return result.table["mean_profit"][0], result.reused

mine = Scaled()
first, again = study(2), study(1)
mine.factor = 0.0
changed = study(1)
assert again == (first[0], 1), (first, again)
assert changed[1] == 1 and changed[0] != first[0], (first, changed)
"""


def test_a_class_from_a_notebook_runs_on_workers_and_is_never_reused(child_env):
    subprocess.run([sys.executable, "-c", NOTEBOOK], env=child_env, check=True)


@pytest.mark.parametrize(
    ("study", "arguments", "complaint"),
    [
        (compare, {"policies": 3}, "no policy"),
        (compare, {"policies": {}}, "at least one"),
        (compare, {"policies": {"mine": None}}, "no policy"),
        (compare, {"sweep": [1, 2]}, "names no key"),
        (compare, {"sweep": {"fleet.size": 2}}, "as a list"),
        (compare, {"seed": 1.5}, "whole number"),
        (compare, {"jobs": -1}, "every core"),
        (compare, {"jobs": "2"}, "whole number"),
        (compare, {"scheduler": object()}, "tcp://HOST:PORT"),
        (compare, {"out": True}, "path of a"),
        (compare, {"overrides": 3}, "overrides"),
        (size, {"units": [1.5]}, "whole number"),
        (size, {"runs": "many"}, "whole number"),
        (size, {"sweep": {"fleet.size": [1]}}, "--units"),
        (stress, {"runs": None}, "whole number"),
        (stress, {"probe": demand_frame()}, "twin.Probe"),
        (stress, {"probe": Probe(most="5")}, "--probe-max"),
        (stress, {"probe": Probe(shape=None)}, "--probe-shape"),
    ],
)
def test_a_mistaken_argument_is_told_what_is_accepted(study, arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        study(town([[1]] * 4), **{"policies": "none", **arguments})


def test_numbers_from_numpy_are_numbers():
    settings = {"units": np.arange(2), "runs": np.int64(2), "seed": 3.0, "jobs": np.int32(1)}
    assert size(town([[1]]), "none", **settings).runs["seed"].tolist() == [3, 4, 3, 4]


@pytest.mark.parametrize(
    ("study", "arguments"),
    [
        (compare, {"bound": False}),
        (size, {"units": [0, 2], "runs": 2, "bound": False}),
        (stress, {"runs": 2, "probe": Probe(["station-1"], duration="20min", most=2)}),
    ],
)
def test_a_studys_command_repeats_it(study, arguments, monkeypatch, command):
    monkeypatch.setattr(twin.study.results.Study, "save", lambda *_: [])
    sweep = {"fleet.start": ["office-1", ["office-1", "station-1"]], "fleet.setup": ["5min"]}
    settings = {"sweep": sweep, "overrides": {"time.mode": "continuous"}, "seed": 5, "jobs": 1}
    result = study(village("my town.toml"), ["none", "reactive"], **settings, **arguments)
    status, again, _ = command(*shlex.split(result.command)[1:], "-j", 1, "--json")
    assert (status, again["command"]) == (0, result.command)
    assert again["runs"] == result.to_json()["runs"] and again["reused"] >= len(again["runs"])

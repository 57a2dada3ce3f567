"""Users' controllers get their own modules, and no result outlives an edit to what they read."""

import importlib
import json
import pickle
import sys
from pathlib import Path

import pytest

import twin
from tests.towns import town
from twin.control import build_controller, load_policy
from twin.study import compare
from twin.workers import jobs, runner

pytestmark = pytest.mark.usefixtures("own_cache")

# Each parks the truck at the cell that it finds. Cell 1 is overloaded without it.
CONTROLLER = """
import importlib, json, sys
from pathlib import Path
from twin import Order
HERE = Path(__file__).parent
{top}

class Mine:
    def __init__(self, **options):
        self.options = options

    def step(self, observation):
        {step}
        return [Order(0, CELL)]
"""
WAYS = {
    "at the top": ("from helper import CELL", "", "helper.py"),
    "late": ("", "from helper import CELL", "helper.py"),
    "a package": ("", "from kit import CELL", "kit/deep.py"),
    "a bare folder": ("", "from bare.deep import CELL", "bare/deep.py"),
    "by name": ("", "CELL = importlib.import_module('helper').CELL", "helper.py"),
    "its own path": ("sys.path.append(str(HERE / 'lib'))", "from far import CELL", "lib/far.py"),
    "data": ("", "CELL = int((HERE / 'cell.txt').read_text()[-1])", "cell.txt"),
}


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)
    return str(path)


def controller(folder, way, cell):
    top, step, file = WAYS[way]
    write(f"{folder}/kit/__init__.py", "from .deep import CELL")
    write(f"{folder}/{file}", f"CELL = {cell}")
    return write(f"{folder}/mine.py", CONTROLLER.format(top=top, step=step))


def study(*policies, jobs=1):
    result = compare(town([[1, 15]] * 4), policies, bound=False, jobs=jobs)
    assert not result.failures, result.failures
    return result.table["violations"].tolist(), result.reused


@pytest.mark.parametrize("way", WAYS)
def test_two_folders_stay_apart_and_an_edit_counts(way):
    both = controller("a", way, 0), controller("b", way, 1)
    assert [study(*both), study(*both)] == [([4, 1], 0), ([4, 1], 2)]
    controller("a", way, 1)
    assert study(*both) == ([1, 1], 1)


def test_workers_keep_folders_apart_too():
    folders = [controller(f"f{number}", "late", number % 2) for number in range(4)]
    assert [study(*folders, jobs=2), study(*folders)] == [([4, 1] * 2, 0), ([4, 1] * 2, 4)]


def test_controllers_that_take_turns_keep_their_own_helpers():
    briefing = town([[1, 15]]).world().briefing()
    files = [controller(folder, "late", cell) for cell, folder in enumerate("ab")]
    both = [build_controller(load_policy(file), briefing) for file in files]
    assert [one.step(None)[0].cell for one in both * 2] == [0, 1, 0, 1]


def test_a_module_that_the_caller_imported_is_neither_stale_nor_disturbed(monkeypatch, tmp_path):
    write("lib/shared_here.py", "CELL = 0")
    monkeypatch.syspath_prepend(tmp_path / "lib")
    theirs = importlib.import_module("shared_here")
    mine = write("a/mine.py", CONTROLLER.format(top="", step="from shared_here import CELL"))
    assert [study(mine), study(mine)] == [([4], 0), ([4], 1)]
    write("lib/shared_here.py", "CELL = 1")
    assert study(mine) == ([1], 0)
    assert sys.modules.pop("shared_here") is theirs


def test_a_helpers_class_can_be_unpickled_and_no_file_hides_a_library():
    write("a/helper.py", "class Model:\n    cell = 1")
    write("a/numpy.py", "1 / 0")
    Path("a/model.pickle").write_bytes(b"chelper\nModel\n" + pickle.STOP)
    top = "import numpy, pickle\nCELL = pickle.loads((HERE / 'model.pickle').read_bytes()).cell"
    mine = write("a/mine.py", CONTROLLER.format(top=top, step=""))
    assert twin.run(town([[1, 15]] * 4), mine).violations == 1


@pytest.mark.parametrize("named", ['["x", "data/w.h5"]', '{deep = ["data/w.h5"]}', '"data"'])
def test_files_that_options_name_count_even_if_python_never_opens_them(named):
    write("mine.py", CONTROLLER.format(top="CELL = 1", step=""))
    policy = write("mine.toml", f"controller = 'mine.py'\n[options]\nfiles = {named}")
    write("data/w.h5", "one")
    assert [study(policy)[1], study(policy)[1]] == [0, 1]
    write("data/w.h5", "two")
    assert study(policy)[1] == 0


def test_a_run_of_another_version_of_a_helper_fails(monkeypatch):
    def on_a_stale_disk(job):
        write("a/helper.py", "CELL = 0")
        report = jobs.execute(job)
        write("a/helper.py", "CELL = 1")
        return report

    mine = controller("a", "late", 1)
    monkeypatch.setattr(runner, "execute", on_a_stale_disk)
    (failure,) = compare(town([[1, 15]] * 4), mine, bound=False, jobs=1).failures
    assert "another version of" in failure["error"] and "helper.py" in failure["error"]


FORECASTER = """
import numpy as np
from level import LEVEL

class Flat:
    def predict(self, history, horizon):
        return np.full((2, horizon, history.shape[1]), [1, LEVEL * {factor}], dtype=float)
"""


@pytest.mark.parametrize("edited", ["flat.py", "level.py"])
def test_an_edit_to_a_forecaster_or_its_helper_counts(edited):
    write("a/level.py", "LEVEL = 15")
    write("a/flat.py", FORECASTER.format(factor=1))
    policy = write("a/mine.toml", 'extends = "joint"\n[forecast]\nkind = "flat.py:Flat"')
    scenario = town([[1, 15]] * 12, history=8)

    def violations():
        result = compare(scenario, policy, bound=False, jobs=1)
        return result.table["violations"][0], result.reused

    assert [violations(), violations()] == [(1, 0), (1, 1)]
    write(f"a/{edited}", "LEVEL = 0" if edited == "level.py" else FORECASTER.format(factor=0))
    assert violations() == (4, 0)


def test_a_result_kept_in_the_first_releases_form_is_not_reused(own_cache):
    study("none")
    (entry,) = (own_cache / "runs").iterdir()
    entry.write_text(json.dumps(json.loads(entry.read_text())[:1]))
    assert study("none") == ([4], 0)

from pathlib import Path

import pytest

import twin
from twin import paths
from twin.control import load_policy

PARKER = """
from twin import Order

class Parker:
    def __init__(self, cell="office-1"):
        self.cell = cell

    def start(self, briefing):
        self.calls = [len(briefing.history)]

    def step(self, observation):
        return [Order(0, self.cell)] if observation.units[0].free else []

    def finish(self):
        with open("finished", "w") as file:
            file.write(str(self.calls))
"""


def parked_at(cell):
    return twin.run("demo", "static", overrides={"policy.cells": [cell]}).mean_profit


def test_a_class_plugs_in_by_path_or_through_a_policy_file():
    Path("mine").mkdir()
    Path("mine/parker.py").write_text(PARKER, encoding="utf-8-sig")
    Path("mine/p.toml").write_text('controller = "parker.py:Parker"\n[options]\ncell = "station-2"')
    assert twin.run("demo", "mine/parker.py").mean_profit == parked_at("office-1")
    assert twin.run("demo", "mine/p.toml").mean_profit == parked_at("station-2")
    assert Path("finished").read_text() == "[4176]"


def test_a_class_plugs_in_by_entry_point(monkeypatch, tmp_path):
    Path("parking_plugin.py").write_text(PARKER)
    Path("plugin-1.dist-info").mkdir()
    Path("plugin-1.dist-info/METADATA").write_text("Name: plugin\nVersion: 1\n")
    Path("plugin-1.dist-info/entry_points.txt").write_text(
        "[twin.controllers]\nparker = parking_plugin:Parker\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert twin.run("demo", "parker").mean_profit == parked_at("office-1")


def test_the_example_controller_beats_doing_nothing():
    example = twin.run("demo", paths.bundled("policies") / "follow_load.py")
    assert example.mean_profit > twin.run("demo", "none").mean_profit


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("return 1 / 0", r"at 2025-05-30T00:50.*ZeroDivisionError.*mine\.py, line 5"),
        ("return [Order(7, 0)]", "At 2025-05-30T00:50.*no truck 7"),
        ("return 5", "at 2025-05-30T00:50.*should return a list"),
        ("raise SystemExit(0)", "at 2025-05-30T00:50.*SystemExit"),
        ("seen.economics.fixed[0] = 999", "read-only"),
    ],
)
def test_a_failing_controller_gets_a_clear_error_and_leaves_a_readable_trace(line, message):
    head = "from twin import Order\nclass Mine:\n  def step(self, seen):\n    if seen.step == 4181:"
    Path("mine.py").write_text(f"{head}\n      {line}\n")
    with pytest.raises(twin.TwinError, match=message):
        twin.run("demo", "mine.py", out="t.h5")
    assert (twin.replay("t.h5").steps, twin.replay("t.h5").complete) == (5, False)
    with twin.open_trace("t.h5") as trace:
        assert trace.status == "failed" and "00:50" in trace.error


@pytest.mark.parametrize(
    ("source", "suffix", "message"),
    [
        ("class A(:", "", "SyntaxError.*line 1"),
        ("import nothing_of_the_kind", "", "ModuleNotFoundError.*line 1"),
        ("x = 1", "", "needs a class"),
        (PARKER, ":Parkr", "Did you mean 'Parker'"),
        (PARKER + "class Other(Parker): pass", "", "several controllers"),
    ],
)
def test_a_file_without_a_usable_controller_is_refused(source, suffix, message):
    Path("mine.py").write_text(source)
    with pytest.raises(twin.InputError, match=f"mine.py.*{message}"):
        twin.run("demo", f"mine.py{suffix}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("horizn = 3", "horizn: unknown key. Did you mean 'horizon'"),
        ("[risk]\nepsilom = 0.1", "risk.epsilom: unknown key. Did you mean 'epsilon'"),
        ("[risk]\nepsilon = 2", "risk.epsilon: 2 should be less"),
        ('[risk]\nkind = "wccvar"', "risk: there is no kind 'wccvar'. Did you mean 'wc-cvar'"),
        ('controller = "statik"', "controller: .*Did you mean 'static'"),
    ],
)
def test_a_mistake_in_a_policy_file(text, message):
    Path("p.toml").write_text(f'extends = "uranus"\n{text}')
    with pytest.raises(twin.InputError, match=f"^p.toml: {message}"):
        load_policy("p.toml")


def test_another_kind_starts_its_table_afresh():
    assert load_policy("uranus", ["risk.kind=expected"]).to_json()["risk"] == {"kind": "expected"}

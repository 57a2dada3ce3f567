"""Users' own risk measures and planners."""

from pathlib import Path

import numpy as np
import pytest

import twin
from tests.towns import town
from twin.control import load_policy

BASE = {"extends": "joint", "horizon": 4, "forecast": {"kind": "persistence"}}
CITY = [[0, 8]] * 8

SOURCE = """
class Margin:
    def __init__(self, times):
        self.times = times

    def assess(self, forecast, economics, units):
        return self.times * forecast.mean
"""


class Margin:
    def __init__(self, times):
        self.times = times

    def assess(self, forecast, economics, units):
        return self.times * forecast.mean


class GoTo:
    """Drives every truck to one cell, and serves there."""

    def __init__(self, target):
        self.target = target

    def plan(self, dispatch):
        arrival = dispatch.ready_in + dispatch.travel[dispatch.cell, self.target]
        there = np.arange(len(dispatch.values)) >= arrival[:, None]
        modes = np.where(there, twin.Mode.OPERATIONAL, twin.Mode.TRANSIT)
        return twin.Plan(np.full(there.shape, self.target), modes)


class Answering:
    def __init__(self, answer):
        self.answer = answer

    def assess(self, *given):
        return self.answer()

    plan = assess


def served(policy):
    cells = twin.run(town(CITY, history=1), policy).table("cells")
    return cells.groupby("cell", observed=True).operational_units.sum().tolist()


def test_a_risk_measure_names_the_demand_to_guard_against():
    assert served(twin.policy(BASE, risk=Margin(1))) == served(BASE)
    calm = town([[0, 5]] * 8, history=1)
    driving = [twin.run(calm, twin.policy(BASE, risk=Margin(n))).driving for n in (1, 3)]
    assert driving == [0, pytest.approx(1 / 7)]


def test_a_policy_file_names_a_class_and_its_options():
    Path("mine.py").write_text(SOURCE)
    own = {"kind": "mine.py:Margin", "options": {"times": 3}}
    calm = town([[0, 5]] * 8, history=1)
    by_file, by_object = BASE | {"risk": own}, twin.policy(BASE, risk=Margin(3))
    assert twin.run(calm, by_file).mean_profit == twin.run(calm, by_object).mean_profit
    assert not load_policy(by_file).built_in


@pytest.mark.parametrize(("target", "steps"), [(0, [7, 0]), (1, [0, 6])])
def test_a_planner_decides_the_orders(target, steps):
    assert served(twin.policy(BASE, planner=GoTo(target))) == steps


@pytest.mark.parametrize(
    ("part", "answer", "problem"),
    [
        ("risk", lambda: np.zeros(3), r"returned the shape \(3,\)"),
        ("risk", lambda: np.full((4, 2), np.nan), "returned NaN"),
        ("risk", lambda: 1 / 0, "failed"),
        ("planner", lambda: None, "returned NoneType"),
        ("planner", lambda: (np.full((1, 4), 7), np.zeros((1, 4))), "named the cell 7"),
        ("planner", lambda: (np.ones((1, 4)), np.full((1, 4), 2)), "moved truck 0 .* driving"),
    ],
)
def test_a_wrong_answer_names_the_class_and_the_step(part, answer, problem):
    with pytest.raises(twin.InputError, match=f"Answering {problem}.* at step 1"):
        served(twin.policy(BASE, **{part: Answering(answer)}))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"risk": 3}, "method assess"),
        ({"base": "reactive", "planner": GoTo(0)}, "uses no planner"),
        ({"base": 2.5}, "is no policy"),
        ({"base": {"extends": "joint", "horizn": 3}}, "horizon"),
        ({"name": 2.5}, "should be text"),
    ],
)
def test_a_mistaken_argument_says_what_is_accepted(arguments, message):
    with pytest.raises(twin.InputError, match=message):
        twin.policy(**arguments)

"""Profit and violations over December, as an independent implementation gives them."""

import pytest

import twin
from twin.scenario import load_scenario


@pytest.mark.parametrize(
    ("scenario", "cells", "profit", "violations"),
    [
        ("milan", [], -19140.991, 1004),
        ("milan", None, -19091.003, 1004),
        ("milan", ["b288", "b391", "b363"], -1000.409, 1),
        ("milan", ["b314", "b288", "b339"], -4917.629, 324),
        ("milan-lean", [], -15260.504, 578),
        ("milan-lean", None, -4599.823, 233),
        ("milan-lean", ["b288", "b391", "b363"], -13284.465, 408),
        ("milan-lean", ["b314", "b288", "b339"], -3125.767, 204),
    ],
)
def test_parked_units(real_data, scenario, cells, profit, violations):
    keys = {"policy.cells": cells} if cells else {}
    summary = twin.run(scenario, "none" if cells == [] else "static", overrides=keys)
    assert summary.steps == 4440
    assert summary.mean_profit == pytest.approx(profit, abs=0.01)
    assert summary.violations == violations


def test_quiet_steps(real_data):
    twin.run("milan", "static", overrides=["time.end=2013-12-01T04:20:00"], out="t.h5")
    with twin.open_trace("t.h5") as trace:
        assert trace.table("steps")["profit"].tolist() == pytest.approx([-1003.33, -950], abs=0.01)


def test_the_scenarios_hold_the_published_cells(real_data):
    import pandas as pd

    cells = pd.read_csv(real_data / "milan" / "cells.csv")
    world = load_scenario("milan-lean").world()
    assert world.cells.names == tuple(cells.iloc[:, 0])
    assert world.cells.centres == pytest.approx(cells.iloc[:, 1:3].to_numpy())
    assert world.economics.fixed[:, 2].tolist() == cells["lean_memory"].tolist()

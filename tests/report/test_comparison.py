import pytest

import twin
from tests.report.traces import cut_short, traced
from tests.towns import Script, when
from twin.report.page.difference import comparable, compare

DEMAND = [[0, 0], [0, 0], [0, 0], [0, 15]]


def compared(ours, theirs):
    with twin.open_trace(ours) as a, twin.open_trace(theirs) as b:
        difference = compare(a, b)
        return difference, difference.parting and a.timeline.iso(difference.parting.moment)


def test_a_fork_parts_where_a_unit_first_does_otherwise():
    original = traced(DEMAND)
    twin.fork(original, Script({2: [twin.Order(0, "b")]}), when(10), out="fork.h5")
    difference, time = compared("fork.h5", original)
    assert (time, *difference.parting[2:]) == (when(20), "truck 0", "driving to b", "idle at a")
    assert difference.parts == {"utility": 18, "cost": -5, "penalty": 500}
    assert difference.cells == [(1, 518)] and difference.same_demand


def test_runs_part_where_their_demand_does():
    surge = {"surges": [{"cells": ["a"], "start": when(10), "duration": "10min", "add": 2}]}
    difference, time = compared(traced(DEMAND, None, surge), traced(DEMAND))
    assert (time, *difference.parting[2:]) == (when(10), "the demand at a", "2", "0")
    assert not difference.same_demand


def test_runs_part_when_one_gains_a_unit():
    more = {"fleet.reinforcements": [{"start": when(20)}]}
    difference, time = compared(traced(DEMAND), traced(DEMAND, None, more))
    assert (time, difference.parting.ours) == (when(20), "not in the fleet")


@pytest.mark.parametrize("steps", [0, 2])
def test_a_run_cut_short_never_parts_from_the_whole(steps):
    difference, _ = compared(cut_short(DEMAND, steps), traced(DEMAND))
    assert (difference.steps, difference.parting, difference.cells) == (steps, None, [])


def test_only_runs_of_the_same_cells_and_times_compare():
    paths = traced(DEMAND), traced(DEMAND, history=1), traced(DEMAND, names="xy")
    with twin.open_trace(paths[0]) as first:
        for path, expected in zip(paths, (True, True, False), strict=True):
            with twin.open_trace(path) as other:
                assert comparable(first, other) == expected

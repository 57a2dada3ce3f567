"""The one check of the targets, and the studies that make it."""

import shlex

import numpy as np
import pytest

import twin
from tests.study.villages import Stayers, village
from tests.towns import town
from twin.study import Probe, compare, size, stress
from twin.study.targets import Targets

pytestmark = pytest.mark.usefixtures("own_cache")
LATENCY = {"latency": {"service": "20ms", "deadline": "70ms", "workers": 3, "cloud": "80ms"}}
HOUR = Probe("a", duration="1h", shape="step")


def test_the_worst_cell_is_the_furthest_below_its_own_target():
    targets = Targets(("a", "b", "c"), 0.9, 0.95, np.array([0.5, 0.99, 0]))
    overloaded = np.array([0.2, 0.04, 0, 1])  # the last is a depot
    verdict = targets.judge(overloaded, 0.9)
    assert (verdict.worst_cell, verdict.missed) == ("b", "cell availability, on time")
    assert (verdict.shortfall, verdict.worst_cell_availability) == pytest.approx((0.08, 0.96))
    assert targets.judge(overloaded * [1, 0.25, 0, 0], 0.95)[:4] == (True, 0, "", "a")
    both = targets.shortfall(np.stack([overloaded, 0 * overloaded]), np.array([0.9, 1]))
    assert both.tolist() == pytest.approx([0.08, 0])


def test_a_mean_cannot_hide_a_cell_that_always_fails():
    def sized(**targets):
        keys = {"fleet.start": ["a", "b"], "targets": {"availability": 0.75, **targets}}
        return size(town([[15, 15, 1, 1]] * 4, keys), Stayers(), units="0-2", jobs=1)

    assert sized().smallest_fleet == {"Stayers": 1}
    strict = sized(cell_availability=0.9)
    assert strict.smallest_fleet == {"Stayers": 2}
    assert strict.table.loc[1, ["worst_cell", "missed"]].tolist() == ["b", "cell availability"]


def test_a_cell_s_own_target_gives_a_breaking_point_that_the_mean_has_not():
    def point(**targets):
        scenario = town([[8, 1]] * 20, {"targets": {"availability": 0.5, **targets}})
        return stress(scenario, "none", runs=1, probe=HOUR, jobs=1).breaking_points.iloc[0]

    assert point()["status"] == "holds"
    assert 1.25 < point(cell_availability=0.9)["factor"] < 1.29


def test_the_cloud_is_cheap_but_late():
    keys = LATENCY | {"offload.cost": 0, "economics.utility_floor": 0, "targets.on_time": 0.9}
    result = size(town([[14]] * 4, keys), Stayers(), units="0-1", jobs=1)
    assert result.table["availability"].tolist() == [1, 1]
    assert result.table["missed"].tolist() == ["on time", ""]
    assert (result.best_fleet["Stayers"], result.recommended_fleet["Stayers"]) == (0, 1)


def test_a_surge_breaks_the_deadline_before_it_overloads():
    # With six workers, 3.59% are late at a demand of 70 in 100.
    keys = LATENCY | {"resources.memory.fixed": 100, "resources.memory.unit": 50}
    scenario = town([[50]] * 20, keys | {"targets.on_time": 1 - 0.0359})
    point = stress(scenario, "none", runs=1, probe=HOUR, jobs=1).breaking_points.iloc[0]
    assert point["factor"] == pytest.approx(70 / 50, rel=0.031)


def test_latency_is_that_of_the_runs_for_the_city_and_each_cell(command, undrawn):
    keys = LATENCY | {"random_surges": [], "bursts": {"length": "2min", "peak": 1.5}}
    keys |= {"random_breakdowns.time_to_failure": "36500d"}
    result = stress(village(), "none", overrides=keys, runs=2, probe=None, jobs=1)
    runs = [twin.run(village(), "none", overrides=keys, seed=seed) for seed in (0, 1)]
    row, cell = result.table.iloc[0], result.exposure.set_index("cell").loc["station-1"]
    assert row["on_time_low"] < row["on_time"] == pytest.approx(np.mean([r.on_time for r in runs]))
    assert row["p95_ms"] == pytest.approx(np.mean([run.latency_ms["p95"] for run in runs]))
    own = [run.cell_latency["station-1"]["p99"] for run in runs]
    assert cell["p99_ms"] == pytest.approx(np.mean(own)) and result.runs["p50_ms"].notna().all()
    once = compare(village(), "none", overrides=keys, bound=False, jobs=1)
    assert once.table["p50_ms"][0] == runs[0].latency_ms["p50"]
    status, out, _ = command(*shlex.split(once.command)[1:], "-j", 1)
    assert status == 0 and out.count(f"{runs[0].on_time:.2%}") and "p99" in out

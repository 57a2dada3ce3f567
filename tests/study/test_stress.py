import math
import shlex
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import twin
from tests.study.villages import moody, village
from tests.towns import Script, town, when
from twin import Order
from twin.scenario import load_scenario
from twin.study import Probe, stress
from twin.study.statistics import chance_of, mean_of, tail_of
from twin.study.stress.breaking import PRECISION, search
from twin.study.targets import meets

pytestmark = pytest.mark.usefixtures("own_cache")


def test_intervals_agree_with_scipy():
    values = np.random.default_rng(0).normal(5, 2, 9)
    values = np.r_[values, 10 - values]  # without skew, the interval is Student's
    assert mean_of(values)[1:] == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    for count in (0, 3, 10):
        expected = stats.binomtest(count, 10).proportion_ci()
        assert chance_of(np.arange(10) < count)[1:] == pytest.approx(expected)
    assert mean_of(np.array([0.1] * 3)) == (0.1, 0.1, 0.1)
    assert mean_of(values[:1]).mean == values[0] and math.isnan(mean_of(values[:1]).low)


def coverage(population, interval):
    """The share of studies of 20 runs, drawn from these, whose interval holds the true mean."""
    studies = np.random.default_rng(0).choice(population, (1500, 20))
    low, high = np.transpose([interval(study) for study in studies])
    return np.mean((low <= population.mean()) & (population.mean() <= high)), high.max()


@pytest.mark.parametrize("losses", ["normal", "exponential", "lognormal", "rare overloads"])
def test_the_interval_of_profit_covers_skewed_results_and_stays_below_zero(losses):
    draw, many = np.random.default_rng(1), 50_000
    profits = -{
        "normal": draw.normal(10, 1, many),
        "exponential": draw.exponential(1, many),
        "lognormal": draw.lognormal(0, 0.9, many),
        "rare overloads": 700 + (draw.random(many) < 0.25) * draw.exponential(8000, many),
    }[losses]
    covered, highest = coverage(profits, lambda study: mean_of(study, most=0)[1:])
    assert 0.93 <= covered <= 0.98 and highest < 0
    if losses != "normal":
        half = stats.t.ppf(0.975, 19) / math.sqrt(20) * np.array([-1, 1])
        assert coverage(profits, lambda one: one.mean() + half * one.std(ddof=1))[0] < 0.93


def test_the_tail_is_whole_runs_and_a_target_can_be_met_exactly():
    assert [tail_of(np.arange(runs)[::-1]) for runs in (3, 20, 21, 60)] == [0, 0, 0.5, 1]
    assert meets(1 - 7 / 100, 0.93) and not meets(1 - 8 / 100, 0.93)


def test_intervals_cover_the_known_downtime_under_exponential_failure_and_repair():
    keys = ["random_breakdowns={time_to_failure=30min, time_to_repair=10min}", "fleet.size=2"]
    # A two-state Markov chain that starts in working order, averaged over two hours.
    rate, hours = 2 + 6, 2
    known = 2 / rate * (1 + math.expm1(-rate * hours) / (rate * hours))
    result = stress(town([[1]] * 12, keys), "none", runs=400, probe=None, jobs=1)
    whole = result.table.iloc[0]
    assert known - 0.03 < whole["downtime_low"] < known < whole["downtime_high"] < known + 0.03
    studies = [mean_of(ten) for ten in result.runs["downtime"].to_numpy().reshape(40, 10)]
    assert sum(one.low <= known <= one.high for one in studies) >= 34  # 38 are expected


def test_policies_meet_the_same_draws_and_are_paired_by_seed():
    result = stress(village(), ["none", "reactive"], runs=6, seed=4, probe=None, jobs=1)
    runs = result.runs.pivot(index="seed", columns="policy")
    assert runs.index.tolist() == [*range(4, 10)] and result.random
    assert runs["downtime", "none"].tolist() == pytest.approx(runs["downtime", "reactive"].tolist())
    starts = result.surges.groupby("policy")["start"].agg(list)
    assert starts["none"] == starts["reactive"] != []
    paired = runs["mean_profit", "reactive"] - runs["mean_profit", "none"]
    interval = result.differences.loc[0, ["mean_profit_low", "mean_profit_high"]].tolist()
    assert interval == pytest.approx(mean_of(paired.to_numpy())[1:])
    table, cells = result.table.set_index("policy"), result.exposure.groupby("policy")
    assert table["miss_chance"].tolist() == (runs["availability"] < 0.99).mean().tolist()
    assert table["tail_profit"].tolist() == runs["mean_profit"].min().tolist()
    assert cells["overloaded"].mean().tolist() == pytest.approx(
        (1 - table["availability"]).tolist()
    )
    assert cells["excess_demand"].sum().tolist() == pytest.approx(table["excess_demand"].tolist())


def test_a_sweep_pairs_the_cases_that_differ_in_one_thing():
    settings = {"runs": 2, "probe": Probe("b", shape="step"), "jobs": 1}
    sweep = {"resources.memory.fixed": [10, 16]}
    result = stress(town([[1, 8]] * 12, history=2), ["none", "static"], sweep=sweep, **settings)
    assert result.table["policy"].tolist() == ["none", "static"] * 2
    assert len(result.differences) == 4 and result.runs["label"].nunique() == 4
    points = result.breaking_points.query("policy == 'none'")
    assert points["factor"].tolist() == pytest.approx([10 / 8, 16 / 8], rel=0.03)
    assert "resources.memory.fixed=16" in points["label"].iloc[1]


def test_time_to_relief_by_hand():
    def surge(cell, minute, added):
        return {"cells": [cell], "start": when(minute), "duration": "50min", "add": added}

    # The unit leaves at minute 20 and serves b from minute 30. Nobody comes to c.
    scenario = town(
        [[5, 5, 5]] * 9, {"surges": [surge("a", 0, 1), surge("b", 5, 8), surge("c", 15, 8)]}
    )
    result = stress(scenario, Script({2: [Order(0, "b")]}), runs=1, probe=None, jobs=1)
    assert result.surges["relief_minutes"].tolist() == [0, 25, 50]
    assert result.surges["overloaded"].tolist() == [False, True, True]
    assert result.surges["relieved"].tolist() == [True, True, False]
    assert result.table.loc[0, "relief_minutes"] == 25
    assert result.exposure["overloaded"].tolist() == [0, 3 / 9, 6 / 9]


def test_a_failed_run_is_counted_beside_every_mean(command, undrawn):
    policies = ["-p", "none", "-p", moody(fails=[1])]
    words = ["stress", village(), *policies, "--runs", 3, "-j", 1, "--no-breaking-point"]
    status, result, _ = command(*words, "--json")
    assert status == 1 and not result["complete"] and len(result["runs"]) == 5
    assert [(row["runs"], row["failed"]) for row in result["table"]] == [(3, 0), (2, 1)]
    assert [(row["pairs"], row["mean_profit"]) for row in result["differences"]] == [(2, 0)]
    assert [(one["policy"], one["seed"]) for one in result["failures"]] == [("moody", 1)]


@pytest.mark.parametrize("others", [[], ["-p", "none"]])
def test_a_policy_that_always_fails_is_still_reported(command, others):
    status, out, _ = command(
        "stress", village(), "-p", moody(fails=[0]), *others, "--runs", 1, "-j", 1
    )
    assert status == 1 and "0 (1 FAILED)" in out and "breaking point at office-1 of moody" in out


def test_the_commands_of_the_worst_runs_reproduce_them(command):
    scenario = village("my town's; $file.toml")
    crowd = {"start": datetime(2025, 5, 3, 9), "duration": "1h", "add": 3, "name": 'a "big" one'}
    keys = {"surges": [crowd], "policy.threshold": 0.6, "time.mode": "continuous"}
    result = stress(scenario, "reactive", overrides=keys, runs=5, seed=7, probe=None, jobs=1)
    assert result.worst["mean_profit"].tolist()[:3] == sorted(result.runs["mean_profit"])[:3]
    for row in result.worst.itertuples():
        status, again, _ = command(*shlex.split(row.command)[1:], "--json")
        assert (status, again["mean_profit"], again["seed"]) == (0, row.mean_profit, row.seed)


def test_a_scenario_with_nothing_random_says_so(command, undrawn):
    Path("still.toml").write_text(Path(village()).read_text().partition("[[random")[0])
    status, out, err = command("stress", "still.toml", "-p", "none", "--runs", 2, "-j", 1)
    assert status == 0 and "Nothing in" in out and "[[random_surges]]" in err
    assert len(pd.read_parquet("outputs/still-stress/breaking_points.parquet")) == 3


@pytest.mark.parametrize("edge", [1.001, 1.5, 3.7, 9.99])
def test_the_search_brackets_a_threshold(edge):
    found = search(lambda factor: factor >= edge, 10)
    assert found["holds_at"] < edge <= found["factor"] <= found["holds_at"] * PRECISION
    assert found["monotonic"]


def test_the_search_owns_up_to_a_larger_surge_that_holds():
    found = search(lambda factor: 2 < factor < 4 or factor > 8, 10)
    assert 2 < found["factor"] < 2.1 and not found["monotonic"]


def test_breaking_points_by_hand():
    # A cell carries 10, and 20 with the unit that static parks at a.
    demand = np.tile([8.0, 2.0, 0.0], (49, 1))
    demand[30:42, 1] = 4
    scenario = town(demand, history=2, names=["a", "$b_\\x$", "[c]"])
    settings = {"runs": 1, "probe": Probe(shape="step"), "jobs": 1}
    points = stress(scenario, ["none", "static"], out="out", **settings).breaking_points
    assert points["status"].tolist() == ["breaks", "breaks", "holds"] * 2
    broken = points[points["status"] == "breaks"]
    assert (broken["holds_at"] <= [1.25, 2.5, 2.5, 2.5]).all()
    assert (broken["factor"] > [1.25, 2.5, 2.5, 2.5]).all()
    assert points.loc[1, "start"] == when(280)
    overloaded = stress(town([[11, 2]] * 20), "none", **settings).breaking_points
    assert set(overloaded["status"]) == {"missed without a surge"}
    assert overloaded["calm_availability"].tolist() == [0.5, 0.5]
    assert overloaded["worse_at"].tolist() == pytest.approx([math.nan, 5], rel=0.03, nan_ok=True)


def whole_run_misses(scenario, policy, point, factor, overrides=()):
    """Whether the target is missed during a probe's surge, in a run of the whole scenario."""
    surge = {key: point[key] for key in ("start", "duration", "shape")}
    surges = [surge | {"cells": [point["cell"]], "factor": factor}]
    whole = load_scenario(scenario, overrides).changed({"surges": surges, "random_surges": []})
    cells, start = twin.run(whole, policy).table("cells"), pd.Timestamp(point["start"])
    during = cells["time"].between(start, start + pd.Timedelta(point["duration"]), "left")
    return (cells.loc[during, "excess"] > 0).mean() > 1 - whole.spec.targets.availability


# It sends one truck to a cell for good, once that cell has been busy for long enough.
PATIENT = """
import threading
from twin import Order
SEEN = {}

class Patient:
    def __init__(self):
        self.seen = %s

    def step(self, observation):
        self.seen["busy"] = self.seen.get("busy", 0) + (observation.demand[-1, 1] > 5)
        return [Order(0, 1)] if self.seen["busy"] >= %d else []
"""


@pytest.mark.parametrize("memory", ["{}", "SEEN", "{'lock': threading.Lock()}"])
@pytest.mark.parametrize(("patience", "edge"), [(20, 20 / 8), (45, 10 / 8)])
def test_a_probe_starts_from_what_the_controller_had_learnt(memory, patience, edge):
    Path("patient.py").write_text(PATIENT % (memory, patience))
    scenario = town([[1, 8]] * 50, history=1)
    probe = Probe("b", start=when(360), duration="1h", shape="step", most=4)
    point = stress(scenario, "patient.py", runs=1, probe=probe, jobs=1).breaking_points.iloc[0]
    assert point["holds_at"] <= edge < point["factor"] <= point["holds_at"] * PRECISION


@pytest.mark.parametrize(
    "keys",
    [[], ["time.mode=continuous", "fleet.setup=20min", "travel.delay=0.3"]],
    ids=["slotted", "real"],
)
def test_breaking_points_are_those_of_whole_runs(keys):
    Path("still.toml").write_text(Path(village()).read_text().partition("[random_break")[0])
    keys = [
        *keys,
        "resources.memory.fixed=7",
        "outages=[{cells=[office-1], loss=0.9, duration=1h}]",
    ]
    settings = {"overrides": keys, "runs": 1, "probe": Probe(duration="1h"), "jobs": 1}
    points = stress("still.toml", ["reactive", "joint"], **settings).breaking_points
    assert (points["status"] == "breaks").sum() >= 4
    for point in points[points["status"] == "breaks"].to_dict("records"):
        assert whole_run_misses("still.toml", point["policy"], point, point["factor"], keys)
        assert not whole_run_misses("still.toml", point["policy"], point, point["holds_at"], keys)


def test_a_probes_command_is_the_whole_run_with_that_surge(command):
    probe = Probe(["station-1"], start="2025-05-03T11:00", duration="1h")
    keys = ["resources.memory.fixed=7"]
    result = stress(village(), "reactive", overrides=keys, runs=1, probe=probe, jobs=1)
    point = result.breaking_points.iloc[0]
    for factor, misses in ((point["factor"], True), (point["holds_at"], False)):
        words = [*shlex.split(point["command"])[1:], "--set", f"surges.0.factor={factor}"]
        run = command(*words, "--json")[1]
        assert (run["steps"], run["downtime"], run["violations"] > 0) == (36, 0, misses)


@pytest.mark.parametrize("name", ["bad-day", "stadium-night", "city-peak"])
def test_bundled_stress_scenarios_differ_by_seed(name, request):
    if name == "city-peak":
        request.getfixturevalue("real_data")
    scenario = load_scenario(name)
    profits = {twin.run(scenario, "reactive", seed=seed).mean_profit for seed in (0, 1)}
    assert len(profits) == 2

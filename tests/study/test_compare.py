import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import twin
from tests.study.villages import moody, untimed, village
from tests.towns import town, when
from twin.plan.joint import Solution
from twin.study import compare, replications, size
from twin.study.exposure import replicate
from twin.workers.jobs import Job, execute

pytestmark = pytest.mark.usefixtures("own_cache")


def test_each_run_of_a_sweep_is_the_run_made_alone(command):
    sweeps = ["--sweep", "fleet.size=1,2", "--sweep", "policy.threshold=0.3,2"]
    status, result, _ = command(
        "compare", village(), "-p", "reactive", *sweeps, "--seed", 3, "-j", 1, "--json"
    )
    assert status == 0 and result["complete"]
    swept = [run.pop("sweep") for run in result["runs"]]
    assert swept == [{"fleet.size": n, "policy.threshold": t} for n in (1, 2) for t in (0.3, 2)]
    alone = [twin.run(village(), "reactive", overrides=keys, seed=3).to_json() for keys in swept]
    assert untimed(result["runs"]) == untimed(alone)
    assert all(row["regret"] > 0 and row["bound_exact"] is False for row in result["table"])
    folder = Path(result.pop("out"))
    assert json.loads((folder / "compare.json").read_text())["table"] == result["table"]
    assert pd.read_parquet(folder / "runs.parquet")["sweep.fleet.size"].tolist() == [1, 1, 2, 2]
    assert (folder / "compare.png").read_bytes().startswith(b"\x89PNG")


def test_regret_by_hand():
    # Idle: 20 of delay, 500 of penalty, 1 of cost. Serving: 10 / 5 of delay, 5 of cost.
    table = compare(town([[15]] * 4, history=2), ["none", "static"], jobs=1).table
    assert table["mean_profit"].tolist() == [-521, -7]
    assert table["regret"].tolist() == [514, 0]
    assert table["bound_exact"].all()


def test_policies_with_one_name_stay_apart():
    for folder, controller in (("a", "none"), ("b", "reactive")):
        Path(folder).mkdir()
        Path(folder, "mine.toml").write_text(f'controller = "{controller}"')
    named = ["a/mine.toml", "b/mine.toml", "none", "none"]
    result = compare(town([[15]] * 4), named, bound=False, jobs=1)
    assert result.runs["policy"].tolist() == ["a/mine.toml", "b/mine.toml", "none", "none (2)"]
    assert result.table["violations"].tolist() == [4, 1, 4, 4]
    assert result.table["regret"].isna().all()


def test_swept_values_of_any_kind_can_be_saved():
    sweep = {"fleet.start": ["a", ["a", "b"]], "fleet.size": np.arange(1, 2)}
    compare(town([[1, 1]], names=["a", "b"]), "none", sweep=sweep, jobs=1, out="out")
    assert pd.read_parquet("out/table.parquet")["sweep.fleet.start"].tolist() == ["a", '["a", "b"]']


def test_a_failed_run_is_shown_and_fails_the_command(command):
    status, out, err = command("compare", village(), "-p", "none", "-p", moody(fails=[0]), "-j", 1)
    assert status == 1 and "bad mood" in err
    assert next(line for line in out.splitlines() if "moody" in line).split()[1] == "failed"
    assert "twin run village.toml --policy moody.toml --seed 0" in out
    assert "upper bound" in out and "<=" in out and "chatter" not in out


def test_a_failed_bound_leaves_the_runs(monkeypatch):
    def too_large(*_):
        raise MemoryError

    monkeypatch.setattr(replications, "find_bound", too_large)
    result = compare(town([[1]]), "none", jobs=1)
    assert [one["what"] for one in result.failures] == ["bound"]
    assert len(result.summaries) == 1 and result.table["regret"].isna().all()


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("compare --sweep fleet.size", "KEY=V1,V2"),
        ("compare --sweep fleet.sise=1,2", "--sweep fleet.sise=1"),
        ("compare --sweep fleet.size=1 --sweep fleet.size=2", "twice"),
        ("compare --sweep policy.threshold=1,-1", "--sweep policy.threshold=-1"),
        ("compare -p static --set policy.cells=nowhere", "no cell 'nowhere'"),
        ("compare -p nobody", "nobody"),
        ("compare --jobs 0", "--jobs 0"),
        ("compare --out village.toml", "is a file"),
        *((f"{one} --out x.html", "--out x.") for one in ("compare", "size", "stress")),
        ("size --runs 0", "--runs"),
        ("size --units 5-2", "--units"),
        ("size --units 0-999999", "limit"),
        ("size --target 99", "--target"),
        ("stress --runs 0", "--runs"),
        ("stress --runs 1000000000000", "limit"),
        ("stress --seed -1", "--seed"),
        ("stress --probe-cell ofice-1", "Did you mean 'office-1'"),
        ("stress --probe-start 2025-05-03T13:00", "should fit in the run"),
        ("stress --probe-duration 2", "--probe-duration"),
        ("stress --probe-shape round", "--probe-shape"),
        ("stress --probe-max nan", "--probe-max"),
    ],
)
def test_bad_input_is_refused_before_any_run(command, own_cache, words, complaint):
    name, *flags = words.split()
    status, out, err = command(name, village(), "-p", "none", *flags)
    assert (status, out) == (2, "") and complaint in err
    assert not Path("outputs").exists() and not list(own_cache.glob("runs/*"))


def test_what_each_unit_is_worth_by_hand():
    # A unit that serves saves 20 + 500 - 2 and costs 5. A third can only idle, for 1.
    keys = ["fleet.start=[a, b]", "targets.availability=0.5"]
    result = size(town([[15, 15]] * 4, keys, history=2), "static", units="0-1,2,4", jobs=1)
    table = result.table
    assert table["units"].tolist() == [0, 1, 2, 4]
    assert table["worth_per_day"].tolist()[1:] == [513 * 144, 513 * 144, -144]
    assert table["availability"].tolist() == [0, 0.5, 1, 1]
    assert (result.smallest_fleet, result.best_fleet) == ({"static": 1}, {"static": 2})


def test_size_says_when_no_fleet_is_enough(command, undrawn):
    status, out, _ = command("size", village(), "-p", "none", "--target", 1, "--no-bound", "-j", 1)
    assert status == 0 and re.search("No fleet.* 100%", out)
    assert json.loads(Path("outputs/village-size/size.json").read_text())["smallest_fleet"] == {
        "none": None
    }
    assert pd.read_parquet("outputs/village-size/table.parquet")["units"].tolist() == [*range(6)]


@pytest.mark.parametrize("study", [["compare"], ["size", "--units", "1-2", "--runs", 1]])
def test_a_horizon_too_short_is_named_with_a_fix_that_works(command, study, undrawn):
    words = [*study, village(), "-p", "joint", "--set", "travel.time=70min", "--no-bound", "-j", 1]
    out = command(*words, "--set", "policy.horizon=6")[1]
    assert re.search("Warning: joint.*horizon.* 1h", out) and "larger ones" not in out
    (fix,) = re.findall(r"Set (policy\.\S+)\.$", out, re.MULTILINE)
    assert "horizon" not in command(*words, "--set", fix)[1]


def test_decisions_that_fell_back_are_counted(monkeypatch):
    monkeypatch.setattr(Solution, "fallback", "work limit")
    result = size(town([[15]] * 20, history=16), ["joint", "none"], units="1-2", jobs=1)
    assert result.table["fallbacks"].tolist() == [4, 4, 0, 0]
    assert len(result.warnings) == 1 and re.search(r"joint.* 8 ", result.warnings[0])


def test_in_continuous_timing_the_bound_is_that_of_twin_bound():
    keys = {"time.mode": "continuous", "fleet.setup": "25min", "fleet.packup": "15min"}
    alone = [twin.bound(village(), overrides=keys, seed=seed) for seed in (0, 1)]
    once = compare(village(), "reactive", overrides=keys, jobs=1).table.iloc[0]
    assert [once["bound"], once["achievable"]] == [alone[0].mean_profit, alone[0].achievable]
    assert once["mean_profit"] < once["achievable"] < once["bound"]
    twice = size(village(), "reactive", units=2, runs=2, overrides=keys, jobs=1).table.iloc[0]
    assert twice["bound"] == pytest.approx(np.mean([one.mean_profit for one in alone]))


def test_a_sweep_over_the_step_says_that_its_profits_do_not_compare():
    def warnings(steps):
        sweep = {"time.step": steps}
        return " ".join(compare(village(), "none", sweep=sweep, bound=False, jobs=1).warnings)

    assert "steps differ" in warnings(["10min", "30min"])
    assert "steps differ" not in warnings(["30min"])


def test_a_log_is_set_against_a_policy_and_read_afresh_when_it_changes():
    # The crew was serving at once, where the scenario takes a step to set up.
    scenario = town([[15]] * 6, {"time.mode": "continuous", "fleet.setup": "10min"}, history=2)
    studies = []
    for minute in (0, 0, 20):
        Path("log.csv").write_text(f"time,truck,state,cell\n{when(minute)},0,serving,a\n")
        studies.append(compare(scenario, ["log.csv", "none"], jobs=1))
    first, _, late = (one.table.set_index("label") for one in studies)
    assert [one.reused for one in studies] == [0, 3, 2]
    assert first["total_cost"].tolist() == [4 * 7, 4 * 521]
    assert late["total_cost"]["log"] == 2 * 7 + 2 * 521
    assert re.search("none .* 2,056 more than log", repr(studies[0]))
    beaten = [any("beats the bound" in text for text in one.warnings) for one in studies]
    assert beaten == [True, True, False]


def test_a_log_travels_with_its_runs_and_its_probes():
    log = Path("log.csv").resolve()
    log.write_text(f"time,truck,state,cell\n{when(30)},0,serving,a\n")
    scenario, policy = town([[8]] * 20, {"fleet.size": 2}), twin.policy("log.csv")
    job = Job(replicate, (scenario, policy, 0), {}, log.read_bytes())
    probe = twin.Probe(start=when(60), duration="1h", shape="step")
    probed = twin.stress(scenario, policy, runs=1, probe=probe, jobs=1)
    assert (
        2.5 < probed.breaking_points["factor"][0] < 2.58 and probed.sites["excess_demand"][0] == 0
    )
    log.unlink()  # as on a worker with no shared disk
    summary = execute(job).outcome.result["summary"]
    assert untimed([summary]) == untimed(probed.summaries) and str(log) in summary["warnings"][0]


def test_a_plan_whose_moves_lapse_is_not_passed_off_as_played():
    Path("plan.csv").write_text(f"truck,cell,at\n0,b,{when(0)}\n")
    scenario = town([[1, 15]] * 4, {"fleet.driving_hours": ["06:00", "22:00"]})
    result = compare(scenario, ["plan.csv", "none"], bound=False, jobs=1)
    assert result.table["violations"].tolist() == [4, 4]
    assert any(re.match("plan: .*lapsed.*driving hours", one) for one in result.warnings)

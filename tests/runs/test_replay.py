import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twin
from tests.chaos import chaotic_town
from tests.towns import EVENING, Restless, Wanderer, contents, town, when
from twin.runs import Divergence, play
from twin.sim import Engine


@pytest.fixture
def wandered():
    twin.run(town(np.full((12, 3), 12.0), {"fleet.size": 2}), Wanderer(), out="t.h5")
    return "t.h5"


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(0, 7), st.sampled_from([Wanderer, Restless]))
def test_any_run_replays_and_forks_into_itself(seed, step, controller):
    summary = twin.run(chaotic_town(seed), controller(seed), seed=seed, out="t.h5", force=True)
    assert twin.replay("t.h5") == summary
    twin.fork("t.h5", controller(seed), when(10 * step), out="f.h5", force=True)
    np.testing.assert_equal(contents("f.h5"), contents("t.h5"))


def test_a_fork_with_a_policy_that_learns_as_it_goes_reproduces_the_original():
    twin.run("demo", "joint", overrides=EVENING, out="t.h5")
    summary = twin.fork("t.h5", start="2025-05-30T19:20", out="f.h5")
    assert summary.policy == "joint"
    np.testing.assert_equal(contents("f.h5"), contents("t.h5"))


def test_a_fork_keeps_the_past_and_adds_from_then_on(wandered):
    additions = ["fleet.size=3", "surges={cells=[b], duration=20min, factor=3, announced=true}"]
    summary = twin.fork(wandered, "reactive", when(60), overrides=additions, out="f.h5")
    assert summary.policy == "Wanderer then reactive"
    with twin.open_trace(wandered) as old, twin.open_trace("f.h5") as new:
        for table in ("cells", "events", "orders"):
            assert new.table(table, end=when(60)).equals(old.table(table, end=when(60)))
        assert new.accounts().demand[:, 1].tolist() == [12] * 6 + [36] * 2 + [12] * 4
        assert new.accounts().units_in_mode.sum(axis=1).tolist() == [2] * 6 + [3] * 6
    assert twin.replay("f.h5") == summary


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("fleet.size=1", "only add to the 2 trucks"),
        ("costs.idle=3", "can only add to"),
        (f"surges={{start={when(50)}, duration=1h, factor=2}}", "starts in the past"),
        ("surges={duration=1h, factor=2, announced=true, notice=30min}", "would change the past"),
    ],
)
def test_a_fork_cannot_rewrite_history(wandered, change, message):
    with pytest.raises(twin.InputError, match=message):
        twin.fork(wandered, "none", when(60), overrides=[change])


def test_an_interrupted_run_resumes_to_the_same_end(wandered):
    class Interrupted(Wanderer):
        def step(self, observation):
            if observation.step == 7:
                raise KeyboardInterrupt
            return super().step(observation)

    with pytest.raises(KeyboardInterrupt):
        twin.run(town(np.full((12, 3), 12.0), {"fleet.size": 2}), Interrupted(), out="cut.h5")
    assert (twin.replay("cut.h5").steps, twin.replay("cut.h5").complete) == (7, False)
    assert twin.fork("cut.h5", Wanderer(), out="whole.h5").complete
    np.testing.assert_equal(contents("whole.h5"), contents(wandered))


@pytest.mark.parametrize(
    ("name", "row", "field", "message"),
    [
        ("accounts/penalty", (4, 1), None, r"00:40:00\+00:00: penalty \(b\)"),
        ("accounts/cost", 11, None, r"01:50:00\+00:00: cost"),
        ("city/demand", (2, 0), None, r"00:20:00\+00:00: demand \(a\)"),
        ("events", 5, "time", "the trace has"),
        ("events", -1, "kind", "the trace has"),
        ("orders", 0, "serve", "first difference"),
    ],
)
def test_replay_names_the_first_difference(wandered, name, row, field, message):
    with h5py.File(wandered, "r+") as file:
        data = file[name][:]
        column = data[field] if field else data
        column[row] = column[row] ^ 1 if field else column[row] + 1
        file[name][:] = data
    with pytest.raises(Divergence, match=message):
        twin.replay(wandered)


def test_replay_runs_no_code_that_the_trace_names_and_loads_no_torch():
    Path("mine.py").write_text(
        "open('ran', 'w').close()\nclass Mine:\n    def step(self, seen): return []\n"
    )
    twin.run("demo", "mine.py", overrides=EVENING, out="t.h5")
    Path("ran").unlink()
    check = "import sys, twin; twin.replay('t.h5'); sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)
    with pytest.raises(twin.InputError, match="runs no code"):
        twin.fork("t.h5", start="2025-05-30T19:00")
    assert not Path("ran").exists()


def flat(summary):
    """Its figures. Of warnings, whose words may change, only their number."""
    found = {}
    for name, one in summary.items():
        if isinstance(one, dict):
            found |= {f"{name}.{key}": value for key, value in flat(one).items()}
        else:
            found[name] = len(one) if isinstance(one, list) else one
    return found


@pytest.mark.parametrize("name", ["format-1", "format-2", "format-2-live", "format-3"])
def test_a_stored_trace_opens_replays_and_forks(name):
    """Never rewrite these files: every release must read them as they are."""
    stored = Path(__file__).parents[1] / "stored" / f"{name}.h5"
    expected = flat(json.loads(stored.with_suffix(".json").read_text()))
    summary = flat(replace(twin.replay(stored), trace=None).to_json())
    assert {key: summary[key] for key in expected} == pytest.approx(expected)
    with twin.open_trace(stored) as trace:
        for table in ("cells", "units", "events", "orders", "steps", "forecasts"):
            assert len(trace.table(table)) >= trace.header.units
        assert len(trace.decisions_in(trace.steps)) == len(trace.steps) + len(trace.table("wakes"))
        middle = trace.timeline.iso(trace.timeline.start_of(trace.steps[5]))
    assert twin.replay(twin.fork(stored, start=middle)).complete


def test_play_drives_a_bare_engine_as_a_run_does():
    scenario = chaotic_town(1)
    (batch,) = play(Engine(scenario.world()), Restless())
    assert batch.records.events.tolist() == contents(twin.run(scenario, Restless()))[0]


@pytest.mark.parametrize("additions", [[], ["surges={duration=1h, factor=2, announced=true}"]])
def test_a_fork_that_fails_before_its_start_leaves_no_file_and_replaces_none(wandered, additions):
    class Fails:
        def step(self, observation):
            assert additions or observation.step < 3

    Path("f.h5").write_text("earlier work")
    too_early = [one.replace("}", ", notice=30min}") for one in additions]
    with pytest.raises(twin.TwinError, match="change the past" if additions else "failed at"):
        twin.fork(wandered, Fails(), when(60), overrides=too_early, out="f.h5", force=True)
    assert Path("f.h5").read_text() == "earlier work"
    assert sorted(path.name for path in Path().iterdir()) == ["f.h5", "t.h5"]

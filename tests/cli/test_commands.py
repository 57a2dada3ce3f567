import json
import subprocess
import sys
from pathlib import Path

import h5py
import pandas as pd
import pytest

import twin

SUMMARY_KEYS = {
    *("steps", "mean_profit", "mean_utility", "mean_penalty", "mean_cost", "violations"),
    *("excess_demand", "availability", "trace", "complete", "decision_ms"),
}


def test_run_writes_a_new_trace_and_a_picture_each_time(command):
    printed = [command("run", "--policy", "reactive").out for _ in range(2)]
    assert "demo (synthetic demand) under reactive: 144 steps" in printed[0]
    names = {f"demo-reactive{n}.{kind}" for n in ("", "-2") for kind in ("h5", "png")}
    assert {path.name for path in Path("outputs").iterdir()} == names


def test_json_is_one_object_whatever_the_controller_prints(command):
    Path("chatty.py").write_text("class Chatty:\n    def step(self, seen):\n        print('hi')\n")
    result = json.loads(command("run", "--policy", "chatty.py", "--json", "--out", "t.h5").out)
    assert set(result) >= SUMMARY_KEYS
    assert set(result["decision_ms"]) == {"forecast", "risk", "plan"}
    parts = result["mean_utility"] - result["mean_penalty"] - result["mean_cost"]
    assert result["mean_profit"] == pytest.approx(parts)
    assert json.loads(command("replay", "t.h5", "--json").out) == result


def test_export_fork_and_a_failed_verification(command):
    command(
        "run", "--policy", "static", "--set", "policy.cells=office-1", "--out", "t.h5", "--json"
    )
    command("export", "t.h5", "--table", "units", "--out", "units.csv")
    units = pd.read_csv("units.csv")
    assert list(units) == ["unit", "mode", "start", "end", "cell", "destination"]
    trip = [0, "transit", "2025-05-30T00:00:00+02:00", "2025-05-30T00:10:00+02:00"]
    assert units.iloc[0].tolist() == [*trip, "office-3", "office-1"]
    forked = command("replay", "t.h5", "--policy", "reactive", "--from", "2025-05-30T12:00")
    assert "static then reactive" in forked.out and twin.replay("t-fork.h5").complete
    with h5py.File("t.h5", "r+") as file:
        file["accounts/cost"][3] = 0
    assert "00:30:00+02:00: cost is 0 in the trace" in command("replay", "t.h5", status=1).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run nowhere.toml", "no such scenario"),
        ("run --policy urnaus", "Did you mean 'uranus'"),
        ("run --set fleet.size", "KEY=VALUE"),
        ("run --set policy.horizon=0", "--set policy.horizon=0: horizon"),
        ("run --policy static --set policy.cells=[ofice-1]", "Did you mean 'office-1'"),
        ("run --policy none --out t.h5", "already exists"),
        ("run --policy none --out t.h5/inside.h5", "cannot write there"),
        ("export t.h5 --table cell", "Did you mean 'cells'"),
        ("export t.h5 --out table.xls", ".csv or .parquet"),
        ("export t.h5 --table forecasts", "has no forecasts"),
        ("replay t.h5 --from tomorrow", "should be a time"),
        ("replay t.h5 --from 2025-06-30", "outside the trace"),
        ("replay t.h5 --resume", "is complete"),
        ("replay t.h5 --from 2025-05-30T10:00 --out t.h5 --force", "being forked"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(command, line, message):
    twin.run("demo", "none", out="t.h5")
    printed = command(*line.split(), status=2)
    assert message in printed.err and not printed.out


def test_names_show_as_typed_in_the_terminal(command):
    Path("[bold]x.toml").write_text('extends = "demo"')
    assert "[bold]x (synthetic" in command("run", "[bold]x.toml", "--policy", "none").out


def test_train_names_the_shipped_model_and_list_the_bundled_files(command):
    (model,) = json.loads(command("train", "demo", "--json").out)["models"]
    assert Path(model).parent.name == "weights"
    assert "uranus-fast" in json.loads(command("list", "--json").out)["policies"]


def test_help_loads_nothing_heavy():
    heavy = "{'numpy', 'pandas', 'pydantic', 'torch', 'cvxpy', 'matplotlib'}"
    loaded = f"', '.join({heavy} & set(sys.modules))"
    check = f"import sys; from twin.cli import app; sys.exit({loaded} or 0)"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_every_public_name_resolves():
    assert all(callable(getattr(twin, name)) for name in twin.__all__)

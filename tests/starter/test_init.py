import inspect
import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import twin
from tests.ingest.exports import lengthened
from twin.cli import app
from twin.cli.init import init as command
from twin.demand.exports import sample_times
from twin.demand.read import read_demand
from twin.demand.synthetic import synthetic_city
from twin.errors import InputError
from twin.ingest.options import ReadOptions
from twin.model import HOUR, Timeline
from twin.scenario import load_scenario
from twin.scenario.sizing import size, split
from twin.starter import init, picture

HOURLY = Timeline(0, HOUR, "UTC")


@pytest.fixture
def city():
    cells, demand = synthetic_city(9, 21 * 24, HOURLY, seed=3)
    pd.DataFrame(cells.centres, cells.names, ["lat", "lon"]).to_csv("cells.csv")
    times = pd.date_range("1970-01-01", periods=len(demand), freq="h") + pd.Timedelta(weeks=2820)
    return pd.DataFrame(demand, times, cells.names)


@pytest.fixture
def start(monkeypatch):
    """Init for a frame, without the picture, which is the slow part."""
    monkeypatch.setattr(picture, "draw", lambda *_: None)

    def start(frame, out="out", **options):
        frame.to_csv("demand.csv")
        return init("demand.csv", out, **options)

    return start


def written(folder):
    """All but how the export was read."""
    keys = tomllib.loads(Path(folder, "scenario.toml").read_text("utf-8"))
    del keys["demand"]["export"]
    return keys, *(Path(folder, n).read_bytes() for n in ("cells.toml", "clean-demand.parquet"))


def test_the_command_writes_a_folder_that_can_be_moved(city):
    city.assign(kind="4G").to_csv("demand.csv")
    flags = "--cells cells.csv --zone Asia/Kolkata --where kind=4g --missing -5 --out a --json"
    result = CliRunner().invoke(app, ["init", "demand.csv", *flags.split()])
    told = json.loads(result.stdout)
    assert (told["cells"], told["step"], told["start"]) == (9, "1h", "2024-02-01T00:00:00+05:30")
    assert Path(told["picture"]).read_bytes().startswith(b"\x89PNG")
    Path("demand.csv").unlink()
    Path("cells.csv").unlink()
    loaded = load_scenario(Path(shutil.move("a", "b")) / "scenario.toml").city
    np.testing.assert_array_equal(loaded.demand, city[list(loaded.cells.names)])
    assert loaded.cells.centres.shape == (9, 2)


def test_every_option_is_a_flag_and_is_documented():
    assert set(ReadOptions.model_fields) <= set(inspect.signature(command).parameters)
    page = (Path(__file__).parents[2] / "docs" / "data-files.md").read_text("utf-8")
    assert [key for key in ReadOptions.model_fields if f"`{key}`" not in page] == []


def test_moving_pays_on_a_first_run(city, start):
    scenario = start(city, cells="cells.csv").scenario
    none, parked, joint = (twin.run(scenario, policy) for policy in ("none", "static-fit", "joint"))
    assert 0.85 < none.availability < 0.995
    assert none.mean_profit < parked.mean_profit < joint.mean_profit
    assert joint.violations < none.violations / 2


@pytest.mark.parametrize("policy", ["joint", "reactive"])
def test_the_unit_of_demand_changes_no_order(city, start, policy):
    spells = []
    for name, unit in (("gib", 1), ("bytes", 2**30), ("pb", 1e-6)):
        twin.run(start(city * unit, name, cells="cells.csv").scenario, policy, out=f"{name}.h5")
        flags = [f"{name}.h5", "--table", "units", "--out", f"{name}.csv"]
        CliRunner().invoke(app, ["export", *flags], catch_exceptions=False)
        spells.append(Path(f"{name}.csv").read_text())
    assert "transit" in spells[0]
    assert spells[0] == spells[1] == spells[2]


def test_no_scale_comes_from_the_run(city, start):
    first = start(city, "a")
    city[first.start[:10] :] *= 7
    start(city, "b")
    for name in ("scenario.toml", "cells.toml"):
        assert Path("a", name).read_text() == Path("b", name).read_text()


@pytest.mark.parametrize("name", ["scenario.toml", "cells.toml"])
def test_nothing_is_overwritten_unasked(city, start, name):
    (mine := Path("out", name)).parent.mkdir()
    mine.write_text("# mine")
    with pytest.raises(InputError, match="--force"):
        start(city)
    assert mine.read_text() == "# mine"
    start(city, force=True)
    assert mine.read_text() != "# mine"
    with pytest.raises(InputError, match="is an input"):
        init("out/clean-demand.parquet", "out", force=True)


def test_awkward_names_survive(city, start):
    city.columns = ["time", "default", 'a "b" #c', "=1+1", "a.b\\c", "北京", "$x_1$", "Hour", "007"]
    made = start(city.rename_axis("when"))
    loaded = load_scenario(made.scenario).city
    np.testing.assert_array_equal(loaded.demand, city[list(loaded.cells.names)])
    assert sorted(loaded.cells.names) == sorted(city.columns)
    assert "no locations" in " ".join(made.assumptions)
    assert tomllib.loads(made.scenario.read_text("utf-8"))["travel"] == {"time": "15min"}


def test_an_array_takes_its_names_from_the_cells_file(city, start):
    start(city, "table", cells="cells.csv")
    np.save("demand.npy", city.T)
    init("demand.npy", "array", cells="cells.csv", first_time="2024-01-18", file_step="1h")
    assert written("array") == written("table")


def test_bad_options_name_their_flag(city, start):
    with pytest.raises(InputError, match="--max-gap: '3' should be a duration"):
        start(city, max_gap="3")
    assert not Path("out").exists()


@pytest.mark.parametrize("steps", [3, 24, 72, 24 * 9, 24 * 400])
def test_the_split_leaves_a_history_and_a_run(steps):
    train_end, first, enough = split(HOURLY, (steps, 5))
    assert 0 < train_end <= first < steps <= first + 31 * 24
    assert enough == (steps >= 72)


@pytest.mark.parametrize("shape", ["flat", "periodic", "sparse", "wild"])
def test_odd_demand_gets_usable_sizes(shape):
    hour = np.arange(480)[:, None] + np.arange(4)
    history = {
        "flat": hour * 0 + 5.0,
        "periodic": hour % 24 * 1.0,
        "sparse": (hour % 97 == 0) * 3.0,
        "wild": hour % 24 + (hour == 100) * 1e9,
    }[shape]
    sized = size(history, HOUR)
    assert min(sized.fixed.min(), sized.unit, sized.penalty * history.mean()) > 0
    assert (0 < sized.overloaded < 0.15) == (shape != "flat")


def test_both_bengaluru_files_give_one_scenario(real_data, start):
    folder = real_data / "bengaluru"
    for out, name in (("a", "station-hourly.parquet"), ("b", "station-hourly.csv.zip")):
        made = init(folder / name, out, cells=folder / "stations.csv", zone="Asia/Kolkata")
        assert (made.cells, made.first) == (83, "2025-09-01T00:00:00+05:30")
    assert written("a") == written("b")


def test_frames_give_the_folder_that_their_files_give(city, start):
    start(city, "files", cells="cells.csv")
    init(city, "frames", cells=pd.read_csv("cells.csv", index_col=0))
    assert written("frames") == written("files")


def test_the_scenario_reads_a_later_export_alike(city, start):
    """One row for each cell shows neither the order of dates nor that times end their steps."""
    rows = lengthened(city.shift(3599, freq="s"), "v").assign(kind="4G", users=3)
    rows = rows.assign(time=rows.time.dt.strftime("%d/%m/%Y %H:%M:%S")).set_index("time")
    made = start(rows, value_column="v", where={"kind": "4G"}, since="2024-01-19")
    export = tomllib.loads(made.scenario.read_text())["demand"]["export"]
    rows[-9:].to_csv("later.csv")
    later = read_demand(Path("later.csv"), ReadOptions(**export), "UTC", None)
    assert pd.Timestamp(later.timeline.origin, unit="ms") == city.index[-1]
    np.testing.assert_allclose(later.values, city[list(later.names)][-1:])


def test_prometheus_is_asked_for_the_ends_of_whole_local_steps():
    period = {"since": "2025-03-01T00:10", "until": "2025-03-02T00:50", "zone": "Asia/Kolkata"}
    first, last, step = sample_times(label="cell", step="1h", **period)
    ends = pd.to_datetime([first, last], unit="ms", utc=True).tz_convert("Asia/Kolkata")
    assert (list(ends.strftime("%d %H:%M")), step) == (["01 02:00", "02 00:00"], HOUR)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--label cell", "needs --since and --step"),
        ("--label cell --since 2025-03-01 --step 1h --counter", r"increase(bytes_total[1h])"),
        ("--label cell --since 2199-03-01 --step 1h", "earlier --since"),
        ("--label cell --since 1999-03-01 --step 1s", "the limit is"),
        ("demand.csv", "either a demand file"),
    ],
)
def test_a_server_is_not_asked_until_the_flags_make_sense(flags, message):
    server = ["--prometheus", "not a URL", "--query", "load", "--out", "out"]
    assert message in str(CliRunner().invoke(app, ["init", *server, *flags.split()]).exception)

"""What init takes from a list of sites, and what it offers for neighbours and bursts."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import twin
from tests.ingest.exports import lengthened, synthetic_town
from twin.demand.beside import read_beside
from twin.errors import InputError
from twin.ingest.options import ReadOptions
from twin.scenario import load_scenario
from twin.starter import init, picture

NAMES = ["Dock", "Fair", "Mill", "Park"]
SITES = pd.DataFrame({"name": NAMES, "lat": 50 + np.arange(4) / 200, "lon": 8.5})


@pytest.fixture(autouse=True)
def no_picture(monkeypatch):
    monkeypatch.setattr(picture, "draw", lambda *_: None)


def turned_on(made, table):
    """The scenario with that table's comment marks taken off."""
    text = made.scenario.read_text()
    block = re.search(rf"(?m)^# \[{table}\].*\n(# .+\n)+", text)[0]
    made.scenario.write_text(text.replace(block, re.sub("(?m)^# ", "", block)))
    return made.scenario


def test_neighbours_change_what_init_says_that_they_would():
    made = init(synthetic_town(), "out", cells=SITES)
    fall = int(re.search(r"fall by (\d+)%", " ".join(made.assumptions))[1]) / 100
    history = {"time.start": made.first, "time.end": made.start, "time.train_end": made.first}
    alone = twin.run(made.scenario, "none", overrides=history)
    helped = twin.run(turned_on(made, "neighbours"), "none", overrides=history)
    assert fall > 0.3
    assert 1 - helped.excess_demand / alone.excess_demand == pytest.approx(fall, abs=0.006)
    assert "neighbours.share" in set(helped.labels.assumed) - set(alone.labels.assumed)
    assert "neighbours" not in init(synthetic_town(), "bare").scenario.read_text()


def kept(made, peaks):
    keys = tomllib.loads(turned_on(made, "bursts").read_text())["bursts"]
    file = made.scenario.parent / keys["peaks" if peaks else "sample"]
    table = read_beside(file, ReadOptions(), "Europe/Rome", NAMES, None, peaks=peaks)
    assert not table.warnings
    return keys["length"], table


@pytest.mark.parametrize(("rule", "times"), [("mean", 1), ("sum", 6)])
def test_merged_readings_from_before_the_run_are_kept_as_a_sample(rule, times):
    fine = synthetic_town(days=6, step="10min")
    made = init(fine, "out", step="1h", resample=rule, zone="Europe/Rome")
    length, sample = kept(made, peaks=False)
    assert length == "10min" and sample.timeline.iso(sample.timeline.origin) == made.first
    np.testing.assert_allclose(sample.values, times * fine[fine.index < made.start[:19]])
    means = twin.run(made.scenario, "none", overrides={"bursts": None})
    assert twin.run(made.scenario, "none").excess_demand > means.excess_demand


def with_peaks(form):
    means = synthetic_town(days=4)
    peaks = (means * (1.2 + np.arange(len(means))[:, None] % 3 / 10)).round(1)
    if "{}" in form[0]:
        parts = zip((means, peaks), form, strict=True)
        table = pd.concat([part.rename(columns=name.format) for part, name in parts], axis=1)
    else:
        table = lengthened(means, form[0]).assign(**{form[1]: lengthened(peaks).traffic})
    table.to_csv("export.csv", index="{}" in form[0])
    return means, peaks


@pytest.mark.parametrize(
    "form",
    [
        ("mean", "max"),
        ("traffic", "peak"),
        ("Avg DL Throughput (Mbps)", "Max DL Throughput (Mbps)"),
        ("usersMean", "usersMax"),
        ("{}_avg", "{}_max"),
        ("mean {}", "peak {}"),
        ("{}", "{}_peak"),
    ],
)
def test_a_peak_beside_the_mean_is_kept(form):
    means, peaks = with_peaks(form)
    made = init("export.csv", "out", zone="Europe/Rome")
    np.testing.assert_allclose(kept(made, peaks=True)[1].values, peaks)
    assert not [note for note in made.notes if "Left out" in note and repr(form[-1]) in note]
    np.testing.assert_allclose(load_scenario(made.scenario).city.demand, means)
    own = read_beside(Path("export.csv"), ReadOptions(), "UTC", NAMES[::-1], None, peaks=True)
    np.testing.assert_allclose(own.values, peaks[NAMES[::-1]])


def test_the_peak_of_something_else_is_not_kept_and_means_alone_are_said_to_understate():
    with_peaks(("traffic", "max users"))
    made = init("export.csv", "out", value_column="traffic")
    assert not Path("out/bursts.parquet").exists() and "understated" in " ".join(made.assumptions)
    assert "bursts.peak" in twin.run(turned_on(made, "bursts"), "none").labels.assumed
    with_peaks(("max", "mean"))
    assert "not kept" in init("export.csv", "low").warnings[0]


def test_a_users_sample_is_read_like_the_export_and_names_what_it_lacks():
    fine = synthetic_town(days=2, step="10min", start="2024-05-01")
    rows = lengthened(fine.rename(columns=str.upper), "v").assign(users=3)
    rows.assign(time=rows.time.dt.strftime("%m/%d/%Y %H:%M")).to_csv("fine.csv", index=False)
    like = ReadOptions(date_order="mdy", value_column=["v"], file_step="1h")
    sample = read_beside(Path("fine.csv"), like, "UTC", NAMES, None, peaks=False)
    np.testing.assert_allclose(sample.values, fine)
    with pytest.raises(InputError, match="lacks 1 cell: 'Zoo'"):
        read_beside(Path("fine.csv"), like, "UTC", [*NAMES, "Zoo"], None, peaks=False)


def equipped(columns, sites=SITES, **options):
    sites.assign(**columns).to_csv("sites.csv", index=False)
    made = init(synthetic_town(), "out", cells="sites.csv", force=True, **options)
    return made, tomllib.loads(Path("out/cells.toml").read_text())


@pytest.mark.parametrize(
    "headers",
    [
        ("capacity", "bays", "servers", "room"),
        ("Capacity (Mbit/s)", "Truck bays", "Installed servers", "Room for more"),
        ("site_capacity_mbps", "parking_spaces", "servers_installed", "free_slots"),
    ],
)
def test_the_list_gives_capacity_bays_servers_and_room(headers):
    values = [1200.5, 900, None, 2000], [1, 0, 2, None], [0, 1, 2, 0], [2, 0, 1, None]
    made, cells = equipped(dict(zip(headers, values, strict=True)) | {"Owner": "us"}, unit="Mbit/s")
    assert list(cells["assumed"]["resources"]["load"]["fixed"]) == ["Mill"]
    assert cells["upgrade"]["most"] == {"Dock": 2, "Fair": 1, "Mill": 3}
    economics = load_scenario(made.scenario).world(0).economics
    assert economics.bays[:3].tolist() == [1, 0, 2] and economics.bays[3] > 100
    assert economics.capacity(0)[[0, 1, 3]] == pytest.approx(
        [1200.5, 900 + economics.unit[0], 2000]
    )
    used, left = (
        next(n for n in made.notes if word in n) for word in ("--site-column", "left out")
    )
    assert all(header in used for header in headers) and left.endswith("'Owner'.")
    frame = twin.Scenario.from_frame(synthetic_town(), cells="sites.csv", unit="Mbit/s")
    np.testing.assert_equal(frame.world(0).economics.fixed, economics.fixed)


@pytest.mark.parametrize(
    ("header", "unit", "capacity"),
    [("capacity (Gbit/s)", "Mbit/s", 2000), ("capacity_gbps", "GB", 900), ("capacity", "GB", 2)],
)
def test_a_capacity_is_converted_to_the_demands_unit(header, unit, capacity):
    made, cells = equipped({header: 2}, unit=unit)
    assert cells["resources"]["load"]["fixed"]["Dock"] == pytest.approx(capacity)
    assert "fixed" not in cells["assumed"]["resources"]["load"]
    assert any("100%" in warning for warning in made.warnings) == (capacity == 2)


@pytest.mark.parametrize(
    "columns", [{"Capacity (kW)": 5}, {"DL capacity": 900, "UL capacity": 90}, {"capacity": "high"}]
)
def test_a_doubtful_capacity_is_left_and_named(columns):
    made, cells = equipped(columns, unit="Mbit/s")
    assert len(cells["assumed"]["resources"]["load"]["fixed"]) == 4
    assert all(header in " ".join(made.notes) for header in columns)


def test_the_user_may_name_a_column_and_the_list_may_lack_places():
    columns = {"Limit": 1500, "bays": 9}
    _, cells = equipped(columns, SITES[["name"]], site_column={"capacity": "limit", "bays": ""})
    assert set(cells["resources"]["load"]["fixed"].values()) == {1500} and "cells" not in cells


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"capacity": [5, -1, 5, 5]}, "line 3, column 'capacity'"),
        ({"capacity": [5, 5, "lots", 5]}, "line 4, column 'capacity'"),
        ({"bays": [1, 1, 1, 1.5]}, "line 5, column 'bays'.*whole"),
        ({"servers": [1, 3, 1, 1], "max servers": 2}, "line 3, column 'max servers'.*3"),
    ],
)
def test_a_bad_figure_is_named(columns, message):
    with pytest.raises(InputError, match=message):
        equipped(columns)


def test_a_postcode_a_year_and_the_like_are_no_equipment():
    others = {"CAP": 20121, "Installed": 2019, "Owned": "yes", "Racks": 2}
    _, cells = equipped(others | {"Capacity": 1.5, "Unit": "Gbps"}, unit="Mbit/s")
    assert set(cells["resources"]["load"]["fixed"].values()) == {1500}
    assert "owned" not in cells.get("upgrade", {})

"""Wherever a unit is written, the values come out in one."""

# ruff: noqa: RUF001
import numpy as np
import pandas as pd
import pytest

from tests.ingest.exports import lengthened, zipped
from twin.demand.exports import read_export
from twin.errors import InputError
from twin.ingest.values.units import read_unit

# A usual unit, another, and how many of the usual make one of the other.
PAIRS = [
    ("MB", "GB", 1000),
    ("MiB", "GiB", 1024),
    ("MB", "GiB", 2**30 / 1e6),
    ("Mb/s", "MB/s", 8),
    ("Mbps", "Gbps", 1000),
    ("kbit/s", "KiB/s", 8.192),
    ("Mo", "Go", 1000),
    ("МБ", "ГБ", 1000),
    ("Мбит/с", "Гбит/с", 1000),
    ("MByte", "Gbit", 125),
    ("mb", "gb", 1000),
    ("kb", "mb", 1000),
    ("megabytes", "gigabytes", 1000),
    ("mErl", "Erl", 1000),
    ("req/s", "K req/s", 1000),
]
PLACES = {
    "value": lambda t, u: t.apply(lambda c: c.map(f"{{}} {u[c.name]}".format)).to_csv(),
    "header": lambda t, u: t.rename(columns=lambda c: f"{c} [{u[c]}]").to_csv(sep=";", decimal=","),
    "suffix": lambda t, u: t.rename(columns=lambda c: f"{c}_{u[c]}").to_csv(),
    "row": lambda t, u: t.to_csv().replace("\n", f"\n,{','.join(u.values())}\n", 1),
    "row by the time": lambda t, u: (
        t.to_csv().replace("time", "", 1).replace("\n", f"\nZeit,{','.join(u.values())}\n", 1)
    ),
    "column": lambda t, u: (
        lengthened(t).assign(Einheit=lambda r: r.cell.map(u)).to_csv(index=False)
    ),
    "columns": lambda t, u: pd.concat(
        [p for c in t for p in (t[c], pd.Series(u[c], t.index, name=f"u{c}"))], axis=1
    ).to_csv(),
}


@pytest.mark.parametrize("place", PLACES)
def test_one_cell_in_another_unit(wide, read, same, place):
    for usual, other, factor in PAIRS:
        units = dict.fromkeys(wide, usual) | {"North 2": other}
        demand = read(PLACES[place](wide / [1, factor, 1], units))
        same(demand, wide, rtol=1e-9)
        assert f"to {demand.unit}." in " ".join(demand.notes)
        assert not demand.warnings


@pytest.mark.parametrize(
    ("text", "name", "bits"),
    [
        ("MBps", "MB/s", 8e6),
        ("MBPS", "Mbit/s", 1e6),
        ("kB", "kB", 8e3),
        ("Kb", "kbit", 1e3),
        ("GB/h", "GB/h", 8e9 / 3600),
        ("octets", "B", 8),
        ("TiB", "TiB", 2**43),
    ],
)
def test_bits_and_bytes(text, name, bits):
    assert read_unit(text)[1:] == (pytest.approx(bits), name)


@pytest.mark.parametrize("marks", [("", " K", " Mil"), ("", "k", "M"), (" B", " kB", " MB")])
def test_a_dashboard_scales_each_value(wide, read, same, marks):
    wide = (wide**2.5 / 50).round()

    def short(value):
        power = min(int(np.log10(value or 1) // 3), 2)
        return f"{value / 1000**power:.3g}{marks[power]}".replace("1e+03", "1000")

    demand = read(wide.map(short))
    same(demand, wide / {"": 1, "kB": 1e3, "MB": 1e6}[demand.unit], rtol=0.006)


def test_thousands_in_a_header(wide, read, same):
    same(read((wide / [1, 1000, 1]).rename(columns={"North 2": "North 2 (thousands)"})), wide, 1e-9)


def test_columns_are_added_in_one_unit(wide, long, read, same):
    long = long.assign(**{"UL (GB)": long.traffic / 1000}).rename(columns={"traffic": "DL (MB)"})
    demand = read(long, value_column=["DL (MB)", "UL (GB)"])
    same(demand, 2 * wide / {"MB": 1, "GB": 1000}[demand.unit], 1e-9)


def test_the_unit_changes_between_files(wide, long, read, same):
    late = long[150:].assign(traffic=long.traffic / 1000)
    parts = {"1.csv": (long[:150], "Volume (MB)"), "2.csv": (late, "Volume (GB)")}
    files = {n: t.rename(columns={"traffic": h}).to_csv(index=False) for n, (t, h) in parts.items()}
    same(read(zipped(files)), wide, 1e-9)


@pytest.mark.parametrize(
    "names",
    [
        ["Site (B)", "Site (K)", "Site (M)"],
        ["Gate B", "Gate K", "Gate M"],
        ["Leeds GB", "Oslo", "Winnipeg MB"],
    ],
)
def test_names_that_end_like_units(wide, read, same, names):
    wide.columns = names
    same(read(wide), wide)


def test_units_that_do_not_convert(wide, long, read, same):
    with pytest.raises(InputError, match=r"line 3.*cannot be converted to MB"):
        read(long.assign(unit=np.where(long.cell == "North 2", "Mbit/s", "MB")))
    with pytest.raises(InputError, match="has no unit, while other values are in MB and GB"):
        read(wide.set_axis(["a (MB)", "b (GB)", "c"], axis=1))
    demand = read(wide.rename(columns="{} (GB)".format).assign(**{"Uptime (%)": 99.5}))
    same(demand)
    assert "Left out the columns 'Uptime (%)'." in demand.notes


def test_the_unit_asked_for(wide, same):
    demand, *_ = read_export(wide.rename(columns="{} (Mbps)".format), unit="kB/s", step="2h")
    same(demand, wide.resample("2h").mean() * 125, 1e-9)
    assert (demand.unit, read_export(wide, unit="riders")[0].unit) == ("kB/s", "riders")

"""What is not a cell, or not demand, shows in the numbers. Honest demand passes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.ingest.exports import lengthened, synthetic_town, zipped
from twin.demand.exports import read_export
from twin.demand.synthetic import synthetic_city
from twin.model import HOUR, Timeline

SUMMARIES = {
    "sum": lambda t: t.assign(Yhteensä=t.sum(axis=1).round(1)),
    "rounded sum": lambda t: pd.concat([t.sum(axis=1).round().rename("Netz"), t], axis=1),
    "mean": lambda t: t.assign(Keskiarvo=t.mean(axis=1).round(2)),
    "max": lambda t: t.assign(Huippu=t.max(axis=1)),
    "subtotals": lambda t: t.assign(
        East=t.Dock + t.Mill, West=t.Fair + t.Park, Ville=t.sum(axis=1)
    ),
    "sum and mean": lambda t: t.assign(Razem=t.sum(axis=1), Średnia=t.mean(axis=1)),
}


@pytest.mark.parametrize("kind", SUMMARIES)
def test_totals_under_any_name(town, read, same, kind):
    table = SUMMARIES[kind](town)
    for demand in (read(table), read(lengthened(table)), read(table.T.to_csv())):
        same(demand, town)
        assert all(f"'{name}'" in " ".join(demand.notes[1:]) for name in {*table} - {*town})
    assert len(read(table, totals="keep").names) == table.shape[1]


def test_subtotals_among_more_cells_than_steps(read):
    town = synthetic_town(days=2, names=[f"c{n}" for n in range(60)])
    groups = [town.iloc[:, n : n + 20] for n in (0, 20, 40)]
    parts = [p for n, g in enumerate(groups) for p in (g, g.sum(axis=1).rename(f"r{n}"))]
    assert read(pd.concat(parts, axis=1).assign(x=town.sum(axis=1))).names == tuple(town)


def test_a_total_of_more_cells_than_the_file_has(town, read):
    assert (
        "'Net' follows the sum"
        in read(town.assign(Net=(town.sum(axis=1) * 1.2).round(1))).warnings[0]
    )


@pytest.mark.parametrize("label", ["Gesamtergebnis", "総計", "", "Σ 2024"])
def test_rows_of_totals(town, read, same, label):
    total = f"{label},{','.join(map(str, town.sum().round(1)))}\n"
    same(read(town.to_csv() + total), town)
    same(read(town.to_csv().replace("\n", "\n" + total, 1)), town)


@pytest.mark.parametrize("label", ["{}", "{} Yht.", "Zwischensumme"])
def test_a_subtotal_for_each_day(town, read, same, label):
    text = "time,Dock,Fair,Mill,Park\n"
    for day, rows in town.groupby(town.index.date):
        text += (
            rows.to_csv(header=False) + f"{label.format(day)},{','.join(map(str, rows.sum()))}\n"
        )
    same(read(text), town)


def kpis(town):
    random, load = np.random.default_rng(1), town.Dock
    return {
        "bajty": (load * 1e5).round(),
        "wysłane": (load * random.uniform(8, 12, len(load))).round(1),
        "osoby": (load / 20 + random.normal(0, 2, len(load))).round().clip(1),
        "jakość": pd.Series(random.normal(10, 0.6, len(load)), load.index).round(2),
        "zajętość": (load / load.max()).round(4),
        "dostępność": pd.Series(100 - random.exponential(0.2, len(load)), load.index).round(2),
    }


@pytest.mark.parametrize(
    "chosen", [[0, 1, 2, 3, 4], [0, 2, 5], [1, 2, 3], [0, 4], [1, 3], [0, 1, 2]]
)
def test_the_kpis_of_one_station(town, read, follow, chosen):
    table = pd.DataFrame(kpis(town)).iloc[:, chosen]
    np.testing.assert_array_equal(follow(table, "--value-column").values[:, 0], table.iloc[:, 0])
    long = lengthened(table, "wartość").rename(columns={"cell": "miara"})
    np.testing.assert_array_equal(follow(long, "--where").values[:, 0], table.iloc[:, 0])
    assert len(follow(table, "--layout wide").names) == len(chosen)


@pytest.mark.parametrize(
    "names",
    [["rx_bytes", "tx_bytes"], ["Downlink (GB)", "Uplink (GB)"], ["Daten (GB)", "Sprache (Erl)"]],
)
def test_kpis_known_by_their_headers(town, follow, names):
    table = pd.DataFrame(dict(zip(names, (town.Dock * 5, town.Fair), strict=True)))
    np.testing.assert_allclose(follow(table, "--value-column").values[:, 0], town.Dock * 5)


def running(amounts):
    """Read at the start of each step, and once more at the end."""
    times = amounts.index.append(amounts.index[-1:] + pd.Timedelta("1h")).rename("time")
    return pd.DataFrame(np.vstack([amounts[:1] * 0, amounts.cumsum()]), times, amounts.columns)


@pytest.mark.parametrize(
    ("scale", "limit"), [(1, 2**64), (1e5, 2**32), (1e6, 2**32), (5, 2**16), (50, 10**6)]
)
def test_counters_that_wrap(town, read, follow, same, scale, limit):
    amounts = (town * scale).round()
    counters = (running(amounts) + 12345) % limit
    same(follow(counters, "--counter"), amounts)
    same(follow(lengthened(counters), "--counter"), amounts)
    same(read(counters, counter=True, step=2 * HOUR), amounts.resample("2h").sum())
    same(follow(counters, "--no-counter"), counters)


@pytest.mark.parametrize("restarts", [[100], [30, 41, 170], range(24, 240, 24)])
@pytest.mark.parametrize(("scale", "limit"), [(10, 2**64), (1e5, 2**32)])
def test_counters_that_restart(town, follow, same, restarts, scale, limit):
    amounts = (town * scale).round()
    counters = running(amounts)
    for step in restarts:
        counters.iloc[step + 1 :] -= counters.iloc[step]
    demand = follow(counters % limit, "--counter")
    # A restart just short of the limit looks like a wrap, whatever the method.
    assert (demand.values != amounts.to_numpy()).sum() <= (limit == 2**32)


@pytest.mark.parametrize("hours", [range(1, 5), [22, 23, *range(6)], [3]])
@pytest.mark.parametrize("absent", ["blank", "row"])
def test_cells_that_sleep(town, follow, same, hours, absent):
    town.loc[town.index.hour.isin(hours), "Fair"] = np.nan
    table = town if absent == "blank" else lengthened(town).dropna()
    same(follow(table, "--gaps zero"), town.fillna(0))


@pytest.mark.parametrize("nights", ["weekdays", "sundays", "some"])
def test_cells_that_sleep_on_some_nights(follow, same, nights):
    town = synthetic_town(days=28)
    days = {
        "weekdays": town.index.day_of_week < 5,
        "sundays": town.index.day_of_week == 6,
        "some": np.random.default_rng(0).random(len(town)) < 0.6,
    }
    town.loc[town.index.hour.isin(range(1, 6)) & days[nights], "Fair"] = np.nan
    same(follow(town, "--gaps zero"), town.fillna(0))


def test_nights_that_the_export_filled(town, read):
    town.loc[town.index.hour.isin(range(1, 6)), "Fair"] = np.nan
    assert "'Fair' stand still" in read(town.ffill()).warnings[0]


@pytest.mark.parametrize(
    ("names", "factor", "shift"),
    [("ABC", 4, 0), (["站1", "站2", "站3"], 2, 0), (["s7", "s8", "s9"], 1, 8)],
)
def test_stations_end_to_end(read, follow, same, names, factor, shift):
    load = synthetic_town(days=21).Dock.rename("Last")
    weeks = [load[168 * n : 168 * (n + 1)] * factor**n for n in range(3)]
    weeks = [pd.Series(np.roll(w, shift * n), w.index, name="Last") for n, w in enumerate(weeks)]
    export = zipped({f"{name}.csv": week for name, week in zip(names, weeks, strict=True)})
    each = pd.concat(weeks, axis=1, keys=list(names)).fillna(0)
    same(follow(export, "--cell-column sheet"), each)
    same(follow(export, "--sheet"), weeks[0].to_frame())
    same(follow(export, "--layout wide"), pd.concat(weeks).to_frame())


@pytest.mark.parametrize("name", ["part{}", "2024-05-{}", "export ({})"])
@pytest.mark.parametrize("days", [1, 7])
def test_periods_of_one_station(read, same, name, days):
    load = synthetic_town(days=21)[["Dock"]]
    load[load.index.day_of_week > 4] /= 4
    starts = range(0, len(load), 24 * days)
    demand = read(
        zipped(
            {name.format(n + 10) + ".csv": load[s : s + 24 * days] for n, s in enumerate(starts)}
        )
    )
    same(demand, load)
    assert not demand.warnings


def test_a_leap_and_a_loss_are_warned_of(town, read):
    leaping = town.copy()
    leaping[120:] *= 1000
    assert "leaps to another level around 2024-05-18" in read(leaping).warnings[0]
    renamed = lengthened(town)
    renamed.loc[480:, "cell"] = "new " + renamed.cell
    assert "only 38% of the readings" in read(renamed).warnings[0]


def growing(town, factor):
    return town.mul(factor ** np.linspace(0, 1, len(town)), axis=0)


HONEST = {
    "plain": lambda t, r: t,
    "growing": lambda t, r: growing(t, 30).round(1),
    "growing smoothly": lambda t, r: growing(t * 0 + t.mean(), 5),
    "growing with a rhythm": lambda t, r: (t / 100).add(np.arange(len(t)) * 1.5, axis=0).round(1),
    "a dominant cell": lambda t, r: t * np.r_[1000, np.ones(t.shape[1] - 1)],
    "a tiny cell": lambda t, r: (t / np.r_[1000, np.ones(t.shape[1] - 1)]).round(1),
    "a steady giant": lambda t, r: t.assign(Hub=r.normal(2e5, 5e3, len(t)).round(1)),
    "all sizes": lambda t, r: (t * r.lognormal(0, 1.5, t.shape[1])).round(),
    "small counts": lambda t, r: pd.DataFrame(r.poisson(t / 500), t.index, t.columns),
    "rare events": lambda t, r: pd.DataFrame(r.poisson(t / 5000), t.index, t.columns),
    "shut at night": lambda t, r: t.mul(t.index.hour > 5, axis=0),
    "three digits": lambda t, r: (t * r.lognormal(-3, 1.5, t.shape[1])).map(
        lambda v: float(f"{v:.3g}")
    ),
    "one shape": lambda t, r: t * 0 + t.iloc[:, :1].to_numpy() * np.arange(1, t.shape[1] + 1),
    "a ramp each day": lambda t, r: (
        t * 0 + (t.index.hour.to_numpy()[:, None] + np.arange(t.shape[1])) % 24
    ),
    "saturated": lambda t, r: t.clip(upper=t.quantile(0.9), axis=1).round(1),
    "holes": lambda t, r: t.mask(r.random(t.shape) < 0.08),
}


@pytest.mark.parametrize("kind", HONEST)
def test_honest_demand_passes_in_silence(kind):
    for seed, cells in enumerate([2, 3, 3, 4, 5, 8, 30]):
        town = synthetic_town(seed, days=[4, 14][seed % 2], names=[f"c{n}" for n in range(cells)])
        table = HONEST[kind](town, np.random.default_rng(seed))
        demand, *_ = read_export(table)
        assert (len(demand.names), demand.warnings) == (table.shape[1], [])


@pytest.mark.parametrize(("cells", "step"), [(3, HOUR), (12, HOUR // 6), (160, HOUR)])
def test_the_synthetic_city_passes(cells, step):
    places, values = synthetic_city(cells, 21 * 24 * HOUR // step, Timeline(0, step, "UTC"), 1)
    times = pd.date_range("2025-05-01", periods=len(values), freq=f"{step}ms")
    demand, *_ = read_export(pd.DataFrame(values, times, places.names))
    assert (len(demand.names), demand.warnings) == (cells, [])


def test_real_cities_pass(real_data):
    milan = np.load(real_data / "milan" / "demands.npy").T
    frame = pd.DataFrame(milan, pd.date_range("2013-11-01", periods=len(milan), freq="10min"))
    folder = real_data / "bengaluru"
    stations, *_ = read_export(
        folder / "station-hourly.parquet", folder / "stations.csv", zone="Asia/Kolkata"
    )
    assert (len(stations.names), stations.warnings) == (83, [])
    riders = pd.DataFrame(stations.values, pd.date_range("2025-09-01", periods=720, freq="h"))
    for table in (frame, *(riders.iloc[:, n::17] for n in range(17))):
        demand, *_ = read_export(table)
        assert (len(demand.names), demand.warnings) == (table.shape[1], [])


def test_a_table_that_init_wrote_is_taken_as_it_is(town, read):
    """Earlier releases kept all this in a scenario's folder, and results rest on it."""
    town.columns = ["a (MB)", "b (GB)", "c (%)", "d"]
    town = town.assign(e=town.sum(axis=1), f=town.d.cumsum(), tz=1.0).shift(59, freq="min")
    town.to_parquet("clean-demand.parquet")
    keys = {"layout": "wide", "time_column": "time", "missing": []}
    demand = read(Path("clean-demand.parquet"), "UTC", HOUR, **keys)
    assert (demand.names, demand.notes) == (tuple(town), [])
    assert pd.Timestamp(demand.timeline.origin, unit="ms") == town.index[0]
    np.testing.assert_array_equal(demand.values, town)

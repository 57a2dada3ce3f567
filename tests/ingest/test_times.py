from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from twin.errors import InputError

SPELLINGS = [
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y-%m-%d %H:%M:%S.000+05:30",
    "%Y-%m-%d %H:%M -0500",
    "%Y-%m-%d %H:%M:%S UTC",
    "%Y-%m-%d %H",
    "%Y/%m/%d %H:%M",
    "%d/%m/%Y %H:%M",
    "%d/%m/%y %H.%M",
    "%d.%m.%Y %H:%M",
    "%m/%d/%Y %I:%M:%S %p",
    "%m.%d.%Y %H:%M:%S",
    "%d-%b-%y %H:%M",
    "%d%b%Y:%H:%M:%S",
    "%A, %B %d, %Y %I %p",
    "%a %b %d %H:%M:%S %Y",
    "%H:%M %d/%m/%Y",
    "%Y年%m月%d日 %H时",
    "%Y%m%d%H",
    "%Y%m%d%H%M",
    "%Y%m%d%H%M%S",
    "%Y%m%dT%H%M%S",
    "%Y-%m-%d_%H-%M-%S",
]


def seconds(times):
    return times.astype("datetime64[s]").astype("int64")


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_written_times(long, wide, read, same, spelling):
    same(read(long.to_csv(index=False, date_format=spelling)))
    same(read(wide.to_csv(date_format=spelling)))


@pytest.mark.parametrize("header", ["time", "id", "date_s", "value"])
@pytest.mark.parametrize(
    "number",
    [lambda s: s, lambda s: s * 1000, lambda s: s * 10**9, lambda s: (s / 86400 + 25569).round(5)],
)
def test_numeric_times_under_any_header(long, read, same, number, header):
    same(read(long.assign(time=number(seconds(long.time))).rename(columns={"time": header})))


def test_bytes_and_ids_as_large_as_times_are_not_times(wide, long, read, same):
    ids = dict(zip(wide, ["1700000001", "1700000002", "1700000003"], strict=True))
    long = long.assign(time=seconds(long.time), cell=long.cell.map(ids))
    long["data"] = (long.pop("traffic") * 1000 + 1.71e9).round()
    same(read(long[["data", "cell", "time"]]), (wide * 1000 + 1.71e9).round().rename(columns=ids))


PARTS = {
    "hour": lambda t: {"Date": t.dt.date, "Hour": t.dt.hour},
    "hour ending": lambda t: {"Date": t.dt.date, "HE": t.dt.hour + 1},
    "unknown header": lambda t: {"Dzień": t.dt.date, "Godzina": t.dt.hour},
    "clock": lambda t: {"DATUM": t.dt.strftime("%d.%m.%Y"), "ZEIT": t.dt.strftime("%H:%M")},
    "range": lambda t: {"d": t.dt.date, "slot": [f"{h:02}:00-{h + 1:02}:00" for h in t.dt.hour]},
    "hhmm": lambda t: {"day": t.dt.strftime("%Y%m%d"), "time": t.dt.hour * 100},
    "serials": lambda t: {"date": seconds(t) // 86400 + 25569, "time": t.dt.hour / 24},
    "four": lambda t: {"year": t.dt.year, "month": t.dt.month, "day": t.dt.day, "hour": t.dt.hour},
    "start and end": lambda t: {"to": t + pd.Timedelta("1h"), "from": t},
    "redundant": lambda t: {"ms": seconds(t) * 1000, "date": t.dt.date, "hour": t.dt.hour, "t": t},
    "exported": lambda t: {"exported": "2024-04-01 09:12", "weekday": t.dt.day_name(), "when": t},
    "local and utc": lambda t: {"time_utc": t - pd.Timedelta("8h"), "time_local": t},
    "end only": lambda t: {"End Time": t + pd.Timedelta("1h")},
}


@pytest.mark.parametrize("parts", PARTS)
@pytest.mark.parametrize("layout", ["long", "wide"])
def test_times_in_several_columns(long, wide, read, same, parts, layout):
    table = long if layout == "long" else wide.reset_index()
    same(read(table.drop(columns="time").assign(**PARTS[parts](table.time))))


@pytest.mark.parametrize("header", ["{}", "{:02}:00", "H{:02}", "traffic_{}", "{}时"])
def test_hours_as_columns(long, read, same, header):
    long = long.assign(date=long.time.dt.date, hour=long.time.dt.hour)
    table = long.pivot(index=["cell", "date"], columns="hour", values="traffic")
    table = table.rename(columns=header.format).assign(Total=table.sum(axis=1))
    same(read("Hourly traffic\n" + table.to_csv()))


def test_times_as_columns(wide, read, same):
    same(read(wide.T.to_csv()))
    same(read(wide.T.rename_axis("Cell").assign(Region="west").to_csv()))
    numbered = wide.set_axis(["7", "8", "10"], axis=1)
    same(read(numbered.T.to_csv()), numbered)


def test_day_or_month_first(wide, read, same):
    wide.index -= pd.Timedelta("10D")
    text = wide.to_csv(date_format="%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match=r"2024-03-01 to 2024-03-03 with --date-order dmy"):
        read(text)
    same(read(text, date_order="dmy"), wide)
    same(read(wide.to_csv(date_format="%d.%m.%Y %H:%M")), wide)
    same(read(wide.assign(iso=wide.index.astype(str)).to_csv(date_format="%m/%d/%Y %H:%M")), wide)


def test_columns_that_disagree(long, read, same):
    long["other"] = long.time + pd.Timedelta("8h")
    with pytest.raises(InputError, match=r"different times.*--time-column"):
        read(long)
    same(read(long, time_column="TIME"))


def test_readings_a_few_seconds_off(long, read, same):
    late = np.random.default_rng(1).integers(-5, 120, len(long))
    demand = read(long.assign(time=long.time + pd.to_timedelta(late, "s")))
    same(demand)
    assert demand.counts["off_step"] == np.count_nonzero(late)


def test_steps_without_times(wide, long, read, same):
    with pytest.raises(InputError, match=r"--time-column.*--first-time"):
        read(wide.to_csv(index=False))
    given = {"first_time": "2024-03-11", "file_step": "1h"}
    same(read(wide.to_csv(index=False), **given))
    same(read(long.assign(time=long.index // 3), **given))


def test_zones(wide, read):
    rome = read(wide, zone="Europe/Rome")
    assert rome.timeline.iso(rome.timeline.origin) == "2024-03-11T00:00:00+01:00"
    utc = read(wide, zone="Europe/Rome", file_zone="UTC")
    assert utc.timeline.iso(utc.timeline.origin) == "2024-03-11T01:00:00+01:00"
    assert "Assumed UTC" in " ".join(read(wide).notes)
    wide.tz_localize("Asia/Tokyo").to_parquet("tokyo")
    assert read(Path("tokyo")).timeline.zone == "Asia/Tokyo"


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("order", [1, -1])
def test_clock_changes_lose_nothing(wide, read, day, order):
    wide.index = pd.date_range(day, periods=72, freq="30min", tz="Europe/Rome", name="time")
    for table, zone in ((wide, None), (wide.tz_localize(None), "Europe/Rome")):
        demand = read(table[::order], zone=zone)
        np.testing.assert_array_equal(demand.values, wide)
        assert demand.timeline.iso(demand.timeline.origin) == wide.index[0].isoformat()


def test_a_repeated_hour_in_shuffled_rows_is_a_gap(wide, read):
    wide.index = pd.date_range("2024-10-26", periods=72, freq="h", tz="Europe/Rome", name="time")
    local = wide.tz_localize(None)
    demand = read(local.sample(frac=1, random_state=0), zone="Europe/Rome")
    wide.iloc[26:28] = wide.iloc[[25, 25]]
    np.testing.assert_array_equal(demand.values, wide)
    assert demand.counts["repeated_hour"] == 6
    assert "look like a clock change: give --zone" in " ".join(read(local).notes)


def test_days_follow_the_local_clock(wide, read):
    wide.index = pd.date_range("2024-03-01", periods=72, freq="D", name="time")
    np.testing.assert_array_equal(read(wide, zone="Europe/Rome").values, wide)

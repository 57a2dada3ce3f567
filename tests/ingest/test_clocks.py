"""Zones, ends of steps, ranges and days of 23 or 25 hours."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.ingest.exports import lengthened, synthetic_town
from twin.errors import InputError


def utc(demand):
    return pd.Timestamp(demand.timeline.origin, unit="ms")


@pytest.mark.parametrize(
    ("header", "text", "hours"),
    [
        ("tz", "UTC", 0),
        ("Fuseau", "GMT+2", 2),
        ("x", "+05:30", 5.5),
        ("x", "-0300", -3),
        ("Zona", "Asia/Tokyo", 9),
        ("x", "JST", 9),
        ("x", "Z", 0),
        ("utc_offset", -240, -4),
        ("Offset", 8, 8),
        ("x", "(UTC+09:00) Osaka", 9),
    ],
)
def test_a_column_of_zones(wide, long, read, header, text, hours):
    for table in (wide, long):
        demand = read(table.assign(**{header: text}), zone="Europe/Rome")
        assert utc(demand) == wide.index[0] - pd.Timedelta(hours=hours)
        np.testing.assert_array_equal(demand.values, wide)


@pytest.mark.parametrize(
    ("opening", "hours"),
    [
        ("time_utc", 0),
        ("Time (UTC+8)", 8),
        ("Zeit [Europe/Berlin]", 1),
        ("Time (CET)", 1),
        ("Time zone: UTC-05:00\ntime", -5),
        ("Exported 09:30 UTC\ntime", 9),
    ],
)
def test_a_zone_in_a_header_or_title(wide, read, opening, hours):
    demand = read(wide.to_csv().replace("time", opening, 1), zone="Asia/Tokyo")
    assert utc(demand) == wide.index[0] - pd.Timedelta(hours=hours)


def test_a_column_that_tells_summer_time(wide, read):
    times = pd.date_range("2024-10-26", periods=72, freq="h", tz="Europe/Rome")
    table = wide.assign(z=times.strftime("%Z")).set_axis(times.tz_localize(None).rename("time"))
    np.testing.assert_array_equal(read(table.sample(frac=1, random_state=0)).values, wide)
    assert "'IST' in 'z' names no one zone" in read(wide.assign(z="IST")).warnings[0]


@pytest.mark.parametrize("step", ["h", "15min", "5min"])
@pytest.mark.parametrize("short", ["1s", "1min", "1ms"])
def test_the_last_moment_of_a_step(read, same, step, short):
    town = synthetic_town(days=2, step=step)
    late = town.set_axis(town.index + town.index.freq - pd.Timedelta(short))
    same(read(late), town)
    same(read(late, stamps="end", zone="Asia/Kolkata"), town)


def test_unmarked_ends_are_warned_of(wide, read):
    assert "--stamps end" in read(wide.shift(freq="h")).warnings[0]


def twelve(hour):
    return (hour - 1) % 12 + 1


CLOCKS = {
    "24:00": lambda h: [f"{h + 1}:00"],
    "23:59": lambda h: [f"{h + 1}:00".replace("24:00", "23:59")],
    "00:00 last": lambda h: [f"{(h + 1) % 24:02}:00"],
    "1900": lambda h: [f"{h + 1:02}:00:00".replace("24:00:00", "01/01/1900 00:00:00")],
    "HE": lambda h: [f"HE{h + 1:02}"],
    "packed range": lambda h: [f"{h:02}00-{(h + 1) % 24:02}00"],
    "to 59": lambda h: [f"{h:02}00 - {h:02}59"],
    "bare range": lambda h: [f"{h}-{h + 1}"],
    "german": lambda h: [f"von {h} bis {h + 1} Uhr"],
    "french": lambda h: [f"{h:02}h00 à {h + 1:02}h00"],
    "spanish": lambda h: [f"de {h:02}:00 a {h:02}:59"],
    "japanese": lambda h: [f"{h}時\uff5e{h + 1}時"],
    "korean": lambda h: [f"{h:02}시-{h + 1:02}시"],
    "hours": lambda h: [f"{h:02}:00 hours until {h + 1:02}:00 hours"],
    "interval": lambda h: [f"[{h:02}:00, {h + 1:02}:00)"],
    "am to pm": lambda h: [
        f"{twelve(h)} {'ap'[h // 12]}m - {twelve(h + 1)} {'apa'[(h + 1) // 12]}m"
    ],
    "one pm": lambda h: [f"{twelve(h)}:00-{twelve(h + 1)}:00 {'APA'[(h + 1) // 12]}M"],
    "korean half": lambda h: [f"{['오전', '오후'][h // 12]} {twelve(h)}:00:00"],
    "half": lambda h: [f"{twelve(h)}:00", ["a.m.", "p.m."][h // 12]],
    "half of hours": lambda h: [twelve(h), ["午前", "午後"][h // 12]],
    "unknown half": lambda h: [f"{twelve(h)}:00", ["ÖÖ", "ÖS"][h // 12]],
}


@pytest.mark.parametrize("kind", CLOCKS)
def test_times_of_day(wide, long, read, same, kind):
    for table in (wide.reset_index(), long):
        clock = pd.DataFrame(map(CLOCKS[kind], table.time.dt.hour)).rename(columns="x{}".format)
        same(read(pd.concat([table.time.dt.date, clock, table.drop(columns="time")], axis=1)))
    if clock.shape[1] == 1 and kind not in ("00:00 last",):
        days = long.assign(day=long.time.dt.date, hour=long.time.dt.hour)
        days = days.pivot(index=["day", "cell"], columns="hour", values="traffic")
        same(read(days.rename(columns=lambda h: CLOCKS[kind](h)[0]).to_csv()))


@pytest.mark.parametrize(
    "spelling",
    [
        "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}",
        "{0:%Y-%m-%dT%H:%MZ}/{1:%Y-%m-%dT%H:%MZ}",
        "{0:%Y-%m-%d %H:%M} bis {1:%H:%M}",
        "{0:%Y-%m-%d %H:%M}-{1:%H:%M}",
        "{0:%Y-%m-%d %H%M}-{1:%H%M}",
        "{0:%Y년 %m월 %d일 %H시}",
        "{0:%Y. %m. %d. %H:%M}",
        "{0:%Y年%m月%d日(月) %H時%M分}",
    ],
)
def test_dated_ranges_and_other_spellings(wide, read, same, spelling):
    same(read(wide.rename(lambda t: spelling.format(t, t + pd.Timedelta("1h")))))


def test_a_clock_without_am_or_pm_stops(wide, read):
    with pytest.raises(InputError, match="nothing says AM or PM"):
        read(wide.to_csv(date_format="%Y-%m-%d %I:%M"))


def test_midnight_in_a_workbook(wide, read, same):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Tag", "Uhr", *wide])
    for time, row in wide.iterrows():
        book.active.append([time.date(), (time.hour + 1) / 24, *row])
        book.active.cell(book.active.max_row, 2).number_format = "hh:mm"
    book.save("a.xlsx")
    same(read(Path("a.xlsx")))


def once(column):
    return column.astype(str).mask(column.eq(column.shift()), "")


def test_labels_written_once(wide, long, read, same):
    for table in (wide.reset_index(), long, long.sort_values(["cell", "time"])):
        rest = table.drop(columns="time")
        for clock in (table.time.dt.hour, table.time.dt.strftime("%H:%M")):
            date = once(table.time.dt.strftime("%d.%m.%Y")).rename("Päivä")
            same(read(pd.concat([date, clock.rename("Tunti"), rest], axis=1)))
    same(read(long.assign(time=once(long.time))))
    by_cell = long.sort_values(["cell", "time"])
    same(read(by_cell.assign(cell=once(by_cell.cell))))
    same(read(wide.rename(lambda t: f"{t:%H:%M}" if t.hour else f"{t:%Y-%m-%d %H:%M}")))
    days = wide.groupby(wide.index.date)
    blocks = (f"{day},,,\n" + rows.to_csv(header=False, date_format="%H:%M") for day, rows in days)
    same(read("time,Centre,North 2,North 10\n" + "".join(blocks)))


LONG_DAY = {
    "in turn": [*range(1, 26)],
    "twice": [1, 2, 2, *range(3, 25)],
    "marked": [1, 2, "2*", *range(3, 25)],
    "25 in between": [1, 2, 25, *range(3, 25)],
}
SHORT_DAY = {"in turn": [*range(1, 24)], "no 3": [1, 2, *range(4, 25)], "no 2": [1, *range(3, 25)]}


@pytest.mark.parametrize("zone", ["America/New_York", "Europe/Madrid"])
@pytest.mark.parametrize("hours", [*LONG_DAY.values(), *SHORT_DAY.values()])
def test_numbered_hours_on_the_day_of_a_clock_change(wide, read, zone, hours):
    changes = {"America/New_York": ("03-10", "11-03"), "Europe/Madrid": ("03-31", "10-27")}
    day = pd.Timestamp(f"2024-{changes[zone][len(hours) == 25]}")
    dates = pd.date_range(day - pd.Timedelta("1D"), periods=3).date.repeat([24, len(hours), 23])
    numbers = [*range(1, 25), *hours, *range(1, 24)]
    values = wide[: len(dates)].reset_index(drop=True)
    table = values.assign(Fecha=dates, Hora=numbers)
    for form in (table, table.melt(["Fecha", "Hora"], var_name="cell")):
        demand = read(form, zone=zone)
        np.testing.assert_array_equal(demand.values, values)
        assert demand.timeline.local(demand.timeline.origin).hour == 0


def test_a_25th_hour_as_a_column_or_as_slots(read):
    town = synthetic_town(days=5)[:97]
    times = pd.date_range("2024-10-25", periods=97, freq="h", tz="Europe/London")
    long = lengthened(town.set_axis(times))
    long = long.assign(
        day=long.time.dt.date, n=long.groupby([long.time.dt.date, "cell"]).cumcount() + 1
    )
    grid = long.pivot(index=["day", "cell"], columns="n", values="traffic").rename(
        columns="H{}".format
    )
    np.testing.assert_array_equal(read(grid.to_csv(), zone="Europe/London").values, town)
    with pytest.raises(InputError, match=r"2024-10-27 has more than 24 hours.*--zone"):
        read(grid.to_csv())
    halves = synthetic_town(days=4, step="30min")[:146]
    dates = pd.date_range("2024-10-26", periods=3).date.repeat([48, 50, 48])
    table = halves.assign(Date=dates, Period=np.r_[1:49, 1:51, 1:49]).reset_index(drop=True)
    np.testing.assert_array_equal(read(table, zone="Europe/London").values, halves)


def test_a_timetable_counts_on_past_midnight(wide, read, same):
    wide = wide.shift(5, freq="h")
    early = wide.index - pd.Timedelta("5h")
    table = wide.assign(date=early.date, clock=[f"{hour + 5}:00" for hour in early.hour])
    same(read(table.reset_index(drop=True)), wide)


@pytest.mark.parametrize("usual", ["{:02}:00", "H{}", "{:02}:00 Hrs"])
@pytest.mark.parametrize(
    "odd", [{12: "Noon"}, {0: "Midnight"}, {23: "23:00 to last train"}, {7: "07.oo", 8: "8 (peak)"}]
)
def test_an_hour_with_an_odd_header_is_known_by_its_place(wide, read, same, usual, odd):
    long = lengthened(wide).assign(date=lambda t: t.time.dt.date, hour=lambda t: t.time.dt.hour)
    table = long.pivot_table("traffic", ["date", "cell"], "hour")
    table = table.rename(columns=lambda hour: odd.get(hour, usual.format(hour)))
    demand = read(table.assign(Total=table.sum(axis=1)).reset_index())
    same(demand, rtol=1e-12)
    assert all(repr(header) in demand.warnings[0] for header in odd.values())


def test_a_column_that_was_left_out_is_named_where_hours_are_missing(town, read):
    long = lengthened(town).assign(date=lambda t: t.time.dt.date, hour=lambda t: t.time.dt.hour)
    table = long.pivot_table("traffic", ["date", "cell"], "hour").add_suffix(":00")
    with pytest.raises(InputError, match="'Rest'"):
        read(table.rename(columns={"23:00": "Rest"}).reset_index())


def test_opening_hours_under_an_unknown_header(town, read, same):
    town = town.mul(town.index.hour >= 5, axis=0).iloc[5:]
    long = lengthened(town).query("traffic > 0")
    long = long.assign(time=long.time.dt.date, Klo=long.time.dt.hour)
    same(read(long, gaps="zero"), town)


@pytest.mark.parametrize("order", [1, -1])
def test_a_row_missing_from_the_first_of_two_autumn_hours_moves_none_of_the_second(read, order):
    times = pd.date_range("2025-10-25 12:00", periods=144, freq="10min", tz="Europe/Rome")
    table = pd.DataFrame({"a": 100.0 + np.arange(144)}, times.tz_localize(None).rename("time"))
    demand = read(table.iloc[[row for row in range(144) if row != 86][::order]], zone="Europe/Rome")
    assert np.delete(demand.values[:, 0], 86).tolist() == np.delete(table["a"], 86).tolist()


def test_a_header_that_comes_again_in_another_order_is_refused(read, wide):
    with pytest.raises(InputError, match=r"line 42.*another order"):
        read(wide[:40].to_csv() + wide[40:].iloc[:, ::-1].to_csv())

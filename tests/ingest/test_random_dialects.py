"""A known table, written in a random dialect, comes back as it was or stops with advice."""

import csv
import gzip
import io
import random
from pathlib import Path

import numpy as np
import pandas as pd

from tests.ingest.exports import lengthened, synthetic_town, zipped
from twin.errors import InputError

NAMES = {
    "cp1252": ["Città Studi", "Größe", "São João", "St. Anne's"],
    "cp1251": ["Арбат", "Выхино", "Тверская", "Химки"],
    "cp932": ["お台場", "新宿駅前", "渋谷", "表参道"],
    "cp949": ["강남역", "서울역", "여의도", "잠실"],
    "gbk": ["北京西站", "国贸", "朝阳门", "西单"],
    "utf-16": ["007", "010", "101", "2300"],
    "utf-8-sig": ["mast 1.1", "mast 1.2", "mast 2.1", "North, far"],
    "utf-8": ["Block", "Station", "Times Square", "Tower"],
}
HEADERS = [
    ("time", "cell", "traffic"),
    ("Beginn", "Zelle", "Verkehr"),
    ("aika", "solu", "liikenne"),
    ("c1", "c2", "c3"),
]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%Y%m%d", "%b %d, %Y"]
SECOND, SEEDS = pd.Timedelta("1s"), 60


def written_times(times, step, pick):
    """One to three columns."""
    date, clock = pick(DATES), pick(["%H:%M", "%H:%M:%S", "%I:%M %p"])
    since_midnight = times - times.dt.normalize()
    days = times.dt.strftime(date)
    if pick([False, False, True]):
        days = days.mask(days.eq(days.shift()), "")
    return pick(
        [
            lambda: [times.dt.strftime(f"{date} {clock}")],
            lambda: [(times + step - SECOND).dt.strftime(f"{date} %H:%M:%S")],
            lambda: [times.dt.strftime("%Y-%m-%dT%H:%M:%SZ")],
            lambda: [times.astype(f"datetime64[{pick(['s', 'ms'])}]").astype("int64")],
            lambda: [days, times.dt.strftime(clock)],
            lambda: [days, times.dt.strftime("%I:%M"), times.dt.strftime("%p")],
            lambda: [days, times.dt.strftime("%H%M-") + (times + step).dt.strftime("%H%M")],
            lambda: [
                days,
                ((since_midnight + step) // (60 * SECOND)).map(lambda m: f"{m // 60}:{m % 60:02}"),
            ],
            lambda: [times.dt.strftime(f"{date} {clock}"), times.map(lambda _: "UTC")],
        ]
    )()


def write(seed):
    """The file, and the table in it."""
    chance = random.Random(seed)
    pick, maybe = chance.choice, lambda: chance.random() < 0.25
    encoding, (time, cell, value) = pick(list(NAMES)), pick(HEADERS)
    step, days = pick([("h", 3), ("h", 6), ("30min", 2)])
    start = pick(["2024-05-13", "2024-02-27", "2023-12-30", "2024-05-02"])
    town = synthetic_town(seed, days, NAMES[encoding][: pick([2, 3, 4])], step, start)
    marks = str.maketrans(*pick([(",.", ",."), (",.", ".,"), (",.", " ,"), (",.", "'.")]))
    group, units = pick(["", "", ","]), pick(["none", "none", "value", "beside"])
    table = town.assign(Koko=town.sum(axis=1)) if maybe() else town
    unit = {name: "GB" if place == 1 else "MB" for place, name in enumerate(table)}

    def number(amount, name):
        large = units != "none" and unit[name] == "GB"
        text = f"{amount / 1000:.4f}" if large else f"{amount:{group}.1f}"
        return text.translate(marks) + f" {unit[name]}" * (units == "value")

    table = table.apply(lambda column: column.map(lambda amount: number(amount, column.name)))
    if pick(["long", "wide"]) == "long":
        rows = lengthened(table, value)
        rows = rows.sort_values(["cell", "time"]) if maybe() else rows
        rows = rows.assign(u=rows.cell.map(unit)) if units == "beside" else rows
        rows = rows.rename(columns={"cell": cell})
    else:
        rows = table.rename(columns=lambda n: f"{n} ({unit[n]})" if units == "beside" else n)
        rows = rows.reset_index()
    clocks = written_times(rows.pop("time"), town.index[1] - town.index[0], pick)
    header = [time, "t2", "t3"][: len(clocks)] + list(rows)
    lines = pd.concat([*clocks, rows], axis=1).to_numpy().tolist()
    lines += lines[:20] * maybe()
    lines = [["Export"], []] * maybe() + [header, *lines] + [[], ["End of the report"]] * maybe()
    text = io.StringIO()
    quoting = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    dialect = {"delimiter": pick(",;\t|"), "lineterminator": pick(["\n", "\r\n"])}
    csv.writer(text, quoting=quoting, **dialect).writerows(lines)
    data = text.getvalue().encode(encoding)
    Path("export").write_bytes(gzip.compress(data) if maybe() else data)
    return zipped({"a.b.csv": data}) if maybe() else Path("export"), town


def test_the_same_table_or_a_clear_stop(read):
    stops = []
    for seed in range(SEEDS):
        export, town = write(seed)
        try:
            demand = read(export)
        except InputError as stop:
            stops.append((seed, str(stop)))
            continue
        assert sorted(demand.names) == sorted(town), seed
        assert pd.Timestamp(demand.timeline.origin, unit="ms") == town.index[0], seed
        values = demand.values * (1000 if demand.unit == "GB" else 1)
        np.testing.assert_allclose(values, town[list(demand.names)], 1e-9, err_msg=f"{seed}")
    # Early in a month, nothing tells the day from the month.
    assert [stop for stop in stops if "--date-order" not in stop[1]] == []
    assert len(stops) < SEEDS / 4

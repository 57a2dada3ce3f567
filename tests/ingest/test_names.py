"""Names in other code pages and spellings, headers of several rows, and advice on columns."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.ingest.exports import lengthened, zipped
from twin.demand.exports import read_export
from twin.errors import InputError
from twin.ingest.locations import read_cells
from twin.ingest.words import natural


def named(wide, names):
    return wide.set_axis(sorted(names, key=natural), axis=1)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp932", "東京 大阪 名古屋"),
        ("cp932", "札幌駅北口 すすきの 大通公園"),
        ("cp932", "ｼﾌﾞﾔ ｷﾞﾝｻﾞ ｲｹﾌﾞｸﾛ"),
        ("cp932", "梅田A 難波B 天王寺C"),
        ("euc_jp", "みなとみらい 横浜駅 関内"),
        ("iso2022_jp", "品川 上野 お台場"),
        ("cp949", "강남역 서울역 홍대입구"),
        ("cp949", "부산 해운대 서면"),
        ("cp949", "잠실1 여의도2 시청3"),
        ("gbk", "人民广场 陆家嘴 徐家汇"),
        ("gbk", "广州 成都 南京"),
        ("big5", "高雄 左營 美麗島"),
        ("cp1252", "Århus Ängby Örebro"),
        ("cp1252", "Étoile Châtelet Opéra"),
        ("cp1251", "Невский Купчино Озерки"),
    ],
)
def test_code_pages(wide, read, same, encoding, names):
    wide = named(wide, names.split())
    same(read(wide.to_csv().encode(encoding)), wide)
    same(read(lengthened(wide).to_csv(index=False, sep="\t").encode(encoding)), wide)


@pytest.mark.parametrize(
    "pattern", ["St. {}.csv", "10.0.0.{}.csv.txt", "a/v1.{}.CSV", "n.{}/data.csv"]
)
def test_dots_in_the_names_of_files(wide, follow, same, pattern):
    files = {pattern.format(n): wide[cell].rename("traffic") for n, cell in enumerate(wide)}
    name = (
        pattern.lower()
        .removeprefix("a/")
        .split(".csv")[0]
        .removesuffix("/data")
        .replace("st", "St")
    )
    same(follow(zipped(files), "--sheet"), named(wide, map(name.format, range(3))))


@pytest.mark.parametrize("header", ["cell", "Komórka"])
@pytest.mark.parametrize(
    ("early", "late"),
    [
        ("007 042 100", "7 42 100"),
        ("01 02 03", "1.0 2.0 3.0"),
        ("S-01 S-02 S-03", "S-1 S-2 S-3"),
        ("1.1 1.10 1.2",) * 2,
        ("01 1 001",) * 2,
        ("2.2e+17 2.3e+17 2.41e+17",) * 2,
    ],
)
def test_ids(wide, read, same, header, early, late):
    first, second = (wide.set_axis(names.split(), axis=1) for names in (early, late))
    expected = first[sorted(first, key=natural)]
    long = pd.concat([lengthened(first[:30]), lengthened(second[30:])])
    same(read(long.rename(columns={"cell": header})), expected)
    same(read(zipped({"1.csv": first[:30], "2.csv": second[30:]})), expected)


@pytest.mark.parametrize("sectors", ["ABA", "121"])
def test_headers_of_two_rows(wide, read, same, sectors):
    sites = ["Dock", "Dock", "Mill"]
    expected = wide.set_axis(list(map("/".join, zip(sites, sectors, strict=True))), axis=1)
    body, lower = wide.to_csv(header=False), ",".join(sectors)
    for top in (
        ",Dock,Dock,Mill\nZeit,",
        "Zeit,Dock,,Mill\n,",
        "Report\n\nSite,Dock,,Mill\nSector,",
    ):
        same(read(f"{top}{lower}\n{body}"), expected)
    same(read(f",Dock,,Mill\ntime,{lower}\n,GB,GB,GB\n{body}"), expected)
    wide.columns = pd.MultiIndex.from_arrays([sites, list(sectors)])
    wide.to_excel("two.xlsx")
    same(read(Path("two.xlsx")), expected)
    same(read(wide.to_csv()), expected)


def test_kpis_over_cells_and_dates_over_hours(wide, read, follow, same):
    both = pd.concat({"Users": wide / 7, "Volume (GB)": wide}, axis=1)
    same(follow(both.to_csv(), "--value-column"))
    same(follow(both.swaplevel(axis=1).sort_index(axis=1).to_csv(), "--value-column"))
    pairs = [wide.index.strftime("%Y-%m-%d"), wide.index.strftime("%H:%M")]
    same(read(wide.set_axis(pd.MultiIndex.from_arrays(pairs)).T.to_csv()))


@pytest.mark.parametrize(
    "headers",
    [
        ("Sprachverkehr (Erl)", "Nutzer", "Datenmenge (GB)"),
        ("VoLTE traffic", "Drop rate", "Today's data traffic"),
        ("jakość", "osoby", "ruch"),
    ],
)
def test_the_column_offered_is_the_data(wide, long, follow, same, headers):
    values = (long.traffic % 7, long.traffic // 100, long.traffic)
    table = long[["time", "cell"]].assign(**dict(zip(headers, values, strict=True)))
    same(follow(table, "--value-column"))
    if "ruch" not in headers:
        same(follow(table.melt(["time", "cell"], var_name="kpi"), "--where"))


def test_sets_of_hourly_columns(wide, long, follow, same):
    days = long.assign(day=long.time.dt.date, hour=long.time.dt.hour, drops=1.5)
    days = days.pivot(index=["day", "cell"], columns="hour", values=["drops", "traffic"])
    same(follow(days.set_axis([f"{k}_{h}" for k, h in days], axis=1).to_csv(), "--value-column"))


def test_where_keeps_several_values_and_their_names(wide, long, read, same):
    same(read(long, where={"cell": ["Centre", "north 10"]}), wide[["Centre", "North 10"]])
    one = read(long.rename(columns={"cell": "solu"}), where={"solu": "North 2"})
    same(one, wide[["North 2"]])
    assert "'Centre', 'North 10'" in " ".join(one.notes)


@pytest.mark.parametrize("names", [["Block", "Station", "Tower"], ["1", "2", "3"]])
def test_rows_that_come_twice(wide, read, same, names):
    wide = wide.round().set_axis(names, axis=1)
    same(read(pd.concat([wide, wide, wide[:20]])), wide)
    same(read(zipped({"a.csv": wide[:60], "b.csv": wide[10:]}), sheet="*"), wide)


def test_all_that_is_left_out_is_named(wide, long, read):
    empty = wide.assign(**{f"new {n}": np.nan for n in range(30)}, remark="x")
    notes = " ".join(read(empty).notes[1:])
    assert [name for name in empty.columns[3:] if f"'{name}'" not in notes] == []
    assert (
        "Left out the columns 'vendor', 'drop rate'."
        in read(long.assign(vendor="x", **{"drop rate": 0.1})).notes
    )


def test_other_formats_are_named(read):
    np.savez_compressed("a.npz", x=np.ones((50, 3)))
    with pytest.raises(InputError, match="NPZ"):
        read(Path("a.npz"))
    pd.DataFrame({"a": [1]}).to_pickle("a.pkl")
    with pytest.raises(InputError, match="pickle"):
        read(Path("a.pkl"))


@pytest.mark.parametrize(
    "place",
    [
        "33 27 36 S;70 39 0 W",
        "-33:27:36;-70:39:00",
        "S33°27.6';W70°39'",
        "33d27m36sS;70d39m0sW",
        "33-27-36S;070-39-00W",
        "332736S;0703900W",
        "3327.6S;07039.0W",
        "南緯33度27分36秒;西経70度39分0秒",
        "33º 27\u2019 36\u201d Sur;70º 39\u2019 Oeste",
        "33° 27\u2032 36\u2033 S;70° 39\u2032 0\u2033 W",
        "33,46 S;70,65 W",
        "70.65 W;33.46 S",
    ],
)
def test_coordinates(place):
    Path("a.csv").write_text(f"name;lat;lon\nA;{place}\n", "utf-8")
    np.testing.assert_allclose(read_cells(Path("a.csv"), None).centres, [[-33.46, -70.65]])


@pytest.mark.parametrize(
    "text",
    [
        "name;where\nA;-33.46, -70.65",
        "name;geom\nA;POINT (-70.65 -33.46)",
        "name;lon/lat\nA;(-70.65,-33.46)",
        "name;x\nA;33°27'36\"S 70°39'W",
        "name;lat;ns;lon;ew\nA;33.46;S;70.65;W",
    ],
)
def test_coordinates_in_other_columns(text):
    Path("a.csv").write_text(text + "\n", "utf-8")
    cells = read_cells(Path("a.csv"), None)
    assert cells.names == ("A",)
    np.testing.assert_allclose(cells.centres, [[-33.46, -70.65]])


@pytest.mark.parametrize(
    ("zone", "place"),
    [
        ("Europe/Berlin", (48.1, 11.6)),
        ("Asia/Kolkata", (13, 77.6)),
        ("America/New_York", (25.8, -80.2)),
        ("America/Sao_Paulo", (-22.9, -43.2)),
        ("Africa/Nairobi", (-4, 39.7)),
        ("Europe/Moscow", (59.9, 30.3)),
    ],
)
def test_swapped_coordinates(wide, zone, place):
    places = {name: np.add(place, n / 100) for n, name in enumerate(wide)}
    assert read_export(wide, places, zone=zone)[0].warnings == []
    swapped = {name: centre[::-1] for name, centre in places.items()}
    assert "swapped" in read_export(wide, swapped, zone=zone)[0].warnings[0]
    assert "swapped" in read_export(wide, places | {"Centre": swapped["Centre"]})[0].warnings[0]

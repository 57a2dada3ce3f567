"""However a table is saved, it reads as the clean one does."""

import bz2
import csv
import gzip
import tarfile
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from twin.errors import InputError
from twin.ingest.sources import files

NUMBERS = {
    "point": lambda v: f"{v:.2f}",
    "comma": lambda v: f"{v:.2f}".replace(".", ","),
    "english": lambda v: f"{v:,.2f}",
    "german": lambda v: f"{v:,.2f}".translate(str.maketrans(",.", ".,")),
    "french": lambda v: f"{v:,.2f}".translate(str.maketrans(",.", "\u202f,")),
    "swiss": lambda v: f"{v:,.2f}".replace(",", "'"),
    "exponent": lambda v: f"{v:.8E}",
    "unit": lambda v: f"{v:.2f}\xa0GB",
}


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("spelling", NUMBERS)
def test_delimiters_and_numbers(wide, long, read, same, delimiter, spelling):
    same(read(wide.map(NUMBERS[spelling]).to_csv(sep=delimiter)))
    long["traffic"] = long.traffic.map(NUMBERS[spelling])
    same(read(long.to_csv(sep=delimiter, index=False)))


@pytest.mark.parametrize(("delimiter", "mark"), [",,", ";.", "\t,", "\t.", ";,"])
def test_counts_with_thousands_separators(wide, read, same, delimiter, mark):
    written = wide.map(lambda v: f"{round(v):,}".replace(",", mark))
    demand = read(written.to_csv(sep=delimiter))
    same(demand, wide.round())
    assert "thousands separator" in " ".join(demand.notes)


@pytest.mark.parametrize(("delimiter", "mark"), [",.", ";,", "\t."])
def test_three_decimals_are_not_thousands(wide, read, same, delimiter, mark):
    wide = (wide / 10 + 1).round(3)
    same(read(wide.to_csv(sep=delimiter, decimal=mark, float_format="%.3f")), wide)


def test_a_mark_that_nothing_settles(read):
    text = "time;a\n2024-01-01 00:00;1.234\n2024-01-01 01:00;12\n"
    with pytest.raises(InputError, match=r"line 2.*may be 1234 or 1\.234.*--decimal"):
        read(text)
    assert read(text, decimal=",").values[0, 0] == 1234
    assert read(text, decimal=".").values[0, 0] == 1.234


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("utf-8-sig", ["Città", "Köln", "北京"]),
        ("utf-16", ["Città", "Köln", "北京"]),
        ("utf-16-le", ["Città", "Köln", "北京"]),
        ("cp1252", ["Città Studi", "Größe", "São João"]),
        ("cp1250", ["Kraków", "Wrocław", "Łódź Bałuty"]),
        ("cp1251", ["Арбат", "Москва Сити", "Тверская"]),
        ("gbk", ["北京西站", "国贸", "朝阳门"]),
        ("gbk", ["1号站", "2号站", "3号站"]),
        ("big5", ["台北車站", "信義區", "西門町"]),
        ("cp932", ["しぶや駅", "新宿西口", "東京タワー"]),
    ],
)
def test_encodings(wide, read, same, encoding, names):
    wide.columns = sorted(names, key=str.casefold)
    same(read(wide.to_csv().encode(encoding)), wide)


def test_a_stray_byte_leaves_the_rest_utf8(wide, read, same):
    wide.columns = ["Città", "Größe", "São João"]
    same(read(wide.to_csv().encode().replace("à".encode(), b"\xe0")), wide)


CLUTTER = {
    "titles": lambda t: "Traffic report, March\nExported:,2024-04-01 09:00\n\n" + t,
    "padded titles": lambda t: "Traffic,,,\nFrom,2024-03-11,To,2024-03-14\n,,,\n" + t,
    "comments": lambda t: "# site export, version 2\n" + t,
    "declared": lambda t: "sep=,\r\n" + t,
    "units": lambda t: t.replace("\n", "\n" + ",(GB)" * t.split("\n")[0].count(",") + "\n", 1),
    "empty rows": lambda t: t.replace("\n", "\n\n,,\n  \n"),
    "spaces": lambda t: t.replace(",", "\xa0 , "),
    "trailing": lambda t: t.replace("\n", ",\n"),
    "mac": lambda t: t.replace("\n", "\r"),
    "doubled ends": lambda t: t.replace("\n", "\r\r\n"),
    "footer": lambda t: t + "Total,,12345\n\n216 records exported\nEnd of report\n",
    "joined": lambda t: t.replace("\n2024-03-12 00", "\n" + t.split("\n")[0] + "\n2024-03-12 00"),
}


@pytest.mark.parametrize("clutter", CLUTTER)
def test_clutter(wide, long, read, same, clutter):
    same(read(CLUTTER[clutter](wide.to_csv())))
    same(read(CLUTTER[clutter](long.to_csv(index=False))))


def test_quotes_after_spaces_and_no_header(long, read, same):
    same(read(long.to_csv(index=False, quoting=csv.QUOTE_ALL).replace('","', '", "')))
    same(read(long.to_csv(index=False, header=False)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1910.89", "1910,89", "line 2: .*more fields"),
        ("1910.89", "about 12", "line 2, column 'traffic': 'about 12' is not a number"),
        ("1910.89", '"1910,89"', "line 2, column 'traffic'"),
        ("1910.89", '"1910.89', "line 2: a quotation mark"),
        ("2024-03-11 00:00:00", "2024-02-31 00:00:00", "line 2, column 'time'.*not a time"),
        ("2024-03-11 00:00:00", "", "line 2, column 'time': the time is missing"),
        ("Centre", "", "line 2, column 'cell': the cell's name is missing"),
    ],
)
def test_a_bad_row_is_named(long, read, old, new, message):
    with pytest.raises(InputError, match=f"export.csv, {message}"):
        read(long.to_csv(index=False).replace(old, new, 1))


def test_containers(wide, long, read, same):
    text = long.to_csv(index=False).encode()
    same(read(gzip.compress(text)))
    same(read(bz2.compress(text)))
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("export/march.csv", text)
        archive.writestr("README.txt", "Traffic by cell.\nSee the portal, page 3.\n")
        archive.writestr("__MACOSX/export/._march.csv", b"\0\5\x16")
    with tarfile.open("a.tar.gz", "w:gz") as tar:
        Path("march.csv").write_bytes(text)
        tar.add("march.csv")
    wide.to_parquet("wide.parquet")
    long.astype({"cell": "category"}).to_parquet("long.parquet")
    wide.to_excel("wide.xlsx", startrow=3, startcol=2)
    long.set_index(["time", "cell"]).to_excel("merged.xlsx")
    for name in ("a.zip", "a.tar.gz", "wide.parquet", "long.parquet", "wide.xlsx", "merged.xlsx"):
        same(read(Path(name)))


def test_a_folder_of_days(long, read, same):
    Path("days").mkdir()
    for day, rows in long.groupby(long.time.dt.day):
        rows.to_csv(f"days/{day}.csv", index=False, date_format="%d/%m/%Y %H:%M")
    same(read(Path("days")))


def book(**sheets):
    with pd.ExcelWriter("book.xlsx") as writer:
        for name, sheet in sheets.items():
            sheet.to_excel(writer, sheet_name=name)
    return Path("book.xlsx")


def test_sheets(wide, read, same):
    cover = pd.DataFrame({"value": ["2024-04-01", 3]}, ["exported", "cells"])
    places = pd.DataFrame({"lat": 45.1, "lon": 9.2}, wide.columns)
    same(read(book(Cover=cover, Data=wide, Places=places, Empty=pd.DataFrame())))
    same(read(book(Late=wide[30:], Early=wide[:30])))
    both = book(Down=wide, Up=wide / 2)
    with pytest.raises(InputError, match=r"which sheet.*'Down', 'Up'.*--sheet"):
        read(both)
    same(read(both, sheet="down"))
    each = book(**{name: wide[name].rename("traffic") for name in wide})
    same(read(each, sheet="*"))


@pytest.mark.parametrize("kind", ["plain", "gzip", "zip"])
def test_the_unpacked_size_is_limited(read, monkeypatch, kind):
    monkeypatch.setattr(files, "MOST_BYTES", 10_000)
    text = b"0" * 20_000
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", text)
    with pytest.raises(InputError, match="limit"):
        read({"plain": text, "gzip": gzip.compress(text), "zip": Path("a.zip")}[kind])


def test_a_stray_far_cell_is_refused_before_loading(read):
    import openpyxl

    workbook = openpyxl.Workbook()
    workbook.active["A1"], workbook.active["XFD1000000"] = "time", 1
    workbook.save("far.xlsx")
    with pytest.raises(InputError, match="limit"):
        read(Path("far.xlsx"))


def test_damaged_files_give_messages(wide, read):
    wide.to_parquet("a.parquet")
    wide.to_excel("a.xlsx")
    whole = [Path(name).read_bytes() for name in ("a.parquet", "a.xlsx")]
    whole.append(gzip.compress(wide.to_csv().encode()))
    junk = [
        b"",
        b"\n\n",
        b"time,a\n",
        bytes(range(256)),
        b"<html><table>",
        b"\x89HDF",
        b"\x93NUMPY",
    ]
    for content in [*(data[: len(data) // 2] for data in whole), *junk, Path("absent.csv")]:
        with pytest.raises(InputError, match=r"export\.csv|absent\.csv"):
            read(content)

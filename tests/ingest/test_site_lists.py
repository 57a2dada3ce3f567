"""Laying a list of sites beside the demand: which column is matched, and maps of all kinds."""

import zipfile
from pathlib import Path

import pandas as pd
import pytest
import shapefile

from tests.ingest.exports import lengthened, synthetic_town
from twin.demand.exports import read_export
from twin.errors import InputError
from twin.ingest.locations import read_cells

PLACES = [[50.1, 8.6], [50.2, 8.7], [50.3, 8.8]]


def placed(demand, sites, **options):
    """The row of `sites` that each cell is put at, and the notes. A row's latitude tells it."""
    long = lengthened(synthetic_town(days=1, names=range(len(next(iter(demand.values()))))))
    long = long.rename(columns={"cell": "n"}).join(pd.DataFrame(demand), on="n").drop(columns="n")
    sites = pd.DataFrame(sites).assign(lat=lambda rows: 50 + rows.index / 10, lon=8.5)
    table, cells, *_ = read_export(long, sites, **options)
    return ((cells.centres[:, 0] - 50) * 10).round().tolist(), table


TWO_IDS = {"Cell ID": [1, 2, 3, 4], "PCI": [3, 4, 1, 2]}
TOWERS = {"mcc": 1, "net": [1, 1, 2, 1], "area": [7, 8, 7, 7], "cell": [51, 51, 52, 52]}


@pytest.mark.parametrize(
    ("demand", "sites", "rows", "column"),
    [
        ({"PCI": [1, 2]}, TWO_IDS, [2, 3], "'PCI'"),
        ({"Physical Cell ID": [1, 2]}, TWO_IDS, [2, 3], "'PCI'"),
        ({"cell_id": [1, 2]}, TWO_IDS, [0, 1], "'Cell ID'"),
        ({"cell": [1, 2]}, {"No": [1, 2], "ID": [2, 1]}, [1, 0], "'ID'"),
        ({"CGI": ["1-1-7-52", "1-1-8-51"]}, TOWERS, [3, 1], "'area'"),
        ({"LAC": [8, 7], "CI": [51, 53]}, TOWERS | {"cell": [51, 51, 52, 53]}, [1, 3], "'area'"),
        (
            {"LAC": [8, 7], "CI": [51, 52]},
            {"CGI": ["1-1-7-51", "1-1-8-51", "1-1-7-52"]},
            [1, 2],
            "CGI",
        ),
        (
            {"Site": ["X", "Y", "X"], "Cell": ["a", "b", "c"]},
            {"Site": ["Y", "X"]},
            [1, 0, 1],
            "'Site'",
        ),
        ({"Site ID": [2, 1], "Cell ID": [1, 2]}, {"Site ID": [1, 2]}, [1, 0], "'Site ID'"),
        (
            {"cell": ["K7_1", "K7_2", "K9_1"]},
            {"ID": [1, 2], "site": ["K9", "K7"]},
            [1, 1, 0],
            "'site'",
        ),
        ({"cell": ["KR701", "KR952"]}, {"site": ["KR95", "KR70"]}, [1, 0], "'site'"),
        ({"cell": ["7-52", "8-51"]}, TOWERS | {"area": [7, 8, 9, 7]}, [3, 1], "'area'"),
        ({"MNC": [1, 1], "CI": [52, 53]}, TOWERS | {"cell": [53, 51, 52, 52]}, [3, 0], "'net'"),
        ({"cell": ["K7A", "K9B"]}, {"site": ["K9", "K7"]}, [1, 0], "'site'"),
        ({"ECI": [2561, 5122]}, {"eNodeB ID": [20, 10], "Cell ID": [2, 1]}, [1, 0], "256"),
        ({"cell": ["10-1", "20-2"]}, {"ECI": [5122, 2561]}, [1, 0], "256"),
    ],
)
def test_the_right_column_is_matched_and_named(demand, sites, rows, column):
    found, table = placed(demand, sites)
    assert found == rows
    assert column in next(note for note in table.notes if "--match-column" in note)


def test_where_two_columns_fit_alike_the_user_chooses(caplog):
    wide, sites = synthetic_town(names=["1", "2"]), pd.DataFrame(TWO_IDS)
    sites = sites.assign(lat=[50, 51, 52, 53], lon=8)
    with pytest.raises(InputError, match=r"'Cell ID', 'PCI'.*--match-column"):
        read_export(wide, sites)
    assert read_export(wide, sites, match_column="pci")[1].centres[:, 0].tolist() == [52, 53]
    read_cells(sites, ["1", "2"])  # a stored scenario still opens
    assert "'PCI'" in caplog.text


@pytest.mark.parametrize(
    ("demand", "sites", "message"),
    [
        ({"PCI": [1, 2]}, TWO_IDS | {"PCI": [3, 4, 1, 9]}, "lacks 1.*'PCI'"),
        ({"PCI": [1, 2]}, {"Cell ID": [1, 2]}, "by chance"),
        ({"cell": ["7-51", "7-52"]}, {"area": [7], "cell": [52]}, "lacks"),
        ({"CI": [51, 52]}, TOWERS, "another place.*'area'.*--cell-column"),
        ({"cell": ["a-1", "b-2"]}, {"ID": [1, 2], "name": ["a-1", "c-2"]}, "lacks 1"),
    ],
)
def test_no_other_column_stands_in_for_the_right_one(demand, sites, message):
    with pytest.raises(InputError, match=message):
        placed(demand, sites)


def test_an_id_found_only_in_another_area_is_doubted():
    _, table = placed({"LAC": [7, 7, 9], "CI": [1, 2, 3]}, {"area": 7, "cell": [1, 2, 3]})
    assert "'LAC'" in table.warnings[0] and "'3'" in table.warnings[0]


def marks(shape):
    return "".join(
        f"<Placemark><ExtendedData><Data name='site'><value>{name}</value></Data></ExtendedData>"
        f"{shape(lon, lat)}</Placemark>"
        for name, (lat, lon) in zip("ABÖ", PLACES, strict=True)
    )


def square(x, y):
    ring = " ".join(f"{x + a},{y + b},0" for a, b in [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
    inner = f"<LinearRing><coordinates>{ring}</coordinates></LinearRing>"
    return f"<Polygon><outerBoundaryIs>{inner}</outerBoundaryIs></Polygon>"


def centres(path):
    return read_cells(Path(path), list("ABÖ")).centres.round(6).tolist()


@pytest.mark.parametrize(
    "text",
    [
        '<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Folder>'
        + marks(lambda x, y: f"<Point><coordinates>\n {x}, {y},30\n</coordinates></Point>")
        + "</Folder></kml>",
        f"<kml>{marks(square)}</kml>",
        "<gpx>"
        + "".join(
            f'<wpt lat="{y}" lon="{x}"><name>{n}</name></wpt>'
            for n, (y, x) in zip("ABÖ", PLACES, strict=True)
        )
        + "</gpx>",
        "Stacja;Długość geograficzna;Szer. geogr.\nA;8,6;50,1\nB;8,7;50,2\nÖ;8,8;50,3\n",
        "site,LAT_DEG,LAT_MIN,LAT_SEC,LAT_DIR,LON_DEG,LON_MIN,LON_SEC,LON_DIR\n"
        "A,50,6,0,N,8,36,0,E\nB,50,12,0,N,8,42,0,E\nÖ,50,18,0.0,N,8,48,0,E\n",
        "Ad,Enlem,Boylam\nA,50.1,8.6\nB,50.2,8.7\nÖ,50.3,8.8\n",
        "site,p,q\nA,8E36'00\",50N06'00\"\nB,08E4200,50N1200\nÖ,8E48',50N18.0'\n",
    ],
)
def test_maps_and_other_languages(text):
    Path("sites").write_text(text, encoding="utf-8")
    assert centres("sites") == PLACES
    if text.startswith("<kml"):
        with zipfile.ZipFile("sites.kmz", "w") as archive:
            archive.write("sites", "doc.kml")
        assert centres("sites.kmz") == PLACES


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_loose_or_zipped_but_not_in_a_grid(encoding):
    with shapefile.Writer("map/masts", encoding=encoding) as masts:
        masts.field("NAME", "C")
        for name, (lat, lon) in zip("ABÖ", PLACES, strict=True):
            masts.point(lon, lat)
            masts.record(name)
    with zipfile.ZipFile("masts.zip", "w") as archive:
        for part in Path("map").iterdir():
            archive.write(part)
    assert centres("map/masts.shp") == centres("map") == centres("masts.zip") == PLACES
    Path("map/masts.prj").write_text('PROJCS["ETRS89_UTM_32N",GEOGCS[]]')
    with pytest.raises(InputError, match=r"shapefile.*UTM_32N.*WGS 84"):
        centres("map/masts.shp")
    Path("map/masts.prj").unlink()
    Path("map/masts.shp").write_bytes(Path("map/masts.shp").read_bytes()[:110])
    with pytest.raises(InputError, match="not a sound shapefile"):
        centres("map/masts.shp")

"""Cell locations and travel times."""

import json
from pathlib import Path

import pandas as pd
import pytest

from twin.errors import InputError
from twin.ingest.locations import read_cells
from twin.ingest.matrix import read_matrix

PLACES = [[45.5, 9.25], [-33.75, -70.5]]


def saved(text):
    Path("file").write_text(text, encoding="utf-8")
    return Path("file")


@pytest.mark.parametrize(
    "text",
    [
        "cell,lat,lon\nA,45.5,9.25\nB,-33.75,-70.5\n",
        "\ufeffSites\n\nLONGITUDE;Nr;Latitude (deg);Name\n9,25;1;45,5;A\n-70,5;2;-33,75;B\n",
        "stop_id\tstop_lat\tstop_lng\nA\t45°30'N\t9°15'0\"E\nB\t33.75 S\tW 70.5\n",
        "小区名称,经度,纬度\nA,9.25,45.5\nB,-70.5,-33.75\nTotal,1,2\n",
        "X,Y,id\n9.25,45.5,A\n-70.5,-33.75,B\n",
        '[{"name": "A", "lat": 45.5, "lon": 9.25}, {"name": "B", "lat": -33.75, "lon": -70.5}]',
    ],
)
def test_spellings(text):
    cells = read_cells(saved(text), None)
    assert (cells.names, cells.centres.tolist()) == (("A", "B"), PLACES)
    assert read_cells(saved(text), ["b", "a"]).centres.tolist() == PLACES[::-1]


def test_geojson_points_and_polygons():
    square = [[-71, -34], [-70.9, -34], [-70, -34], [-70, -33.5], [-71, -33.5], [-71, -34]]
    shapes = {7: ("Point", [9.25, 45.5, 120]), 8: ("Polygon", [square])}
    features = [
        {"properties": {"cellId": name}, "geometry": {"type": shape, "coordinates": points}}
        for name, (shape, points) in shapes.items()
    ]
    cells = read_cells(saved(json.dumps({"features": features})), ["7", "8"])
    assert cells.centres.round(9).tolist() == PLACES


def test_names_by_any_column_or_by_site():
    path = saved("site,cell,name,lat,lon\n10,1,Duomo,45.5,9.25\n20,1,Plaza,-33.75,-70.5\n")
    for names in (["Duomo", "Plaza"], ["10/1", "20/1"], ["10/2", "20/3"], ["010", "20.0"]):
        assert read_cells(path, names).centres.tolist() == PLACES
    pd.read_csv(path).to_excel("cells.xlsx")
    assert read_cells(Path("cells.xlsx"), ["10/1", "20/1"]).centres.tolist() == PLACES


def test_mismatches_come_with_their_nearest():
    path = saved("name,lat,lon\nDuomo,45,9\nCentral Stn,45,9.1\nBrera,45,9.2\n")
    with pytest.raises(InputError, match=r"(?s)'Central Station' \(nearest: 'Central Stn'.*'Xyz'"):
        read_cells(path, ["Duomo", "Central Station", "Xyz"])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,5034000,514000", "line 2, column 'lat'.*WGS 84"),
        ("A,45,9\nB,,9", "line 3, column 'lat'"),
        ("A,0,0", "unknown place"),
        ("A,45,9\nA,46,9", "also in row 2"),
    ],
)
def test_bad_places(rows, message):
    with pytest.raises(InputError, match=message):
        read_cells(saved(f"name,lat,lon\n{rows}\n"), None)


@pytest.mark.parametrize(
    "text",
    [
        ",{b},{a}\n{a},5.5,0\n{b},0,7\n",
        "Minutes\nfrom/to;{a};{b};{c}\n{a};-;5,5;1\n{b};7;-;1\n{c};1;1;-\n",
        "from,to,km,minutes\n{a},{b},2,5.5\n{b},{a},2,7\n{a},{c},1,1\n",
    ],
)
@pytest.mark.parametrize("names", [["Duomo", "Brera", "Isola"], ["101", "102", "103"]])
def test_matrices(text, names):
    path = saved(text.format(**dict(zip("abc", names, strict=True))))
    assert read_matrix(path, names[:2]).tolist() == [[0, 5.5], [7, 0]]


def test_one_direction_serves_for_both_but_none_is_refused():
    path = saved("from,to,minutes\na,b,4\nb,c,6\n")
    assert read_matrix(path, ["a", "b"]).tolist() == [[0, 4], [4, 0]]
    with pytest.raises(InputError, match="from 'a' to 'c' is missing"):
        read_matrix(path, ["a", "b", "c"])


@pytest.mark.parametrize(
    "text",
    [
        "duration (s),a,b\na,0,330\nb,420,0\n",
        "Travel time in seconds\n\n,a,b\na,0,330\nb,420,0\n",
        "from,to,distance (m),duration (s)\na,b,900,330\nb,a,950,420\n",
        "from,to,durationSeconds\na,b,330\nb,a,420\n",
        "from,to,duration_ms\na,b,330000\nb,a,420000\n",
        "from,to,hours\na,b,0.09166666667\nb,a,0.11666666667\n",
        "Peak hours, by distance\n\n,a,b\na,0,5.5\nb,7,0\n",
        'from,to,ms\na,b,"330,000"\nb,a,420000.0\n',
        "seconds,a,b\na,0,330\nb,7 min,0\n",
    ],
)
def test_a_matrix_is_read_in_the_unit_that_it_names(text):
    assert read_matrix(saved(text), ["a", "b"]).round(6).tolist() == [[0, 5.5], [7, 0]]


def test_distances_are_refused_and_unnamed_seconds_are_doubted(caplog):
    with pytest.raises(InputError, match="distances"):
        read_matrix(saved("km,a,b\na,0,3\nb,4,0\n"), ["a", "b"])
    read_matrix(saved(",a,b\na,0,900\nb,800,0\n"), ["a", "b"])
    assert "seconds" in caplog.text

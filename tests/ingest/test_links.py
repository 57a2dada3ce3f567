"""Neighbour lists."""

from pathlib import Path

import pandas as pd
import pytest

from twin.errors import InputError
from twin.ingest.links import read_links

LINKS = {0: [2, 1], 1: [0]}
FORMS = [
    "source,target\n{a},{c}\n{a},{b}\n{b},{a}\n",
    "{a},{c}\n{a},{b}\n{a},{a}\n{b},{a}\n{a},{c}\n",
    "\ufeffNeighbour report\n\nNo;Neighbor Cell;Serving Cell;HO attempts\n"
    "1;{c};{a};2\n2;{b};{a};3\nNo;Neighbor Cell;Serving Cell;HO attempts\n3;{a};{b};1\n",
    "from\tto\tDistance (km)\n{a}\t{b}\t1,5\n{b}\t{a}\t1,5\n{a}\t{c}\t0,75\n",
    "from,to,distance\n{a},{b},1.5 km\n{b},{a},1.5 km\n{a},{c},750 m\nTotal,,3\n",
    "SourceCellName,SourcePCI,TargetPCI,TargetCellName\n{a},7,9,{c}\n{a},7,8,{b}\n{b},8,7,{a}\n",
    "cell,neighbour 1,neighbour 2\n{a},{c},{b}\n{b},{a},\n{c},-,\n",
    "{a},{c},{b}\n{b},{a}\n",
    "cell,neighbours\n{a},{c},{b}\n{b},{a}\n",
    "cell,1st neighbour,2nd neighbour\n{a},{c},{b}\n{b},{a},\n",
    "id,source,target\n1,{a},{c}\n2,{a},{b}\n3,{b},{a}\n",
    "cell,neighbour_count,neighbours\n{a},2,{c};{b}\n{b},1,{a}\n",
    "Local Cell ID,Neighbour Local Cell ID,Neighbour priority\n{a},{c},1\n{a},{b},2\n{b},{a},3\n",
    'cell,neighbours\n{a},"{c}; {b}"\n{b},{a}\n',
    "komórka,sąsiad\n{a},{c}\n{a},{b}\n{b},{a}\n",
    '[{{"from": "{a}", "to": "{c}"}}, {{"from": "{a}", "to": "{b}"}},'
    '{{"from": "{b}", "to": "{a}"}}]',
]


def links(text, names):
    Path("links").write_text(text.format(**dict(zip("abc", names, strict=True))), encoding="utf-8")
    return read_links(Path("links"), names)


@pytest.mark.parametrize("names", [["Old Town", "Harbour", "Mill"], ["1", "2", "3"]])
@pytest.mark.parametrize("text", FORMS)
def test_forms(text, names):
    assert links(text, names) == LINKS


def test_a_site_and_a_cell_at_each_end_in_a_workbook_or_parquet():
    rows = [(10, 1, 20, 1), (10, 1, 10, 2), (10, 2, 10, 1)]
    table = pd.DataFrame(rows, columns=["eNodeB ID", "Cell ID", "Target eNodeB", "Target Cell"])
    with pd.ExcelWriter("links.xlsx") as book:
        pd.DataFrame({"About": ["an export"]}).to_excel(book, sheet_name="Notes")
        table.to_excel(book, sheet_name="Relations")
    table.to_parquet("links.parquet")
    for file in ("links.xlsx", "links.parquet"):
        assert read_links(Path(file), ["10/1", "10/2", "20/1"]) == LINKS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target\n{a},{b}\n{b},Mil\n", "line 3, column 'target'.*'Mil'.*'Mill'"),
        ("source,target\nZoo,Pier\n{a},{b}\n", "line 2.*'Pier'"),
        ("cell,neighbours\n{a},{b}|Zoo\n", "line 2.*'Zoo'"),
        ("source,target\n{a},{b}\n,{c}\n", "line 3.*missing"),
        ("source,target\nZoo,Pier\n", "none of the scenario's cells"),
        ("source,target\n", "none of the scenario's cells"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(InputError, match=message):
        links(text, ["Dock", "Fair", "Mill"])

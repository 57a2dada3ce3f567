"""Which columns are the cells and the demand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from twin.errors import InputError


def test_order_of_rows_and_columns_is_immaterial(wide, long, read, same):
    same(read(long.sample(frac=1, random_state=0).iloc[:, ::-1]))
    same(read(wide.reset_index().sample(frac=1, random_state=0).iloc[:, ::-1]))


@pytest.mark.parametrize("header", ["cell", "ECI", "Komórka"])
def test_long_ids_stay_distinct_text(wide, long, read, same, header):
    ids = dict(zip(wide, ["007", "460001234567890121", "460001234567890122"], strict=True))
    expected = wide.rename(columns=ids)
    long = long.assign(cell=long.cell.map(ids)).rename(columns={"cell": header})
    same(read(long), expected)
    same(read(expected), expected)
    long.astype({header: "int64"}).to_parquet("ids.parquet")
    same(read(Path("ids.parquet")), expected.rename(columns={"007": "7"}))


def test_ids_that_a_spreadsheet_rounded(long, read):
    with pytest.raises(InputError, match="lost its last digits"):
        read(long.assign(cell="4.60001E+17"))


@pytest.mark.parametrize("site", ["Site", "eNodeB ID", "基站名称"])
def test_cells_that_are_unique_only_with_their_site(wide, long, read, same, site):
    long[site] = long.cell.map(dict(zip(wide, [101, 101, 102], strict=True)))
    long["cell"] = long.cell.map(dict(zip(wide, [1, 2, 1], strict=True)))
    same(read(long), wide.set_axis(["101/1", "101/2", "102/1"], axis=1))


def test_an_operators_export(wide, long, read, same):
    random = np.random.default_rng(0)
    place = long.cell.map(dict(zip(wide, range(3), strict=True)))
    export = pd.DataFrame(
        {
            "No.": long.index + 1,
            "Start Time": long.time,
            "Period (min)": 60,
            "eNodeB Name": "MI" + (place // 2).astype(str),
            "Cell FDD TDD Indication": "CELL_FDD",
            "LocalCell Id": place % 2,
            "Cell Name": long.cell,
            "Latitude": 45 + place / 10,
            "Longitude": 9.25,
            "Integrity": "100%",
            "RRC Setup Success Rate (%)": random.uniform(98, 100, len(long)),
            "DL Traffic Volume (GB)": long.traffic,
        }
    )
    demand = read(export)
    same(demand)
    assert demand.centres.tolist() == [[45, 9.25], [45.1, 9.25], [45.2, 9.25]]
    export["UL Traffic Volume (GB)"] = long.traffic
    with pytest.raises(InputError, match=r"'DL Traffic.*'UL Traffic.*--value-column"):
        read(export)
    same(read(export, value_column="dl traffic volume (gb)"))
    same(read(export, value_column=list(export.columns[-2:])), 2 * wide)
    with pytest.raises(InputError, match="Did you mean 'DL Traffic"):
        read(export, value_column="DL Trafic Volume")


def test_a_column_that_splits_a_cell(wide, long, read, same):
    both = pd.concat([long.assign(kpi="traffic"), long.assign(kpi="users", traffic=1.0)])
    with pytest.raises(InputError, match=r"differ in 'kpi'.*--where.*--duplicates sum"):
        read(both)
    same(read(both, where={"KPI": "Traffic"}))
    same(read(both, duplicates="sum"), wide + 1)


def test_letter_case(wide, long, read, same):
    long.loc[::7, "cell"] = long.cell[::7].str.upper()
    same(read(long.rename(columns=str.upper)))
    twins = wide.set_axis(["A", "a", "b"], axis=1)
    same(read(twins.stack().reset_index()), twins)


def test_wide_extras_are_not_cells(wide, read, same):
    extras = wide.assign(Total=wide.sum(axis=1), Hour=wide.index.hour, City="Milan")
    same(read(extras.reset_index().to_csv()))


@pytest.mark.parametrize(
    "names", [["Block", "Station", "Tower"], ["H", "No", "Times Square"], ["0", "1", "2"]]
)
def test_cells_with_the_names_of_headers(wide, read, same, names):
    wide = wide.round().astype(int).set_axis(names, axis=1)
    same(read(wide), wide)


def test_one_cell_with_its_kpis(wide, long, read, same):
    one = long[long.cell == "Centre"]
    same(read(one), wide[["Centre"]])
    with pytest.raises(InputError, match="look like KPIs"):
        read(one.drop(columns="cell").assign(latency=3.5))


def test_two_columns_of_one_name(wide, read):
    with pytest.raises(InputError, match="2 columns are called 'a'"):
        read(wide.set_axis(["a", "a", "b"], axis=1))


@pytest.mark.parametrize("header", ["{cell}_{kpi}", "{kpi}: {cell}"])
def test_wide_columns_for_several_kpis(wide, read, same, header):
    kpis = {"traffic": wide, "users": wide / 7}
    columns = {header.format(cell=c, kpi=k): table[c] for k, table in kpis.items() for c in wide}
    with pytest.raises(InputError, match=r"each of 'traffic', 'users'.*--value-column"):
        read(pd.DataFrame(columns))
    same(read(pd.DataFrame(columns), value_column="Traffic"))


def test_ids_that_read_as_dates(wide, long, read, same):
    ids = dict(zip(wide, ["10-1-22", "10-2-22", "10-3-22"], strict=True))
    same(read(long.assign(cell=long.cell.map(ids))), wide.rename(columns=ids))


@pytest.mark.parametrize("header", ["temperature", "Temp (°C)", "wind_speed", "is_holiday"])
def test_the_weather_beside_the_cells_is_no_cell(wide, read, same, header):
    beside = wide.assign(**{header: range(len(wide))})
    same(demand := read(beside))
    assert header in demand.warnings[0]
    assert len(read(beside, layout="wide").names) == 4

"""What networks write by themselves: 3GPP measurement files and replies of Prometheus."""

import gzip
import json
from pathlib import Path

import pandas as pd
import pytest

from tests.ingest.exports import zipped
from twin.errors import InputError
from twin.ingest.sources import measurements

SPACE = "http://www.3gpp.org/ftp/specs/archive/32_series/32.435#measCollec"


def measured(table, element="Ring", lists=False, offset="+02:00"):
    """With a counter of failures beside the volume, and an object that is no cell."""
    parts = [f'<?xml version="1.0" encoding="UTF-8"?>\n<measCollecFile xmlns="{SPACE}"><measData>']
    parts.append(f'<managedElement localDn="{element}"/>')
    for time, row in table.iterrows():
        end = f"{time + pd.Timedelta('1h'):%Y-%m-%dT%H:%M:%S}{offset}"
        period = f'\n<measInfo><granPeriod duration="PT1H" endTime="{end}"/>'
        if lists:
            types, results = (
                "<measTypes>pmFail pmVolumeDl</measTypes>",
                "<measResults>1 {}</measResults>",
            )
        else:
            types = '<measType p="1">pmFail</measType><measType p="7">pmVolumeDl</measType>'
            results = '<r p="7">{}</r><r p="1">NIL</r>'
        values = (
            f'<measValue measObjLdn="{c}">{results.format(v)}</measValue>' for c, v in row.items()
        )
        parts += [
            period,
            types,
            *values,
            "</measInfo>",
            period,
            '<measType p="1">pmFailFan</measType>',
        ]
        parts.append('<measValue measObjLdn="Fan=1"><r p="1">0</r></measValue></measInfo>')
    return "".join([*parts, "</measData></measCollecFile>"])


@pytest.mark.parametrize("lists", [False, True])
def test_a_measurement_file(wide, read, same, lists):
    demand = read(measured(wide, lists=lists))
    same(demand)
    assert demand.timeline.iso(demand.timeline.origin) == "2024-03-11T00:00:00+02:00"
    same(read(measured(wide).replace("UTF-8", "UTF-16").encode("utf-16")))


def test_a_folder_of_elements_and_periods(wide, read, same):
    Path("pm").mkdir()
    Path("pm/index.xml").write_text("<index/>")
    wide, sites = wide[:24], {"A": ["Centre", "North 2"], "B": ["North 10"]}
    for hour in range(24):
        for site, cells in sites.items():
            part = wide[hour : hour + 1][cells].set_axis(range(1, len(cells) + 1), axis=1)
            packed = gzip.compress(measured(part, site).encode())
            Path(f"pm/A20240311.{hour:02}00+0200_{site}.xml.gz").write_bytes(packed)
    same(read(Path("pm")), wide.set_axis(["A/1", "A/2", "B/1"], axis=1))


def test_a_file_fetched_twice_counts_once(wide, read, same):
    same(read(zipped({"a.xml": measured(wide), "b.xml": measured(wide[:30])})))


@pytest.mark.parametrize("entity", ['"12"', 'SYSTEM "secret.txt"'])
def test_entities_are_never_expanded(wide, read, entity):
    Path("secret.txt").write_text("12")
    text = measured(wide).replace("\n", f"\n<!DOCTYPE measCollecFile [<!ENTITY e {entity}>]>", 1)
    with pytest.raises(InputError, match=r"line 2.*never expands"):
        read(text.replace("NIL", "&e;"))


@pytest.mark.parametrize(
    ("old", "new"), [("</measData>", ""), ("PT1H", "1h"), ('<r p="7"', '<r p="8"'), ("T01:00", "T")]
)
def test_a_damaged_measurement_file(wide, read, old, new):
    with pytest.raises(InputError, match=r"export\.csv, line \d+: not a sound"):
        read(measured(wide).replace(old, new, 1))


def test_the_limit_on_measurements(wide, read, monkeypatch):
    monkeypatch.setattr(measurements, "MOST_VALUES", 100)
    with pytest.raises(InputError, match="limit of 100 values"):
        read(measured(wide))


def reply(table, label="cell", **labels):
    """The value at a step's end is that step's demand."""
    ends = (table.index.as_unit("s").asi8 + 3600).tolist()
    series = [
        {
            "metric": {label: cell, **labels},
            "values": list(zip(ends, map(str, table[cell]), strict=True)),
        }
        for cell in table
    ]
    return {"status": "success", "data": {"resultType": "matrix", "result": series}}


@pytest.mark.parametrize("label", ["cell", "instance", "value"])
def test_a_saved_reply(wide, read, same, label):
    same(read(json.dumps(reply(wide, label, job="edge", port="9100"), indent=1)))
    numbered = wide.set_axis(["1", "2", "10"], axis=1)
    same(read(json.dumps(reply(numbered, label, __name__="load"))), numbered)


def test_pages_share_their_ends(wide, read, same):
    same(
        read(
            zipped({"1.json": json.dumps(reply(wide[:31])), "2.json": json.dumps(reply(wide[30:]))})
        )
    )


def test_nan_infinity_and_absent_samples_are_gaps(wide, read, same):
    odd = wide.astype(object)
    odd.iloc[5:7, 0] = "NaN", "+Inf"
    saved = reply(odd) | {"warnings": ["a store did not answer"]}
    del saved["data"]["result"][0]["values"][7]
    wide.iloc[5:8, 0] = wide.iloc[4, 0]
    same(demand := read(json.dumps(saved)), wide)
    assert "a store did not answer" in demand.warnings[0]


def test_several_series_for_a_cell(wide, follow, same):
    saved = reply(wide, direction="down")
    saved["data"]["result"] += reply(wide / 2, direction="up")["data"]["result"]
    same(follow(json.dumps(saved), "--duplicates sum"), wide * 1.5, 1e-12)
    same(follow(json.dumps(saved), "--where"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"status":"error","errorType":"bad_data","error":"parse error"}', "parse error"),
        ('{"status":"success","data":{"resultType":"matrix","result":[]}}', "found no series"),
        ('{"status":"success","data":{"resultType":"vector","result":[]}}', "query_range"),
        (
            '{"status":"success","data":{"resultType":"matrix","result":[{"metric":{}}]}}',
            "histogram",
        ),
        ('{"status":"success","data":{"resultType":"matr', "not whole JSON"),
    ],
)
def test_replies_without_demand(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)

"""Logs with a row for each event."""

import numpy as np
import pandas as pd
import pytest

from tests.ingest.exports import lengthened, synthetic_town
from twin.model import HOUR


def log(town, thinning=300, resolution="s"):
    """Synthetic events, the more the higher the town's demand."""
    random = np.random.default_rng(0)
    rows = lengthened(town)
    rows = rows.loc[rows.index.repeat(random.poisson(rows.traffic / thinning)), ["time", "cell"]]
    rows["time"] = (rows.time + pd.to_timedelta(random.random(len(rows)), "h")).dt.floor(resolution)
    rows["bytes"] = random.lognormal(7, 1, len(rows)).round()
    rows["user"] = random.integers(10_000, 99_999, len(rows))
    return rows.sort_values("time").reset_index(drop=True)


def binned(events, town, how="sum"):
    cells = events.groupby([events.time.dt.floor("h"), "cell"]).bytes.agg(how).unstack()
    return cells.reindex(town.index).fillna(0)


@pytest.mark.parametrize("resolution", ["ms", "s", "min"])
@pytest.mark.parametrize("thinning", [30, 2000])
def test_events_are_counted_or_added_up(town, follow, same, resolution, thinning):
    town = town[:96]
    events = log(town, thinning, resolution)
    same(follow(events[["time", "cell"]], "--step"), binned(events, town, "size"))
    same(follow(events, "--step"), binned(events, town))


FORMS = {
    "polish": lambda e: e[["time", "cell", "bytes"]].set_axis(
        ["czas", "komórka", "rozmiar"], axis=1
    ),
    "with an end": lambda e: e.assign(end=e.time + pd.to_timedelta(e.bytes, "s"), status=200),
    "epoch": lambda e: e.assign(time=e.time.astype("datetime64[ms]").astype("int64")),
    "date and clock": lambda e: e.assign(day=e.time.dt.date, time=e.time.dt.time),
    "shuffled": lambda e: e.sample(frac=1, random_state=0).assign(id=range(len(e))),
    "with labels": lambda e: e.assign(
        method=np.where(e.user % 2, "GET", "PUT"), user="u" + e.user.astype(str)
    ),
    "unplaced": lambda e: pd.concat([e, e[:3].assign(cell=["", "-", "N/A"])]),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_log(town, read, same, form):
    events = log(town)
    same(read(FORMS[form](events), step=HOUR), binned(events, town))


def test_counting(town, read, same):
    events = log(town)
    counts = binned(events, town, "size")
    same(read(events, step=HOUR, count=True), counts)
    same(read(events.drop(columns="bytes").rename(columns={"user": "Kunde"}), step=HOUR), counts)
    same(read(log(town, resolution="h")[["time", "cell"]], step=HOUR), counts)
    numbers = dict(zip(town, ["11", "12", "13", "14"], strict=True))
    ids = pd.DataFrame({"aika": events.time, "solu": events.cell.map(numbers)})
    same(read(ids, step=HOUR), counts.rename(columns=numbers))
    same(read(events[["time"]], step=HOUR), counts.sum(axis=1).to_frame("cell"))


def test_advice_on_a_log(town, follow, same):
    events = log(town)
    unknown = events.assign(tapa=np.where(events.user % 2, "GET", "PUT")).rename(
        columns={"cell": "solu"}
    )
    same(follow(unknown, "--cell-column", step=HOUR), binned(events, town))
    both = events.assign(bytes_up=events.bytes // 9)
    same(follow(both, "--value-column", step=HOUR), binned(events, town))


def test_samples_of_a_level_are_averaged(town, read, same):
    events = log(town, 15)
    same(read(events.rename(columns={"bytes": "Mbps"}), step=HOUR), binned(events, town, "mean"))


def test_a_log_that_stops_at_noon_or_has_a_hole(town, read, same):
    events = log(town, 100)
    same(read(events[events.time < town.index[-12]], step=HOUR), binned(events, town)[:-12])
    holed = read(events[events.time.dt.day != 16], step=HOUR)
    assert "no event in 2024-05-16 00:00 to 2024-05-17 00:00" in holed.warnings[0]


def test_a_log_through_a_repeated_hour(read):
    town = synthetic_town(days=3, start="2024-10-26")
    events = log(town, 100)
    local = events.time.dt.tz_localize("UTC").dt.tz_convert("Europe/Rome").dt.tz_localize(None)
    demand = read(events.assign(time=local), zone="Europe/Rome", step=HOUR)
    np.testing.assert_array_equal(demand.values, binned(events, town))


def test_polls_by_the_minute_are_no_log(read, same):
    town = synthetic_town(days=1, step="min")
    long = lengthened(town)
    same(read(pd.concat([long, long[:2000]])), town)
    same(read(pd.concat([town, town[:500]])), town)

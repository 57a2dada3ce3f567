"""Following a file that grows."""

import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

import twin
from tests.live.city import (
    City,
    answer,
    command,
    demand_of,
    eventually,
    faults,
    given,
    published,
    recorded,
    running,
    steps_done,
)
from tests.live.servers import free_port
from twin.live.feeds.file import GrowingFile
from twin.live.folder import Folder
from twin.live.history import load
from twin.live.metrics import parse_address
from twin.live.notes import Notes
from twin.live.session import run_live
from twin.runs import LiveSimulation

FEED, HEADER = Path("feed.csv"), "time,cell,demand\n"
FOLLOW = ("live", "city.toml", "--follow", FEED, "--out", "out")
TRACE = "out/trace.h5"


class Killed(BaseException):
    pass


def add(*lines):
    with FEED.open("a") as file:
        file.write("".join(lines))


def follow(city, steps, watch=lambda _: None, policy="joint", **options):
    """In this process. Returns the notes."""
    notes, (scenario, chosen) = [], load("city.toml", policy, ())
    said = Notes(notes.append)
    run_live(
        scenario,
        chosen,
        lambda first: GrowingFile(FEED, scenario, first, said),
        Path("out"),
        until=city.time(steps),
        notes=said,
        watch=watch,
        **options,
    )
    return notes


def as_steps_start(city, script):
    """A watcher that adds `script[step]` to the file, once, while that step is under way."""
    return lambda status: add(*script.pop(status.advice[0].seen.step - city.history, ()))


@pytest.mark.parametrize("policy", ["joint", "reactive"])
def test_on_the_same_readings_it_gives_the_same_orders_as_a_run(policy):
    city = City()
    add(city.csv(-5, 30))
    summary = answer(*FOLLOW, "--until", city.time(30), "--policy", policy)
    run = twin.run("whole.toml", policy)
    assert given(published()) == recorded(TRACE) == recorded(run)
    assert sum(order["change"] for order in published()) > 3
    assert summary["complete"] and summary["mean_profit"] == pytest.approx(run.mean_profit)
    assert twin.replay(TRACE).steps == 30


def test_late_missing_repeated_and_broken_readings_never_pass_for_fresh_data():
    city = City()
    rows = [city.lines(step, step + 1) for step in range(8)]
    add(HEADER)
    script = {
        0: [*rows[0], f"{city.time(0)},Zoo,1\n"],
        1: [*rows[1][:2], *rows[0], f"{city.time(1)},Zoo,1\n", rows[2][0]],
        2: [f"{city.time(2)},Old Town,NaN\n", f"{city.time(2)},Stadium,-4\n", *rows[3][:1]],
        3: [*rows[3][1:], rows[1][2], f"{city.time(3)},Harbour,999\n"],
        4: ["the exporter, has, crashed, again\n", *rows[5]],
    }
    notes = follow(city, 6, as_steps_start(city, script))
    assert faults(TRACE, "missing") == [(1, 2), (2, 1), (2, 2), (4, 0), (4, 1), (4, 2)]
    assert faults(TRACE, "late") == [(1, 2)]
    np.testing.assert_equal(demand_of(TRACE)[[0, 3, 5]], city.demand[[0, 3, 5]])
    stale = {order["step"] - city.history: order["stale"] for order in published()}
    assert stale == {0: False, 1: False, 2: True, 3: True, 4: False, 5: True}
    assert sum("'Zoo'" in note for note in notes) == 1
    assert "6 of 18 readings" in twin.replay(TRACE).warnings[0]


def test_half_a_line_is_not_a_reading():
    city = City()
    *whole, last = city.lines(0, 1)
    add(HEADER, *whole, last[:-3])
    looks = []

    def finish_late(status):
        looks.append(status.waiting)
        add(last[-3:] * (len(looks) == 3))

    follow(city, 1, finish_late)
    np.testing.assert_equal(demand_of(TRACE), city.demand[:1])


def test_it_follows_the_real_fleet_and_records_where_that_differs():
    city, table = City(), Path("fleet.csv")
    add(city.csv(0, 8))
    table.write_text("truck,state,cell\n")
    tables = {
        1: "truck,state,cell\n1,broken,Stadium\n",
        3: "truck,state,cell\n1,idle,Nowhere\n",
        4: "truck,state,cell\n1,idle,Old Town\n",
        5: "truck,state,cell\n",
    }

    def report(status):
        if text := tables.get(status.advice[0].seen.step - city.history):
            table.write_text(text)

    notes = follow(city, 8, report, fleet=table)
    ordered = {order["step"] - city.history for order in published() if order["unit"] == 1}
    assert ordered.isdisjoint({2, 3, 4}) and 5 in ordered
    events = twin.replay(TRACE).table("events").query("kind == 'corrected'")
    assert [(one.time.hour, one.unit, one.cell) for one in events.itertuples()] == [
        (2, 1, "Stadium"),
        (5, 1, "Old Town"),
    ]
    assert sum("really broken at Stadium" in note for note in notes) == 1
    assert sum("no cell 'Nowhere'" in note for note in notes) == 1


def test_a_log_that_is_written_as_the_step_goes_by_is_played_at_its_own_minutes():
    city, table = City(), Path("fleet.csv")
    add(city.csv(0, 4))
    rows = ["time,truck,state,cell", f"{city.time(0)},0,idle,Harbour"]
    table.write_text("\n".join(rows))
    script = {
        0: [(0.1, "driving")],
        1: [(1.2, "setting up"), (1.3, "serving")],
        2: [(2.5, "broken")],
    }

    def report(status):
        for step, state in script.pop(status.steps, ()):
            rows.append(f"{city.time(step)},0,{state},Stadium")
            table.write_text("\n".join(rows))

    follow(city, 4, report, fleet=table)
    events = twin.replay(TRACE).table("events").query("kind == 'logged'")
    assert [f"{one:%H:%M}" for one in events.time] == ["00:00", "00:06", "01:12", "01:18", "02:30"]
    assert {unit for _, unit, *_ in recorded(TRACE)} == {1}


def test_a_run_that_is_killed_inside_a_step_plays_no_logged_row_twice():
    city, table = City(), Path("fleet.csv")
    add(city.csv(0, 4))
    rows = [(0, "idle,Harbour"), (2, "driving,Stadium"), (2.5, "idle,Stadium")]
    table.write_text(
        "time,truck,state,cell\n" + "".join(f"{city.time(n)},0,{row}\n" for n, row in rows)
    )

    def kill(status):
        if status.steps == 2:
            raise Killed

    with pytest.raises(Killed):
        follow(city, 4, kill, fleet=table)
    follow(city, 4, fleet=table)
    events = twin.replay(TRACE).table("events").query("kind == 'logged'")
    assert [one.isoformat() for one in events.time] == [city.time(n) for n, _ in rows]
    assert len(set(given(published()))) == len(published())


def test_orders_that_went_out_stand_even_if_the_news_changes_before_the_resume():
    city, table = City(), Path("fleet.csv")
    add(city.csv(0, 6))
    table.write_text("truck,state,cell\n0,serving,Stadium\n1,idle,Stadium\n")

    def kill(status):
        if status.steps == 3:
            raise Killed

    with pytest.raises(Killed):
        follow(city, 6, kill, fleet=table)
    before, orders = published(), Path("out/orders.jsonl")
    orders.write_bytes(orders.read_bytes()[:-20])
    table.write_text("truck,state,cell\n0,broken,Harbour\n1,broken,Harbour\n")
    follow(city, 6, fleet=table)
    assert published() == before and given(before) == recorded(TRACE)
    assert twin.replay(TRACE).steps == 6


@pytest.mark.parametrize(
    ("owner", "method"), [(Folder, "publish"), (LiveSimulation, "feed"), (LiveSimulation, "decide")]
)
@pytest.mark.parametrize("done", [False, True])
def test_a_stop_before_or_after_each_write_changes_nothing(monkeypatch, owner, method, done):
    city = City(steps=8)
    add(city.csv(0, 8))
    follow(city, 8)
    shutil.move("out", "unbroken")
    real, calls = getattr(owner, method), []

    def dying(*arguments):
        calls.append(1)
        result = real(*arguments) if done or len(calls) != 4 else None
        if len(calls) == 4:
            shutil.copytree("out", "as-killed")
            raise Killed
        return result

    monkeypatch.setattr(owner, method, dying)
    with pytest.raises(Killed):
        follow(city, 8)
    shutil.rmtree("out")
    shutil.move("as-killed", "out")
    follow(city, 8)
    assert published() == published("unbroken") and given(published()) == recorded(TRACE)


def test_while_it_runs_its_trace_and_metrics_can_be_read_and_a_kill_loses_nothing():
    city, port = City(history=15 * 24), free_port()
    add(city.csv(0, 10))
    same = (*FOLLOW, "--until", city.time(30), "--metrics", port)
    with running(*same):
        eventually(lambda: published() and published()[-1]["step"] == city.history + 10)
        with pytest.raises(twin.InputError, match="Another twin live"):
            command(*FOLLOW)
        assert twin.replay(TRACE).steps == 10
        assert twin.explain(TRACE, city.time(9))["policy"] == "joint"
        command("incidents", TRACE)
        command("report", TRACE, "--out", "page.html")
        tonight = twin.fork(TRACE, overrides=["future.growth=0", "breakdowns={unit=0}"])
        assert tonight.drawn and tonight.steps > 10 and tonight.downtime > 0

        def scraped():
            page = httpx.get(f"http://127.0.0.1:{port}/metrics").text
            samples = (s for f in text_string_to_metric_families(page) for s in f.samples)
            found = {(s.name, *s.labels.values()): s.value for s in samples}
            return found.get(("twin_steps_total",)) == 10 and found

        metrics = eventually(scraped)
        assert metrics["twin_forecast_demand", "Harbour"] == pytest.approx(
            city.demand[10, 0], abs=2
        )
        assert 0 <= metrics["twin_overload_risk", "Stadium"] <= 1
        age = datetime.now(UTC) - datetime.fromisoformat(city.time(10))
        assert metrics["twin_data_age_seconds", "Old Town"] == pytest.approx(
            age.total_seconds(), abs=60
        )
        assert metrics["twin_decision_seconds",] > 0
    add(*city.lines(10, 30))
    command(*same)
    assert given(published()) == recorded(TRACE) == recorded(twin.run("whole.toml", "joint"))


def test_on_the_wall_clock_it_goes_on_when_the_file_stands_still():
    start = datetime.now(UTC).replace(microsecond=0) - timedelta(seconds=4)
    city = City(step=1, start=start)
    add(city.csv(0, 3), *city.lines(6, 7))
    follow(city, 8, policy="reactive", wait=100)
    assert datetime.now(UTC) >= datetime.fromisoformat(city.time(8))
    assert {step for step, _ in faults(TRACE, "missing")} == {3, 4, 5, 7}


def test_a_later_until_goes_on_and_a_changed_scenario_is_refused():
    city = City()
    add(city.csv(0, 12))
    for steps in (4, 4, 12):
        assert answer(*FOLLOW, "--until", city.time(steps))["steps"] == steps
    assert given(published()) == recorded(TRACE)
    with pytest.raises(twin.InputError, match=r"\[costs\] differs"):
        command(*FOLLOW, "--set", "costs.transit=9")


def test_a_folder_that_release_1a264f2_left_in_mid_step_is_resumed():
    city = City()
    shutil.unpack_archive(Path(__file__).with_name("stored-1a264f2.zip"), "out")
    before = published()
    add(city.csv(0, 6))
    assert answer(*FOLLOW, "--until", city.time(6))["steps"] == twin.replay(TRACE).steps == 6
    assert published()[: len(before)] == before
    assert faults(TRACE, "late") == [(1, 2)]
    corrected = twin.replay(TRACE).table("events").query("kind == 'corrected'")
    assert corrected.time.iloc[-1].isoformat() == city.time(3)


def test_the_source_fills_the_time_between_the_history_and_the_start():
    city = City()
    add(city.csv(0, 8))
    later = ("--set", f"time.start={city.time(5)}")
    command(*FOLLOW, "--until", city.time(8), *later)
    run = twin.run(
        "whole.toml", "joint", overrides={"time.start": city.time(5), "time.end": city.time(8)}
    )
    assert given(published()) == recorded(run)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "no such file"),
        ("time,cell,demand\n2025-03-03 00:00,x,1\n2025-03-03 00:00,y,1\n", "none of the"),
    ],
)
def test_a_wrong_file_stops_it_at_the_start(text, message):
    City()
    if text:
        add(text)
    with pytest.raises(twin.InputError, match=message):
        command(*FOLLOW)
    assert steps_done() == 0


def test_metrics_are_on_loopback_unless_told_otherwise():
    spellings = ["9464", ":9464", "localhost:9464", "127.0.0.1:9464"]
    assert set(map(parse_address, spellings)) == {("127.0.0.1", 9464)}
    assert parse_address("[::1]:80") == ("::1", 80)
    with pytest.raises(twin.InputError, match="give a port"):
        parse_address("70000")


def test_the_demo_needs_no_server():
    summary = answer("live", "--demo", "--speed", 1e6, "--out", "out")
    assert (summary["steps"], summary["synthetic"]) == (144, True)
    real = twin.run("demo", "none").open_trace().accounts().demand
    late = faults(TRACE, "missing")
    same = np.isclose(demand_of(TRACE), real)
    assert {tuple(place) for place in np.argwhere(~same).tolist()} <= set(late)

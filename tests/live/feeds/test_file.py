"""Reading a file that grows."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given as any_of
from hypothesis import settings
from hypothesis import strategies as st

from tests.live.city import NAMES, City
from twin.ingest import growing
from twin.live.feeds import file
from twin.live.feeds.file import GrowingFile
from twin.live.history import load
from twin.live.notes import Notes

FEED, ROME = Path("feed.csv"), ZoneInfo("Europe/Rome")
PLACES = 'cells.centres={Harbour=[50,8], "Old Town"=[50,8.01], Stadium=[50,8.02]}'
DEPOT = (PLACES, "depots.yard=[50.01,8]")


def add(*lines):
    with FEED.open("a") as feed:
        feed.write("".join(lines))


@settings(max_examples=5)
@any_of(st.integers(0, 10**6), st.booleans())
def test_read_in_pieces_a_file_gives_what_it_holds(seed, wide):
    random, city = np.random.default_rng(seed), City(steps=400)
    rows = (f"{city.time(n)},{','.join(map(str, city.demand[n]))}\n" for n in range(400))
    text = f"time,{','.join(NAMES)}\n{''.join(rows)}" if wide else city.csv(0, 400)
    FEED.write_text("")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(growing, "HEAD", 500)
        patch.setattr(growing, "PIECE", 3000)
        source = GrowingFile(FEED, load("city.toml", "none", ())[0], city.history, Notes())
        for cut in np.sort([*random.integers(len(text), size=12), len(text)]):
            if random.random() < 0.1:
                FEED.unlink()
            FEED.write_text(text[:cut])
            found = source.read(city.history, city.history + 400)
            np.testing.assert_equal(found, np.where(np.isnan(found), np.nan, city.demand))
    np.testing.assert_equal(found, city.demand)


def test_counters_at_finer_steps_through_the_hour_that_the_clocks_repeat():
    city = City(start=datetime(2025, 10, 25, 21, tzinfo=UTC))
    changes = ["time.zone=Europe/Rome", "demand.export={counter=true, file_step='30min'}"]
    scenario = load("city.toml", "none", changes)[0]
    source, timeline = GrowingFile(FEED, scenario, city.history, Notes()), scenario.city.timeline
    add(f"time,{','.join(NAMES)}\n")
    totals = 1000 + np.vstack([[0, 0, 0], city.demand[:8].repeat(2, axis=0).cumsum(axis=0) / 2])
    for half, row in enumerate(totals):
        local = timeline.local(timeline.start_of(city.history) + half * 1_800_000)
        add(f"{local:%Y-%m-%d %H:%M},{','.join(map(str, row))}\n")
        found = source.read(city.history, city.history + 8)
        assert np.isfinite(found).all(axis=1).sum() == half // 2
    np.testing.assert_allclose(found, city.demand[:8])


def following(city, *changes):
    scenario = load("city.toml", "none", changes)[0]
    source = GrowingFile(FEED, scenario, city.history, Notes(lambda _: None))
    return source, lambda steps: source.read(city.history, city.history + steps)


@pytest.mark.parametrize("changes", [(), ("demand.export.gaps=zero",)])
@pytest.mark.parametrize("recording", [False, True])
def test_a_row_dated_ahead_neither_ends_the_wait_nor_outlives_the_true_one(recording, changes):
    hour = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    city = City() if recording else City(start=hour - timedelta(hours=2))
    add(city.csv(0, 1), f"{city.time(9)},Harbour,999\n")
    source, read = following(city, *changes)
    assert np.isnan(read(9)[1:]).all()
    assert source.settled(city.history + 1, 10**9) <= city.history + 1
    add(*city.lines(1, 11))
    np.testing.assert_equal(read(11), city.demand[:11])


def test_rows_from_a_fast_clock_count_once_their_step_is_over(monkeypatch):
    city = City()
    add(city.csv(0, 3), *city.lines(3, 4)[1:], *city.lines(4, 6))
    _, read = following(city, "demand.export.gaps=zero")
    for hours, filled in ((1, np.nan), (5, 0)):
        monkeypatch.setattr(
            file, "wall_clock", lambda h=hours: int(city.start.timestamp() + h * 3600) * 1000
        )
        np.testing.assert_equal(read(4)[3, 0], filled)


def test_a_recording_goes_on_after_a_real_gap():
    city = City()
    add(city.csv(0, 2), *city.lines(9, 11))
    source, read = following(city)
    read(11)
    assert source.settled(city.history + 2, 10**9) == city.history + 10


def truncated(opening):
    return lambda rows: FEED.write_bytes(opening + "".join(rows).encode())


def renamed(rows):
    add(*rows[:4])
    with FEED.open("a") as writer:
        FEED.rename("feed.1")
        writer.write("".join(rows[4:7]))
    add("time,cell,demand\n", *rows[7:])


def reordered(rows):
    fields = (row.strip().split(",") for row in rows)
    FEED.write_text("cell,demand,time\n" + "".join(f"{c},{v},{t}\n" for t, c, v in fields))


@pytest.mark.parametrize(
    "rotate",
    [
        truncated(b""),
        truncated(b"\0" * 700),
        truncated(b"\0" * 1_200_000),
        truncated(b"bour,7.5\n"),
        truncated(b"Exported today\ntime,cell,demand\n"),
        lambda rows: add("2025-03-03T0", "\0" * 9, *rows),
        renamed,
        reordered,
    ],
)
def test_no_row_is_lost_when_the_file_is_rotated(rotate):
    city = City()
    add(city.csv(0, 4))
    _, read = following(city)
    read(4)
    rotate(city.lines(4, 8))
    np.testing.assert_equal(read(8), city.demand[:8])


def test_a_wide_file_that_comes_anew_with_its_cells_in_another_order():
    city = City()
    _, read = following(city)
    for first, order in ((0, [0, 1, 2]), (3, [2, 0, 1])):
        FEED.write_text(f"time,{','.join(NAMES[cell] for cell in order)}\n")
        read(1)
        for step in range(first, first + 3):
            add(f"{city.time(step)},{','.join(map(str, city.demand[step, order]))}\n")
            np.testing.assert_equal(read(step + 1), city.demand[: step + 1])


@pytest.mark.parametrize(
    ("step", "trouble"),
    [(3600, "new file"), (1200, "new file"), (1200, "late"), (1200, "rewritten")],
)
def test_the_repeated_hour_outlasts_late_rows_and_a_new_file(step, trouble):
    hour = 3600 // step
    city = City(step=step, start=datetime(2025, 10, 25, 22, tzinfo=UTC))
    _, read = following(city, "time.zone=Europe/Rome")
    times = [datetime.fromisoformat(city.time(n)).astimezone(ROME) for n in range(5 * hour)]
    rows = [
        "".join(
            f"{at:%Y-%m-%d %H:%M},{name},{value}\n" for name, value in zip(NAMES, own, strict=True)
        )
        for at, own in zip(times, city.demand, strict=False)
    ]
    if trouble == "late":
        rows[:5] = rows[1], rows[0], rows[2], rows[4], rows[3]
    for place, text in enumerate(rows):
        if not place or trouble == "rewritten" or (trouble == "new file" and place == 3 * hour):
            FEED.unlink(missing_ok=True)
            add("time,cell,demand\n", *rows[: place * (trouble == "rewritten")])
        add(text)
        found = read(len(rows))
    np.testing.assert_equal(found, city.demand[: len(rows)])


def test_a_depot_needs_no_readings():
    city = City()
    add(city.csv(0, 2))
    _, read = following(city, *DEPOT)
    np.testing.assert_equal(read(2), city.demand[:2])

"""Reading a file that grows."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given as any_of
from hypothesis import settings
from hypothesis import strategies as st

from tests.live.city import NAMES, City
from twin.ingest import growing
from twin.live.feeds.file import GrowingFile
from twin.live.history import load
from twin.live.notes import Notes

FEED = Path("feed.csv")


def add(*lines):
    with FEED.open("a") as file:
        file.write("".join(lines))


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

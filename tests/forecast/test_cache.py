import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from twin.forecast import BlstmSettings, make_forecaster
from twin.forecast.lstm import cache
from twin.forecast.lstm.cache import ForecastCache


@pytest.fixture
def file(empty_cache):
    return empty_cache / "forecasts" / "forecasts.sqlite"


def computed(number, model="model"):
    """Whether the cache had to compute forecast `number`. It must be right either way."""
    calls, window = [], np.full(5000, number, np.float32)
    answer = ForecastCache(model).fetch(window, lambda w: calls.append(w) or w + 1)
    assert np.array_equal(answer, window + 1)
    return bool(calls)


def test_a_cached_forecast_equals_a_computed_one_at_any_horizon(town, file, monkeypatch):
    def samples(horizon, cache):
        settings = BlstmSettings(hidden=4, updates=3, cache=cache)
        return make_forecaster(settings, town.briefing(120), horizon).predict(town.demand).samples

    uncached = samples(12, cache=False)
    assert not file.exists()
    assert np.array_equal(samples(12, cache=True), uncached)
    monkeypatch.setattr(cache, "_write", lambda *_: pytest.fail("it was computed again"))
    assert np.array_equal(samples(12, cache=True), uncached)
    assert np.array_equal(samples(3, cache=True), uncached[:, :3])


def test_entries_belong_to_a_model_and_an_input(file):
    assert [computed(1), computed(1), computed(2), computed(1, "other")] == [1, 0, 1, 1]


@pytest.mark.parametrize("place", [0, 4096, 8192, 15_000, 25_000])
def test_a_damaged_file_heals(file, place):
    computed(1)
    with file.open("r+b") as damaged:
        damaged.seek(place)
        damaged.write(b"\x7f" * 300)
    computed(1)
    computed(1)
    assert not computed(1)


def test_the_oldest_entries_make_room(file, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 200_000)
    for number in range(40):
        computed(number)
    assert file.stat().st_size < 240_000
    assert not computed(39) and computed(0)


def test_a_full_disk_only_stops_the_caching(file, monkeypatch):
    computed(1)
    connect = sqlite3.connect

    def full(*args, **options):
        db = connect(*args, **options)
        db.execute("PRAGMA max_page_count = 1")
        return db

    monkeypatch.setattr(sqlite3, "connect", full)
    assert [computed(2), computed(2), computed(1)] == [1, 1, 0]


def test_a_locked_file_is_left_alone(file, monkeypatch):
    monkeypatch.setattr(cache, "PATIENCE", 0.01)
    computed(1)
    with closing(sqlite3.connect(file)) as other:
        other.execute("BEGIN EXCLUSIVE")
        assert computed(1)
    assert not computed(1)


def test_concurrent_writers_lose_nothing(file):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(computed, [*range(15)] * 2))
    assert not any(map(computed, range(15)))

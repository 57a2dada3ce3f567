"""Forecasts kept on disk, each under a hash of its model and its input.

The cache only ever saves time: whatever goes wrong with it, the forecast is computed instead.
"""

import hashlib
import sqlite3
import zlib
from collections.abc import Callable
from contextlib import closing, suppress

import numpy as np

from twin import paths, progress

MOST_BYTES = 2 * 1024**3  # past this, the oldest forecasts make room
PATIENCE = 2.0  # seconds to wait for another process's write
_TABLE = "CREATE TABLE IF NOT EXISTS forecasts (key BLOB UNIQUE, crc INTEGER, samples BLOB)"


class ForecastCache:
    def __init__(self, model: str) -> None:
        self._model = model.encode()
        self._path = paths.cache("forecasts") / "forecasts.sqlite"
        self._warned = False

    def fetch(self, window: np.ndarray, compute: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """`compute(window)` as flat float32, from the cache if it is there."""
        key = hashlib.sha256(self._model + str(window.shape).encode() + window.tobytes()).digest()
        data = self._attempt(lambda db: _read(db, key))
        if data is None:
            fresh = data = compute(window).astype("<f4").tobytes()
            self._attempt(lambda db: _write(db, key, fresh))
        return np.frombuffer(data, "<f4")

    def _attempt(self, work: Callable[[sqlite3.Connection], bytes | None]) -> bytes | None:
        # A connection a call: nothing to close, and nothing shared with a fork or a thread.
        try:
            with closing(sqlite3.connect(self._path, timeout=PATIENCE)) as db, db:
                db.execute("PRAGMA synchronous = OFF")  # checksums catch what a power cut tears
                db.execute(_TABLE)
                return work(db)
        except sqlite3.Error as error:
            if not self._warned:
                progress.note(f"{self._path}: {error}. Forecasts are computed instead.")
                self._warned = True
            if not isinstance(error, sqlite3.OperationalError):  # damaged, not busy or full
                with suppress(OSError):
                    self._path.unlink()
            return None


def _read(db: sqlite3.Connection, key: bytes) -> bytes | None:
    row = db.execute("SELECT crc, samples FROM forecasts WHERE key = ?", (key,)).fetchone()
    sound = row and isinstance(row[1], bytes) and row[0] == zlib.crc32(row[1], zlib.crc32(key))
    return row[1] if sound else None


def _write(db: sqlite3.Connection, key: bytes, data: bytes) -> None:
    crc = zlib.crc32(data, zlib.crc32(key))
    db.execute("INSERT OR REPLACE INTO forecasts VALUES (?, ?, ?)", (key, crc, data))
    oldest = "DELETE FROM forecasts WHERE rowid = (SELECT min(rowid) FROM forecasts)"
    while _size(db) > MOST_BYTES and db.execute(oldest).rowcount:
        pass


def _size(db: sqlite3.Connection) -> int:
    pages, free, size = (
        db.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("page_count", "freelist_count", "page_size")
    )
    return (pages - free) * size

"""Telecom Italia's raw daily files for Milan, streamed and summed into blocks of squares."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
from pyarrow import csv

from twin import progress
from twin.errors import InputError, suggest
from twin.ingest import words
from twin.ingest.options import ReadOptions, setting
from twin.ingest.readings import Readings
from twin.ingest.sources.files import data_files, decompressed, members
from twin.model import MINUTE, limits
from twin.words import counted, quote, quoted

SIDE, STEP = 100, 10 * MINUTE
BLOCK, BUSIEST = 4, 10
ACTIVITIES = ("sms-in", "sms-out", "call-in", "call-out", "internet")
MOST_BYTES = 2_000_000_000  # of one daily file, unpacked; the real ones have under 400 MB
CHUNK = 1 << 23
# Centres of the squares at the corners, [south, north][west, east].
CORNERS = np.array(
    [[(45.357743, 9.012991), (45.357323, 9.310027)], [(45.567156, 9.013039), (45.566733, 9.311177)]]
)
_LINE = re.compile(rb"(?:\xef\xbb\xbf)?\s*\d{1,5}\t\d{13}\t\d{1,5}(\t[-+.\deE]*){5}\r?(\n|$)")


def _streams(file: Path) -> Iterator[tuple[str, IO[bytes]]]:
    with file.open("rb") as stream:
        if stream.read(4) != b"PK\x03\x04":
            stream.seek(0)
            yield str(file), decompressed(stream)
            return
        archive = zipfile.ZipFile(stream)
        for member in members(archive, str(file)):
            yield f"{file}, {member.filename}", archive.open(member)


def _is_raw(stream: IO[bytes]) -> bool:
    head = stream.read(400)
    stream.seek(0)
    return bool(_LINE.match(head))


def raw_files(path: Path) -> list[Path]:
    """The files at `path` that hold raw Telecom Italia lines."""
    files = data_files(path)
    return [file for file in files if any(_is_raw(stream) for _, stream in _streams(file))]


def read_telecom(path: Path, files: list[Path], options: ReadOptions) -> Readings:
    size = options.block or BLOCK
    across = -(-SIDE // size)
    row, column = np.divmod(np.arange(SIDE * SIDE), SIDE)
    block_of = np.append(0, across * (row // size) + column // size)  # by square, from 1
    activities = [_activity(name) for name in options.value_column] or ["internet"]

    sums: dict[int, np.ndarray] = {}  # by step since 1970
    days: list[tuple[str, set[int], np.ndarray]] = []
    with progress.track("Reading daily files", len(files)) as advance:
        for file in files:
            for source, stream in _streams(file):
                if _is_raw(stream):
                    days.append((source, *_add_file(source, stream, activities, block_of, sums)))
                    _check_distinct(days)
            advance()

    blocks = np.unique(block_of[np.any([squares for *_, squares in days], axis=0)])
    total = sum(sums.values(), np.zeros(across * across))[blocks]
    busiest = blocks[np.argsort(-total, kind="stable")[: options.busiest or BUSIEST]]
    steps = sorted(sums)
    centres = [_centre(*np.divmod(np.flatnonzero(block_of[1:] == b), SIDE)) for b in busiest]
    notes = [
        f"Telecom Italia's Milan grid, {counted(len(days), 'file')}: {' + '.join(activities)} "
        f"summed over country codes and blocks of {size} x {size} squares (--block); the busiest "
        f"{len(busiest):,} of {counted(len(blocks), 'block')} (--busiest)."
    ]
    if others := [file.name for file in data_files(path) if file not in files]:
        notes.append(f"Left out {quoted(others)}: not in the format of the daily files.")
    return Readings(
        str(path),
        [f"b{block}" if size > 1 else f"s{block + 1}" for block in busiest],
        np.arange(len(busiest))[None],
        np.array(steps, dtype=float)[:, None] * STEP,
        np.zeros((1, 1)),
        np.array([sums[step][busiest] for step in steps]),
        notes,
        quantity=f"{' + '.join(activities)} activity (count)",
        zone="Europe/Rome",
        step=STEP,
        centres=np.round(centres, 6),
    )


def _activity(name: str) -> str:
    known = {words.squash(activity): activity for activity in ACTIVITIES}
    if words.squash(name) not in known:
        raise InputError(
            f"Telecom Italia's files have no {quote(name)} for {setting('value_column')}. "
            f"{suggest(name, ACTIVITIES)}"
        )
    return known[words.squash(name)]


def _centre(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    north, east = rows.mean() / (SIDE - 1), columns.mean() / (SIDE - 1)
    return np.einsum("i,j,ijk", [1 - north, north], [1 - east, east], CORNERS)


def _chunks(source: str, stream: IO[bytes]) -> Iterator[bytes]:
    """Whole lines, a few megabytes at a time."""
    while chunk := stream.read(CHUNK) + stream.readline(1000):
        if stream.tell() > MOST_BYTES:
            raise InputError(
                f"{source} unpacks to more than the limit of {MOST_BYTES / 1e9:g} GB for one "
                "daily file. Give a folder with a file for each day."
            )
        yield chunk


def _skip_blank(row: csv.InvalidRow) -> str:
    return "error" if row.text.strip() else "skip"


def _add_file(
    source: str,
    stream: IO[bytes],
    activities: list[str],
    block_of: np.ndarray,
    sums: dict[int, np.ndarray],
) -> tuple[set[int], np.ndarray]:
    """Add a file to `sums`. Returns its steps, and whether it has each square."""
    types = {"square": pa.int64(), "time": pa.int64()} | dict.fromkeys(activities, pa.float64())
    blocks = int(block_of.max()) + 1
    steps: set[int] = set()
    squares, line = np.zeros(len(block_of), dtype=bool), 1
    for chunk in _chunks(source, stream):
        try:
            table = csv.read_csv(
                pa.BufferReader(chunk),
                csv.ReadOptions(column_names=["square", "time", "country", *ACTIVITIES]),
                csv.ParseOptions(delimiter="\t", quote_char=False, invalid_row_handler=_skip_blank),
                csv.ConvertOptions(column_types=types, include_columns=list(types)),
            )
        except pa.ArrowInvalid:
            wrong = (text.strip() and not _LINE.match(text) for text in chunk.split(b"\n"))
            bad = next((number for number, is_wrong in enumerate(wrong) if is_wrong), 0)
            raise InputError(
                f"{source}, line {line + bad:,}: not a line of a Telecom Italia daily file. "
                "If the file was cut short, download it again."
            ) from None
        if not len(table):
            continue
        square, time, *parts = (column.fill_null(0).to_numpy() for column in table.columns)
        step, value = time // STEP, sum(parts[1:], parts[0])
        first, last = int(step.min()), int(step.max())
        on_grid = square.min() >= 1 and square.max() <= SIDE * SIDE and "-tn-" not in source
        if not (on_grid and value.min() >= 0 and (last - first) * blocks < limits.CELL_STEPS / 4):
            wrong = (square < 1) | (square > SIDE * SIDE) | ~(value >= 0)
            row = int((wrong | (np.abs(step - np.median(step)) > 1000)).argmax())
            raise InputError(
                f"{source}, line {line + row:,}: not a reading of the Milan grid, which has "
                f"squares 1 to {SIDE * SIDE:,}, no negative activity and a file for each day. "
                "Correct it, or for another city add a header to read it as an ordinary table."
            )
        step -= first
        added = np.bincount(step * blocks + block_of[square], value, (last - first + 1) * blocks)
        for place in np.flatnonzero(np.bincount(step)).tolist():
            sums[first + place] = sums.get(first + place, 0) + added[place * blocks :][:blocks]
            steps.add(first + place)
        squares[square] = True
        line += len(table)
        if len(sums) * blocks > limits.CELL_STEPS:
            raise InputError(
                f"{source} takes the blocks past the limit of {limits.CELL_STEPS:,} values. "
                f"Give fewer days or a larger {setting('block')}."
            )
    return steps, squares


def _check_distinct(days: list[tuple[str, set[int], np.ndarray]]) -> None:
    source, steps, squares = days[-1]
    for other, other_steps, other_squares in days[:-1]:
        if 2 * len(steps & other_steps) > len(steps) and (squares & other_squares).any():
            raise InputError(
                f"{source} and {other} cover the same squares and times, which would count twice. "
                "Move one out of the folder."
            )

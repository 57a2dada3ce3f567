"""Demand from a file that grows. Of plain text, only what is new is read."""

import re
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from twin.errors import InputError
from twin.ingest import words
from twin.ingest.options import ReadOptions
from twin.ingest.sources.files import data_files, reading
from twin.ingest.sources.text import read_text
from twin.ingest.table import Table
from twin.live.exports import Export
from twin.live.intake import wall_clock
from twin.live.notes import Notes
from twin.model import DAY, HOUR
from twin.scenario import Scenario

HEAD = 16_384  # bytes that are read again with every piece, for the header and the file's habits
PIECE = 500_000
LINE = 64  # bytes, about, for each reading
QUIET = 5000  # milliseconds without growth, after which its writer is taken to have finished
MOST_SKIPPED = 50  # lines in one piece
NOT_LINES = re.compile(rb"\s*[{<]|PK\x03|\x1f\x8b|BZh|PAR1|.*\0|[^\n]*\r[^\r\n]", re.DOTALL)


class GrowingFile:
    delay, poll = 0, 50

    def __init__(self, path: Path, scenario: Scenario, first: int, notes: Notes) -> None:
        self._path, self._timeline, self._notes = path, scenario.city.timeline, notes
        self._export = Export(scenario, str(path), first, first, notes)
        # Enough to tell a counter's rise, a step's parts, and the hour that the clocks repeat.
        steps = 3 + min(2 * HOUR // self._timeline.step, 120)
        self._overlap = steps * len(scenario.city.cells) * LINE + HEAD
        self._head = self._tail = b""  # the first and the last lines that have been read
        self._offset = 0
        self._stamp: object = None
        self._changed = 0

    def __str__(self) -> str:
        return str(self._path)

    def check(self, first: int, stop: int) -> None:
        self._refresh()
        if self._export.newest < first and self._export.understood:
            start = self._timeline.iso(self._timeline.start_of(first))
            self._notes.tell(f"{self} has no readings from {start} on. Waiting for them.")

    def read(self, first: int, stop: int) -> np.ndarray:
        self._refresh()
        return self._export.rows(first, stop)

    def settled(self, step: int, wait: int) -> int:
        """The clock ends only steps of the last day. An older file is a recording being played."""
        now, newest = wall_clock(), self._export.newest
        quiet = now - self._changed >= min(wait, QUIET) and self._stamp == self._look()
        self._export.finished = quiet
        if not quiet:
            return newest
        by_clock = self._timeline.step_at(now - wait)
        present = self._timeline.start_of(step + 1) > now - DAY
        return max(newest, by_clock if present else min(by_clock, newest + 1))

    def forget(self, before: int) -> None:
        self._export.forget(before)

    def _look(self) -> object:
        """What changes when the file does, or any file in a folder."""
        try:
            found = [file.stat() for file in data_files(self._path)]
        except (OSError, InputError):
            return None
        return [(one.st_ino, one.st_size, one.st_mtime_ns) for one in found]

    def _refresh(self) -> None:
        export, stamp = self._export, self._look()
        if stamp is not None and stamp == self._stamp:
            return
        export.finished = False
        export.stop = max(self._timeline.step_at(wall_clock() + DAY) + 1, export.first)
        with reading(self._path):
            if self._path.is_file() and export.in_pieces:
                with self._path.open("rb") as file:
                    if not NOT_LINES.match(file.read(512)):
                        self._read_new(file)
                        self._stamp, self._changed = stamp, wall_clock()
                        if export.in_pieces:
                            return
        export.add_file(self._path)
        self._stamp, self._changed = stamp, wall_clock()

    def _read_new(self, file: BinaryIO) -> None:
        for start, known in ((0, self._head), (self._offset - len(self._tail), self._tail)):
            file.seek(start)
            if file.read(len(known)) != known:  # it was replaced, or written anew
                self._head, self._tail, self._offset = b"", b"", 0
        while True:
            file.seek(self._offset)
            new = file.read(max(PIECE, 4 * self._overlap))
            if not (new := new[: new.rfind(b"\n") + 1]):  # a line counts once it has its end
                return
            text = self._head + self._tail + new
            self._add(text)
            cut = text.find(b"\n", HEAD) + 1 or len(text)
            self._head, self._offset = text[:cut], self._offset + len(new)
            self._tail = text[max(cut, text.rfind(b"\n", 0, -self._overlap) + 1) :]

    def _add(self, text: bytes) -> None:
        """A line that cannot be read is left out, so that it does not stop all after it."""
        lines, skipped, first = text.split(b"\n"), list[str](), None
        if sum(map(bool, map(bytes.strip, lines))) < 2:
            return
        while len(skipped) <= MOST_SKIPPED:
            try:
                parse = partial(self._parse, b"\n".join(lines))
                self._export.add(parse)
                self._export.hold_decimal_mark(parse)
            except InputError as error:
                first = first or error
                place = re.match(rf"{re.escape(str(self))}, line (\d+)", str(error))
                if not place or not 1 < int(place[1]) <= len(lines):
                    break
                skipped.append(lines[int(place[1]) - 1].decode(errors="replace").strip())
                lines[int(place[1]) - 1] = b""
            else:
                for line in skipped:
                    self._notes.once(f"{self}: left out the unreadable line {words.quote(line)}.")
                return
        assert first
        raise first

    def _parse(self, text: bytes, options: ReadOptions) -> list[Table]:
        return [read_text(text, str(self), options)]

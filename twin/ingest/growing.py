"""An export that grows. Of plain text, only what is new is read."""

import os
import re
import weakref
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from twin.errors import InputError
from twin.ingest.latest import Export
from twin.ingest.options import ReadOptions
from twin.ingest.sources.files import data_files, reading
from twin.ingest.sources.text import read_text
from twin.ingest.table import LineError, Table
from twin.ingest.values import kind
from twin.model import HOUR
from twin.words import quote

HEAD = 16_384  # bytes that are read again with every piece, for the header and the file's habits
PIECE = 500_000
MOST_OVERLAP = 20_000_000
LINE = 64  # bytes, at least, to allow for each reading
MOST_SKIPPED = 50  # lines in one piece
NOT_LINES = re.compile(
    rb"\s*[{<]|PK\x03|\x1f\x8b|BZh|PAR1|\x89HDF|\xfd7z|\xd0\xcf|.*\0|[^\n]*\r[^\r\n]", re.DOTALL
)


class _Lines:
    """An open file's whole lines. It stays open, so that a rename hides none of them."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("rb", buffering=0)
        weakref.finalize(self, self._file.close)
        self._offset, self._first, self._last = 0, b"", b""
        self.anew = True  # whether its next lines are its first

    @property
    def status(self) -> os.stat_result:
        return os.fstat(self._file.fileno())

    def _at(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(size)

    def is_text(self) -> bool:
        return not NOT_LINES.match(re.sub(rb"\0{4,}|^\0+|\0+$", b"", self._at(0, 512)))

    def rewind_if_rewritten(self) -> None:
        places = (0, self._first), (self._offset - len(self._last), self._last)
        if any(self._at(start, len(known)) != known for start, known in places):
            self._offset, self._first, self._last, self.anew = 0, b"", b"", True

    def pieces(self, size: int) -> Iterator[bytes]:
        """A line counts once it has its end, and a piece once the next is asked for."""
        while raw := self._at(self._offset, size):
            hole = len(raw) == size and raw.startswith(b"\0")  # as a truncation leaves
            if not (raw := raw[: raw.rfind(b"\n") + 1 or (raw.rfind(b"\0") + 1) * hole]):
                return
            lines = (line.rpartition(b"\0")[2] for line in raw.split(b"\n"))
            yield b"\n".join(lines) if b"\0" in raw else raw
            self._first, self._offset = self._first or raw[:HEAD], self._offset + len(raw)
            self._last = (self._last + raw)[-HEAD:]


class Tail:
    """The lines of a file and of those that take its place, as if they were one file."""

    def __init__(self, path: Path, export: Export) -> None:
        self._path, self._export = path, export
        # Enough to tell a counter's rise, a step's parts, and the hour that the clocks repeat.
        step = export.expected.timeline.step
        self._span = step * (3 + min(2 * HOUR // step, 120))
        self._overlap = self._span // step * len(export.expected.names) * LINE + HEAD
        self._head = self._tail = b""  # the first and the last lines that have been read
        self._files: list[
            _Lines
        ] = []  # the last is at the path; its writer may still use the other

    def look(self) -> object:
        """What changes when the file does, or any file in a folder."""
        found = [file.status for file in self._files]
        with suppress(OSError, InputError):
            found += [file.stat() for file in data_files(self._path)]
        return [(one.st_ino, one.st_size, one.st_mtime_ns) for one in found] or None

    def read(self) -> None:
        """Add to the export what the file has gained."""
        export, path = self._export, self._path
        with reading(path):
            if export.in_pieces and path.is_file():
                if not (self._files and os.path.samestat(self._files[-1].status, path.stat())):
                    self._drain()
                    self._files = [*self._files[-1:], _Lines(path)]
            elif self._files and not path.exists():
                export.tell(f"{path} has gone. Waiting for a new one.")
            else:
                self._files = []
            self._drain()
            if self._files and self._files[-1].is_text() and export.in_pieces:
                return
        export.add_file(path)

    def _drain(self) -> None:
        for file in filter(_Lines.is_text, self._files):
            file.rewind_if_rewritten()
            for new in file.pieces(max(PIECE, 4 * self._overlap)):
                if file.anew and new.strip():
                    if (going_on := self._opening(new)) is None:
                        break
                    new = going_on
                self._add(text := self._head + self._tail + new)
                file.anew &= not new.strip()
                if covered := self._export.covered:
                    needed = min(len(text) * self._span // covered, MOST_OVERLAP)
                    self._overlap = max(self._overlap, needed)
                cut = text.find(b"\n", HEAD) + 1 or len(text)
                self._head = text[:cut]
                self._tail = text[max(cut, text.rfind(b"\n", 0, -self._overlap) + 1) :]

    def _opening(self, new: bytes) -> bytes | None:
        """What to add of a new file's first lines, or None if they do not yet show that.

        They go on from the lines before, unless they have another header or repeat them.
        """
        known = self._head + self._tail
        if not self._export.understood:
            self._head = self._tail = b""
            return new
        lines = new.split(b"\n", 200)[:-1]
        usual = _usual_fields(known)
        start = next((n for n, line in enumerate(lines) if _is_row(line, usual)), len(lines))
        headers = [line for line in lines[:start] if _is_header(line, usual)]
        rows = new[sum(len(line) + 1 for line in lines[:start]) :]
        other = bool(headers) and b"\n" + headers[-1] + b"\n" not in b"\n" + self._head
        if not (rows or (other and start > 1) or start >= 200):
            return None
        again = b"\n".join(lines[start : start + 4]) in known or known[-200:] in new
        if other or (headers and again):
            self._head = self._tail = b""
            return new
        return rows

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
                if not (isinstance(error, LineError) and 1 < error.line <= len(lines)):
                    break
                skipped.append(lines[error.line - 1].decode(errors="replace").strip())
                lines[error.line - 1] = b""
            else:
                for line in skipped:
                    self._export.tell(f"{self._path}: left out the unreadable line {quote(line)}.")
                return
        assert first
        raise first

    def _parse(self, text: bytes, options: ReadOptions) -> list[Table]:
        return [read_text(text, str(self._path), options)]


def _fields(line: bytes) -> list[str]:
    text = line.decode(errors="replace")
    return [field.strip('" \r') for field in text.split(max("\t;|,", key=text.count))]


def _usual_fields(text: bytes) -> list[str]:
    """What each field holds in the last rows."""
    rows = [tuple(map(kind, _fields(line))) for line in text[-HEAD:].splitlines()[-9:]]
    return list(
        max(rows, key=lambda row: ("time" in row, "number" in row, rows.count(row)), default=())
    )


def _time_field(usual: list[str]) -> int:
    return next((usual.index(held) for held in ("time", "number") if held in usual), 0)


def _is_row(line: bytes, usual: list[str]) -> bool:
    fields, place = _fields(line), _time_field(usual)
    return len(fields) >= len(usual) > 0 and kind(fields[place]) == usual[place]


def _is_header(line: bytes, usual: list[str]) -> bool:
    """Unlike a title, or what a truncation left of a row."""
    fields = _fields(line)
    if len(fields) < len(usual):
        return len(fields) > 1 and kind(fields[-1]) == "word"
    return not re.search(r"\d", fields[_time_field(usual)])

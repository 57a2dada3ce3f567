"""An export that grows. Of plain text, only what is new is read."""

import re
from functools import partial
from pathlib import Path
from typing import BinaryIO

from twin.errors import InputError
from twin.ingest.latest import Export
from twin.ingest.options import ReadOptions
from twin.ingest.sources.files import reading
from twin.ingest.sources.text import read_text
from twin.ingest.table import LineError, Table
from twin.model import HOUR
from twin.words import quote

HEAD = 16_384  # bytes that are read again with every piece, for the header and the file's habits
PIECE = 500_000
LINE = 64  # bytes, about, for each reading
MOST_SKIPPED = 50  # lines in one piece
NOT_LINES = re.compile(rb"\s*[{<]|PK\x03|\x1f\x8b|BZh|PAR1|.*\0|[^\n]*\r[^\r\n]", re.DOTALL)


class Tail:
    def __init__(self, path: Path, export: Export) -> None:
        self._path, self._export = path, export
        # Enough to tell a counter's rise, a step's parts, and the hour that the clocks repeat.
        steps = 3 + min(2 * HOUR // export.expected.timeline.step, 120)
        self._overlap = steps * len(export.expected.names) * LINE + HEAD
        self._head = self._tail = b""  # the first and the last lines that have been read
        self._offset = 0

    def read(self) -> None:
        """Add to the export what the file has gained."""
        with reading(self._path):
            if self._path.is_file() and self._export.in_pieces:
                with self._path.open("rb") as file:
                    if not NOT_LINES.match(file.read(512)):
                        self._read_new(file)
                        if self._export.in_pieces:
                            return
        self._export.add_file(self._path)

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

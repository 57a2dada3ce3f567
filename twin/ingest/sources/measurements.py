"""3GPP TS 32.435 performance measurement files, as a row for each period and measured object."""

import re
from array import array
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from twin.errors import InputError
from twin.ingest.readings import WARNING
from twin.ingest.sources.encodings import decode
from twin.ingest.table import Column, Table, texts
from twin.words import counted, quote

MOST_VALUES = 30_000_000  # rows times counters
_KEYS = ("time", "granPeriod", "managedElement", "measObjLdn")
_DURATION = re.compile(r"P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?)?")


def is_measurement_file(data: bytes) -> bool:
    head = data[:20_000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return head[:1] == b"<" and bool(re.search(rb"[<: ]meas(Collec|Data)File\b", head))


class Measurements:
    """Gathers any number of files. Counters of one object and period share a row."""

    def __init__(self) -> None:
        self._rows: dict[tuple[object, ...], int] = {}
        self._repeats: Counter[tuple[int, int]] = Counter()
        self._counters = defaultdict[str, tuple[array, array]](lambda: (array("q"), array("d")))
        self._suspect = 0

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, data: bytes, source: str) -> None:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._open, self._close
        self._text: list[str] = []
        parser.CharacterDataHandler = self._text.append
        parser.EntityDeclHandler = parser.SkippedEntityHandler = _refuse_entity
        self._element, self._place = "", ""
        self._period: tuple[str, str] | None = None
        self._types: dict[str, str] = {}
        self._row: int | None = None
        self._results = 0
        declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", data)
        try:
            parser.Parse(decode(data, source, declared[1].decode() if declared else None, []), True)
        except (expat.ExpatError, LookupError, ValueError, OverflowError) as error:
            problem = (
                expat.ErrorString(error.code) if isinstance(error, expat.ExpatError) else error
            )
            raise InputError(
                f"{source}, line {parser.CurrentLineNumber}: not a sound measurement file "
                f"({problem}). Fetch it again, or move it away."
            ) from None

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(" ")[2]
        self._text.clear()
        self._place = attributes.get("p", "")
        if tag in ("fileSender", "managedElement", "measEntity"):
            self._element = (
                attributes.get("userLabel") or attributes.get("localDn") or self._element
            )
        elif tag == "measInfo":
            self._period, self._types = None, {}
        elif tag == "granPeriod":
            self._period = _period(attributes.get("duration", ""), attributes.get("endTime", ""))
        elif tag == "measValue":
            if self._period is None:
                raise ValueError("values come before their granPeriod")
            key = (*self._period, self._element, attributes.get("measObjLdn", ""))
            first = self._rows.setdefault((*key, 0), len(self._rows))
            # The same counters again get a row of their own, and so count as duplicates.
            counters = first, hash(tuple(self._types.values()))
            self._row = self._rows.setdefault((*key, self._repeats[counters]), len(self._rows))
            self._repeats[counters] += 1
            self._results = 0
            if len(self._rows) * len(self._counters) > MOST_VALUES:
                raise ValueError(f"it takes the files past the limit of {MOST_VALUES:,} values")

    def _close(self, tag: str) -> None:
        tag, text = tag.rpartition(" ")[2], "".join(self._text).strip()
        if tag == "r":
            self._results += 1
            self._record(self._place or str(self._results), text)
        elif tag == "measResults":
            if len(results := text.split()) != len(self._types):
                raise ValueError(f"{len(results)} results for {len(self._types)} counters")
            for place, result in zip(self._types, results, strict=True):
                self._record(place, result)
        elif tag == "measType":
            self._types[self._place or str(len(self._types) + 1)] = text
        elif tag == "measTypes":
            self._types = {str(place): name for place, name in enumerate(text.split(), 1)}
        elif tag == "suspect":
            self._suspect += text in ("true", "1")
        elif tag == "measValue":
            self._row = None

    def _record(self, place: str, text: str) -> None:
        if place not in self._types or self._row is None:
            raise ValueError(f"result {quote(place)} belongs to no counter")
        try:
            value = float(text)
        except ValueError:  # NIL, or the list of a distribution
            value = np.nan
        rows, values = self._counters[self._types[place]]
        rows.append(self._row)
        values.append(value)

    def table(self, source: str) -> Table:
        keys = zip(_KEYS, zip(*self._rows, strict=True), strict=False)
        columns = [Column(name, texts(list(map(str, own)))) for name, own in keys]
        if len(columns[1].labels) == 1:
            del columns[1]
        for name, (rows, values) in self._counters.items():
            filled = np.full(len(self), np.nan)
            filled[np.asarray(rows)] = values
            columns.append(Column(name, pa.array(filled, from_pandas=True)))
        table = Table.of(source, columns, name="measurements")
        if self._suspect:
            marked = counted(self._suspect, "measurement")
            table.notes.append(f"{WARNING}the network marked {marked} as suspect. They are used.")
        return table


def _period(duration: str, end: str) -> tuple[str, str]:
    """When it starts, and its length as written."""
    parts = _DURATION.fullmatch(duration.strip())
    days, hours, minutes, seconds = (int(n or 0) for n in parts.groups()) if parts else (0, 0, 0, 0)
    if not (length := timedelta(days, seconds, minutes=minutes, hours=hours)):
        raise ValueError(f"{quote(duration)} is no duration such as PT900S")
    return (
        datetime.fromisoformat(end.strip()) - length
    ).isoformat(), f"PT{length.total_seconds():g}S"


def _refuse_entity(*_: object) -> None:
    raise ValueError("it has XML entities, which twin never expands")

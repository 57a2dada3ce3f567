"""How to read a demand file. Each option is a key of `[demand]` and a flag of `twin init`."""

import codecs
import os
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field

from twin.errors import InputError, suggest
from twin.model import HOUR, to_moment
from twin.settings import Duration, Length, Moment, Name, Names, Settings, Zone
from twin.words import quote

if TYPE_CHECKING:
    import pandas as pd

ENDINGS = "csv|tsv|txt|dat|tab|xlsx|xlsm|xlsb|xls|ods|parquet|pq|xml|json|gz|bz2|xz|zip"


class Replies(NamedTuple):
    """What a Prometheus server answers to `query_range`, page by page."""

    server: str
    pages: Iterable[Any]
    doubts: Callable[[], list[str]] = list  # the client's, once the pages have come


Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Replies"


def path_of(source: object) -> Path | None:
    return Path(source) if isinstance(source, str | os.PathLike) else None


def _encoding(name: str) -> str:
    try:
        "".encode(codecs.lookup(name).name)
    except (LookupError, ValueError):
        raise ValueError("should be an encoding such as utf-8, cp1252 or gb18030") from None
    return name


def _delimiter(mark: str) -> str:
    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(mark, mark)
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0':
        raise ValueError('should be one character, such as ";", or "tab"')
    return mark


Numbers = Annotated[list[float], BeforeValidator(lambda v: [v] if type(v) in (int, float) else v)]


class ReadOptions(Settings):
    """What the reader cannot work out from the file, and the rules for repairing it."""

    # The file
    sheet: Names = []
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    delimiter: Annotated[str, AfterValidator(_delimiter)] | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[int, Field(ge=0)] | None = None

    # Its columns
    layout: Literal["long", "wide"] | None = None
    time_column: Names = []
    cell_column: Names = []
    value_column: Names = []
    where: dict[str, Name | list[Name]] = {}

    # Its values
    counter: bool | None = None
    count: bool = False
    totals: Literal["drop", "keep"] = "drop"

    # Its times
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    file_zone: Zone | None = None
    stamps: Literal["start", "end"] | None = None
    repeated_hour: Literal["order", "gap"] = "order"
    first_time: Moment | None = None
    file_step: Length | None = None
    rows: Literal["steps", "cells"] | None = None

    # Repairs
    missing: Numbers | None = None
    duplicates: Literal["mean", "sum", "max", "first", "last", "refuse"] | None = None
    gaps: Literal["carry", "zero", "refuse"] | None = None
    max_gap: Duration | None = None
    long_gaps: Literal["cut", "drop", "zero"] | None = None
    dead_cells: Literal["keep", "drop"] = "keep"
    resample: Literal["sum", "mean", "max"] | None = None

    # The part to use
    since: Moment | None = None
    until: Moment | None = None
    busiest: Annotated[int, Field(ge=1)] | None = None
    block: Annotated[int, Field(ge=1, le=100)] | None = None

    def longest_gap(self, step: int) -> int:
        """The longest gap that is filled."""
        return max(6 * HOUR, 2 * step) if self.max_gap is None else self.max_gap


def setting(key: str, value: str = "") -> str:
    """An option as a message names it: the flag, then the scenario's key."""
    flag = f"--{key.replace('_', '-')} {value}".rstrip()
    return f"{flag} (demand.{key})" if key in ReadOptions.model_fields else flag


def moment_of(when: datetime, zone: str, key: str) -> int:
    try:
        return to_moment(when, zone)
    except ValueError as error:
        raise InputError(f"{setting(key)}: {error}.") from None


def stem(file: str) -> str:
    """A file's name without the endings that tell its format. Other dots belong to the name."""
    return re.sub(rf"(?i)(?<=.)(\.({ENDINGS}|tar|tgz))+$", "", file)


def matching(names: Sequence[str], patterns: Sequence[str], source: str) -> list[str]:
    """The names that the option `sheet` asks for."""
    found: list[str] = []
    for pattern in patterns:
        forms = (pattern.casefold().strip("/ "), stem(pattern.casefold()))
        fitting = [n for n in names if n.casefold().strip() in forms]
        fitting = fitting or [n for n in names if any(fnmatchcase(n.casefold(), f) for f in forms)]
        if not fitting:
            raise InputError(
                f"{source} has no {quote(pattern)} for {setting('sheet')}. "
                f"{suggest(pattern, names)}"
            )
        found += fitting
    return found

"""Numbers with decimal commas, thousands separators, units and words for "no reading"."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from twin.errors import InputError
from twin.ingest.options import setting
from twin.ingest.table import Column, Table, texts
from twin.ingest.values.units import read_unit
from twin.ingest.words import BLANKS
from twin.words import quote

_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,'\u2019 ]*(?:[eE][-+]?\d{1,3})?(?P<unit>\D{0,16})")
_SUFFIX = r"[\d.](?P<unit>[^\d.,]\D*)$"
_FILLER = r"""[\s\pZ\p{Cf}'\x{2019}\x1a]|^="|"$"""
_OTHER = {".": ",", ",": "."}
_MARK_NAME = {".": "point", ",": "comma"}


def is_number(text: str) -> bool:
    parts = _NUMBER.fullmatch(unicodedata.normalize("NFKC", text))
    if parts is None or re.fullmatch(r"\d[GgT]", text):  # 4G is a technology
        return False
    return not parts["unit"] or read_unit(parts["unit"]) is not None


def is_numeric(column: Column) -> bool:
    """Whether most of what is filled in are numbers. An empty column is numeric."""
    filled = [text for text in column.sample if text.lower() not in BLANKS]
    return column.typed or 2 * sum(map(is_number, filled)) >= len(filled)


class Numbers(NamedTuple):
    values: np.ndarray  # [row, column], with NaN for blanks
    suffixes: dict[int, Column]  # by column, the unit written after each value


def read_numbers(
    table: Table, columns: Sequence[Column], decimal: str | None = None, small: bool = False
) -> Numbers:
    """`small` numbers never have thousands separators."""
    suffixes = {}
    values = np.full((len(columns), len(table)), np.nan)
    written = [place for place, column in enumerate(columns) if not column.typed]
    if written:
        numbers = _Written(table, [columns[place] for place in written])
        values[written] = numbers.parse(decimal, small).reshape(len(written), -1)
        if (units := numbers.units) is not None:
            for index, place in enumerate(written):
                own = units.slice(index * len(table), len(table))
                suffixes[place] = Column("", own.combine_chunks())
    for place, column in enumerate(columns):
        if column.typed:
            values[place] = column.data.to_numpy(zero_copy_only=False)
        elif column.exact is not None:
            values[place] = np.where(np.isnan(column.exact), values[place], column.exact)
    return Numbers(values.T, suffixes)


def _matches(text: pa.ChunkedArray, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(text, pattern).fill_null(False).to_numpy()


def _spelling(decimal: str) -> str:
    """The numbers that have this decimal mark. Indian groups of two are allowed."""
    mark, group = re.escape(decimal), re.escape(_OTHER[decimal])
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d\d\d?)*{group}\d{{3}})"
    return rf"^[-+]?({whole}({mark}\d*)?|{mark}\d+)([eE][-+]?\d+)?$"


def _proofs(text: pa.ChunkedArray) -> dict[str, int]:
    """For each decimal mark, how many of the numbers can be read with no other."""
    point, comma = (_matches(text, _spelling(mark)) for mark in ".,")
    return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}


class _Written:
    """The texts of some columns, end to end. They share one way of writing numbers."""

    def __init__(self, table: Table, columns: Sequence[Column]) -> None:
        self.table, self.columns = table, columns
        self.units: pa.ChunkedArray | None = None
        self.text = pa.chunked_array(
            c.data if c.exact is None else pc.if_else(np.isnan(c.exact), c.data, None)
            for c in columns
        )

    def _fault(self, index: int, problem: str) -> InputError:
        column, row = self.columns[index // len(self.table)], index % len(self.table)
        return self.table.fault(row, column, f"{quote(column.at(row))} {problem}")

    def parse(self, decimal: str | None, small: bool) -> np.ndarray:
        try:
            plain = pc.cast(self.text, pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            plain = None
            self._scrub()
        if small:
            self.text = pc.replace_substring(self.text, ",", ".")
        mark = "." if small else decimal or self._decimal_mark()
        if plain is not None and mark == ".":
            return plain
        wrong = ~_matches(self.text, _spelling(mark)) & self.text.is_valid().to_numpy()
        if wrong.any():
            raise self._fault(
                int(wrong.argmax()),
                f"is not a number with a decimal "
                f"{_MARK_NAME[mark]}. Correct it, or leave it blank if there is no reading.",
            )
        if mark == ",":
            self.table.notes.append("Numbers are read with a decimal comma.")
        text = pc.replace_substring(pc.replace_substring(self.text, _OTHER[mark], ""), ",", ".")
        return pc.cast(text, pa.float64()).to_numpy()

    def _scrub(self) -> None:
        text = pc.utf8_normalize(self.text, "NFKC")
        text = pc.replace_substring_regex(pc.replace_substring(text, "\u2212", "-"), _FILLER, "")
        blank = pc.is_in(pc.utf8_lower(text), texts([word.replace(" ", "") for word in BLANKS]))
        self.text = text = pc.if_else(blank, None, text)
        if not _matches(text, r"[^\d.,]$").any():
            return
        units = pc.struct_field(pc.extract_regex(text, _SUFFIX), "unit")
        known = [unit for unit in pc.unique(units).drop_null().to_pylist() if read_unit(unit)]
        has_unit = pc.is_in(units, texts(known))
        self.units = pc.if_else(has_unit, units, None)
        self.text = pc.if_else(has_unit, pc.replace_substring_regex(text, r"\D+$", ""), text)

    def _decimal_mark(self) -> str:
        marked = _matches(self.text, "[.,]")
        doubtful = self.text.filter(marked)
        for some in (doubtful[:2000], doubtful):
            if any((proofs := _proofs(some)).values()):
                return max(proofs, key=proofs.__getitem__)
        marked = _matches(self.text, r"^[-+]?\d{1,3}[.,]\d{3}$")
        if not marked.any():
            return "."
        example = self.text[int(marked.argmax())].as_py()
        seen = "." if "." in example else ","
        mark = self._weigh(seen, marked)
        if mark is None:
            raise self._fault(
                int(marked.argmax()),
                f"may be {example.replace(seen, '')} or "
                f"{float(example.replace(',', '.')):g}, and no other value settles it. "
                f"Give the decimal mark: --decimal . or {setting('decimal', ',')}.",
            )
        if (mark, seen, self.table.delimiter) != (".", ".", ","):
            role = "the decimal mark" if mark == seen else "a thousands separator"
            self.table.notes.append(
                f"Assumed that the {_MARK_NAME[seen]} in {quote(example)} is {role}; "
                f"if not, give --decimal '{_OTHER[mark]}'."
            )
        return mark

    def _weigh(self, seen: str, marked: np.ndarray) -> str | None:
        """The decimal mark, when every number that has a mark looks like 1.234."""
        whole = _matches(self.text, r"^[1-9]\d*$")
        if _matches(self.text, r"^[1-9]\d{3}").sum() > 0.01 * marked.sum():
            return seen  # large numbers are written without separators
        by_column = (len(self.columns), -1)
        both = marked.reshape(by_column).any(axis=1) & whole.reshape(by_column).any(axis=1)
        if any(c.exact is not None and (c.exact >= 1000).any() for c in self.columns):
            return None if both.any() else _OTHER[seen]
        # Counts that climb through 999 into 1.000.
        climbing = _matches(self.text, r"^[3-9]\d\d$").any() and both.any()
        if climbing and whole.sum() >= 3 and _matches(self.text, r"^[1-2][.,]").any():
            return _OTHER[seen]
        if self.table.delimiter == ",":
            return "."
        others = [t for c in self.table.columns if c.exact is None for t in c.sample if not c.typed]
        with suppress(ValueError):
            (mark,) = (m for m, n in _proofs(pa.chunked_array([texts(others)])).items() if n)
            return mark
        if both.any():
            return None
        # Every value has the mark, so the wrong choice would only change the unit.
        return seen if seen == "." or self.table.delimiter == ";" else None

"""What sources give: tables and arrays whose columns are not yet understood."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa

from twin.errors import InputError, suggest
from twin.ingest.options import setting
from twin.ingest.words import fold, tidy
from twin.words import quote

SAMPLE = 60  # values that show what a column holds
JOINER = "/"  # between a site and its cell
SHEET = "sheet"  # the column that says which sheet or file a stacked row came from


class LineError(InputError):
    """A fault on one line of a file, which a reader that cannot stop may leave out."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.line = int(line)


def texts(values: Sequence[str | None]) -> pa.Array:
    return pa.array(values, pa.string())


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    data: pa.Array  # text with null for blank, or numbers
    exact: np.ndarray | None = None  # beside text, the cells that a workbook holds as numbers
    zone: str | None = None  # the time zone that its file declares for it
    unit: str = ""  # as a row of units spells it

    @property
    def typed(self) -> bool:
        return not pa.types.is_string(self.data.type)

    @cached_property
    def _encoded(self) -> tuple[np.ndarray, list[str]]:
        encoded = self.data.dictionary_encode()
        places: dict[str, int] = {"": -1}
        spelt = map(self._spell, encoded.dictionary.to_pylist())
        merged = [places.setdefault(text, len(places) - 1) for text in spelt]
        indices = encoded.indices.fill_null(-1).to_numpy()
        return np.array([*merged, -1], dtype=np.int64)[indices], list(places)[1:]

    @property
    def codes(self) -> np.ndarray:
        """Each row's place in `labels`, or -1 where it is blank."""
        return self._encoded[0]

    @property
    def labels(self) -> list[str]:
        """The distinct texts."""
        return self._encoded[1]

    @cached_property
    def sample(self) -> list[str]:
        """Some texts from all through the column."""
        filled = self.data.drop_null()
        rows = np.linspace(0, len(filled) - 1, min(SAMPLE, len(filled))).astype(int)
        return [text for text in map(self._spell, filled.take(rows).to_pylist()) if text]

    def by_row(self, by_label: np.ndarray) -> np.ndarray:
        """Each row's number, given one for each label; NaN where it is blank."""
        return np.append(by_label, np.nan)[self.codes]

    def texts(self) -> list[str]:
        return [self.labels[code] if code >= 0 else "" for code in self.codes]

    def at(self, row: int) -> str:
        return self._spell(self.data[int(row)].as_py())

    def _spell(self, value: Any) -> str:
        return "" if value is None else tidy(value) if type(value) is str else spell_number(value)

    def take(self, rows: np.ndarray) -> Self:
        exact = None if self.exact is None else self.exact[rows]
        return replace(self, data=self.data.take(rows), exact=exact)


def spell_number(value: float) -> str:
    """Whole numbers in full, since they may be ids or times."""
    return "" if value != value else str(int(value)) if value % 1 == 0 else repr(value)


@dataclass(frozen=True, eq=False)
class Table:
    source: str  # the file, and the sheet if it has several
    columns: list[Column]
    lines: np.ndarray  # [row]: its number in the file
    name: str = ""  # of the sheet, or of the file in an archive or folder
    alias: str = ""  # a sheet's own name, where it goes by its workbook's
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    parts: tuple[tuple[str, str], ...] = ()  # the source and name of each table in a stack
    part: np.ndarray | None = None  # [row]: its place in `parts`
    demand: str = ""  # the column of values, if the format fixes it
    titles: tuple[str, ...] = ()  # the lines above the header
    headed: bool = True  # else the header, if there is one, is still among the rows
    fields: np.ndarray | None = None  # [row]: how many each line of such text has

    @classmethod
    def of(cls, source: str, columns: list[Column], **more: Any) -> Self:
        rows = len(columns[0].data) if columns else 0
        return cls(source, columns, np.arange(1, rows + 1), **more)

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int, column: Column | None = None) -> str:
        source = self.source if self.part is None else self.parts[self.part[row]][0]
        place = f"{source}, {'line' if self.delimiter else 'row'} {self.lines[row]}"
        return place if column is None else f"{place}, column {quote(column.name)}"

    def fault(self, row: int, column: Column | None, problem: str) -> LineError:
        return LineError(f"{self.place(row, column)}: {problem}", self.lines[row])

    def column(self, name: str, key: str) -> Column:
        """The column that the option `key` names, in any letter case."""
        for same in (str, fold):
            if found := [c for c in self.columns if same(c.name) == same(tidy(name))]:
                if len(found) > 1:
                    raise InputError(
                        f"{self.source}: {len(found)} columns are called {quote(name)}. "
                        "Rename all but one."
                    )
                return found[0]
        hint = suggest(name, [column.name for column in self.columns])
        raise InputError(f"{self.source}: no column {quote(name)} for {setting(key)}. {hint}")

    def columns_called(self, names: Sequence[str]) -> list[Column]:
        wanted = set(map(fold, names))
        return [column for column in self.columns if fold(column.name) in wanted]

    def keep(self, wanted: np.ndarray) -> Self:
        if wanted.all():
            return self
        rows = np.flatnonzero(wanted)
        columns = [column.take(rows) for column in self.columns]
        part = None if self.part is None else self.part[rows]
        return replace(self, columns=columns, lines=self.lines[rows], part=part)


class Array(NamedTuple):
    source: str
    values: np.ndarray  # of two dimensions
    beside: list[Column]  # lists as long as one of its sides, which may be its times or names

"""Which of a scenario's cells a name in a file or a label stands for."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from twin.errors import InputError, suggest
from twin.ingest import words
from twin.ingest.table import Column, Table
from twin.ingest.values.names import SPELLINGS
from twin.words import counted, quote, quoted

Tell = Callable[[str], None]  # takes what the user should know


class CellNames:
    def __init__(self, names: Sequence[str], tell: Tell = lambda _: None) -> None:
        self.names, self._tell = names, tell
        self._unknown: set[str] = set()
        self._index = []
        for spell in SPELLINGS:
            spelt = [spell(name) for name in names]
            uses = Counter(spelt)
            self._index.append({text: cell for cell, text in enumerate(spelt) if uses[text] == 1})

    def find(self, name: str) -> int | None:
        """Letter case, accents and leading zeros do not matter, unless they tell cells apart."""
        found = (
            index.get(spell(name)) for spell, index in zip(SPELLINGS, self._index, strict=True)
        )
        return next((cell for cell in found if cell is not None), None)

    def at(self, table: Table, row: int, column: Column, part: str | None = None) -> int | None:
        """The cell that a table names there, or in that part of the field; None for a blank."""
        name = column.at(row) if part is None else part
        if (cell := self.find(name)) is None and name.lower() not in words.BLANKS:
            problem = f"the scenario has no cell {quote(name)}. {suggest(name, self.names)}"
            raise table.fault(row, column, problem)
        return cell

    def columns(self, names: Sequence[str], source: str, *, required: bool) -> np.ndarray:
        """Each name's cell, or -1. With `required`, some must be known."""
        cells = np.array([-1 if (c := self.find(name)) is None else c for name in names], dtype=int)
        if required and not (cells >= 0).any():
            raise InputError(
                f"{source} has none of the scenario's cells. It has {quoted(names, 4)}, "
                f"and the scenario has {quoted(self.names, 4)}. Spell them alike."
            )
        for place, cell in enumerate(cells):  # beside the very name, a look-alike is another cell
            if cell >= 0 and names[place] != self.names[cell] and self.names[cell] in names:
                cells[place] = -1
        unknown = [name for name, cell in zip(names, cells, strict=True) if cell < 0]
        if new := [name for name in unknown if name not in self._unknown]:
            self._unknown.update(new)
            self._tell(
                f"{source} has {counted(len(new), 'unknown cell')}, which twin ignores: "
                f"{quoted(new, 20)}."
            )
        return cells

"""The names of cells, and the headers over them."""

import re

from twin.ingest import words
from twin.ingest.table import Column

_VOCABULARIES = (words.CELL, words.SITE, words.LABEL)


def rank(column: Column) -> int:
    """0 for a cell's header, 1 for a site's, 2 for a label's, 3 for any other."""
    return next((n for n, known in enumerate(_VOCABULARIES) if column.name in known), 3)


def as_ids(labels: list[str]) -> list[str]:
    """Without the ".0" or the thousands separators that a program gave to numeric ids."""
    if all(re.fullmatch(r"\d+[.,]0|\d{1,3}([, ]\d{3})*", label) for label in labels):
        plain = [re.sub(r"[.,]0$|[, ]", "", label) for label in labels]
        return plain if len(set(plain)) == len(plain) else labels
    return labels


def loose(name: str) -> str:
    """Without what a spreadsheet does to an id: lost leading zeros, an added decimal."""
    return re.sub(r"\b0+(?=\d)", "", words.fold(re.sub(r"^(\d+)\.0$", r"\1", name)))


def numbered(cells: int) -> list[str]:
    return [f"cell-{n + 1}" for n in range(cells)]

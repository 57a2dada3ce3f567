"""The names of cells, and the headers over them."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np

from twin.ingest import words
from twin.ingest.table import Column
from twin.ingest.values.units import read_unit, split_unit

SCIENTIFIC = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d\d")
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
    if name.isascii() and name.isdigit():
        return name.lstrip("0") or "0"
    if SCIENTIFIC.fullmatch(name):
        name = f"{Decimal(name.replace(',', '.')):f}"
    return re.sub(r"(?<!\d)0+(?=\d)", "", words.fold(re.sub(r"^(\d+)\.0$", r"\1", name)))


SPELLINGS: tuple[Callable[[str], str], ...] = (str, str.casefold, words.fold, loose)


def numbered(cells: int) -> list[str]:
    return [f"cell-{n + 1}" for n in range(cells)]


def likeliest_demand(names: Sequence[str], samples: Sequence[np.ndarray] = ()) -> list[str]:
    """KPIs with the likeliest first: data volume, other loads, then large values that vary."""

    def merit(place: int) -> tuple[object, ...]:
        name, values = names[place], samples[place] if len(samples) else np.empty(0)
        values = values[~np.isnan(values)]
        unit = read_unit(split_unit(name)[1])
        kind, text = unit.kind if unit else "", words.fold(name)
        quality = name in words.QUALITY or kind in ("share", "time", "signal", "temperature")
        aside = kind == "voice" or bool(
            re.search(r"voice|volte|\bsms|\b(user|ue) (\w+ )?thr", text)
        )
        mean = values.mean() if len(values) else 0
        varies = len(values) > 0 and values.std() > 0.2 * mean
        load = kind == "data/s" or name in words.LOAD
        return quality, aside, kind != "data", not load, not varies, -mean

    return [names[place] for place in sorted(range(len(names)), key=merit)]


def leading_zeros(name: str) -> int:
    return len("".join(re.findall(r"(?<![\d.])0+(?=\d)", name)))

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


def statistic(header: str) -> tuple[str, str]:
    """Whether a header is of a "peak", a "mean" or some "other" statistic, and of what."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", split_unit(header)[0])
    spaced = re.sub("最大值?|峰值|平均值?|最小值?", r" \g<0> ", spaced)
    parts = words.fold(spaced).split()
    for kind, known in words.STATISTICS.items():
        if rest := [part for part in parts if part not in known]:
            if len(rest) < len(parts):
                return kind, " ".join(rest)
        elif parts:
            return kind, ""
    return "", " ".join(parts)


def mean_among(headers: Sequence[str]) -> str | None:
    """The mean, if the others are its peak and other such statistics."""
    means = [header for header in headers if statistic(header)[0] in ("", "mean")]
    if len(means) != 1 or peak_of(means[0], headers) is None:
        return None
    alike = all(statistic(header)[1] in ("", statistic(means[0])[1]) for header in headers)
    return means[0] if alike else None


def peak_of(mean: str, headers: Sequence[str]) -> str | None:
    """The one header that holds the peaks of `mean`."""

    def measures(header: str) -> str | None:
        unit = read_unit(split_unit(header)[1])
        return unit.kind if unit else None

    kind, what = statistic(mean)
    headers = [header for header in headers if measures(header) in (None, measures(mean))]
    for wanted in (what, "") if kind in ("", "mean") else ():
        if len(found := [h for h in headers if statistic(h) == ("peak", wanted)]) == 1:
            return found[0]
    return None


def leading_zeros(name: str) -> int:
    return len("".join(re.findall(r"(?<![\d.])0+(?=\d)", name)))

"""Times of day that are written as bare numbers or ranges, among words in any language."""

import re
import unicodedata
from collections import Counter
from dataclasses import replace

import numpy as np

from twin.ingest.table import Column
from twin.ingest.values.times import Times, marks_ends, plain_number, times_by_label
from twin.model import DAY, HOUR, MINUTE

_FIGURE = re.compile(r"\d+(?:[:.,h]\d+){0,2}(?:e-\d+)?")
_SLOTS = {48: 48, 50: 48, 96: 96, 100: 96, 144: 144, 150: 144, 288: 288, 300: 288}  # by the last


def wording(label: str) -> str:
    """What is left of a label without its figures, or the mark on a repeated hour such as 2B."""
    return re.sub(r"(?<=#)[abx*]$", "", _FIGURE.sub("#", _plain(label)))


def _plain(label: str) -> str:
    return unicodedata.normalize("NFKC", label).lower()


def read_clock(column: Column, named: bool) -> Times | None:
    """Hours, HHMM, fractions of a day, numbered slots or ranges. `named` is by its header."""
    if not 2 <= len(column.labels) <= 1500:
        return None
    wordings = [wording(label) for label in column.labels]
    usual = Counter(wordings).most_common(1)[0][0]
    if (size := usual.count("#")) not in (1, 2) or usual.startswith("-"):
        return None
    figures = [
        _FIGURE.findall(_plain(label)) if own == usual else [""] * size
        for label, own in zip(column.labels, wordings, strict=True)
    ]
    first = [own[0] for own in figures]
    if size == 2:
        clock = _range_starts(_clocks(first), _clocks([own[1] for own in figures]), named)
    elif all(":" in text or "h" in text for text in first if text):
        clock = _clocks(first)
    else:
        # "Cell 1" to "Cell 24" are no hours, unless the header says so.
        plain = re.fullmatch(r"(h|he|hr|hour)? ?# ?(h|uhr)?", usual)
        clock = _numbered(first, named) if named or plain else None
    if clock is None:
        return None
    return replace(times_by_label(column, clock), dated=False, ends=size == 1 and marks_ends(clock))


def _clocks(figures: list[str]) -> np.ndarray:
    """Of 8, 8:30, 8h30 or 0830."""
    packed = any(len(text) > 2 and text.isdigit() for text in figures)
    clocks = np.full(len(figures), np.nan)
    for place, text in enumerate(figures):
        if parts := [int(part) for part in re.findall(r"\d+", text)]:
            hour, minute = divmod(parts[0], 100) if packed else [*parts, 0][:2]
            clocks[place] = hour * HOUR + minute * MINUTE if minute < 60 and hour < 36 else np.inf
    return clocks


def _range_starts(starts: np.ndarray, ends: np.ndarray, named: bool) -> np.ndarray | None:
    """If each range ends where the next begins, or a minute before."""
    given = ~np.isnan(starts)
    seen = np.unique(starts[given])
    if len(seen) < 2 or np.isinf(starts + ends).any():
        return None
    step = np.diff(seen).min()
    chained = np.isin((ends - starts)[given] % DAY, (step, step - MINUTE)).mean() > 0.9
    return starts if chained and (named or len(seen) * step >= 12 * HOUR) else None


def _numbered(figures: list[str], named: bool) -> np.ndarray | None:
    value = np.array([plain_number(text) for text in figures])
    seen = np.unique(value[~np.isnan(value)])
    if len(seen) < 2:
        return None
    whole, counted = not (seen % 1).any(), len(seen) == seen[-1] - seen[0] + 1 and seen[0] <= 1
    packed = whole and 100 <= seen[-1] <= 2500 and (seen % 100 < 60).all()
    if whole and counted and len(seen) in _SLOTS and named:
        return (value - seen[0]) * DAY / _SLOTS[len(seen)]
    all_day = (
        packed and seen[0] <= 100 and len(seen) in (24, 48, 96) and not (seen % 100 % 15).any()
    )
    if not (named or all_day or (whole and counted and len(seen) in (24, 25))):
        return None
    if not whole and seen[-1] <= 1:
        return np.round(value * DAY / MINUTE) * MINUTE
    if seen[-1] <= 25 or (whole and len(seen) == seen[-1] - seen[0] + 1 <= 24 and seen[-1] < 36):
        if not whole and set(np.round(seen % 1, 2)) in ({0, 0.3}, {0, 0.15, 0.3, 0.45}):
            return value // 1 * HOUR + np.round(value % 1 * 100) * MINUTE  # 8.30 is 08:30
        return np.round(value * 60) * MINUTE
    if packed:
        return value // 100 * HOUR + value % 100 * MINUTE
    if whole and seen[-1] < 1440 and np.gcd.reduce(seen.astype(int)) * len(seen) == 1440:
        return value * MINUTE
    return None

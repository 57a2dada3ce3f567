"""Latitudes and longitudes as people write them."""

import math
import re

_WIDE = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # full-width forms
_DEGREES = re.compile(
    r"([nsew])? ?([-+]?[\d.]+(?:e[-+]?\d+)?) ?[°º]?(?: ?([\d.]+) ?['\u2032\u2019])?"
    r"(?: ?([\d.]+) ?(?:\"|''|\u2033|\u201d))? ?([nsew])?"
)


def read_degrees(text: str) -> float:
    """NaN if the text is no angle."""
    text = text.translate(_WIDE).lower().replace(",", ".").replace("\u2212", "-")
    parts = _DEGREES.fullmatch(text)
    try:
        before, degrees, minutes, seconds, after = parts.groups() if parts else ()
        size = abs(float(degrees)) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    except ValueError:
        return math.nan
    return -size if degrees[0] == "-" or (before or after) in ("s", "w") else size

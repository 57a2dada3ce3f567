"""What one text or column holds: times, numbers, names or coordinates."""

from functools import lru_cache

from twin.ingest import words
from twin.ingest.values.numbers import is_number
from twin.ingest.values.stamps import read_stamp

FIGURES = ("number", "time")


@lru_cache(maxsize=8192)
def kind(text: str) -> str:
    """One of blank, number, time and word."""
    if text.replace(".", "", 1).isdigit():
        return "number"
    if (text := words.tidy(text)).lower() in words.BLANKS:
        return "blank"
    if (stamp := read_stamp(text)) and not (
        text.isdigit() or (is_number(text) and not stamp.dotted)
    ):
        return "time"
    return "number" if is_number(text) else "word"

"""Numbers, times, actions and users' text, as they stand in a sentence."""

from collections.abc import Iterable, Sequence
from typing import SupportsFloat

from twin.model import DAY, HOUR, MINUTE, Timeline

MOST_LISTED = 4
DOING = {
    "idle": "idle at",
    "transit": "driving to",
    "operational": "serving",
    "setup": "setting up at",
    "packup": "packing up at",
    "broken": "broken at",
}


def amount(value: float, digits: int = 3) -> str:
    """So many significant figures, or the whole number if that has more."""
    if abs(value) >= 10 ** (digits - 1) - 0.05:
        return f"{value:,.0f}"
    return f"{value + 0:,.{digits}g}"


def apart(*values: float) -> list[str]:
    """Amounts with enough figures that those which differ do not read as equal."""
    for digits in range(3, 18):
        texts = [amount(value, digits) for value in values]
        if len(set(texts)) == len(set(values)):
            break
    return texts


def share(value: float, against: float = 1.0) -> str:
    """A percentage that is never rounded to `against`, to 0 or to 100% unless it is that."""
    value = 1.0 if 0 < 1 - value < 5e-9 else value  # a rounding error, which no digits would show
    edges = {0.0, 1.0, against} - {value}
    digits = next((n for n in range(2, 7) if round(value, n + 2) not in edges), 7)
    return f"{value:.{digits}%}"


def counted(count: SupportsFloat, noun: str) -> str:
    return f"{float(count):,.10g} {noun}{'s' * bool(count != 1)}"


def tagged(name: str, tags: Sequence[str]) -> str:
    return f"{name} ({', '.join(tags)})" if tags else name


def duration(length: float) -> str:
    if length < MINUTE:
        return f"{length / 1000:.3g} s"
    if length >= 2 * DAY:
        return f"{length / DAY:.3g} days"
    if length < 10 * MINUTE:
        return f"{length / MINUTE:.2g} min"
    hours, minutes = divmod(round(length / MINUTE), HOUR // MINUTE)
    return " ".join([f"{hours} h"] * (hours > 0) + [f"{minutes} min"] * (minutes > 0))


def clock(timeline: Timeline, moment: int, near: int | None = None) -> str:
    """The time of day, with the date too if it lies over 12 hours from the moment `near`."""
    seconds = ":%S" if timeline.step < 2 * MINUTE and moment % MINUTE else ""
    local = timeline.local(moment)
    far = near is not None and abs(moment - near) > 12 * HOUR
    return f"{local:%H:%M{seconds}}" + (f" on {local.day} {local:%b}" if far else "")


def listed(items: Sequence[object], most: int = MOST_LISTED, word: str = "and") -> str:
    words = [str(item) for item in items]
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} more"]
    return f" {word} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def quote(text: str) -> str:
    """A user's text in a message: short, and with nothing that a terminal would obey."""
    return f"'{_printable(text[:80])}{'...' if len(text) > 80 else ''}'"


def quoted(names: Iterable[str], most: int | None = 8) -> str:
    """Several of those. With no `most` for what is left out, since every such name must be told."""
    names = list(names)
    most = most or len(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quote, names[:most])) + more


def argument(text: str) -> str:
    """A user's text after a flag: whole, and quoted so that it can be pasted into a shell."""
    return "'" + _printable(text).replace("'", "'\\''") + "'"


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text)

"""Numbers, times and actions, as they stand in a sentence."""

from collections.abc import Sequence

from twin.model import MINUTE, Timeline

MOST_LISTED = 4
DOING = {
    "idle": "idle at",
    "transit": "driving to",
    "operational": "serving",
    "setup": "setting up at",
    "packup": "packing up at",
    "broken": "broken at",
}


def amount(value: float) -> str:
    """Three significant figures, or the whole number if that has more."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value + 0:.3g}"


def clock(timeline: Timeline, moment: int) -> str:
    return f"{timeline.local(moment):{'%H:%M:%S' if moment % MINUTE else '%H:%M'}}"


def listed(items: Sequence[object]) -> str:
    words = [str(item) for item in items]
    if len(words) > MOST_LISTED:
        words[MOST_LISTED - 1 :] = [f"{len(words) - MOST_LISTED + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))

"""The stretches of time that units spend in one mode and place."""

import numpy as np

from twin.model import MODES
from twin.trace.reader import Reader

SPELL = np.dtype(
    [(name, "<i8") for name in ("unit", "mode", "start", "end", "cell", "destination")]
)


def spells(trace: Reader, steps: range | None = None) -> np.ndarray:
    """Rows of SPELL by unit and time, cut to `steps`. A trip's cell is where it began."""
    steps = trace.steps if steps is None else steps
    start, end = map(trace.timeline.start_of, (steps.start, steps.stop))
    events = trace.events(end=end)
    events = events[events["kind"] < len(MODES)]
    events = events[np.argsort(events["unit"], kind="stable")]
    rows = np.zeros(len(events), dtype=SPELL)
    for field in ("unit", "cell", "destination"):
        rows[field] = events[field]
    rows["mode"], rows["start"] = events["kind"], np.maximum(events["time"], start)
    _close(rows, end)
    rows = rows[rows["end"] > rows["start"]]
    # A unit may pass through a mode in no time and come back: that is one spell.
    state = rows[["unit", "mode", "cell", "destination"]]
    rows = np.concatenate([rows[:1], rows[1:][state[1:] != state[:-1]]])
    _close(rows, end)
    return rows


def _close(rows: np.ndarray, end: int) -> None:
    rows["end"] = end
    followed = np.flatnonzero(rows["unit"][1:] == rows["unit"][:-1])
    rows["end"][followed] = rows["start"][followed + 1]

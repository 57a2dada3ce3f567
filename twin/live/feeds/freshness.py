"""Which values of a reply rest on too little. The reply itself never shows it.

A server repeats a series' last sample under later times. It also works out a rate or a sum from
whatever samples there are, so an exporter that stops early in a step gives a fraction of the truth.
"""

import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from twin.live.feeds.promql import relabelled, selectors
from twin.live.notes import Notes
from twin.words import quoted

AROUND = 24  # steps on either side of a reading, which show what is usual for its cell
ENOUGH = 0.9  # of a window's usual samples; one may always be lacking
MANY = 10**6  # samples: one number holds the count of series, and below this that of samples

Reply = dict[str, Any]
Ask = Callable[[str, range], Reply]
Stamps = dict[tuple[str | None, int], float]
"""By cell and moment, when its newest sample was taken."""


class Freshness:
    def __init__(self, ask: Ask, notes: Notes) -> None:
        self._ask, self._notes = ask, notes
        self._usual: dict[tuple[str, str | None], np.ndarray] = {}  # to outlast a long silence

    def blank(self, reply: Reply, query: str, label: str, moments: range) -> None:
        """Put NaN in place of each such value."""
        by = label if re.fullmatch(r"[a-zA-Z_]\w*", label) else json.dumps(label)
        newest: Stamps = {}
        counted: dict[str | None, set[int]] = {}  # by cell: the moments that have any sample
        thin: set[tuple[str | None, int]] = set()
        for selector, window in selectors(query):
            stamps = f"max by ({by}) ({relabelled(f'timestamp({selector})', query, label)})"
            for series in self._ask(stamps, moments)["data"]["result"]:
                for at, stamp in series["values"]:
                    key = series["metric"].get(label), round(1000 * at)
                    newest[key] = max(newest.get(key, 0), 1000 * float(stamp))
            each = f"count_over_time({selector}[{window}])" if window else selector
            each = relabelled(each, query, label)
            counts = f"{MANY} * count by ({by}) ({each})"
            counts += f" + min by ({by}) ({each})" * bool(window)
            thin |= self._thin(counts, label, moments, newest, counted)
        if any(cell is None for cell, _ in thin):
            self._notes.once(
                f"Series without the label {label} lack samples at times, so some readings may be "
                "too low. Give those series the label, and twin can tell which."
            )
        blanked = set()
        for series in reply["data"]["result"]:
            cell = series["metric"].get(label)
            for sample in series["values"]:
                at = round(1000 * sample[0])
                stamp = newest.get((cell, at)) or newest.get((None, at))
                if stamp and round(at - stamp) >= moments.step:
                    sample[1] = "NaN"
                elif cell is not None and ((cell, at) in thin or at not in counted.get(cell, [at])):
                    sample[1] = "NaN"
                    blanked.add(cell)
        if blanked:
            self._notes.once(
                f"Some readings of {quoted(sorted(blanked))} rest on fewer samples or series than "
                "usual, and count as missing. A change that lasts becomes the usual."
            )

    def _thin(
        self,
        counts: str,
        label: str,
        moments: range,
        newest: Stamps,
        counted: dict[str | None, set[int]],
    ) -> set[tuple[str | None, int]]:
        """The cells and moments with fewer series than usual, or a series with too few samples."""
        step = moments.step
        wider = range(max(moments[0] - AROUND * step, moments[0] % step), moments.stop, step)
        found = set()
        for series in self._ask(counts, wider)["data"]["result"]:
            cell = series["metric"].get(label)
            times, packed = np.array(series["values"], dtype=float).reshape(-1, 2).T
            if not len(times) or not (packed >= MANY).all():
                continue
            ats = np.round(1000 * times).astype(int).tolist()
            counted.setdefault(cell, set()).update(ats)
            seen = np.array(np.divmod(packed, MANY))  # [(series, samples), time]
            usual = np.array([_usual(row) for row in seen])
            if len(times) < 3:
                usual = np.maximum(usual, self._usual.get((counts, cell), 0))
            self._usual[counts, cell] = usual[:, -1:]
            thin = (seen[0] < usual[0]) | (seen[1] < np.minimum(ENOUGH * usual[1], usual[1] - 1))
            # The one sample that may be lacking must not be the last, or a rate falls short.
            age = np.array([at - newest.get((cell, at), at) for at in ats])
            overdue = step * np.maximum(1.1 / np.maximum(usual[1], 1), 1 - ENOUGH)
            thin |= (seen[1] < usual[1]) & (age > overdue)
            if cell and np.ptp(usual[0]):
                self._notes.once(
                    f"{quoted([cell])} has {usual[0].min():g} series for a long time, and "
                    f"{usual[0].max():g} at others. If an exporter was down, its readings then are "
                    "too low."
                )
            found |= {(cell, at) for at in np.array(ats)[thin].tolist()}
        return {key for key in found if key[1] in moments}


def _usual(counts: np.ndarray) -> np.ndarray:
    """The median of each count's neighbours, or the higher of two."""
    if not np.ptp(counts):
        return counts
    near = np.sort(
        sliding_window_view(np.pad(counts, AROUND, constant_values=np.nan), 2 * AROUND + 1)
    )
    return near[np.arange(len(counts)), np.isfinite(near).sum(axis=1) // 2]

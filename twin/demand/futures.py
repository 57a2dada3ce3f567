"""Demand past the end of the data, drawn from its history in blocks of whole days.

A day copied as it was could be looked up by a controller that has seen it, which would then know
the rest of that day. So no day is copied:

1. Each future day is modelled on a random whole day of the history with the same weekday.
2. It is sketched from that day's level, the weekday's usual shape, and swings built up step by
   step. Each step's surprise is that of any day with that weekday, at the same clock time, in all
   cells together.
3. The model days' own readings are dealt out over a few weeks' sketches, in order of size. So
   levels, peaks and the share of overloaded steps are exactly those of real days.
"""

import numpy as np

from twin.model import DAY, Stream, Timeline
from twin.settings import YEAR, format_duration

FEWEST_DAYS = 14  # two of each weekday, so that there is something to mix


def whole_days(demand: np.ndarray, timeline: Timeline, span: int) -> tuple[np.ndarray, int]:
    """The data's latest `span` as `[day, slot, cell]` on the local clock, and its first weekday."""
    if DAY % timeline.step:
        raise ValueError(
            f"draws whole days, which steps of {format_duration(timeline.step)} do not fill. "
            "Choose a time.step that divides a day"
        )
    slots = DAY // timeline.step
    first = max(0, len(demand) - (span + 2 * DAY) // timeline.step)
    # An hour that the clock repeats counts once, and one that it skips borrows the next reading.
    clock = np.maximum.accumulate(timeline.wall_clock(first, len(demand)) // timeline.step)
    stop = (clock[-1] + 1) // slots
    start = max(-(-clock[0] // slots), stop - span // DAY)
    if stop - start < FEWEST_DAYS:
        raise ValueError(
            f"needs {FEWEST_DAYS} whole days of history to draw from, two of each weekday, and "
            f"has {max(stop - start, 0)}. "
            + ("Lengthen future.history" if span < FEWEST_DAYS * DAY else "Export a longer period")
        )
    rows = first + np.searchsorted(clock, np.arange(start * slots, stop * slots))
    return demand[rows].reshape(stop - start, slots, -1), int(start % 7)


def draw_future(
    demand: np.ndarray, timeline: Timeline, stop: int, span: int, growth: np.ndarray, seed: int
) -> np.ndarray:
    """`[step, cell]` from the end of `demand` up to step `stop`. A later `stop` only adds to it.

    It draws on the latest `span` of the data. `growth[cell]` is a year's, counted from its end.
    """
    history, weekday = whole_days(demand, timeline, span)
    day, slot = np.divmod(timeline.wall_clock(len(demand), stop) // timeline.step, history.shape[1])
    days = _drawn_days(history, weekday, int(day.min() % 7), int(np.ptp(day)) + 1, seed)
    years = (np.arange(len(day)) + 0.5) * timeline.step / YEAR
    return days[day - day.min(), slot] * (1 + growth) ** years[:, None]


def sampling_variance(demand: np.ndarray, timeline: Timeline, steps: range, span: int) -> float:
    """How far the history's own luck moves a total over `steps`, in variances of one future's.

    A future with n Mondays varies by n times the variance that the history's k Mondays show.
    The mean of those k is off by that variance over k - 1, and all n Mondays share its error.
    """
    history, weekday = whole_days(demand, timeline, span)
    known = np.bincount((weekday + np.arange(len(history))) % 7)
    days = np.unique(timeline.wall_clock(steps.start, steps.stop) // DAY)
    wanted = np.bincount(days % 7, minlength=7)
    return float((wanted**2 / (known - 1)).sum() / wanted.sum())


def _drawn_days(
    history: np.ndarray, first_weekday: int, weekday: int, count: int, seed: int
) -> np.ndarray:
    """`count` days from that `weekday` on, as `[day, slot, cell]`."""
    alike = [np.arange((weekday - first_weekday + n) % 7, len(history), 7) for n in range(7)]
    # Days are dealt in rounds as long as the history, so the last round is drawn to its end.
    peers = [alike[day % 7] for day in range(count + len(history) + 7)]
    stream = Stream(seed, "future days")
    models = np.array([days[stream.below(len(days))] for days in peers])
    drawn = _sketches(history, peers, models, Stream(seed, "future swings"))
    for offset in range(7):
        for first in range(offset, count, 7 * len(alike[offset])):
            dealt = np.arange(len(alike[offset])) * 7 + first
            by_size = np.sort(np.concatenate(history[models[dealt]]), axis=0)
            ranks = np.concatenate(drawn[dealt]).argsort(axis=0, kind="stable").argsort(axis=0)
            drawn[dealt] = np.take_along_axis(by_size, ranks, 0).reshape(-1, *history.shape[1:])
    return drawn[:count]


def _sketches(
    history: np.ndarray, peers: list[np.ndarray], models: np.ndarray, stream: Stream
) -> np.ndarray:
    """`[day, slot, cell]`, of which only the order of size matters.

    Each day has the level of day `models[day]` of the history, and the surprises of `peers[day]`.
    """
    roots = np.sqrt(history)  # so that a swing at the peak does not swamp the quiet hours
    usual = np.array([roots[weekday::7].mean(axis=0) for weekday in range(7)])
    swings = roots - usual[np.arange(len(history)) % 7]
    busy = history.mean(axis=0)
    levels = (swings * busy).sum(axis=1) / np.maximum(busy.sum(axis=0), 1e-300)
    swings = np.concatenate(swings - levels[:, None])
    before = np.roll(swings, 1, axis=0)
    lasting = (swings * before).sum(axis=0) / np.maximum((before**2).sum(axis=0), 1e-300)
    lasting = lasting.clip(0, 0.999)  # the share of a swing that is left a step later
    surprises = (swings - lasting * before).reshape(history.shape)

    slots = np.arange(history.shape[1])
    donors = np.array([days[[stream.below(len(days)) for _ in slots]] for days in peers])
    # A few days lie closer to their own mean than a new day would.
    widening = np.sqrt([len(days) / (len(days) - 1) for days in peers])
    drawn = surprises[donors, slots] * widening[:, None, None]
    for slot in slots[1:]:
        drawn[:, slot] += lasting * drawn[:, slot - 1]
    fading = lasting ** (slots[:, None] + 1)
    for day in range(1, len(drawn)):
        drawn[day] += fading * drawn[day - 1, -1]
    return drawn + usual[models % 7] + levels[models, None]

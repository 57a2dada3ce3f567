"""Demand past the end of the data, drawn from its history in blocks of whole days.

A day copied as it was could be looked up by a controller that has seen it, which would then know
the rest of that day. So no day is copied:

1. Each future day is modelled on a random whole day of the history of its kind: the same weekday,
   or for a special day, its namesakes or else other holidays.
2. It is sketched from that day's level, the kind's usual shape, and swings built up step by
   step. Each step's surprise is that of any day of that kind, at the same clock time, in all
   cells together.
3. The model days' own readings are dealt out over a few weeks' sketches, in order of size. So
   levels, peaks and the share of overloaded steps are exactly those of real days.

With a year of data, each month is so drawn from the same season of the latest year.
"""

from typing import NamedTuple

import numpy as np

from twin.demand.seasons import Seasons
from twin.model import DAY, Stream, Timeline
from twin.model.calendar import Calendar
from twin.settings import YEAR, format_duration

FEWEST_DAYS = 14  # two of each weekday, so that there is something to mix
SEASONAL_DAYS = 364  # from which on there are seasons
STRETCH = 28  # days of a future that are drawn from one part of the year
HOLIDAY, NAMED = 7, 8  # kinds of day after the weekdays; each name has one from NAMED on


class History(NamedTuple):
    demand: np.ndarray  # [day, slot, cell] on the local clock
    first: int  # the number of its first day, as `Timeline.wall_clock` counts them

    @property
    def days(self) -> np.ndarray:
        return self.first + np.arange(len(self.demand))


def whole_days(demand: np.ndarray, timeline: Timeline, span: int) -> History:
    """The data's latest `span`."""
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
    return History(demand[rows].reshape(stop - start, slots, -1), int(start))


def has_seasons(steps: int, timeline: Timeline) -> bool:
    """Whether so many steps of data fill a year, give or take its first and last day."""
    return steps * timeline.step >= SEASONAL_DAYS * DAY


def draw_future(
    demand: np.ndarray,
    timeline: Timeline,
    stop: int,
    span: int,
    growth: np.ndarray,
    seed: int,
    seasons: bool = True,
) -> np.ndarray:
    """`[step, cell]` from the end of `demand` up to step `stop`. A later `stop` only adds to it.

    It draws on `span` of the data at a time. `growth[cell]` is a year's, counted from its end.
    """
    history, calendar = whole_days(demand, timeline, span), timeline.calendar
    day, slot = np.divmod(
        timeline.wall_clock(len(demand), stop) // timeline.step, DAY // timeline.step
    )
    wanted = range(day.min(), day.max() + 1)
    if seasons and has_seasons(len(demand), timeline):
        year = whole_days(demand, timeline, (SEASONAL_DAYS + 4 * STRETCH) * DAY + span)
        days = _seasonal_days(year, history, calendar, wanted, seed)
    else:
        days = _drawn_days(history, calendar, wanted, seed)
    years = (np.arange(len(day)) + 0.5) * timeline.step / YEAR
    return days[day - wanted.start, slot] * (1 + growth) ** years[:, None]


def sampling_variance(
    demand: np.ndarray, timeline: Timeline, steps: range, span: int, seasons: bool = True
) -> float:
    """How far the history's own luck moves a total over `steps`, in variances of one future's.

    A future with n Mondays varies by n times the variance that the history's k Mondays show.
    The mean of those k is off by that variance over k - 1, and all n Mondays share its error.
    """
    from scipy.special import stdtrit

    history = whole_days(demand, timeline, span)
    days = np.unique(timeline.wall_clock(steps.start, steps.stop) // DAY)
    known = _kinds(history.days, timeline.calendar)
    wanted = _kinds_among(days, timeline.calendar, known)
    size = max(known.max(), wanted.max()) + 1
    known, wanted = (np.bincount(kinds, minlength=size) for kinds in (known, wanted))
    freedom = np.maximum(known - 1, 1)
    shares = wanted**2 / freedom
    # That variance is itself read from few days: Student's factor, with Welch's degrees of freedom.
    student = stdtrit(shares.sum() ** 2 / (shares**2 / freedom).sum(), 0.975) / 1.96
    doubt = float(student**2 * shares.sum() / wanted.sum())
    if seasons and has_seasons(len(demand), timeline):
        # The season's level rests on a fortnight, and the change since last year on two months.
        return max(doubt, len(days) / 7)
    return doubt


def _seasonal_days(
    year: History, recent: History, calendar: Calendar, wanted: range, seed: int
) -> np.ndarray:
    """Days of the same season, levelled, drawn, and given the level that their date should have."""
    seasons = Seasons(year.demand.mean(axis=1), calendar.marks(year.days))
    window, parts = len(recent.demand), []
    for first in wanted[::STRETCH]:
        days = range(first, min(first + STRETCH, wanted.stop))
        middle = seasons.counterpart(np.array(first + STRETCH // 2 - year.first))
        start = int(np.clip(middle - window // 2, 0, len(year.demand) - window))
        history = History(seasons.levelled(year.demand, start, start + window), year.first + start)
        drawn = _drawn_days(history, calendar, days, seed, first - wanted.start)
        parts.append(drawn * seasons.coming(np.array(days) - year.first)[:, None])
    days_drawn = np.concatenate(parts)
    if seasons.changed.any():
        days_drawn[..., seasons.changed] = _drawn_days(recent, calendar, wanted, seed)[
            ..., seasons.changed
        ]
    return days_drawn


def _kinds(days: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Of the history's days. Every weekday keeps some, even if all were special."""
    what = calendar.kinds(days)
    special = (what.name >= 0) & np.isin(days % 7, days[what.name < 0] % 7)
    return np.where(special, np.where(what.public, HOLIDAY, NAMED + what.name), days % 7)


def _kinds_among(days: np.ndarray, calendar: Calendar, known: np.ndarray) -> np.ndarray:
    """Of future days. A special day whose kind is not `known` is the weekday that it is like."""
    what = calendar.kinds(days)
    own = np.where(what.public, HOLIDAY, NAMED + what.name)
    return np.where((what.name >= 0) & np.isin(own, known), own, what.weekday)


def _drawn_days(
    history: History, calendar: Calendar, wanted: range, seed: int, *part: int
) -> np.ndarray:
    """`[day, slot, cell]`. Each `part` of a future has draws of its own."""
    demand, known = history.demand, _kinds(history.days, calendar)
    # Days are dealt in rounds as long as the history, so the last round is drawn to its end.
    spare = len(demand) * (2 if calendar.days else 1) + 7
    days = np.arange(wanted.start, wanted.stop + spare)
    kinds = _kinds_among(days, calendar, known)
    alike = {kind: np.flatnonzero(known == kind) for kind in np.unique(known)}
    peers = [alike[kind] for kind in kinds]
    names, past_names = calendar.kinds(days).name, calendar.kinds(history.days).name
    stream, models = Stream(seed, "future days", *part), np.empty(len(days), int)
    for day, some in enumerate(peers):
        namesakes = some[past_names[some] == names[day]]
        some = namesakes if len(namesakes) else some
        models[day] = some[stream.below(len(some))]
    drawn = _sketches(demand, known, peers, models, Stream(seed, "future swings", *part))
    for kind, past in alike.items():
        coming, together = np.flatnonzero(kinds == kind), len(past) if kind < HOLIDAY else 1
        for first in range(0, np.count_nonzero(coming < len(wanted)), together):
            dealt = coming[first : first + together]
            by_size = np.sort(np.concatenate(demand[models[dealt]]), axis=0)
            ranks = np.concatenate(drawn[dealt]).argsort(axis=0, kind="stable").argsort(axis=0)
            drawn[dealt] = np.take_along_axis(by_size, ranks, 0).reshape(-1, *demand.shape[1:])
    return drawn[: len(wanted)]


def _sketches(
    history: np.ndarray,
    kinds: np.ndarray,
    peers: list[np.ndarray],
    models: np.ndarray,
    stream: Stream,
) -> np.ndarray:
    """`[day, slot, cell]`, of which only the order of size matters.

    Each day has the level of day `models[day]` of the history, and the surprises of `peers[day]`.
    """
    roots = np.sqrt(history)  # so that a swing at the peak does not swamp the quiet hours
    distinct, kinds = np.unique(kinds, return_inverse=True)
    usual = np.array([roots[kinds == kind].mean(axis=0) for kind in range(len(distinct))])
    swings = roots - usual[kinds]
    busy = history.mean(axis=0)
    levels = (swings * busy).sum(axis=1) / np.maximum(busy.sum(axis=0), 1e-300)
    swings = np.concatenate(swings - levels[:, None])
    before = np.roll(swings, 1, axis=0)
    lasting = (swings * before).sum(axis=0) / np.maximum((before**2).sum(axis=0), 1e-300)
    lasting = lasting.clip(0, 0.999)  # the share of a swing that is left a step later
    surprises = (swings - lasting * before).reshape(history.shape)

    slots = np.arange(history.shape[1])
    peers = [days if len(days) > 1 else np.arange(len(history)) for days in peers]  # one has none
    donors = np.array([days[[stream.below(len(days)) for _ in slots]] for days in peers])
    # A few days lie closer to their own mean than a new day would.
    widening = np.sqrt([len(days) / (len(days) - 1) for days in peers])
    drawn = surprises[donors, slots] * widening[:, None, None]
    for slot in slots[1:]:
        drawn[:, slot] += lasting * drawn[:, slot - 1]
    fading = lasting ** (slots[:, None] + 1)
    for day in range(1, len(drawn)):
        drawn[day] += fading * drawn[day - 1, -1]
    return drawn + usual[kinds[models]] + levels[models, None]

"""A year: its ordinary weeks, and each kind of rare event as often as it comes.

An event costs what a run with it costs more than the same run without it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from datetime import timedelta
from functools import cached_property
from itertools import count
from math import gcd
from typing import Any, NamedTuple

import numpy as np

from twin.errors import InputError
from twin.model import DAY, HOUR, Disturbances, World
from twin.scenario import Scenario
from twin.scenario.faults import draw_disturbances
from twin.scenario.period import recorded, run_steps
from twin.settings import YEAR
from twin.words import duration, listed

DECLARED = ("surges", "outages")
RANDOM = {"random_surges": "surges", "random_outages": "outages"}
COMPANIONS = ("breakdowns", "closures", "telemetry", "order_delays")
"""These take no `per_year`. One that is dated during a rare event comes with it."""
COMMON = 0.25  # random events that fill more of the year than this are left to chance
AFTERMATH = 2 * HOUR  # in which the trucks go back to their usual work; up to a day, given time
NOTICE = 12 * HOUR  # longer notice counts as this much, or each case would take a whole run
FEWEST_CASES, MOST_CASES = 8, 48  # of a random event, for each seed
EXTRA_WORK, EXTRA_STEPS = 0.4, 66  # what events may add to a run: a share of it, or so many steps
GOLDEN = (5**0.5 - 1) / 2


class Event(NamedTuple):
    """A kind of rare event: the entries that are declared for it, or else its random `source`."""

    name: str
    per_year: float
    entries: dict[str, list[Any]]  # by the scenario's table
    source: Any = None
    moved: bool = False  # whether it had to be moved into the run


class Occasion(NamedTuple):
    """One way in which an event can fall, and how many times a year that stands for."""

    event: int
    number: int
    times: float
    longer: int = 0  # steps for which it is followed past the usual aftermath


class Episode(NamedTuple):
    """A seed's world with one case of an event in it."""

    world: World
    known_at: int
    during: range  # steps
    steps: range  # from just before it comes to light until the trucks have settled again


@dataclass(frozen=True, eq=False)
class Year:
    scenario: Scenario

    @cached_property
    def world(self) -> World:
        """An ordinary one, for what does not depend on the seed."""
        return self.ordinary.world()

    @cached_property
    def _run(self) -> tuple[int, int]:
        city = self.scenario.city
        steps = run_steps(self.scenario.spec, city.timeline, recorded(city))
        return city.timeline.start_of(steps.start), city.timeline.start_of(steps.stop)

    @cached_property
    def events(self) -> tuple[Event, ...]:
        return (*self._declared(), *self._random())

    @cached_property
    def ordinary(self) -> Scenario:
        """The scenario without its rare events."""
        spec, changes = self.scenario.spec, {}
        sources = [event.source for event in self.events]
        rare = [*sources, *(one for group in self._groups for _, _, one in group)]
        for table in (*DECLARED, *RANDOM, *COMPANIONS):
            entries = getattr(spec, table)
            if len(kept := [one for one in entries if one not in rare]) < len(entries):
                changes[table] = [one.model_dump(mode="json", exclude_none=True) for one in kept]
        return self.scenario.changed(changes)

    def cases(self, world: World) -> list[Occasion]:
        """For a seed's ordinary `world`: so many of each event that luck hardly matters."""
        cases = []
        for place, event in enumerate(self.events):
            size = 1
            if event.source:
                steps = np.mean(event.source.duration) / world.timeline.step + 1
                size = int(np.clip(2 * len(world.steps) / steps, FEWEST_CASES, MOST_CASES))
                cells = len(event.source.cells or range(world.cells.with_demand))
                size += -size % cells * (cells <= size)  # each cell equally often
            first = world.seed * size * bool(event.source)
            cases += [Occasion(place, first + n, event.per_year / size) for n in range(size)]
        return cases

    def sample(self, world: World) -> list[Occasion]:
        """The few `cases` to simulate. The more harm one does, the likelier it is taken, and the
        less it then counts, so the year's total stays true.
        """
        cases, sample = self.cases(world), []
        episodes = {case: self.episode(world, case) for case in cases}
        kinds = [[case for case in cases if case.event == n] for n in range(len(self.events))]
        lengths = [np.mean([len(episodes[case].steps) for case in kind]) for kind in kinds]
        spare = max(EXTRA_WORK * len(world.steps), EXTRA_STEPS) - sum(lengths)
        spare, longest = max(spare, 0) / len(kinds), (DAY - AFTERMATH) // world.timeline.step
        for kind, length in zip(kinds, lengths, strict=True):
            if (size := 1 + int(spare / length)) >= len(kind):
                longer = min(int((spare + length) / len(kind) - length), longest)
                sample += [case._replace(longer=max(longer, 0)) for case in kind]
                continue
            harms = {case: _harm(world, episodes[case]) for case in kind}
            kind.sort(key=lambda case: (int(harms[case].argmax()), case.number))
            harm = np.array([harms[case].sum() for case in kind])
            chance = harm + (0.2 * harm.mean() or 1)  # a harmless one may still draw a truck
            chance /= chance.sum()
            marks = (np.arange(size) + _spread(world.seed, GOLDEN)) / size
            taken = np.bincount(np.searchsorted(chance.cumsum()[:-1], marks), minlength=len(kind))
            for case, weight in zip(kind, taken / (size * chance), strict=True):
                sample += [case._replace(times=case.times * float(weight))] * bool(weight)
        return sample

    def episode(self, world: World, case: Occasion) -> Episode:
        """`world` is an ordinary one, with any purchase."""
        event, timeline, run = self.events[case.event], world.timeline, (world.start, world.end)
        entries = event.entries
        if event.source:
            (table,), draws = entries, _EvenDraws(case.number)
            begins = timeline.local(int(draws.uniform(*run)) // 1000 * 1000)
            one = event.source.one(begins, world.cells, draws)
            entries = {table: [_later(one, self._delay(event.name, [one]))]}
        start, end = self._span([one for table in DECLARED for one in entries.get(table, ())])
        longest = max(NOTICE, 4 * timeline.step, DAY * bool(world.timing.driving_hours))
        entries = {table: [_told(one, longest) for one in some] for table, some in entries.items()}
        quiet = dict.fromkeys((*DECLARED, *RANDOM, *COMPANIONS, "traffic"), ())
        spec = self.scenario.spec.model_copy(update=quiet | {"random_breakdowns": None} | entries)
        closed = [one for one in self.scenario.city.detours if one.start < end and start < one.end]
        city = replace(world.city, detours=tuple(closed) if "closures" in entries else ())
        joins = [timeline.start_of(step) for step in world.joins]
        own = draw_disturbances(spec, city, run, world.fleet, joins, world.seed)
        added = {kind.name: getattr(own, kind.name) for kind in fields(own)}
        # At the end of each list, since the engine knows those under way by their places.
        both = {name: getattr(world.disturbances, name) + more for name, more in added.items()}
        known = [getattr(one, "known_at", one.start) for more in added.values() for one in more]
        during = range(timeline.step_at(start), timeline.step_at(end - 1) + 1)
        known_at, settled = min([start, *known]), during.stop + 1 + AFTERMATH // timeline.step
        first = max(timeline.step_at(known_at - 1), world.steps.start)
        steps = range(first, min(settled + case.longer, world.steps.stop))
        return Episode(replace(world, disturbances=Disturbances(**both)), known_at, during, steps)

    @cached_property
    def _groups(self) -> list[list[tuple[str, int, Any]]]:
        """Entries that overlap and come equally often are one event, as in a storm."""
        spec = self.scenario.spec
        every = [
            (table, place, one)
            for table in (*DECLARED, *COMPANIONS)
            for place, one in enumerate(getattr(spec, table))
            if one.start and one.duration
        ]
        rare = [entry for entry in every if entry[0] in DECLARED and entry[2].per_year]
        groups: list[list[tuple[str, int, Any]]] = []

        def overlaps(group: list[tuple[str, int, Any]], one: Any) -> bool:
            start, end = self._span([entry[2] for entry in group if entry[0] in DECLARED])
            first, last = self._span([one])
            return first <= end and start <= last

        for entry in sorted(rare, key=lambda entry: self._span([entry[2]])):
            alike = [group for group in groups if group[0][2].per_year == entry[2].per_year]
            if alike and overlaps(alike[-1], entry[2]):
                alike[-1].append(entry)
            else:
                groups.append([entry])
        for entry in (entry for entry in every if entry[0] in COMPANIONS):
            for group in groups:
                if overlaps(group, entry[2]):
                    group.append(entry)
        return groups

    def _declared(self) -> Iterator[Event]:
        for group in self._groups:
            main = [entry for entry in group if entry[0] in DECLARED]
            names = [one.name or f"{table[:-1]} {place + 1}" for table, place, one in main]
            name, per_year = listed(list(dict.fromkeys(names))), main[0][2].per_year
            start, end = self._span([one for *_, one in main])
            if per_year * (end - start) > YEAR:
                raise InputError(
                    f"{main[0][0]}.{main[0][1]}.per_year: {per_year:g} times "
                    f"{duration(end - start)} is more than a year. Lower it."
                )
            delay = self._delay(name, [one for *_, one in main])
            entries: dict[str, list[Any]] = {}
            for table, _, one in group:
                entries.setdefault(table, []).append(_later(one, delay))
            if delay and "closures" in entries:  # its detours are worked out for their own dates
                raise InputError(f"{name} closes roads, so it must lie within the run. Move it.")
            yield Event(name, per_year, entries, moved=bool(delay))

    def _random(self) -> Iterator[Event]:
        for table, declared in RANDOM.items():
            for place, one in enumerate(getattr(self.scenario.spec, table)):
                if one.per_year and one.per_year * np.mean(one.duration) < COMMON * YEAR:
                    name = f"random {declared[:-1]} {place + 1}"
                    yield Event(name, one.per_year, {declared: []}, one)

    def _span(self, entries: list[Any]) -> tuple[int, int]:
        starts = [self.scenario.city.timeline.moment(one.start) for one in entries]
        return min(starts), max(at + one.duration for at, one in zip(starts, entries, strict=True))

    def _delay(self, name: str, entries: list[Any]) -> timedelta:
        """What puts them wholly within the run: if it can be, whole weeks, or else whole days."""
        (start, end), (first, last) = self._span(entries), self._run
        if end - start > last - first:
            raise InputError(
                f"{name} lasts {duration(end - start)}, and the run only {duration(last - first)}. "
                "Move time.end, so that a whole one can be simulated."
            )
        for unit in (7 * DAY, DAY):
            least, most = -((start - first) // unit), (last - end) // unit
            for whole in sorted({least, min(max(0, least), most), most}, key=abs):
                delay = timedelta(milliseconds=whole * unit)  # on the clock, which may change
                begins, ends = self._span([_later(one, delay) for one in entries])
                if first <= begins and ends <= last:
                    return delay
        own = self.scenario.city.timeline.local(start).replace(tzinfo=None)
        fits = self.scenario.city.timeline.local(min(max(start, first), last - (end - start)))
        return fits.replace(tzinfo=None) - own


class _EvenDraws:
    """Stands in for a `Stream`. Consecutive numbers cover every range evenly, unlike chance."""

    def __init__(self, number: int) -> None:
        self._number, self._roots = number, iter((2, 3, 5, 7, 11, 13, 17))

    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * _spread(self._number, next(self._roots) ** 0.5)

    def below(self, size: int) -> int:
        stride = next(n for n in count(round(size * GOLDEN)) if gcd(n, size) == 1)
        return self._number * stride % size


def _spread(number: int, irrational: float) -> float:
    """Weyl's sequence from 0 to 1. In whole numbers, since a seed may be huge."""
    return (number + 1) * int(irrational * 2**52) % 2**52 / 2**52


def _later(entry: Any, delay: timedelta) -> Any:
    return entry.model_copy(update={"start": entry.start + delay})


def _told(entry: Any, longest: int) -> Any:
    if getattr(entry, "announced", False) and (entry.notice is None or entry.notice > longest):
        return entry.model_copy(update={"notice": longest})
    return entry


def _harm(world: World, episode: Episode) -> np.ndarray:
    """`[cell]`: the demand that the event pushes past the cells' own capacity."""

    def overflow(world: World) -> Any:
        return sum(
            spans.share @ np.maximum(spans.demand - spans.economics.capacity(0), 0)
            for spans in replace(world, steps=episode.during).conditions()
        )

    return np.maximum(overflow(episode.world) - overflow(world), 0)

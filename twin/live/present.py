"""What is known at one moment: the history, the latest readings, and the trucks' real states."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from twin.errors import InputError
from twin.ingest.fleet import FleetTable, TruckRow
from twin.ingest.latest import Export
from twin.ingest.site_states import SiteRow, SiteTable
from twin.live import fleet as real
from twin.live import sites
from twin.live.feeds.file import expected_of
from twin.live.feeds.intake import wall_clock
from twin.live.history import LevelCheck, holes_in_words, moment_of, with_depots, with_history
from twin.live.notes import Notes
from twin.model import DAY, Mode, Observation, limits
from twin.paths import as_path
from twin.runs import LiveSimulation
from twin.scenario import Scenario
from twin.words import clock, duration, listed

OLDEST = 31 * DAY  # of data that advice is still given on
FURTHEST = 3650 * DAY  # past the history, beyond which a reading's date is a mistake
MOST_MISSING = 2_000_000  # readings since the data's end


class Present:
    """`now` is the time `at`, or the data's end. No reading after it is looked at."""

    def __init__(
        self,
        scenario: Scenario,
        demand: str | Path | None,
        states: str | Path | None,
        at: str | datetime | None,
        seed: int,
        *,
        planning: bool = False,
    ) -> None:
        self.notes, self._timeline = Notes(lambda _: None), scenario.city.timeline
        readings = scenario.city.demand
        if demand is not None:
            readings = _latest(scenario, as_path("demand", demand), self.notes)
        self._flag = "--from" if planning else "--at"
        self.now = self._today = _now(scenario, len(readings), at, self._flag, ends=demand is None)
        step, ends = self._timeline.step_at(self.now), self._timeline.start_of(len(readings))
        if planning and step > len(readings):  # the tables tell of today, and not of its start
            self._today = wall_clock() if ends <= wall_clock() <= self.now else ends
        self.rows: dict[int, TruckRow] = {}
        """The fleet table's row for each truck, once it is observed."""
        # Tables are written a little after the last reading, so without a time the step is theirs.
        self._news_until = self._timeline.start_of(step + 1) - 1 if at is None else self.now
        behind = wall_clock() - self.now
        if at is None and behind > 2 * self._timeline.step and not scenario.city.synthetic:
            self.notes.once(
                f"The data ended {duration(behind)} ago by this computer's clock, and this is "
                "for that time. Give newer readings with --demand."
            )
        if at is None and demand is not None and behind < -2 * self._timeline.step:
            self.notes.once(
                f"{demand} ends {duration(-behind)} ahead of this computer's clock, and this is "
                "for that time. Check the date of its last rows."
            )
        to_come = ((0, max(step - len(readings), 0)), (0, 0))
        readings = np.pad(readings[:step], to_come, constant_values=np.nan)
        readings = with_depots(readings, scenario.city.cells)

        def started(demand: np.ndarray, first: int) -> LiveSimulation:
            history = with_history(scenario, demand)
            return LiveSimulation.start(history, "none", first=first, stop=step + 1, seed=seed)

        self.simulation = started(readings, step)
        rows = self._site_rows(as_path("sites", states)) if states is not None else []
        dead = [*sites.dead(self.simulation.observe()), *(r.cell for r in rows if r.loss == 1)]
        first = min(step, len(scenario.city.demand))
        known, self.zeros = sites.screened(readings, first, self._timeline, dead)
        self._missing = np.isnan(known)
        self._missing.flags.writeable = False
        self._age = np.isfinite(known)[::-1].argmax(axis=0)
        if (self._missing & (readings == 0)).any():
            self.simulation = started(known, step)
        for row in rows:
            sites.put(self.simulation, row)
        # Gaps at the end are not told of here, since they make the advice stale.
        if (holes := self._missing & (np.arange(step)[:, None] < step - self._age)).any():
            self.notes.once(f"{holes_in_words(holes, self._timeline)} They count as unknown.")
        whole = int(np.append(self._missing.any(axis=1), True).argmax())
        self.at_first_gap = started(known, whole) if whole < step else self.simulation
        """Policies are briefed here, so that none learns from a stand-in."""

    def _site_rows(self, path: Path) -> list[SiteRow]:
        table = SiteTable(path, self.simulation.world, self._today, self.notes.once)
        rows, seen = table.latest(self._news_until), self.simulation.observe()
        impaired = sites.in_force(rows, self.now)
        old = real.age(path, [row.time for row in rows], self._today) if impaired else ()
        for doubt in (*old, *sites.overdue(rows, seen, self._today)):
            self.notes.once(doubt)
        self._tell_of_later(table.after(self._news_until))
        return impaired

    def observe(self, fleet: str | Path | None, now: int) -> Observation:
        """What is seen at `now`, which may lie inside the step, with the trucks as they are."""
        just_begun: set[int] = set()
        if fleet is None:
            self.notes.once("Without --fleet, every truck is taken to be idle at its fleet.start.")
        else:
            just_begun = self._place_trucks(as_path("fleet", fleet), now)
        seen = self.simulation.observe()
        for warning in self.zeros.in_words(seen):
            self.notes.once(warning)
        units = tuple(
            truck._replace(ready_at=truck.ready_at + now - seen.now)
            if truck.ready_at and (truck.free or truck.index in just_begun)
            else truck
            for truck in seen.units
        )
        return replace(seen, now=now, units=units, age=self._age, missing=self._missing)

    def _place_trucks(self, path: Path, now: int) -> set[int]:
        """Returns those whose stage is not known to have begun any earlier."""
        seen, tell = self.simulation.observe(), self.notes.once
        table = FleetTable(path, self.simulation.world, self._today, tell)
        rows = [row for row in table.latest(self._news_until) if row.unit < len(seen.units)]
        trucks, name = [real.with_end(row, seen) for row in rows], seen.fleet.name
        for doubt in real.age(path, [row.time for row in rows], self._today):
            tell(doubt)
        for doubt in real.doubts(trucks, seen, self._today):
            tell(doubt)
        self.rows = {row.unit: row for row in rows}
        if self._today < now:
            trucks = [real.by_then(truck, seen, self._today, now) for truck in trucks]
        for truck in trucks:
            real.put(
                self.simulation, truck._replace(until=truck.until and max(truck.until, now + 1))
            )
            if truck.mode == Mode.TRANSIT and truck.until is None:
                origin = seen.units[truck.unit].cell if truck.cell is None else truck.cell
                tell(
                    f"No time of arrival is given for {name(truck.unit)}, so it is taken to have "
                    f"just left {seen.cells.names[origin]}. Give one in a column 'until'."
                )
        self._tell_of_later(table.after(self._news_until))
        if unlisted := sorted(set(range(len(seen.units))) - {truck.unit for truck in trucks}):
            tell(
                f"{path} does not say where {listed(list(map(name, unlisted)))} "
                f"{'is' if len(unlisted) == 1 else 'are'} at {clock(self._timeline, self.now)}. "
                "Such a truck is taken to be idle at its fleet.start."
            )
        return {truck.unit for truck in trucks if truck.busy and truck.until is None}

    def _tell_of_later(self, rows: Sequence[TruckRow | SiteRow]) -> None:
        if rows:
            more = f", with {len(rows) - 1:,} more" * (len(rows) > 1)
            self.notes.once(
                f"{rows[0].place} is dated after {clock(self._timeline, self.now)}, so it is left "
                f"out{more}. A later {self._flag} takes it in."
            )


def _latest(scenario: Scenario, path: Path, notes: Notes) -> np.ndarray:
    """The history and the file's readings together, with NaN where neither has one."""
    history, timeline = scenario.city.demand, scenario.city.timeline
    most = min(limits.STEPS, limits.CELL_STEPS // history.shape[1])
    most = min(most, len(history) + FURTHEST // timeline.step)
    export = Export(expected_of(scenario), str(path), 0, most, notes.once)
    export.add_file(path)
    if export.newest < 0:
        span = " to ".join(timeline.iso(timeline.start_of(step)) for step in (0, most))
        raise InputError(f"{path} has no readings from {span}. Export the latest demand.")
    latest = export.rows(0, export.newest + 1)
    whole = np.flatnonzero(np.isfinite(latest).any(axis=1))
    if not len(whole):
        raise InputError(f"{path} covers no whole step. Export a longer period.")
    latest = with_depots(latest[: whole[-1] + 1], scenario.city.cells)
    LevelCheck(history, notes)(latest)
    if len(latest) < len(history):
        ends = timeline.iso(timeline.start_of(len(latest)))
        notes.once(f"{path} ends at {ends}. The scenario's own demand after that is not used.")
    known = latest[: len(history)]
    np.copyto(known, history[: len(known)], where=np.isnan(known))
    return latest


def _now(scenario: Scenario, rows: int, at: str | datetime | None, flag: str, *, ends: bool) -> int:
    """With `ends`, the data stops at the scenario's `time.end`."""
    timeline, end = scenario.city.timeline, scenario.spec.time.end
    last = timeline.start_of(rows)
    if at is None:
        now = min(last, moment_of(end, timeline, "time.end")) if end and ends else last
    else:
        now = wall_clock() // 1000 * 1000 if at == "now" else moment_of(at, timeline, flag)
    if timeline.step_at(now) < 1:
        first = timeline.iso(timeline.start_of(1))
        raise InputError(
            f"{flag} {timeline.iso(now)} has no data before it. Choose from {first} on."
        )
    missing = (timeline.step_at(now) - rows) * len(scenario.city.cells)
    if now - last > max(OLDEST, timeline.step) or missing > MOST_MISSING:
        raise InputError(
            f"The data ends at {timeline.iso(last)}, {duration(now - last)} before {flag}. That is "
            "too old to advise on. Give the latest readings with --demand."
        )
    return now

"""The live loop: learn what is new, decide, give out the orders, and await the step's readings."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from twin.ingest.fleet import TruckRow
from twin.live import fleet, sites
from twin.live.advice import Advice, grid_of
from twin.live.feeds.intake import Intake, Late, wall_clock
from twin.live.folder import Folder, News
from twin.live.history import LevelCheck, with_depots
from twin.live.notes import Notes
from twin.live.tables import Tables
from twin.model import Order, Reasoning, Update
from twin.runs import LiveSimulation
from twin.runs.play import asks_to_wake
from twin.words import clock, listed

HEARTBEAT = 0.5  # seconds between two looks at the status while it waits


@dataclass
class Status:
    """How things stand, for the terminal and the metrics."""

    advice: list[Advice]  # the decisions of the step under way
    waiting: bool = False  # it has caught up with the source
    trouble: str = ""  # why the source cannot be read
    decision_seconds: float = 0.0
    steps: int = 0  # this and the rest count from the process's start
    orders: int = 0
    missing_readings: int = 0
    late_readings: int = 0
    corrections: int = 0


Watcher = Callable[[Status], None]


class Follower:
    def __init__(
        self,
        simulation: LiveSimulation,
        intake: Intake,
        folder: Folder,
        tables: Tables,
        notes: Notes,
    ) -> None:
        self._simulation, self._intake, self._folder = simulation, intake, folder
        self._tables, self._notes, self._timeline = tables, notes, simulation.world.timeline
        self._about = simulation.summary()
        self._grid = grid_of(simulation.in_charge, self._timeline.step)
        self._check_level = LevelCheck(simulation.observe().demand, notes)
        self._zeros = sites.Zeros(simulation.observe().demand, self._timeline)
        self._bursts = simulation.briefing().bursts
        self._differing: dict[int, TruckRow] = {}
        self._silent = np.zeros(len(simulation.world.cells), dtype=bool)
        self._status = Status([])

    def run(self, watch: Watcher) -> None:
        simulation, status = self._simulation, self._status
        while not simulation.done:
            step = simulation.current_step
            held = self._decide(step, self._learn(step))
            status.waiting = False
            while (readings := self._intake.take(step, simulation.world.steps.stop)) is None:
                status.waiting, status.trouble = True, self._intake.trouble
                watch(status)
                time.sleep(min(self._intake.idle(step), HEARTBEAT))
            if not status.waiting:
                status.trouble = self._intake.trouble
                watch(status)
            if held is not None:
                self._play_log(
                    self._tables.stages(simulation.observe(), self._timeline.start_of(step + 1))
                )
                simulation.act(one for one in held if one.unit not in self._tables.log.last)
            simulation.feed(self._look_over(step, readings))
            status.steps += 1

    def _learn(self, step: int) -> News:
        """Tell the simulation what is new, and return the part that changed anything."""
        simulation, news = self._simulation, self._folder.news_of(step)
        seen, start, now = simulation.observe(), self._timeline.start_of(step), wall_clock()
        if news is None:
            at = now if self._timeline.step_at(now) == step else start
            late = [one for one in self._intake.late(step) if self._is_demand(one)]
            tables = self._tables
            news = News(
                late,
                tables.trucks(seen, at),
                tables.sites(seen, at),
                tables.stages(seen, start + 1),
            )
        self._play_log(news.log)
        late = [one for one in news.late if simulation.deliver(*one)]
        trucks = [one for one in news.fleet if fleet.put(simulation, one)]
        states = [one for one in news.sites if sites.put(simulation, one)]
        when, names = clock(self._timeline, start, now), seen.cells.names
        for truck in trucks:
            if self._differing.get(truck.unit) != truck:
                name = seen.fleet.name(truck.unit)
                self._notes.tell(f"At {when}, {name} is really {truck.doing(names)}.")
        for site in states:
            state = "down" if site.loss == 1 else "degraded" if site.impaired else "up again"
            self._notes.tell(f"At {when}, {names[site.cell]} is {state}.")
        self._differing = {truck.unit: truck for truck in trucks}
        self._status.late_readings += len(late)
        self._status.corrections += len(trucks)
        return News(late, trucks, states, news.log)

    def _play_log(self, updates: Sequence[Update]) -> None:
        self._simulation.follow_log(updates)
        self._tables.log.note(updates)

    def _is_demand(self, late: Late) -> bool:
        return late.value > 0 or not self._zeros.unheard_of(late.step)[late.cell]

    def _decide(self, step: int, news: News) -> list[Order] | None:
        """All of the step's decisions at once, since nothing new is learnt inside it.

        A log tells of a step only once it is over. So with one, there is a single decision, whose
        orders are returned to be given then.
        """
        simulation, status, about = self._simulation, self._status, self._about
        made: list[Advice] = []
        why: Reasoning | None = None
        seconds, lines = 0.0, list[dict[str, Any]]()
        expired = wall_clock() >= self._timeline.start_of(step + 1)
        held = None
        simulation.wakes = asks_to_wake(simulation.in_charge) and not self._tables.logged
        while held is None and not simulation.waiting:
            seen = simulation.observe()
            if self._tables.logged:
                held = orders = simulation.ask()
            else:
                orders = simulation.decide()
            why, seconds = simulation.reasoning or why, seconds + simulation.decision_seconds
            known = seen, orders, self._grid, why, self._bursts, self._zeros.looks_down(seen)
            advice = Advice(
                about.scenario, about.policy, about.labels, *known, self._zeros.in_words(seen)
            )
            made.append(advice)
            if orders:
                when = {"step": step, "time": self._timeline.iso(seen.now)}
                after = advice.freshness() | {"expired": expired}
                lines += [when | order | after for order in advice.orders]
        self._folder.publish(step, news, lines)
        status.advice, status.decision_seconds = made, seconds
        status.orders += sum(line["change"] for line in lines)
        return held

    def _look_over(self, step: int, readings: np.ndarray) -> np.ndarray:
        """Say what is odd about the readings, and return those that stand for demand."""
        seen = self._status.advice[-1].seen
        missing = np.isnan(readings := with_depots(readings, seen.cells))
        if (new := np.flatnonzero(missing & ~self._silent)).size:
            cells = (
                "any cell"
                if missing.sum() == seen.cells.with_demand
                else listed([seen.cells.names[one] for one in new])
            )
            when = clock(self._timeline, self._timeline.start_of(step), wall_clock())
            self._notes.tell(f"From {when} there is no reading of {cells}.")
        self._silent = missing
        readings = self._zeros.screen(step, readings, sites.dead(seen))
        for warning in self._zeros.in_words(seen):
            self._notes.once(warning)
        self._check_level(readings[None])
        self._status.missing_readings += int(np.isnan(readings).sum())
        return readings

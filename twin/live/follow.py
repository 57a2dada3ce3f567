"""The live loop: learn what is new, decide, give out the orders, and await the step's readings."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from twin.errors import InputError
from twin.ingest.fleet import FleetTable, TruckRow
from twin.live.advice import Advice, grid_of
from twin.live.feeds.intake import Intake, wall_clock
from twin.live.fleet import age, doing, doubts, put
from twin.live.folder import Folder, News
from twin.live.history import LevelCheck
from twin.live.notes import Notes
from twin.live.watched import Watched
from twin.model import Order, Reasoning
from twin.runs import LiveSimulation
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
        fleet: Watched[FleetTable] | None,
        notes: Notes,
    ) -> None:
        self._simulation, self._intake, self._folder = simulation, intake, folder
        self._fleet, self._notes, self._timeline = fleet, notes, simulation.world.timeline
        self._about = simulation.summary()
        self._grid = grid_of(simulation.in_charge, self._timeline.step)
        self._check_level = LevelCheck(simulation.observe().demand, notes)
        self._differing: dict[int, TruckRow] = {}
        self._silent = np.zeros(len(simulation.world.cells), dtype=bool)
        self._status = Status([])

    def run(self, watch: Watcher) -> None:
        simulation, status = self._simulation, self._status
        while not simulation.done:
            step = simulation.current_step
            self._decide(step, self._learn(step))
            status.waiting = False
            while (readings := self._intake.take(step, simulation.world.steps.stop)) is None:
                status.waiting, status.trouble = True, self._intake.trouble
                watch(status)
                time.sleep(min(self._intake.idle(step), HEARTBEAT))
            if not status.waiting:
                status.trouble = self._intake.trouble
                watch(status)
            self._look_over(step, readings)
            simulation.feed(readings)
            status.steps += 1

    def _learn(self, step: int) -> News:
        """Tell the simulation what is new, and return the part that changed anything."""
        simulation, news = self._simulation, self._folder.news_of(step)
        if news is None:
            news = News(self._intake.late(step), self._real_fleet(step))
        late = [one for one in news.late if simulation.deliver(*one)]
        fleet = [one for one in news.fleet if put(simulation, one)]
        when = clock(self._timeline, self._timeline.start_of(step), wall_clock())
        for truck in fleet:
            if self._differing.get(truck.unit) != truck:
                seen = simulation.observe()
                name = seen.fleet.name(truck.unit)
                self._notes.tell(f"At {when}, {name} is really {doing(truck, seen)}.")
        self._differing = {truck.unit: truck for truck in fleet}
        self._status.late_readings += len(late)
        self._status.corrections += len(fleet)
        return News(late, fleet)

    def _real_fleet(self, step: int) -> list[TruckRow]:
        if self._fleet is None:
            return []
        start, now = self._timeline.start_of(step), wall_clock()
        now = now if self._timeline.step_at(now) == step else start
        try:
            trucks = self._fleet.at(now).latest(now)
        except (InputError, OSError) as error:
            self._notes.once(f"{error} Until then, the trucks are taken to follow the advice.")
            return []
        seen = self._simulation.observe()
        trucks = [truck for truck in trucks if truck.unit < len(seen.units)]
        times = [truck.time for truck in trucks]
        for doubt in (*age(self._fleet.path, times, now), *doubts(trucks, seen, now)):
            self._notes.once(doubt)
        return trucks

    def _decide(self, step: int, news: News) -> None:
        """All of the step's decisions at once, since nothing new is learnt inside it."""
        simulation, status, about = self._simulation, self._status, self._about
        made: list[Advice] = []
        why: Reasoning | None = None
        seconds, lines = 0.0, list[dict[str, Any]]()
        expired = wall_clock() >= self._timeline.start_of(step + 1)
        while not simulation.waiting:
            seen = simulation.observe()
            orders: list[Order] = simulation.decide()
            why, seconds = simulation.reasoning or why, seconds + simulation.decision_seconds
            advice = Advice(
                about.scenario, about.policy, about.labels, seen, orders, self._grid, why
            )
            made.append(advice)
            if orders:
                when = {"step": step, "time": self._timeline.iso(seen.now)}
                after = advice.freshness() | {"expired": expired}
                lines += [when | order | after for order in advice.orders]
        self._folder.publish(step, news, lines)
        status.advice, status.decision_seconds = made, seconds
        status.orders += sum(line["change"] for line in lines)

    def _look_over(self, step: int, readings: np.ndarray) -> None:
        self._check_level(readings[None])
        missing = np.isnan(readings)
        if (new := np.flatnonzero(missing & ~self._silent)).size:
            names = self._simulation.world.cells.names
            cells = "any cell" if missing.all() else listed([names[cell] for cell in new])
            when = clock(self._timeline, self._timeline.start_of(step), wall_clock())
            self._notes.tell(f"From {when} there is no reading of {cells}.")
        self._silent = missing
        self._status.missing_readings += int(missing.sum())

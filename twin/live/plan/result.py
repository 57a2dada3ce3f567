"""A day's plan as its readers get it: as JSON, as a table, as sheets and as a calendar."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from twin import paths
from twin.dayplan import DayPlan
from twin.live import sites
from twin.live.chances import Risks
from twin.live.plan.ical import calendar
from twin.live.plan.jobs import Duty, jobs_of
from twin.live.plan.sheets import Sheets
from twin.model import Observation
from twin.scenario import Labels
from twin.tables import write_table

COLUMNS = ["truck", "at", "from", "cell", "serve", "leaves", "arrives", "ready", "until", "reason"]
FILES = {"plan": "plan.csv", "sheets": "sheets.html", "calendar": "plan.ics"}


@dataclass(frozen=True, eq=False, repr=False)
class PlannedDay:
    """What `plan_day` returns. `to_json` has all of it, and `write` makes its files."""

    scenario: str
    labels: Labels
    seen: Observation
    plan: DayPlan
    risks: Risks
    starts: Sequence[int]  # [truck]: where a run of the scenario has it at first
    looks_down: Mapping[int, int]
    warnings: Sequence[str]

    def __repr__(self) -> str:
        return f"<Plan for {self.scenario} from {self.seen.time.isoformat()}>"

    @cached_property
    def jobs(self) -> list[Duty]:
        return jobs_of(self.plan, self.seen)

    @property
    def moves(self) -> list[dict[str, Any]]:
        """In order of time. Like an order, each has `unit`, `cell`, `serve` and `at`."""
        return [job.to_json(self.seen.timeline) for job in self.jobs]

    @property
    def expected_cost(self) -> float:
        """Of the whole period, if the trucks follow the plan."""
        return float(self.plan.cost)

    @property
    def at_risk(self) -> list[dict[str, Any]]:
        """Each cell's chance of an overload in the period, with the plan and if no truck moves."""
        return self.risks.to_json(self.seen)

    def to_json(self) -> dict[str, Any]:
        """What `twin plan --json` prints."""
        seen = self.seen
        return {
            "scenario": self.scenario,
            "start": seen.timeline.iso(seen.now),
            "end": seen.timeline.iso(self.risks.until),
            "moves": self.moves,
            "expected_cost": self.expected_cost,
            "expected_cost_without_moves": float(self.plan.cost_unmoved),
            "least_gain": float(self.plan.least_gain),
            "at_risk": self.at_risk,
            **sites.to_json(seen, self.looks_down),
            "labels": self.labels.to_json(),
            "warnings": list(self.warnings),
        }

    def write(self, out: str | Path) -> None:
        """Write `plan.csv`, `sheets.html` and `plan.ics` into a folder."""
        files = {key: paths.as_path("out", out) / name for key, name in FILES.items()}
        costs = float(self.plan.cost), float(self.plan.cost_unmoved)
        notes = [*sites.outages_in_words(self.seen), *self.warnings]
        sheets = Sheets(self.scenario, self.labels, self.seen, self.jobs, self.risks, costs, notes)
        contents = {
            "sheets": sheets.html().encode(errors="replace"),
            "calendar": calendar(self.scenario, self.jobs, self.seen),
        }
        table = pd.DataFrame([*self._places(), *self.moves], columns=COLUMNS)
        write_table(
            table.assign(serve=table["serve"].map({True: "yes", False: "no"})), files["plan"]
        )
        for key, content in contents.items():
            with paths.replacing(files[key]) as scratch:
                scratch.write_bytes(content)

    def _places(self) -> list[dict[str, Any]]:
        """Rows that bring the trucks of a run to where the real ones already are."""
        seen = self.seen
        leaving = {job.unit for job in self.jobs if job.at == seen.now}
        return [
            {
                "truck": seen.fleet.name(truck.index),
                "at": seen.timeline.iso(seen.now),
                "cell": seen.cells.names[truck.cell],
                "serve": truck.serves,
                "reason": "It is there, or on its way, as the plan starts.",
            }
            for truck in seen.units
            if (truck.cell, truck.serves) != (self.starts[truck.index], False)
            and truck.ready_at is not None
            and truck.index not in leaving
        ]

"""One decision as an operator reads it: the orders, the cells at risk, and the data's age."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from twin.control import Forecasting
from twin.live import sites
from twin.live.chances import Risks, risks_of_decision
from twin.model import Grid, Observation, Order, Reasoning
from twin.report.explain import orders as wording
from twin.scenario import Labels
from twin.words import clock, duration, listed


def grid_of(controller: object, step: int) -> Grid | None:
    if not isinstance(controller, Forecasting):
        return None
    return controller.grid or Grid.of_steps(step, controller.horizon)


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """What to do now. `to_json` has all of it; `orders` and `at_risk` are the same rows."""

    scenario: str
    policy: str
    labels: Labels
    seen: Observation
    given: Sequence[Order]  # with cells as indices, and `at` as a moment
    grid: Grid | None
    reasoning: Reasoning | None  # of the plan that holds
    bursts: np.ndarray | None  # as in a briefing
    looks_down: Mapping[int, int]  # such cells, and since when
    warnings: Sequence[str] = ()

    def __repr__(self) -> str:
        return f"<Advice for {self.scenario} at {self.seen.time.isoformat()}>"

    @property
    def ages(self) -> np.ndarray:
        """`[cell]`, without the depots: how many of its latest readings have not come."""
        return self.seen.age[: self.seen.cells.with_demand]

    @property
    def stale(self) -> bool:
        """Whether any cell's reading for the last whole step is missing."""
        return bool(self.ages.any())

    @cached_property
    def data_ends(self) -> np.ndarray:
        """`[cell]`: the moment at which its newest reading ends."""
        seen = self.seen
        return seen.timeline.start_of(seen.step) - self.ages * seen.timeline.step

    @cached_property
    def by_truck(self) -> list[wording.TruckAdvice]:
        planner = SimpleNamespace(grid=self.grid)  # the controller itself has moved on by now
        return wording.advice(self.seen, self.given, planner, self.labels, self.reasoning)

    @cached_property
    def orders(self) -> list[dict[str, Any]]:
        """As the policy gave them. One that only says to carry on has `change` false."""
        seen, rows = self.seen, []
        for order in self.given:
            truck = seen.units[order.unit]
            change = wording.change_of(seen, truck, order)
            told = self.by_truck[order.unit] if change else None
            rows.append(
                {
                    "unit": order.unit,
                    "truck": seen.fleet.name(order.unit),
                    "cell": seen.cells.names[int(order.cell)],
                    "serve": bool(order.serve),
                    "at": seen.timeline.iso(order.at),  # type: ignore[arg-type]
                    "change": change is not None,
                    "text": told.words
                    if told
                    else wording.in_words(seen, truck._replace(waiting=None), None),
                    "reason": told and told.reason,
                    "worth": told and told.worth,
                    "later": self.by_truck[order.unit].later or None,
                }
            )
        return rows

    @cached_property
    def risks(self) -> Risks | None:
        """None if the policy makes no forecast."""
        if self.reasoning is None or self.grid is None:
            return None
        return risks_of_decision(self.seen, self.given, self.reasoning, self.grid, self.bursts)

    @property
    def at_risk(self) -> list[dict[str, Any]]:
        return self.risks.to_json(self.seen) if self.risks else []

    def freshness(self) -> dict[str, Any]:
        seen, newest = self.seen, int(self.data_ends.max())
        return {
            "data_until": seen.timeline.iso(newest),
            "data_age_seconds": (seen.timeline.start_of(seen.step) if seen.woken_by else seen.now)
            / 1000
            - newest / 1000,
            "stale": self.stale,
        }

    def age_in_words(self) -> str:
        seen, newest = self.seen, int(self.data_ends.max())

        def since(moment: int) -> str:
            age = f"{duration(seen.now - moment)} old" if seen.now > moment else "up to date"
            return f"ends at {clock(seen.timeline, moment, seen.now)}, so it is {age}"

        if not self.stale:
            return f"The data {since(newest)}."
        if self.ages.all():
            return f"STALE: the data {since(newest)}. Demand since then is a guess from the past."
        late = [seen.cells.names[cell] for cell in np.argsort(-self.ages)[: (self.ages > 0).sum()]]
        return (
            f"STALE: no fresh reading of {listed(late)}. The oldest "
            f"{since(int(self.data_ends.min()))}. The other cells are up to date."
        )

    def to_json(self) -> dict[str, Any]:
        seen, iso, names = self.seen, self.seen.timeline.iso, self.seen.cells.names
        return {
            "scenario": self.scenario,
            "policy": self.policy,
            "time": iso(seen.now),
            **self.freshness(),
            "stale_cells": {names[c]: iso(self.data_ends[c]) for c in np.flatnonzero(self.ages)},
            **sites.to_json(seen, self.looks_down),
            "orders": self.orders,
            "trucks": [
                {
                    "unit": truck.index,
                    "truck": seen.fleet.name(truck.index),
                    "mode": truck.mode.value,
                    "cell": names[truck.cell],
                    "text": told.words,
                    "later": told.later or None,
                }
                for truck, told in zip(seen.units, self.by_truck, strict=True)
            ],
            "at_risk": self.at_risk if self.risks else None,
            "counts_bursts": self.bursts is not None,
            "horizon_end": self.risks and iso(self.risks.until),
            "labels": self.labels.to_json(),
            "warnings": list(self.warnings),
        }

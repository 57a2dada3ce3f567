"""One replication, with what it did to each cell, on each day, and in each surge."""

from typing import Any

import numpy as np

from twin.control import Policy
from twin.model import MINUTE, Records, World
from twin.scenario import Scenario
from twin.study.results import LATENCY
from twin.study.tasks import simulate

BY_CELL = ("excess", "penalty", "operational_units", "handed_on")  # of the accounts
FEWEST_DAYS = 3  # for an interval from the days of one run
NOTICEABLE = 0.1  # a fading surge is not blamed for cells where it is weaker than this


def replicate(scenario: Scenario, policy: Policy, seed: int) -> dict[str, Any]:
    exposure = Exposure(scenario.world(seed))
    summary = simulate(scenario, exposure.world, policy, exposure.watch)
    latency = (summary.cell_latency or {}).values()
    by_cell = {name: [one[key] for one in latency] for key, name in LATENCY.items() if latency}
    return {
        "summary": summary.to_json(),
        "cells": exposure.cells() | by_cell,
        "days": exposure.days(),
        "surges": exposure.surges(),
    }


class Exposure:
    def __init__(self, world: World) -> None:
        self.world, self._cells = world, world.cells.with_demand
        self._by_cell = np.zeros((1 + len(BY_CELL), len(world.cells)))
        self._by_day = np.zeros((max(len(world.steps) // world.timeline.steps_per_day, 1), 5))
        self._overloaded_until: dict[int, int] = {}  # by surge: the end of its last such step

    def watch(self, records: Records) -> None:
        """Totals grow step by step, so that the batches' sizes never change a last digit."""
        accounts, steps, world = records.accounts, records.steps, self.world
        overloaded = accounts.excess > 0
        rows = np.stack([overloaded, *(getattr(accounts, name) for name in BY_CELL)], axis=1)
        self._by_cell = np.concatenate([self._by_cell[None], rows]).cumsum(axis=0)[-1]
        days = (np.array(steps) - world.steps.start) // world.timeline.steps_per_day
        totals = [
            np.ones(len(steps)),
            accounts.profit,
            1 - overloaded[:, : self._cells].mean(axis=1),
        ]
        totals += [accounts.demand.sum(axis=1), accounts.late.sum(axis=1)]
        np.add.at(self._by_day, np.minimum(days, len(self._by_day) - 1), np.transpose(totals))
        self._watch_surges(steps, overloaded)

    def cells(self) -> dict[str, np.ndarray]:
        """Each is `[cell]`, without the depots."""
        overloaded, excess, penalty, serving, handed_on = self._by_cell[:, : self._cells]
        steps = len(self.world.steps)
        return {
            "overloaded": overloaded / steps,
            "excess_demand": excess,
            "mean_penalty": penalty / steps,
            "serving": serving / steps,
            "handed_on_demand": handed_on,
        }

    def days(self) -> dict[str, np.ndarray]:
        """Each is `[day]`, with the run's own figure as its mean. Odd hours join the last day."""
        if len(self._by_day) < FEWEST_DAYS:
            return {}
        steps, profit, available, demand, late = self._by_day.T
        days = {"mean_profit": _ratios(profit, steps), "availability": _ratios(available, steps)}
        return days | {"on_time": 1 - _ratios(late, demand)}

    def _watch_surges(self, steps: range, overloaded: np.ndarray) -> None:
        timeline = self.world.timeline
        for number, surge in enumerate(self.world.disturbances.surges):
            first = max(timeline.step_at(surge.start), steps.start)
            stop = min(timeline.step_at(surge.end - 1) + 1, steps.stop)
            if first < stop:
                felt = surge.strength.max(axis=0) >= NOTICEABLE * surge.strength.max()
                reached = felt & (surge.mean_strength(timeline, first, stop) > 0)
                hit = overloaded[first - steps.start : stop - steps.start, surge.cells] & reached
                if len(bad := np.flatnonzero(hit.any(axis=1))):
                    self._overloaded_until[number] = timeline.start_of(first + int(bad[-1]) + 1)

    def surges(self) -> list[dict[str, Any]]:
        """Relief comes when the last overloaded step in a surge's cells ends, or the surge does."""
        rows = []
        for number, surge in enumerate(self.world.disturbances.surges):
            until = self._overloaded_until.get(number, surge.start)
            rows.append(
                {
                    "surge": surge.name,
                    "start": self.world.timeline.iso(surge.start),
                    "minutes": (surge.end - surge.start) / MINUTE,
                    "overloaded": until > surge.start,
                    "relieved": until < surge.end,
                    "relief_minutes": (min(until, surge.end) - surge.start) / MINUTE,
                }
            )
        return rows


def _ratios(totals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Days' own ratios, each moved towards the whole run's as far as its weight is small."""
    whole = totals.sum() / (weights.sum() or 1)
    return whole + (totals - whole * weights) / (weights.mean() or 1)

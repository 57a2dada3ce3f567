"""One replication, with what it did to each cell and how long each surge overloaded them."""

from typing import Any

import numpy as np

from twin.control import Policy
from twin.model import MINUTE, Records, World
from twin.scenario import Scenario
from twin.study.tasks import simulate

NOTICEABLE = 0.1  # a fading surge is not blamed for cells where it is weaker than this


def replicate(scenario: Scenario, policy: Policy, seed: int) -> dict[str, Any]:
    exposure = Exposure(scenario.world(seed))
    summary = simulate(scenario, exposure.world, policy, exposure.watch)
    return {"summary": summary.to_json(), "cells": exposure.cells, "surges": exposure.surges()}


class Exposure:
    def __init__(self, world: World) -> None:
        self.world = world
        self.cells = np.zeros((4, len(world.cells)))  # violations, excess, penalty, trucks serving
        self._overloaded_until: dict[int, int] = {}  # by surge: the end of its last such step

    def watch(self, records: Records) -> None:
        accounts, steps, timeline = records.accounts, records.steps, self.world.timeline
        overloaded = accounts.excess > 0
        measures = overloaded, accounts.excess, accounts.penalty, accounts.operational_units
        rows = np.stack(measures, axis=1)
        # Step by step, so that the batches' sizes never change a last digit.
        self.cells = np.concatenate([self.cells[None], rows]).cumsum(axis=0)[-1]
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

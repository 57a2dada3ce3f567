"""Controllers that decide once, without weighing anything: `none` and `static`."""

import numpy as np

from twin.control.policy import PolicySpec
from twin.errors import InputError
from twin.model import Briefing, Mode, Observation, Order
from twin.settings import at


class Idle:
    def step(self, observation: Observation) -> list[Order]:
        return []


class Static:
    """Truck i parks at the i-th cell: by default, of those with most demand in training."""

    def __init__(self, spec: PolicySpec, briefing: Briefing) -> None:
        if spec.cells is None:
            total = some_history(briefing.history[: briefing.train_end]).sum(axis=0)
            self._cells = np.argsort(-total[: briefing.cells.with_demand], kind="stable").tolist()
        else:
            with at("policy", "cells"):
                self._cells = [briefing.cells.index(name) for name in spec.cells]

    def step(self, observation: Observation) -> list[Order]:
        return [
            Order(unit.index, cell)
            for unit, cell in zip(observation.units, self._cells, strict=False)
            if (unit.mode is not Mode.OPERATIONAL or unit.cell != cell) and unit.free
        ]


def some_history(history: np.ndarray) -> np.ndarray:
    if not len(history):
        raise InputError(
            "This policy chooses cells from past demand, and there is none before the run. "
            "Set a later time.start, or name the cells with the static policy's policy.cells."
        )
    return history

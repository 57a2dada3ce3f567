"""One run through a calm scenario, and copies of it that go on to meet a probe."""

import copy
from collections.abc import Callable

from twin.control import Policy
from twin.model import World
from twin.runs import Simulation
from twin.scenario import Scenario
from twin.study.tasks import untouched

Start = Callable[[World], Simulation]
"""Gives a run in that world, with its policy in charge, at some step before the probe."""


class Branches:
    def __init__(self, calm: Scenario, policy: Policy, seed: int) -> None:
        self._policy, self._run = policy, Simulation.of(calm.world(seed))
        self._controller = self._run.controller(untouched(policy))

    def before(self, step: int) -> Start:
        """For a probe that begins in this step. Steps must be asked for in order."""
        self._run.run_to(step - 1)
        return self._from_a_copy if step > self._run.world.steps.start else self.from_the_start

    def from_the_start(self, world: World) -> Simulation:
        """A user's code may keep state where no copy reaches, such as in a global variable."""
        whole = Simulation.of(world)
        whole.hand_over(untouched(self._policy))
        return whole

    def _from_a_copy(self, world: World) -> Simulation:
        try:
            copied = copy.deepcopy(self._controller)
        except Exception:  # it holds a lock, a solver or an open file
            return self.from_the_start(world)
        branch = self._run.copy()
        branch.hand_over(self._policy, copied)
        branch.continue_in(world)
        return branch

"""An agent trained on the environment, as a controller."""

from copy import deepcopy
from typing import Any

import numpy as np

from twin.errors import InputError
from twin.model import Briefing, Observation, Order


class AgentController:
    """Sees and acts as in `env`, in any scenario with the same cells and no more units.

    `agent` is a function from observation to action, or has stable-baselines3's `predict`.
    """

    def __init__(self, agent: Any, env: Any) -> None:
        env = env.unwrapped
        self._agent, self._features, self._actions = agent, deepcopy(env.features), env.actions
        self._cells, self._units = env.world.cells.names, len(env.world.homes)

    def start(self, briefing: Briefing) -> None:
        if briefing.cells.names != self._cells:
            raise InputError(
                "This scenario's cells are not those of the agent's environment. "
                "Train an agent on this scenario."
            )
        self._features.start(briefing, self._units)

    def step(self, observation: Observation) -> list[Order]:
        if len(observation.units) > self._units:
            raise InputError(
                f"The fleet has {len(observation.units)} units, and the agent's environment had "
                f"{self._units}. Lower fleet.size, or train an agent on this scenario."
            )
        agent, seen = self._agent, np.asarray(self._features(observation), dtype=np.float32)
        if hasattr(agent, "predict"):
            action, _ = agent.predict(seen, deterministic=True)
        else:
            action = agent(seen)
        return self._actions.orders(np.ravel(action), observation)

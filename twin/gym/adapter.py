"""An agent trained on the environment, as a controller."""

from copy import deepcopy
from inspect import signature
from typing import Any

import numpy as np

from twin.errors import InputError
from twin.model import Briefing, Observation, Order


class AgentController:
    """Sees and acts as in `env`, in any scenario with the same cells and no more trucks.

    `agent` is a function from observation to action, or has stable-baselines3's `predict`.
    A `predict` that takes `action_masks` is given them.
    """

    def __init__(self, agent: Any, env: Any) -> None:
        if not callable(getattr(agent, "predict", agent)):
            raise InputError(
                "An agent is a function from observation to action, or a model with a method "
                f"predict, not {agent!r:.60}."
            )
        if not hasattr(env := getattr(env, "unwrapped", env), "features"):
            raise InputError(f"AgentController needs the agent's MovingEdgeEnv, not {env!r:.60}.")
        predict = getattr(agent, "predict", None)
        self._masked = bool(predict and "action_masks" in signature(predict).parameters)
        self._agent, self._features, self._actions = agent, deepcopy(env.features), env.actions
        self._cells, self._units = env.world.cells.names, len(env.world.homes)

    def start(self, briefing: Briefing) -> None:
        """Refuse a scenario with other cells, and prepare the features."""
        if briefing.cells.names != self._cells:
            raise InputError(
                "This scenario's cells are not those of the agent's environment. "
                "Train an agent on this scenario."
            )
        self._features.start(briefing, self._units)

    def step(self, observation: Observation) -> list[Order]:
        """The orders for the agent's likeliest action."""
        if len(observation.units) > self._units:
            raise InputError(
                f"The fleet has {len(observation.units)} trucks, and the agent's environment had "
                f"{self._units}. Lower fleet.size, or train an agent on this scenario."
            )
        agent, seen = self._agent, np.asarray(self._features(observation), dtype=np.float32)
        if self._masked:
            masks = np.concatenate(self._actions.masks(observation, self._units))
            action, _ = agent.predict(seen, deterministic=True, action_masks=masks)
        elif hasattr(agent, "predict"):
            action, _ = agent.predict(seen, deterministic=True)
        else:
            action = agent(seen)
        entries = len(self._actions.choices(len(self._cells), len(observation.units)))
        if np.size(action) < entries:  # the other trucks would just stand still
            raise InputError(f"The agent's action {action} should have {entries} entries.")
        return self._actions.orders(np.ravel(action), observation)

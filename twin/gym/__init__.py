"""Reinforcement learning: a Gymnasium environment, and agents as controllers.

Only the environment and training need the `rl` extra. A trained `a2c` agent runs without it.
"""

from typing import TYPE_CHECKING, Any

from twin.gym.actions import Actions
from twin.gym.adapter import AgentController
from twin.gym.features import Features
from twin.gym.registration import ID as ID

if TYPE_CHECKING:
    from twin.gym.env import MovingEdgeEnv

__all__ = ["Actions", "AgentController", "Features", "MovingEdgeEnv"]


def __getattr__(name: str) -> Any:
    if name != "MovingEdgeEnv":
        raise AttributeError(f"module 'twin.gym' has no attribute '{name}'")
    from twin.gym.env import MovingEdgeEnv

    return MovingEdgeEnv

"""The name under which `gymnasium.make` finds the environment."""

from contextlib import suppress

from twin.errors import TwinError, require

ID = "MovingEdge-v0"

with suppress(TwinError):
    require("gymnasium", "rl").register(ID, "twin.gym.env:MovingEdgeEnv")

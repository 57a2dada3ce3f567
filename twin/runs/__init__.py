"""Wire a scenario, a policy, the engine and a trace together."""

from twin.runs.play import ControllerError, play, start_controller
from twin.runs.rerun import fork, replay
from twin.runs.retrace import Divergence, recorded_orders
from twin.runs.single import ScenarioLike, load, run, train

__all__ = [
    "ControllerError",
    "Divergence",
    "ScenarioLike",
    "fork",
    "load",
    "play",
    "recorded_orders",
    "replay",
    "run",
    "start_controller",
    "train",
]

"""Wire a scenario, a policy, the engine and a trace together."""

from twin.runs.live import LiveSimulation
from twin.runs.play import ControllerError, play, start_controller
from twin.runs.rerun import fork, replay
from twin.runs.retrace import Divergence, observations, recorded_orders
from twin.runs.simulation import Simulation
from twin.runs.single import load, run, train
from twin.scenario import ScenarioLike

__all__ = [
    "ControllerError",
    "Divergence",
    "LiveSimulation",
    "ScenarioLike",
    "Simulation",
    "fork",
    "load",
    "observations",
    "play",
    "recorded_orders",
    "replay",
    "run",
    "start_controller",
    "train",
]

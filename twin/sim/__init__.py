"""The SimPy processes: units, demand streams, disturbances and the controller's epochs."""

from twin.sim.engine import Engine, OrderError

__all__ = ["Engine", "OrderError"]

"""The SimPy processes: trucks, demand streams, surges and faults, and the books they keep."""

from twin.sim.engine import Engine
from twin.sim.orders import OrderError

__all__ = ["Engine", "OrderError"]

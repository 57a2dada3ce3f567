"""The engine: trucks, surges, faults and the books, moved from event to event."""

from twin.sim.engine import Engine
from twin.sim.orders import OrderError

__all__ = ["Engine", "OrderError"]

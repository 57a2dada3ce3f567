"""How long requests take. Each cell is an M/M/c queue, in its steady state at each moment."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import NamedTuple, Self

import numpy as np

BUSY = 0.9  # the share of their time that workers are busy in a cell that is just full
MOST_WORKERS = 2047  # with more, under one request in 500,000 waits at all
LOADS = 1024  # a table has so many spans from an empty cell to a full one
POINTS = np.append(0, np.geomspace(0.2, 64, 15))
"""The times, in mean services, at which accounts keep how much demand took longer."""


class Queues(NamedTuple):
    workers: np.ndarray
    load: np.ndarray  # what it serves, as a share of its capacity

    def slower_than(self, services: float) -> np.ndarray:
        """The share of its requests that take longer than so many mean services."""
        return self._read(_slower(self._rows, services)) if services > 0 else 1 + 0 * self.load

    def tails(self) -> np.ndarray:
        """`[..., point]`: the same at each of `POINTS`."""
        waits, drain = self._read(_waits(self._rows)), self.workers * (1 - BUSY * self.load)
        return _tail(waits[..., None], drain[..., None], POINTS)

    @property
    def _rows(self) -> int:
        return 1 << max(int(self.workers.max(initial=1)).bit_length(), 4)

    def _read(self, table: np.ndarray) -> np.ndarray:
        place = self.load * LOADS
        column = place.astype(int)
        below = table.take(at := self.workers * table.shape[1] + column)
        return below + (place - column) * (table.take(at + 1) - below)


@dataclass(frozen=True, eq=False)
class Latency:
    """Times are milliseconds."""

    service: float
    deadline: float
    workers: float  # of one truck
    truck: np.ndarray  # [cell]: the capacity of that truck
    cloud: float = 0.0  # the round trip
    neighbour: float = 0.0

    def select(self, cells: np.ndarray) -> Self:
        return replace(self, truck=self.truck[cells])

    def queues(self, served: np.ndarray, capacity: np.ndarray) -> Queues:
        with np.errstate(divide="ignore", invalid="ignore"):
            # NaN is a cell that carries nothing, or has no limit. Either way nobody waits.
            workers = np.fmax(np.rint(self.workers * capacity / self.truck), 1)
            load = np.minimum(np.fmax(served / capacity, 0), 1)
        return Queues(np.minimum(workers, MOST_WORKERS).astype(int), load)

    def allowed(self, round_trip: float) -> float:
        """The mean services that are left until the deadline."""
        return max(self.deadline - round_trip, 0) / self.service


def _tail(waits: np.ndarray, drain: np.ndarray, time: np.ndarray | float) -> np.ndarray:
    """P(wait + service > time), if a request `waits` with that chance, at the rate `drain`."""
    faster = drain - 1
    faster = np.where(np.abs(faster) < 1e-9, 1e-9, faster)
    late = np.expm1(np.minimum(-faster * time, 700))
    return np.exp(-time) * (1 - waits / faster * late)


def _grid(rows: int) -> tuple[np.ndarray, np.ndarray]:
    """A table's workers, and how busy they are. One more column follows a full cell's."""
    return np.arange(rows).clip(1)[:, None], BUSY * np.arange(LOADS + 2) / LOADS


@cache
def _waits(rows: int) -> np.ndarray:
    """`[workers, load]`: Erlang's C, the chance that a request has to wait."""
    from scipy.special import gammaln, pdtr, xlogy

    workers, busy = _grid(rows)
    offered = workers * busy
    blocked = np.exp(xlogy(workers, offered) - offered - gammaln(workers + 1)) / pdtr(
        workers, offered
    )
    return blocked / (1 - busy * (1 - blocked))


@lru_cache(maxsize=16)
def _slower(rows: int, services: float) -> np.ndarray:
    workers, busy = _grid(rows)
    return _tail(_waits(rows), workers * (1 - busy), min(services, 700))

"""Surges and faults as they will happen in one run, with every random draw already made."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twin.model.timeline import Timeline

NEVER = 2**60
"""The end of a fault that is not known to end."""


@dataclass(frozen=True, eq=False)
class Surge:
    """Extra demand, as a staircase: piece i lasts from `moments[i]` to `moments[i + 1]`.

    During it, demand in `cells[j]` is multiplied by `1 + (factor - 1) * strength[i, j]`, and
    `added * strength[i, j]` is added. Overlapping factors multiply; additions come after them.
    """

    name: str
    cells: np.ndarray
    moments: np.ndarray
    strength: np.ndarray
    factor: float = 1.0
    added: float = 0.0
    announced_at: int | None = None

    @property
    def start(self) -> int:
        return int(self.moments[0])

    @property
    def end(self) -> int:
        return int(self.moments[-1])

    @property
    def known_at(self) -> int:
        """When it comes to light: at its announcement, or else at its start."""
        return self.start if self.announced_at is None else self.announced_at

    def apply(self, strength: np.ndarray, factor: np.ndarray, added: np.ndarray) -> None:
        """Fold this surge, at `strength[..., j]`, into `factor[..., cell]` and `added`."""
        factor[..., self.cells] *= 1 + (self.factor - 1) * strength
        added[..., self.cells] += self.added * strength

    def mean_strength(self, timeline: Timeline, first: int, stop: int) -> np.ndarray:
        """`[step, j]`, averaged over each step."""
        edges = timeline.origin + np.arange(first, stop + 1) * timeline.step
        inside = np.clip(edges[:, None], self.moments[:-1], self.moments[1:])
        return np.diff(inside, axis=0) / timeline.step @ self.strength


class Breakdown(NamedTuple):
    start: int
    end: int
    unit: int


class Outage(NamedTuple):
    """Cells lose the share `loss` of their fixed capacity."""

    start: int
    end: int
    cells: tuple[int, ...]
    loss: float
    backhaul: bool = False
    """Whether that is down too: the cells then reach no cloud, and their readings are lost."""
    announced_at: int | None = None

    @property
    def known_at(self) -> int:
        return self.start if self.announced_at is None else self.announced_at


def intact(outages: Iterable[Outage], moments: np.ndarray | int, cells: int) -> np.ndarray:
    """`[..., cell]`: the share of fixed capacity that is left at each of `moments[...]`."""
    moments = np.asarray(moments)
    times, left = moments.ravel(), np.ones((moments.size, cells))
    for outage in outages:
        if len(during := np.flatnonzero((outage.start <= times) & (times < outage.end))):
            left[np.ix_(during, np.array(outage.cells, dtype=int))] *= 1 - outage.loss
    return left.reshape(*moments.shape, cells)


def cut_off(outages: Iterable[Outage], moments: np.ndarray | int, cells: int) -> np.ndarray:
    """`[..., cell]`: whether its backhaul is down."""
    return intact([one._replace(loss=1) for one in outages if one.backhaul], moments, cells) == 0


class Jam(NamedTuple):
    """Trips that begin in it take `factor` times as long."""

    start: int
    end: int
    factor: float


class Detour(NamedTuple):
    """Roads are closed, and trips that begin in it take `travel[from, to]` milliseconds."""

    start: int
    end: int
    travel: np.ndarray


class Blackout(NamedTuple):
    """Readings of the steps that end in it arrive `delay` late, or never if that is None."""

    start: int
    end: int
    cells: tuple[int, ...]
    delay: int | None


class Lag(NamedTuple):
    """Orders given in it take effect `delay` later."""

    start: int
    end: int
    delay: int


@dataclass(frozen=True)
class Disturbances:
    surges: tuple[Surge, ...] = ()
    breakdowns: tuple[Breakdown, ...] = ()
    outages: tuple[Outage, ...] = ()
    jams: tuple[Jam, ...] = ()
    detours: tuple[Detour, ...] = ()
    blackouts: tuple[Blackout, ...] = ()
    lags: tuple[Lag, ...] = ()

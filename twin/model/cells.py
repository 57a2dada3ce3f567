"""The cells of a city."""

from dataclasses import dataclass

import numpy as np

from twin.errors import suggest

EARTH_RADIUS_KM = 6371.0088


def great_circle_km(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Distance between (latitude, longitude) pairs in degrees, on the last axis. Broadcasts."""
    a, b = np.radians(a), np.radians(b)
    lat, lon = np.moveaxis(np.sin((a - b) / 2) ** 2, -1, 0)
    haversine = lat + np.cos(a[..., 0]) * np.cos(b[..., 0]) * lon
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


@dataclass(frozen=True, eq=False)
class Cells:
    """Names and, if known, `centres[cell] = (latitude, longitude)`."""

    names: tuple[str, ...]
    centres: np.ndarray | None = None
    depots: int = 0
    """So many of the last are places with no demand, where no truck can serve."""

    def __len__(self) -> int:
        return len(self.names)

    @property
    def with_demand(self) -> int:
        """How many are cells proper. They come before the depots."""
        return len(self.names) - self.depots

    def with_name(self, name: str) -> int:
        """The index of a cell that is no depot."""
        if (cell := self.index(name)) >= self.with_demand:
            raise ValueError(
                f"'{name}' is a depot, which has no demand and no servers. Name a cell"
            )
        return cell

    def index(self, name: str) -> int:
        if name not in self.names:
            raise ValueError(f"there is no cell '{name}'. {suggest(name, self.names)}")
        return self.names.index(name)

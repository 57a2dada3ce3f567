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

    def __len__(self) -> int:
        return len(self.names)

    def index(self, name: str) -> int:
        if name not in self.names:
            raise ValueError(f"there is no cell '{name}'. {suggest(name, self.names)}")
        return self.names.index(name)

"""A table that is read again whenever its file changes."""

from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

from twin.ingest.records import Scene, Tell
from twin.model import HOUR

T = TypeVar("T")


class Watched(Generic[T]):
    def __init__(
        self, path: Path, read: Callable[[Path, Scene, int, Tell], T], scene: Scene, tell: Tell
    ) -> None:
        self.path, self._read = path, lambda now: read(path, scene, now, tell)
        self._held: tuple[object, T] | None = None

    def at(self, now: int) -> T:
        """Also read every few hours, since a time of day alone means the one nearest to now."""
        file = self.path.stat() if self.path.exists() else None
        stamp = file and (file.st_ino, file.st_size, file.st_mtime_ns, now // (6 * HOUR))
        if self._held is None or stamp != self._held[0]:
            self._held = stamp, self._read(now)
        return self._held[1]

"""A stand-in for a network: a scenario's own demand, played into a file at speed."""

import csv
import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from twin.model import World

SPEED = 3000  # times the clock's: a day in half a minute
SILENT = (0.45, 0.49)  # the part of the run in which one cell's readings come late


@contextmanager
def playing(world: World, path: Path, speed: float) -> Iterator[None]:
    """Write the file while the block runs. One that is there already is continued."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    done = threading.Event()

    def play() -> None:
        written = path.stat().st_size
        for rows in _rows(world):
            data, written = rows[written:], max(written - len(rows), 0)
            if data:
                with path.open("ab") as file:
                    file.write(data)
                if done.wait(world.timeline.step / 1000 / speed):
                    return

    player = threading.Thread(target=play, daemon=True)
    player.start()
    try:
        yield
    finally:
        done.set()
        player.join()


def _rows(world: World) -> Iterator[bytes]:
    """What is added to the file as each step ends."""
    names, timeline = world.cells.names[: world.cells.with_demand], world.timeline
    silent = range(*(world.steps[int(share * len(world.steps))] for share in SILENT))
    rows: list[tuple] = [("time", "cell", "demand")]
    held: list[tuple] = []
    for step, demand in zip(world.steps, _demand(world), strict=True):
        time = timeline.iso(timeline.start_of(step))
        rows += [(time, name, value) for name, value in zip(names, demand.tolist(), strict=False)]
        if step in silent:
            held.append(rows.pop())
        else:
            rows, held = rows + held, []
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        yield text.getvalue().encode()
        rows = []


def _demand(world: World) -> Iterator[np.ndarray]:
    """Each step's, surges included."""
    for spans in world.conditions():
        firsts = np.flatnonzero(np.diff(spans.step, prepend=-1))
        yield from np.add.reduceat(spans.demand * spans.share[:, None], firsts)

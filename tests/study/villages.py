"""Scenario and controller files small enough for studies of many runs."""

import time
from pathlib import Path

import numpy as np
import pandas as pd

from twin import Order

VILLAGE = """
[time]
start = 2025-05-03T08:00:00
end = 2025-05-03T14:00:00
zone = "Europe/Rome"

[demand.synthetic]
cells = 3
days = 3

[resources.memory]
fixed = 5
unit = 4
per_demand = 1
delay_weight = 10

[economics]
penalty = 100
utility_floor = 20

[costs]
operational = 5
transit = 2

[fleet]
size = 2

[[random_surges]]
per_day = 12
add = [2, 6]
duration = ["20min", "1h"]

[random_breakdowns]
time_to_failure = "4h"
time_to_repair = "30min"
"""

# Each run leaves a file named after its seed and process, and then does what its seed is down for.
MOODY = """
import os, signal, time
from pathlib import Path

class Moody:
    def __init__(self, notes, fails=(), dies=(), dies_once=(), waits=()):
        self.notes, self.fails, self.dies, self.waits = Path(notes), fails, dies, waits
        self.dies_once = dies_once

    def start(self, briefing):
        seed = briefing.seed
        again = any(self.notes.glob(f"{seed}-*"))
        (self.notes / f"{seed}-{os.getpid()}").touch()
        print("chatter")
        if seed in self.fails:
            raise ValueError("bad mood")
        if seed in self.dies or (seed in self.dies_once and not again):
            os.kill(os.getpid(), signal.SIGKILL)
        if seed in self.waits and not again:
            time.sleep(300)

    def step(self, observation):
        return []
"""


class Stayers:
    """Each truck serves where it starts."""

    def step(self, observation):
        return [Order(truck.index, truck.cell) for truck in observation.units if truck.free]


def village(name="village.toml"):
    Path(name).write_text(VILLAGE)
    return name


def demand_frame():
    """Ten days of two cells by the hour, which peak at different times."""
    times = pd.date_range("2025-05-01", periods=240, freq="h", tz="UTC")
    waves = 10 + 8 * np.sin(np.arange(240)[:, None] * np.pi / 12 + [0, 3])
    noise = np.random.default_rng(0).uniform(0.8, 1.2, waves.shape)
    return pd.DataFrame(waves * noise, times, ["north", "south"])


def moody(**moods):
    """A policy file for a controller that idles, and misbehaves under the given seeds."""
    notes = Path("notes").absolute()
    notes.mkdir(exist_ok=True)
    Path("mood.py").write_text(MOODY)
    options = "".join(f"{mood} = {seeds}\n" for mood, seeds in moods.items())
    Path("moody.toml").write_text(
        f"controller = 'mood.py'\n[options]\nnotes = '{notes}'\n{options}"
    )
    return "moody.toml"


def starts():
    """The seed and process of every run that a moody controller has begun."""
    return sorted(tuple(map(int, note.name.split("-"))) for note in Path("notes").iterdir())


def untimed(summaries):
    return [{key: value for key, value in run.items() if key != "decision_ms"} for run in summaries]


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)

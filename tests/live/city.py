"""A small synthetic city in files, and ways to run twin on it."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stdout
from datetime import UTC, datetime, timedelta
from io import StringIO
from pathlib import Path

import numpy as np

import twin
from twin.cli import application

NAMES = ("Harbour", "Old Town", "Stadium")
START = datetime(2025, 3, 3, tzinfo=UTC)
SCENARIO = """
[time]
start = {start}
mode = "continuous"
[demand]
file = "{file}"
unit = "Mbit/s"
[resources.memory]
fixed = 10
unit = 10
per_demand = 1
delay_weight = 1
[economics]
penalty = 100
utility_floor = 2
[costs]
operational = 5
transit = 2
[fleet]
size = 2
setup = "{setup}ms"
packup = "{packup}ms"
[travel]
time = "{trip}ms"
"""


class City:
    """`city.toml` has the history alone, and `whole.toml` the run's demand too.

    A cell carries 10, and each of the two trucks adds 10. Every cell has a peak in each 24 steps.
    """

    def __init__(self, steps=30, history=72, step=3600, start=START, seed=0, folder="."):
        self.steps, self.history, self.step, self.start = steps, history, step, start
        phase = np.arange(history + steps)[:, None] / 24 + np.arange(len(NAMES)) / len(NAMES)
        noise = np.random.default_rng(seed).uniform(-1, 1, phase.shape)
        self.all = (8 + 6 * np.sin(2 * np.pi * phase) + noise).round(3)
        self.demand = self.all[history:]
        lengths = {"setup": step * 500, "packup": step * 250, "trip": step * 400}
        for name, stop in (("city", 0), ("whole", steps)):
            Path(folder, f"{name}.csv").write_text(self.csv(-history, stop))
            text = SCENARIO.format(start=self.time(0), file=f"{name}.csv", **lengths)
            Path(folder, f"{name}.toml").write_text(text)

    def time(self, step):
        """Of a step's start, counted from the run's."""
        return (self.start + timedelta(seconds=step * self.step)).isoformat()

    def lines(self, first, stop):
        return [
            f"{self.time(step)},{name},{value}\n"
            for step in range(first, stop)
            for name, value in zip(NAMES, self.all[self.history + step], strict=True)
        ]

    def csv(self, first, stop):
        return "time,cell,demand\n" + "".join(self.lines(first, stop))

    def samples(self, first, stop):
        """For Prometheus: each cell's (seconds since 1970, value) at the end of each step."""
        began = self.start.timestamp()
        return {
            name: [
                (began + (step + 1) * self.step, self.all[self.history + step, cell])
                for step in range(first, stop)
            ]
            for cell, name in enumerate(NAMES)
        }


def command(*arguments):
    """What it prints. An error is raised as it is."""
    with redirect_stdout(StringIO()) as out:
        application(arguments[0])(list(map(str, arguments)), standalone_mode=False)
    return out.getvalue()


def answer(*arguments):
    return json.loads(command(*arguments, "--json"))


@contextmanager
def running(*arguments, log="log.txt"):
    """The command in a process of its own, which is killed when the block ends."""
    environment = os.environ | {"PYTHONPATH": str(Path(twin.__file__).parents[1])}
    with Path(log).open("ab") as out:
        words = [sys.executable, "-m", "twin", *map(str, arguments)]
        process = subprocess.Popen(words, stdout=out, stderr=out, env=environment)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def eventually(condition, seconds=90):
    due = time.monotonic() + seconds
    while not (found := condition()):
        log = Path("log.txt")
        assert time.monotonic() < due, log.read_text() if log.exists() else "it never happened"
        time.sleep(0.02)
    return found


def steps_done(out="out"):
    if not (path := Path(out, "trace.h5")).exists():
        return 0
    with twin.open_trace(path) as trace:
        return len(trace.steps)


def published(out="out"):
    path = Path(out, "orders.jsonl")
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [json.loads(line) for line in lines]


def given(orders):
    return [(o["time"], o["unit"], o["cell"], o["serve"], o["at"]) for o in orders]


def recorded(trace):
    """A trace's orders, in the form of `given`."""
    with twin.open_trace(trace) as run:
        iso, names = run.timeline.iso, run.cells.names
        return [
            (iso(now), unit, names[cell], bool(serve), iso(at))
            for _, unit, cell, serve, now, at in run.orders(timed=True).tolist()
        ]


def demand_of(trace):
    with twin.open_trace(trace) as run:
        return run.accounts().demand


def faults(trace, kind):
    """The (step of the run, cell) of each reading that was "missing" or "late"."""
    with twin.open_trace(trace) as run:
        found = run.updates()
        found = found[found["kind"] == ("missing", "late").index(kind)]
        return sorted(
            (step - run.steps.start, cell) for step, cell in found[["step", "cell"]].tolist()
        )

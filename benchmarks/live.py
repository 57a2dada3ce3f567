"""Advice for Bengaluru, 200 random kills of a live run, and its memory over a simulated year."""

import json
import os
import random
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import twin
from benchmarks.cities import REAL, bengaluru
from benchmarks.harness import Result, seconds
from twin.model import DAY
from twin.scenario import load_history

KILLS, KILLS_A_RUN = 200, 10
REAL_TIMES = [f"{key}={value}" for key, value in REAL.items()]

# Forks a run for each line of arguments, so that a kill meets twin at work and not its imports.
_LAUNCHER = """
import json, os, sys
import twin.cli, twin.cli.status, twin.live.feeds.file, twin.live.session
for line in sys.stdin:
    if not (child := os.fork()):
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        os.dup2(os.open("errors.txt", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
        sys.argv = ["twin", *json.loads(line)]
        twin.cli.main()
    print(child, flush=True)
    sys.stdin.readline()
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


def measure() -> Iterator[Result]:
    for part in (_advice, _kills, _memory):
        with TemporaryDirectory() as folder:
            yield from part(Path(folder))


def _twin(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "twin", *map(str, arguments)]


def _sets(*changes: str) -> list[str]:
    return [word for change in changes for word in ("--set", change)]


def _advice(folder: Path) -> Iterator[Result]:
    scenario = bengaluru(folder)
    for what, changes in (("as init writes it", ()), ("with a set-up of 30 min", REAL_TIMES)):
        command = _twin("advise", scenario, *_sets(*changes))
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        took = seconds(lambda c=command: subprocess.run(c, check=True, capture_output=True))
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        detail = f"{(sum(after[:2]) - sum(before[:2])) / 3:.2f} s of CPU"
        yield Result(f"twin advise on Bengaluru, {what}", took, "s", at_most=3, detail=detail)


def _feed(days: int) -> pd.DataFrame:
    """The synthetic city's demand from the demo's start on, with a row for each time and cell."""
    city = load_history("demo", {"demand.synthetic.days": 29 + days}).city
    first, timeline = 29 * city.timeline.steps_per_day, city.timeline
    times = [timeline.iso(timeline.start_of(step)) for step in range(first, len(city.demand))]
    wide = pd.DataFrame(
        city.demand[first:].round(4), pd.Index(times, name="time"), city.cells.names
    )
    return wide.rename_axis(columns="cell").stack().rename("demand").reset_index()


def _kills(folder: Path) -> Iterator[Result]:
    """Each of 20 runs is killed 10 times, and its fleet table is changed while it is down."""
    feed, chance = _feed(1), random.Random(0)
    feed.drop(index=chance.sample(range(len(feed) - 16), 20)).to_csv(
        folder / "feed.csv", index=False
    )
    follow = ["live", "demo", "--follow", "feed.csv", "--until", "2025-05-31", *_sets(*REAL_TIMES)]
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    path = {"PYTHONPATH": str(Path(twin.__file__).parents[1])}
    with subprocess.Popen(
        [sys.executable, "-c", _LAUNCHER], cwd=folder, env=os.environ | path, **options
    ) as launcher:

        def run(out: str, *more: str, kill: float | None = None, after: int = 0) -> bool:
            """Kill it so many seconds after `orders.jsonl` has `after` bytes. Say if that hit."""
            print(json.dumps([*follow, "--out", out, *more]), file=launcher.stdin)
            child, orders = int(launcher.stdout.readline()), folder / out / "orders.jsonl"
            if kill is not None:
                while after and _size(orders) < after and not _ended(child):
                    time.sleep(0.001)
                time.sleep(kill)
                os.kill(child, signal.SIGKILL)
            print(file=launcher.stdin)
            if (status := int(launcher.stdout.readline())) not in (0, -signal.SIGKILL):
                raise RuntimeError((folder / "errors.txt").read_text())
            return status != 0

        began = time.perf_counter()
        run("unbroken")
        whole, unbroken = time.perf_counter() - began, _lines(folder / "unbroken")
        kills = wrong = orders = runs = 0
        while kills < KILLS:
            out, runs = f"run-{runs}", runs + 1
            fleet = ["--fleet", "fleet.csv"] * (runs % 2)
            seen: list[str] = []
            for _ in range(min(KILLS_A_RUN, KILLS - kills)):
                state = chance.choice(["idle", "serving", "broken"])
                (folder / "fleet.csv").write_text(f"truck,state,cell\n0,{state},station-1\n")
                if chance.random() < 0.5:  # as it starts or recovers
                    kills += run(out, *fleet, kill=chance.uniform(0, whole / 3))
                else:  # among new steps
                    grown = _size(folder / out / "orders.jsonl") + 1
                    kills += run(out, *fleet, kill=chance.uniform(0, whole / 15), after=grown)
                now = _lines(folder / out)
                wrong, seen = wrong + (now[: len(seen)] != seen), now
            run(out, *fleet)
            final = _lines(folder / out)
            wrong += final[: len(seen)] != seen or not (fleet or final == unbroken)
            wrong += _differences(folder / out, final)
            orders += len(final)
    detail = f"of {orders:,} in {runs} runs, whose traces all replay"
    yield Result(
        f"orders lost, changed or repeated by {kills} kills", wrong, "", at_most=0, detail=detail
    )


def _ended(process: int) -> bool:
    return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2][0] == "Z"


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _lines(out: Path) -> list[str]:
    return (
        (out / "orders.jsonl").read_text().split("\n")[:-1] if _size(out / "orders.jsonl") else []
    )


def _differences(out: Path, lines: list[str]) -> int:
    """Between `orders.jsonl` and the orders in the trace."""
    assert twin.replay(out / "trace.h5").complete
    with twin.open_trace(out / "trace.h5") as trace:
        iso, names = trace.timeline.iso, trace.cells.names
        recorded = [
            (iso(now), unit, names[cell], bool(serve), iso(at))
            for _, unit, cell, serve, now, at in trace.orders(timed=True).tolist()
        ]
    keys = ("time", "unit", "cell", "serve", "at")
    given = [tuple(json.loads(line)[key] for key in keys) for line in lines]
    return len(set(given) ^ set(recorded)) + len(given) - len(set(given))


def _memory(folder: Path) -> Iterator[Result]:
    """The file grows by five days at a time, and the memory is read once twin has taken them."""
    feed, path, trace = _feed(365), folder / "feed.csv", folder / "out" / "trace.h5"
    feed[:0].to_csv(path, index=False)
    command = _twin("live", "demo", "--follow", path, "--out", trace.parent, "--json")
    resident, steps = [], 5 * DAY // 600_000
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as run:
        try:
            for first in range(0, len(feed), 8 * steps):
                feed[first : first + 8 * steps].to_csv(path, mode="a", header=False, index=False)
                while _steps(trace) < first // 8 + steps:
                    assert run.poll() is None, "twin live has stopped"
                    time.sleep(0.25)
                status = Path(f"/proc/{run.pid}/status").read_text()
                resident.append(int(status.partition("RssAnon:")[2].split()[0]) / 1024)
        finally:
            run.kill()
    early, late = np.median(resident[6:12]), np.median(resident[-6:])
    detail = f"{early:.0f} MB in the second month, {late:.0f} MB in the twelfth"
    yield Result(
        "memory of twin live after a year of 10-minute steps",
        late / early,
        "x",
        at_most=1.1,
        detail=detail,
    )


def _steps(trace: Path) -> int:
    if not trace.exists():
        return 0
    with twin.open_trace(trace) as opened:
        return len(opened.steps)

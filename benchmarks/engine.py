"""The engine and the trace against bare SimPy; copies; the demo's time; memory."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import simpy

import twin
from benchmarks.harness import Result, isolated, seconds
from twin.model import World
from twin.model.neighbours import within
from twin.runs import Simulation
from twin.scenario import load_scenario


def bare_simpy(processes: int, steps: int) -> None:
    def tick(env: simpy.Environment) -> Iterator[simpy.Event]:
        for _ in range(steps):
            yield env.timeout(1)

    env = simpy.Environment()
    for _ in range(processes):
        env.process(tick(env))
    env.run()


def nearest(world: World, count: int) -> dict[str, list[str]]:
    names, links = world.cells.names, within(world.cells.centres, 100)
    return {names[cell]: [names[other] for other in links[cell][:count]] for cell in links}


def copies() -> Iterator[Result]:
    """A copy and its first step, since a copy starts its processes only when it first moves."""
    faults = {"random_breakdowns": {"time_to_failure": "5d", "time_to_repair": "4h"}}
    scenario = load_scenario("milan-lean", faults)
    month, timeline = twin.run(scenario, "reactive"), scenario.city.timeline
    steps = scenario.world().steps

    def copying(step: int) -> float:
        there = Simulation.from_trace(month, timeline.local(timeline.start_of(step)))
        return seconds(lambda: there.copy().step([]), 200)

    early, late = copying(steps[10]), copying(steps[-10])
    replay = seconds(lambda: twin.replay(month), 5)
    detail = f"{late * 1000:.2f} ms against {early * 1000:.2f} ms"
    yield Result("a copy late in the month / an early one", late / early, "x", None, 1.5, detail)
    detail = f"{late * 1000:.2f} ms against {replay * 1000:.0f} ms"
    yield Result("a late copy / replaying the month", 100 * late / replay, "%", None, 5, detail)


LIVE_YEAR = """
import numpy as np, twin
from twin.runs import LiveSimulation
scenario = twin.load_scenario("demo", {{"demand.synthetic.cells": 50}})
demand = scenario.city.demand
with LiveSimulation.start(scenario, "none", out={out!r}, force=True) as live:
    for step in range({days} * 144):
        live.decide()
        live.feed(np.where(np.arange(50) == step % 500, np.nan, demand[step % len(demand)]))
"""


def live_memory(out: Path) -> Result:
    month, year = (isolated(LIVE_YEAR.format(out=str(out), days=days))[1] for days in (30, 365))
    detail = f"{year:.0f} MB against {month:.0f} MB"
    return Result("peak memory, live for a year / a month", year / month, "x", None, 1.25, detail)


def measure() -> Iterator[Result]:
    yield from copies()
    with TemporaryDirectory() as folder:
        out, world = Path(folder) / "t.h5", load_scenario("milan").world()
        bare = seconds(lambda: bare_simpy(len(world.cells) + len(world.homes), len(world.steps)), 9)
        month = seconds(lambda: twin.run("milan", "static", out=out, force=True), 9)
        detail = f"{month * 1000:.0f} ms against {bare * 1000:.0f} ms"
        yield Result(
            "month under static, with trace / bare SimPy", month / bare, "x", None, 3, detail
        )
        near = {"neighbours": {"links": nearest(world, 6), "share": 0.2}, "demand.scale": 1.2}
        lending = seconds(
            lambda: twin.run("milan", "static", overrides=near, out=out, force=True), 9
        )
        detail = f"{lending * 1000:.0f} ms against {month * 1000:.0f} ms"
        yield Result(
            "the same with six neighbours a cell / without", lending / month, "x", None, 2, detail
        )
        yield live_memory(out)

        def command(*words: str) -> None:
            cold = os.environ | {"TWIN_CACHE": str(Path(folder) / "cache")}
            line = [sys.executable, "-m", "twin", *words]
            subprocess.run(line, env=cold, check=True, capture_output=True)

        yield Result("twin --help", seconds(lambda: command("--help")), "s", at_most=0.5)
        demo = seconds(lambda: command("run", "--out", str(out), "--force"), 1)
        yield Result("twin run demo, from an empty cache", demo, "s", at_most=30)
        took, peak = isolated(f"import twin; twin.run('milan', out={str(out)!r}, force=True)")
        yield Result("month under uranus, peak memory", peak, "MB", None, 1500, f"{took:.0f} s")

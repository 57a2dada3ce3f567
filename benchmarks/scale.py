"""How the time and memory of `joint` grow with set-up times, cells, trucks and steps."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import twin
from benchmarks.cities import REAL
from benchmarks.harness import Result, isolated, seconds

# A Monday after 32 days of history. With under four weeks, a long run would fit its forecaster
# again on more data, and that one peak would pass for growth.
START = datetime(2025, 6, 2)
STEP = timedelta(minutes=10)


def city(cells: int, units: int, steps: int, start: datetime = START) -> dict[str, object]:
    return {
        "demand.synthetic.cells": cells,
        "demand.synthetic.days": 34 + steps // 144,
        "fleet.size": units,
        "surges": [],
        "time.start": start.isoformat(),
        "time.end": (start + steps * STEP).isoformat(),
    }


def alone(keys: dict[str, object], out: Path) -> tuple[float, float]:
    call = f"twin.run('demo', 'joint', overrides={keys!r}, out={str(out)!r}, force=True)"
    return isolated(f"import twin; {call}")


def large(what: str, keys: dict[str, object], most: float, out: Path) -> Iterator[Result]:
    took, peak = alone(keys, out)
    with twin.open_trace(out) as trace:
        decisions = trace.array("decisions/seconds").sum(axis=1)
        fallbacks = sum(trace.summary().fallbacks.values())
    detail = f"mean {decisions.mean():.2f} s, {fallbacks} fallbacks, {took:.0f} s in all"
    yield Result(f"{what}, slowest decision", decisions.max(), "s", None, most, detail)
    yield Result(f"{what}, peak memory", peak, "MB", at_most=2000)


def measure() -> Iterator[Result]:
    slotted = seconds(lambda: twin.run("milan-lean", "joint", overrides={"policy.horizon": 6}), 2)
    real = seconds(lambda: twin.run("milan-real", "joint"), 2)
    detail = f"{real:.1f} s against {slotted:.1f} s"
    yield Result("a month of milan-real / a slotted one", real / slotted, "x", None, 10, detail)
    with TemporaryDirectory() as folder:
        out = Path(folder) / "t.h5"
        yield from large("625 cells, 50 trucks, a slotted week", city(625, 50, 1008), 1, out)
        yield from large("625 cells, 50 trucks, a real day", city(625, 50, 144) | REAL, 2, out)

        cells, steps = 25, 2016
        short, long = (alone(city(cells, 3, n), out) for n in (steps, 10 * steps))
        detail = f"{long[0]:.1f} s for {10 * steps:,} steps of {cells} cells"
        yield Result("ten times the steps, time", long[0] / short[0], "x", None, 11, detail)
        # The table is held twice: as it will be, and as far as the controller has been told.
        tables = 2 * 9 * steps * cells * 8 / 2**20
        detail = f"{short[1]:.0f} to {long[1]:.0f} MB, with {tables:.0f} MB more of demand"
        growth = long[1] - short[1] - tables
        yield Result("ten times the steps, memory beyond demand", growth, "MB", None, 5, detail)

    afternoon = START + timedelta(hours=15)
    for cells, units in ((40, 10), (160, 10), (625, 10), (625, 25), (625, 50), (625, 100)):
        summary = twin.run("demo", "joint", overrides=city(cells, units, 24, afternoon))
        detail = ", ".join(f"{stage} {ms:.1f}" for stage, ms in summary.decision_ms.items())
        mean = sum(summary.decision_ms.values())
        yield Result(f"a decision at {cells} cells and {units} trucks", mean, "ms", detail=detail)

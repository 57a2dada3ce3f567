"""Replay and the report page: the Milan month, and a week of 625 synthetic cells."""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import sync_playwright

import twin
from benchmarks.harness import Result, seconds

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
WEEK = [
    *("demand.synthetic.cells=625", "fleet.size=20", "policy.plan.kind=greedy"),
    *("time.start=2025-05-24T00:00:00", "time.tune_end=2025-05-24T00:00:00"),
]
FINE = ["bursts={length='1min',peak=1.3}", "neighbours={within_km=1,share=0.2}"]
# The time from a key press until the frame that shows it has been drawn.
NEXT_INCIDENT = """async () => {
  const began = performance.now();
  document.body.dispatchEvent(new KeyboardEvent("keydown", { key: "n", bubbles: true }));
  await new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)));
  return performance.now() - began;
}"""


def measure() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        month, week = Path(folder, "month.h5"), Path(folder, "week.h5")
        twin.run("milan-lean", "joint", out=month)
        yield Result("replay, Milan month", _command("replay", month), "s", at_most=5)
        yield from page_results("Milan month", month, write=5, opening=2)
        twin.run("demo", "joint", overrides=WEEK, out=week)
        yield from page_results("week of 625 synthetic cells", week, write=None, opening=5)
        twin.run("milan-lean", "reactive", overrides=FINE, out=month, force=True)
        yield from page_results("Milan month, bursts and neighbours", month, write=5, opening=2)


def page_results(what: str, trace: Path, write: float | None, opening: float) -> Iterator[Result]:
    page = trace.with_suffix(".html")
    yield Result(f"report, {what}", _command("report", trace, "--out", page), "s", at_most=write)
    yield Result(f"page size, {what}", page.stat().st_size / 1e6, "MB", at_most=10)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        times = []
        for _ in range(3):
            tab = browser.new_page(viewport={"width": 1366, "height": 768})  # with nothing cached
            began = time.perf_counter()
            tab.goto(page.as_uri())
            tab.wait_for_selector("body[data-ready]")
            tab.evaluate("new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)))")
            times.append(time.perf_counter() - began)
        jump = statistics.median(tab.evaluate(NEXT_INCIDENT) for _ in range(9))
    yield Result(f"page opens, {what}", min(times), "s", at_most=opening)
    yield Result(f"jump to an incident, {what}", jump, "ms", at_most=200)


def _command(*arguments: object) -> float:
    """As a user meets it, with Python's start and the imports."""
    command = [sys.executable, "-m", "twin", *map(str, arguments)]
    return seconds(lambda: subprocess.run(command, check=True, capture_output=True))

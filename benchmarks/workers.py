"""The throughput of two workers against one, on a stress study. It needs two idle cores."""

import os
import time
from collections.abc import Iterator

import psutil

from benchmarks.harness import Result
from twin.study import stress

RUNS = int(os.environ.get("TWIN_BENCHMARK_RUNS", 120))


def measure() -> Iterator[Result]:
    def study(runs: int, jobs: int) -> tuple[float, list[float]]:
        began = time.perf_counter()
        result = stress(
            "bad-day", ["reactive", "joint"], runs=runs, probe=None, jobs=jobs, fresh=True
        )
        assert not result.failures, result.failures[0]
        return time.perf_counter() - began, result.runs["mean_profit"].tolist()

    study(1, 1)  # so that the first study does not pay for imports
    before = psutil.cpu_times()
    # In this order, a machine that drifts faster or slower favours neither.
    times, profits = zip(*(study(RUNS, jobs) for jobs in (1, 2, 2, 1)), strict=True)
    assert all(each == profits[0] for each in profits), "the results depend on the workers"
    one, two = (times[0] + times[3]) / 2, (times[1] + times[2]) / 2
    detail = f"{2 * RUNS} runs: {one:.0f} s against {two:.0f} s, starting the workers included"
    yield Result("throughput of two workers over one", one / two, "x", at_least=1.7, detail=detail)
    stolen = getattr(psutil.cpu_times(), "steal", 0) - getattr(before, "steal", 0)
    yield Result("  CPU time that a virtual machine's host took away meanwhile", stolen, "s")

"""Whatever stops a run, its trace opens, holds whole steps and says that it is incomplete."""

import errno
import os
import random
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

import twin
from tests.towns import Wanderer, town
from twin.trace import writer

WRITE_FOR_EVER = """
import os, sys, numpy as np, twin
from tests.towns import Wanderer, town
from twin.trace import writer
scenario = town(np.random.default_rng(0).uniform(0, 20, (200_000, 3)))
twin.run(town(np.ones((2, 3))), "none", out="warm.h5")
# Flush at every step and outgrow the file often, so that kills land inside both.
sys.modules["twin.runs.recorder"].FLUSH_SECONDS = 0
writer.FIRST_STEPS, writer.FIRST_ROWS, writer.FIRST_BYTES, writer.GROWTH = 1, 1, 1, 2
for name in sys.stdin:
    if (child := os.fork()) == 0:
        try:
            twin.run(scenario, Wanderer(), out=name.strip())
        finally:
            os._exit(0)
    print(child, flush=True)
    os.wait()
    print("ended", flush=True)
"""


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def steps_in(path):
    with h5py.File(path) as file:  # plain h5py, with no special mode
        return file["progress"][0]


def test_many_kills_at_random_times():
    chance, held = random.Random(0), []
    root = {"PYTHONPATH": str(Path(__file__).parents[2]), "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen(
        [sys.executable, "-c", WRITE_FOR_EVER], env=os.environ | root, **pipes
    ) as parent:
        for trial in range(24):
            path = Path(f"{trial}.h5")
            parent.stdin.write(f"{path}\n")
            child = int(parent.stdout.readline())
            try:
                wait_for(path.exists)
                wait_for(lambda: steps_in(path) >= trial)  # noqa: B023
                time.sleep(chance.uniform(0, 0.02))
                seen = twin.replay(path).steps  # while it is being written
            finally:
                os.kill(child, signal.SIGKILL)
            parent.stdout.readline()
            summary = twin.replay(path)
            assert not summary.complete
            assert summary.steps == steps_in(path) >= seen
            held.append(summary.steps)
    assert len(set(held)) > 5


SLOW = "import time\nclass Slow:\n    def step(self, seen):\n        time.sleep(0.1)\n"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_leaves_a_trace_and_says_how_to_go_on(stop):
    Path("slow.py").write_text(SLOW)
    command = [sys.executable, "-m", "twin", "run", "--policy", "slow.py", "--out", "t.h5"]

    def as_from_a_terminal():  # a shell's background jobs ignore SIGINT
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=as_from_a_terminal
    ) as process:
        wait_for(lambda: Path("t.h5").exists() and steps_in("t.h5") > 0)
        process.send_signal(stop)
        errors = process.stderr.read()
    assert process.returncode == 1
    assert "--resume" in errors and "Traceback" not in errors
    with twin.open_trace("t.h5") as trace:
        assert trace.status == "interrupted"
        assert 0 < len(trace.steps) < 144


@pytest.mark.parametrize("writes", [0, 3, 14, 15, 18])
def test_a_disk_that_fills_during_a_flush(monkeypatch, writes):
    put, left = writer.TraceWriter._put, iter(range(writes))

    def filling(self, offset, data):
        if next(left, None) is None:
            put(self, offset, data[: len(data) // 2] if len(data) > 24 else b"")
            raise OSError(errno.ENOSPC, "full")
        put(self, offset, data)

    monkeypatch.setattr(writer.TraceWriter, "_put", filling)
    monkeypatch.setattr(sys.modules["twin.runs.recorder"], "FLUSH_STEPS", 5)
    with pytest.raises(twin.TwinError, match="No space left"):
        twin.run(town(np.ones((40, 2))), Wanderer(), out="t.h5")
    summary = twin.replay("t.h5")
    assert (summary.steps, summary.complete) == (5 * (writes // 15), False)


def test_a_file_that_cannot_grow():
    def limited():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_200_000, 1_200_000))

    long_run = ["--set", "time.start=2025-05-02", "--policy", "static", "--out", "t.h5"]
    small_at_first = "import twin.cli, twin.trace.writer as w; w.FIRST_BYTES = 1; twin.cli.main()"
    command = [sys.executable, "-c", small_at_first, "run", *long_run]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=limited)
    assert done.returncode == 1
    assert "File too large" in done.stderr and "Traceback" not in done.stderr
    summary = twin.replay("t.h5")
    assert summary.steps > 0 and not summary.complete
    assert [path.name for path in Path().iterdir()] == ["t.h5"]

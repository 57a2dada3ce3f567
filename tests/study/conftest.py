import json
import os
import signal
import subprocess
import sys

import pytest

from tests.study.villages import until
from twin import paths
from twin.cli import main
from twin.study.results import Study

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """No results from other tests."""
    monkeypatch.setenv("TWIN_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def command(own_cache, monkeypatch, capsys):
    """Run twin in this process. Gives the exit status, stdout (parsed, if JSON) and stderr."""

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["twin", *map(str, words)])
        handler = signal.getsignal(signal.SIGTERM)
        capsys.readouterr()
        with pytest.raises(SystemExit) as end:
            main()
        signal.signal(signal.SIGTERM, handler)
        out, err = capsys.readouterr()
        return end.value.code, json.loads(out) if out and "--json" in words else out, err

    return run


@pytest.fixture
def undrawn(monkeypatch):
    """No pictures and no brief, which take longer than a small study."""
    monkeypatch.setattr(Study, "figures", lambda _: {})
    monkeypatch.setattr(Study, "_write_brief", lambda *_: [])


@pytest.fixture
def child_env(own_cache):
    """For a Python process that imports this very twin."""
    return os.environ | {"PYTHONPATH": str(paths.PACKAGE.parent)}


@pytest.fixture
def dask_cluster(tmp_path, child_env):
    """The address, the scheduler and the workers. Each has a folder and a cache of its own."""
    distributed, processes = pytest.importorskip("distributed"), []

    def launch(name, *words):
        (home := tmp_path / name).mkdir()
        env = child_env | {"TWIN_CACHE": str(home / "cache"), "DASK_TEMPORARY_DIRECTORY": str(home)}
        env.pop("TWIN_DATA")
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        command = [sys.executable, "-m", "dask", *words, *LOOPBACK]
        processes.append(subprocess.Popen(command, cwd=home, env=env, **quiet))

    try:
        card = tmp_path / "scheduler.json"
        launch("scheduler", "scheduler", "--port", "0", "--scheduler-file", str(card))
        until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        for name in ("one", "two"):
            launch(name, "worker", address, "--nthreads", "1", "--no-nanny")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[0], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()

"""Against a real scheduler and two worker processes, on loopback."""

import json
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import twin
from tests.study.villages import demand_frame, moody, starts, until, untimed, village
from tests.towns import Script
from twin import InputError, TwinError, store
from twin.study import compare, stress
from twin.workers import jobs

distributed = pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Yesterday:
    def predict(self, history, horizon):
        return np.resize(history[-24:], (horizon, history.shape[1]))


@pytest.fixture
def dask_cluster(tmp_path, child_env):
    """The address, the scheduler and the workers. Each has a folder and a cache of its own."""
    processes = []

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


def test_a_cluster_shares_no_disk_and_survives_a_killed_worker(dask_cluster, own_cache):
    address, scheduler, workers = dask_cluster
    Path("net.toml").write_text(
        'extends = "greedy"\n[forecast]\nkind = "lstm"\nwindow = 4\nhidden = 2\nupdates = 1\n'
    )
    settings = {"runs": 4, "probe": None, "fresh": True}
    untouched = stress(village(), "net.toml", runs=1, probe=None, jobs=1)
    (model,) = (own_cache / "models").glob("*.safetensors")
    # Weights that no worker could arrive at by training.
    store.write(model, {name: -9 * array for name, array in store.read(model).items()})
    assert stress(village(), "net.toml", runs=1, probe=None, jobs=1).reused == 0
    here = stress(village(), ["net.toml", moody()], jobs=1, **settings)
    assert untimed(here.summaries[:1]) != untimed(untouched.summaries)
    for note in Path("notes").iterdir():
        note.unlink()

    there = stress(village(), ["net.toml", moody(dies_once=[2])], scheduler=address, **settings)
    assert not there.failures
    assert untimed(there.summaries) == untimed(here.summaries)
    assert {pid for _, pid in starts()} == {worker.pid for worker in workers}
    assert sorted(worker.poll() is None for worker in workers) == [False, True]

    objects = {"mine": twin.policy("joint", forecaster=Yesterday()), "parked": Script({})}
    near, far = (
        compare(demand_frame(), objects, bound=False, **where)
        for where in ({"jobs": 1}, {"scheduler": address})
    )
    assert not far.failures and untimed(far.summaries) == untimed(near.summaries)

    def cut_off():
        until(lambda: starts()[-1][0] == 9)
        scheduler.kill()

    (cutter := threading.Thread(target=cut_off)).start()
    with pytest.raises(TwinError, match="Lost the Dask scheduler"):
        stress(village(), moody(waits=[9]), runs=1, seed=9, probe=None, scheduler=address)
    cutter.join()


def test_a_worker_with_other_code_refuses():
    assert "another version" in jobs.check_and_execute(b"", "other code").outcome.error


def test_a_malformed_address_is_bad_input(own_cache):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        stress(village(), "none", runs=1, probe=None, scheduler="nonsense://127.0.0.1:1")

"""Against a real scheduler and two worker processes, on loopback."""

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


class Yesterday:
    def predict(self, history, horizon):
        return np.resize(history[-24:], (horizon, history.shape[1]))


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

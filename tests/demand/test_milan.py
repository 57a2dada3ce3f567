import hashlib
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from threading import Thread

import numpy as np
import pytest

from twin import InputError, TwinError
from twin.demand import milan

STAND_IN = np.arange(40.0).reshape(10, 4)


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A synthetic stand-in for the published file, on a loopback server."""
    file = tmp_path / "demands.npy"
    np.save(file, STAND_IN)
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setattr(milan, "URL", f"http://127.0.0.1:{server.server_port}/demands.npy")
    monkeypatch.setattr(milan, "SHA256", hashlib.sha256(file.read_bytes()).hexdigest())
    monkeypatch.setenv("TWIN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("TWIN_DATA")
    yield file
    server.shutdown()
    server.server_close()


def test_it_is_downloaded_once(served):
    assert np.array_equal(milan.milan_demand(), STAND_IN.T)
    served.unlink()
    assert np.array_equal(milan.milan_demand(), STAND_IN.T)


def test_a_download_with_the_wrong_hash_is_not_kept(served):
    np.save(served, STAND_IN + 1)
    with pytest.raises(TwinError, match="checksum"):
        milan.milan_demand()
    assert not list(Path("cache").rglob("*.npy"))


def test_a_failed_download_says_where_to_get_it_and_where_to_put_it(served):
    served.unlink()
    with pytest.raises(TwinError, match=r"(?s)http://127.*cache/data/milan/demands.npy.*TWIN_DATA"):
        milan.milan_demand()


def test_twin_data_comes_first_and_is_checked(served, monkeypatch):
    Path("mine/milan").mkdir(parents=True)
    monkeypatch.setenv("TWIN_DATA", "mine")
    np.save("mine/milan/demands.npy", STAND_IN * 2)
    assert np.array_equal(milan.milan_demand(), STAND_IN.T * 2)
    np.save("mine/milan/demands.npy", STAND_IN - 1)
    with pytest.raises(InputError, match=r"row 0 \(b314\), column 0 holds -1"):
        milan.milan_demand()


def test_the_recorded_hash_is_the_real_files(real_data):
    assert (
        hashlib.sha256((real_data / "milan/demands.npy").read_bytes()).hexdigest() == milan.SHA256
    )

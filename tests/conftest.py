import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

import twin.cli

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TWIN_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("OMP_NUM_THREADS", "1")
        patch.setenv("TWIN_DATA", os.environ.get("TWIN_DATA") or str(SHARED_DATA))
        yield


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def real_data(private_cache):
    """The folder holding milan/ and bengaluru/. Ask for it in any test that reads them."""
    folder = Path(os.environ["TWIN_DATA"])
    if not (folder / "milan" / "demands.npy").exists():
        missing = "needs the real data: set TWIN_DATA to a folder with milan/ and bengaluru/"
        if os.environ.get("CI"):
            pytest.fail(missing)
        pytest.skip(missing)
    return folder


@pytest.fixture
def command(monkeypatch, capsys):
    """Run a command line, check its exit status, and give what it printed."""

    def call(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["twin", *words])
        monkeypatch.setattr("signal.signal", lambda *_: None)
        with pytest.raises(SystemExit) as end:
            twin.cli.main()
        printed = capsys.readouterr()
        assert end.value.code == status, printed.err
        return printed

    return call
